"""How long computations say how far they have come, and the line that shows it on a terminal."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TextIO, TypeVar

Item = TypeVar("Item")
Listener = Callable[[int, int, str], object]  # of how many are done, the total, and their noun

_DELAY = 1.0  # seconds without output before a terminal is drawn on, to spare short runs
_REDRAW = 0.2  # seconds
_BAR = 12  # characters

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_interrupter: ContextVar[Callable[[], None] | None] = ContextVar("interrupter", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def interruptible(check: Callable[[], None]) -> Iterator[None]:
    """For a thread, which Ctrl+C cannot reach. `check` raises if the computation is to stop."""
    token = _interrupter.set(check)
    try:
        yield
    finally:
        _interrupter.reset(token)


def allow_interruption() -> None:
    """Called in loops that may run for long, but cannot tell how far they have come."""
    if check := _interrupter.get():
        check()


@contextmanager
def shown_on_terminal() -> Iterator[None]:
    """For a long call from Python, where no front end listens."""
    if _listener.get() or sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    line = StatusLine(sys.stderr)
    with line.redrawn(), listening(line.update):
        yield


def report(done: int, total: int, noun: str) -> None:
    """`noun` is a plural, as in "120 of 500 resamples". A total of 0 ends the step."""
    if listener := _listener.get():
        listener(done, total, noun)


def reported(items: Sequence[Item], noun: str) -> Iterator[Item]:
    """The items, with a report before each."""
    for done, item in enumerate(items):
        report(done, len(items), noun)
        yield item
    report(0, 0, noun)


def describe_share(done: int, total: int, noun: str) -> str:
    return f"{done:,} of {total:,} {noun} ({done / total:.0%})"


class StatusLine:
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
        text = f"[{bar}] {describe_share(done, total, noun)}"
        left = (now - self._step_started) * (total - done) / max(done, 1)
        return f"{text}, {left:.0f} s to go" if done and left >= 1 else text

    def _draw(self, text: str) -> None:
        """With no escape codes, which not every terminal knows."""
        text = text[: max(shutil.get_terminal_size().columns - 1, 0)]
        if text or self._drawn:
            self._terminal.write(f"\r{text.ljust(self._drawn)}\r")
            self._terminal.flush()
        self._drawn = len(text)
