"""What every reader of stacks takes and gives, and the means that they share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from peelfit._batch.paging import allocate, release_pages
from peelfit._data import Floats
from peelfit._errors import FitWarning, InputError
from peelfit._wording import listed

NANOSECONDS = 1e9  # in a second
_SYMBOLS = {"femtosecond": "fs", "picosecond": "ps", "nanosecond": "ns", "microsecond": "us"}
_SYMBOLS |= {"millisecond": "ms", "second": "s", "sec": "s", "minute": "min", "hour": "h"}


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

    y: NDArray[Any]  # in memory or mapped, and masked where it has gaps
    axis: int = -1  # along which time runs in files of this kind
    marked: bool = False  # whether the file itself says so
    spatial: bool = False  # whether the file says instead that this axis is one of space
    dims: tuple[str, ...] = ()  # the names of the axes, if they have any
    times: Mapping[int, Times] = field(default_factory=dict)  # by axis
    period: float | None = None  # between laser pulses, in the unit of the times
    peak_time: float | None = None  # of all photons together, in the unit of the times
    part: Part = field(default_factory=Part)  # that was read
    notes: tuple[str, ...] = ()
    warnings: tuple[FitWarning, ...] = ()
    coords: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # by the name of an axis
    names: tuple[str, ...] = ()  # of a table's curves
    geometry: Any = None  # a NIfTI header


def unpack(
    shape: Sequence[int], dtype: DTypeLike, pieces: Iterable[tuple[Any, NDArray[Any]]]
) -> NDArray[Any]:
    """Gather (index, array) pieces. A large result lies in a temporary file, not in memory."""
    pieces = iter(pieces)
    first = list(islice(pieces, 1))  # nothing is reserved for a file that fails at once
    whole = allocate(tuple(map(int, shape)), may_spill=True, dtype=dtype)
    for index, piece in chain(first, pieces):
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


def describe_choice(
    title: str, noun: str, chosen: str, photons: Mapping[str, int], asked: object
) -> str:
    """A sentence on the part of a photon file that was read, and on those that were not."""
    text = f"{title}, with {photons[chosen]:,} photons"
    others = [f"{noun} {name} has {count:,}" for name, count in photons.items() if name != chosen]
    if not others:
        return f"{text}."
    return f"{text}{', was taken as the brightest' * (asked is None)}; {listed(others)}."


def even_times(count: int, step: float, unit: str, origin: str, first: float = 0.0) -> Times:
    return Times(first + step * np.arange(count, dtype=np.float64), unit, origin)


def unit_symbol(name: str) -> str:
    """`ns` for `nanosecond` or `nanoseconds`. Any other name is left as it is."""
    return _SYMBOLS.get(name.lower().removesuffix("s"), name)
