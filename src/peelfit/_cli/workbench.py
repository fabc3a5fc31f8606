"""`peelfit workbench`."""

import contextlib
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
    """Peel a curve by hand, compare and refine, in the browser.

    FILE is a table, or work that the workbench saved. The server answers this computer alone,
    at the address that it prints, until Ctrl+C stops it.
    """
    from peelfit._workbench.server import WorkbenchServer

    first = None
    if file is not None:
        content, name = read_bytes(file)
        first = Path(name).name, content
    with WorkbenchServer(port, first) as server, contextlib.suppress(KeyboardInterrupt):
        click.echo(server.url)
        tell("The workbench is at that address. Ctrl+C stops it: save your work in the page first.")
        if not no_browser:
            # A browser in the terminal would not return, and the server must answer meanwhile.
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        server.serve_forever()
