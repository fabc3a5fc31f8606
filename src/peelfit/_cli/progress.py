"""Showing how far a long run has come, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from peelfit._cli.output import tell

_QUIET_SECONDS = 10  # between lines, where there is no terminal to draw on


@contextmanager
def showing_progress() -> Iterator[Callable[[int, int], object]]:
    """Yield a function of (done, total) curves: a bar on a terminal, and else the odd line."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield _in_lines()
        return
    from rich import console, progress

    columns = (
        progress.TextColumn("Fitting"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _in_lines() -> Callable[[int, int], None]:
    last = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _QUIET_SECONDS and done < total:
            last = time.monotonic()
            tell(f"peelfit: {done:,} of {total:,} curves ({done / total:.0%})")

    return report
