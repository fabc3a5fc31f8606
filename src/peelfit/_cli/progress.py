"""Showing on standard error that a command is at work, and how far it has come."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from peelfit._cli.output import tell
from peelfit._progress import Listener, listening, report

_QUIET_SECONDS = 10  # between lines, where there is no terminal to draw on
_DELAY = 1.0  # seconds without output before a terminal is drawn on, to spare short runs
_REDRAW = 0.2  # seconds
_BAR = 12  # characters


@contextmanager
def watching() -> Iterator[None]:
    """Around a command: a line that is redrawn on a terminal, and else the odd plain line."""
    if sys.stdout is None or sys.stderr is None or not sys.stderr.isatty():
        with listening(_in_lines()):
            yield
        return
    line = _StatusLine(sys.stderr)
    out, err = (_Erasing(stream, line) for stream in (sys.stdout, sys.stderr))
    with line.redrawn(), listening(line.update), redirect_stdout(out), redirect_stderr(err):
        yield


@contextmanager
def showing_progress(noun: str = "curves") -> Iterator[Callable[[int, int], object]]:
    """Yield a function of (done, total), such as `fit_many` takes."""
    yield lambda done, total: report(done, total, noun)
    report(0, 0, noun)


def _in_lines() -> Listener:
    last = time.monotonic()

    def show(done: int, total: int, noun: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _QUIET_SECONDS and 0 < done < total:
            last = time.monotonic()
            tell(f"peelfit: {_share(done, total, noun)}")

    return show


def _share(done: int, total: int, noun: str) -> str:
    return f"{done:,} of {total:,} {noun} ({done / total:.0%})"


class _StatusLine:
    """It has a thread of its own, so that it moves even in a step that reports nothing."""

    def __init__(self, terminal: TextIO) -> None:
        self._terminal, self._lock = terminal, threading.RLock()
        self._started = self._last_output = self._step_started = time.monotonic()
        self._step = 0, 0, ""
        self._drawn = 0  # characters
        self._within_line = False

    def update(self, done: int, total: int, noun: str) -> None:
        if noun != self._step[2] or done < self._step[0]:
            self._step_started = time.monotonic()
        self._step = done, total, noun
        if 0 < done == total:  # the last of a step would fall between two redrawings
            self._redraw()

    @contextmanager
    def redrawn(self) -> Iterator[None]:
        finished = threading.Event()

        def keep_redrawing() -> None:
            with suppress(OSError):  # the terminal has gone, and the work can do without it
                while not finished.wait(_REDRAW):
                    if time.monotonic() - self._last_output >= _DELAY:
                        self._redraw()

        thread = threading.Thread(target=keep_redrawing, daemon=True)
        thread.start()
        try:
            yield
        finally:
            finished.set()
            thread.join()
            self._draw("")

    def write(self, stream: TextIO, text: str) -> int:
        """Erase the line, and write other output in its place."""
        with self._lock:
            self._draw("")
            written = stream.write(text)
            stream.flush()
            if text and stream.isatty():
                self._within_line = not text.endswith("\n")
            self._last_output = time.monotonic()
            return written

    def _redraw(self) -> None:
        with self._lock:
            if not self._within_line:
                self._draw(self._text())

    def _text(self) -> str:
        (done, total, noun), now = self._step, time.monotonic()
        if not total:
            return f"Working, {now - self._started:.0f} s"
        bar = ("#" * (_BAR * done // total)).ljust(_BAR, "-")
        text = f"[{bar}] {_share(done, total, noun)}"
        left = (now - self._step_started) * (total - done) / max(done, 1)
        return f"{text}, {left:.0f} s to go" if done and left >= 1 else text

    def _draw(self, text: str) -> None:
        """With no escape codes, which not every terminal knows."""
        text = text[: max(shutil.get_terminal_size().columns - 1, 0)]
        if text or self._drawn:
            self._terminal.write(f"\r{text.ljust(self._drawn)}\r")
            self._terminal.flush()
        self._drawn = len(text)


class _Erasing:
    """A standard stream that takes the status line out of the way of what is written."""

    def __init__(self, stream: TextIO, line: _StatusLine) -> None:
        self._stream, self._line = stream, line

    def write(self, text: str) -> int:
        return self._line.write(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
