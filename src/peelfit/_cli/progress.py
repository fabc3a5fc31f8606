"""Showing on standard error that a command is at work, and how far it has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from peelfit._cli.output import tell
from peelfit._progress import Listener, StatusLine, describe_share, listening, report

_QUIET_SECONDS = 10  # between lines, where there is no terminal to draw on


@contextmanager
def watching() -> Iterator[None]:
    """Around a command: a line that is redrawn on a terminal, and else the odd plain line."""
    if sys.stdout is None or sys.stderr is None or not sys.stderr.isatty():
        with listening(_in_lines()):
            yield
        return
    line = StatusLine(sys.stderr)
    out, err = (_Erasing(stream, line) for stream in (sys.stdout, sys.stderr))
    with line.redrawn(), listening(line.update), redirect_stdout(out), redirect_stderr(err):
        yield


@contextmanager
def showing_progress() -> Iterator[Callable[[int, int], object]]:
    """Yield a function of (done, total), such as `fit_many` takes."""
    yield lambda done, total: report(done, total, "curves")
    report(0, 0, "curves")


def _in_lines() -> Listener:
    last = time.monotonic()

    def show(done: int, total: int, noun: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _QUIET_SECONDS and 0 < done < total:
            last = time.monotonic()
            tell(f"peelfit: {describe_share(done, total, noun)}")

    return show


class _Erasing:
    """A standard stream that takes the status line out of the way of what is written."""

    def __init__(self, stream: TextIO, line: StatusLine) -> None:
        self._stream, self._line = stream, line

    def write(self, text: str) -> int:
        return self._line.write(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
