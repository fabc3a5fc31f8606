"""How long computations say how far they have come, to a front end that cares to show it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[int, int, str], object]  # of how many are done, the total, and their noun

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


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
