"""Where output goes: results to standard output or to files, all else to standard error."""

import io
import os
import shutil
import sys
from collections.abc import Iterable
from enum import IntEnum
from pathlib import Path

import click

from peelfit._errors import InputError
from peelfit._report.blocks import Block
from peelfit._report.text import printable, to_text


class Status(IntEnum):
    """What a command returns. None counts as DONE."""

    DONE = 0
    NOT_CONVERGED = 1
    BAD_INPUT = 2
    INTERNAL_FAULT = 70
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def show(blocks: Iterable[Block]) -> None:
    """Print a report: as wide as the terminal, or 80 plain columns for a pipe."""
    terminal = sys.stdout is not None and sys.stdout.isatty()
    width = min(shutil.get_terminal_size().columns, 110) if terminal else 80
    colour = terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    click.echo(to_text(blocks, width=width, colour=colour))


def tell(message: str) -> None:
    """Print what is not a result. A formula's error keeps its lines, for the caret under it."""
    encoding = getattr(sys.stderr, "encoding", None) or "utf-8"
    click.echo("\n".join(printable(line, encoding) for line in message.split("\n")), err=True)


def buffer_output() -> None:
    """Under PYTHONUNBUFFERED, Python takes a write that is cut short for a whole one.

    A buffer writes on until all is out or there is an error. It is flushed at every line.
    """
    stream = sys.stdout
    if isinstance(getattr(stream, "buffer", None), io.RawIOBase):
        sys.stdout = open(  # noqa: SIM115
            stream.fileno(), "w", 1, stream.encoding, stream.errors, closefd=False
        )


def drop_unwritten_output() -> None:
    """The disk is full, or the reader has gone, as `head` does. Keep Python's last flush from
    complaining, and from changing the exit status.
    """
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def check_outputs(
    outputs: Iterable[str | Path | None], inputs: Iterable[str | Path | None] = ()
) -> None:
    """Before any work, refuse outputs that cannot be written or would destroy another file."""
    sources = [Path(path) for path in inputs if path is not None and str(path) != "-"]
    taken: list[Path] = []
    for path in (Path(path) for path in outputs if path is not None):
        if any(_same_file(path, source) for source in sources):
            raise InputError(f"cannot write {path}: it is an input, and would be lost")
        if any(_same_file(path, other) for other in taken):
            raise InputError(f"cannot write {path}: two outputs have that name")
        _check_writable(path)
        taken.append(path)


def _check_writable(path: Path) -> None:
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise InputError(f"cannot write {path}: it is not an ordinary file")
    if not all(os.access(each, os.W_OK) for each in (target.parent, target) if each.exists()):
        raise InputError(f"cannot write {path}: permission denied")


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)
