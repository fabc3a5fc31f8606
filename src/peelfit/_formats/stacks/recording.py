"""What every reader of stacks takes and gives, and the means that they share."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from peelfit._batch.paging import allocate, release_pages
from peelfit._data import Floats
from peelfit._errors import FitWarning, InputError, MissingExtraError

NANOSECONDS = 1e9  # in a second


class Times(NamedTuple):
    values: Floats
    unit: str
    origin: str  # where they come from, to follow "from"
    warnings: tuple[FitWarning, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Part:
    """Which part of a file to read. Numbers count from 1, and None leaves the choice open."""

    block: str | None = None
    channel: int | None = None
    frame: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """An array from a file, with what the file says about it."""

    y: NDArray[Any]  # in memory or mapped
    axis: int = -1  # along which time runs in files of this kind
    marked: bool = False  # whether the file itself says so
    dims: tuple[str, ...] = ()  # the names of the axes, if they have any
    times: Mapping[int, Times] = field(default_factory=dict)  # by axis
    period: float | None = None  # between laser pulses, in the unit of the times
    part: Part = field(default_factory=Part)  # that was read
    notes: tuple[str, ...] = ()
    coords: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # by the name of an axis
    names: tuple[str, ...] = ()  # of a table's curves
    geometry: Any = None  # a NIfTI header


@contextmanager
def reading(path: str, kind: str, library: str) -> Iterator[list[str]]:
    """Turn whatever a library raises, or logs as an error, into one line about the file.

    The list that is yielded gains the library's warnings, as sentences.
    """
    log, collector = logging.getLogger(library), _Collector()
    handlers, propagate = log.handlers, log.propagate
    log.handlers, log.propagate = [collector], False
    try:
        yield collector.warnings
    except (InputError, MissingExtraError, MemoryError):
        raise
    except Exception as error:  # a damaged file can trip a parser in any way at all
        raise damaged(path, kind, [*collector.errors, str(error)][0]) from error
    finally:
        log.handlers, log.propagate = handlers, propagate
    if collector.errors:
        raise damaged(path, kind, collector.errors[0])


def damaged(path: str, kind: str, detail: str) -> InputError:
    reason = f" ({_one_line(detail)})" if detail else ""
    return InputError(f"cannot read {path}: it is damaged, cut short or not {kind}{reason}")


def unpack(
    shape: Sequence[int], dtype: DTypeLike, pieces: Iterable[tuple[Any, NDArray[Any]]]
) -> NDArray[Any]:
    """Gather (index, array) pieces. A large result lies in a temporary file, not in memory."""
    whole = allocate(tuple(map(int, shape)), may_spill=True, dtype=dtype)
    for index, piece in pieces:
        whole[index] = piece
        release_pages(whole)
    return whole


def choose(asked: object, sizes: Mapping[str, float], noun: str, path: str) -> str:
    """The part that was asked for, or else the largest."""
    if not sizes:
        raise InputError(f"{path} has no {noun} of curves")
    if asked is None:
        return max(sizes, key=sizes.__getitem__)
    if str(asked) not in sizes:
        raise InputError(f"{path} has no {noun} {asked}: choose from {', '.join(sizes)}")
    return str(asked)


def even_times(count: int, step: float, unit: str, origin: str, first: float = 0.0) -> Times:
    return Times(first + step * np.arange(count, dtype=np.float64), unit, origin)


def _one_line(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= 160 else f"{line[:157]}..."


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        message = _one_line(record.getMessage())
        if record.levelno >= logging.ERROR:
            self.errors.append(message)
        elif len(self.warnings) < 3:
            self.warnings.append(f"The reader warns: {message}")
