"""`peelfit workbench`."""

import contextlib
import signal
import threading
import webbrowser
from pathlib import Path

import click

from peelfit._cli.output import tell
from peelfit._tables import read_bytes


@click.command("workbench")
@click.argument("file", required=False)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="PORT",
    help="Listen on this port, not on any free one.",
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def command(file: str | None, port: int, no_browser: bool) -> None:
    """Fit, compare and peel curves, in the browser.

    FILE is a table, an image, a counting project, or work that the workbench saved. A large image
    is read in place. The server answers this computer alone, at the address that it prints, until
    Ctrl+C stops it.
    """
    from peelfit._workbench.server import WorkbenchServer

    first = None if file is None else _first(file)
    with WorkbenchServer(port, first) as server, contextlib.suppress(KeyboardInterrupt):
        _stop_on_signals()
        click.echo(server.url)
        tell("The workbench is at that address. Ctrl+C stops it: save your work in the page first.")
        if not no_browser:
            # A browser in the terminal would not return, and the server must answer meanwhile.
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        server.serve_forever()


def _stop_on_signals() -> None:
    """`kill` and a closed terminal end it as Ctrl+C does, so that its temporary files go."""
    for number in (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP")):
        if number and signal.getsignal(number) is signal.SIG_DFL:  # nohup's choice stands
            signal.signal(number, signal.default_int_handler)


def _first(file: str) -> tuple[str, bytes | Path]:
    from peelfit._formats.stacks import is_stack
    from peelfit._formats.stacks.nifti import NIFTI_ENDINGS, read_sidecar
    from peelfit._workbench.inputs.uploads import FILE_LIMIT
    from peelfit._workbench.project.loading import with_its_counts

    path = Path(file)
    has_sidecar = file.lower().endswith(NIFTI_ENDINGS) and read_sidecar(file)
    if is_stack(file) and (path.is_dir() or has_sidecar or path.stat().st_size > FILE_LIMIT):
        return path.absolute().name, path.absolute()
    content, name = read_bytes(file)
    return Path(name).name, with_its_counts(path, content)
