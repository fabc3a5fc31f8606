"""The lifetimes on which a distribution is worked out, and those that the sampling can see."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._input import as_floats

_PER_DECADE = 40  # a line between two points is then interpolated to 3 parts in 10^7
_FEWEST, _MOST = 24, 400  # points; the table of peaks grows as their square
MOST_GIVEN = 1000
_WIDEST = 20  # decades, which leave 20 points to each
# A broad peak has tails beyond what is seen, and the intervals must allow for them.
_FAST_MARGIN, _SLOW_MARGIN = 5.0, 10.0
# A peak centred on half the first time has lost 86% by then. A faster one could be of any size.
_FASTEST_CENTRE = 0.5
# A decay is so smooth in log lifetime that these give it at any other lifetime to 1 part in 10^8.
_KNOTS_PER_DECADE, _STENCIL = 12, 12


@dataclass(frozen=True, eq=False)
class Grid:
    lifetimes: Floats  # even in their logarithm
    visible: tuple[float, float]
    shown: Floats  # where the result is stated: the same, or the user's own
    given: bool  # whether the user set the limits
    fastest: float  # the shortest lifetime on which a peak may be centred

    @property
    def step(self) -> float:
        """In the natural logarithm."""
        return math.log(self.lifetimes[-1] / self.lifetimes[0]) / (len(self.lifetimes) - 1)

    def place(self, lifetime: float) -> float:
        """In steps from the first point, and no further than the ends."""
        steps = math.log(lifetime / self.lifetimes[0]) / self.step
        return min(max(steps, 0.0), len(self.lifetimes) - 1.0)

    @cached_property
    def knots(self) -> Floats:
        """The few lifetimes whose curves are computed at every point of the data."""
        gap, beyond = math.log(10) / _KNOTS_PER_DECADE, _STENCIL // 2
        count = math.ceil(math.log(self.lifetimes[-1] / self.lifetimes[0]) / gap)
        return self.lifetimes[0] * np.exp(gap * np.arange(1 - beyond, count + beyond + 1))

    @cached_property
    def from_knots(self) -> Floats:
        return self.interpolation(self.lifetimes)

    def interpolation(self, lifetimes: Floats) -> Floats:
        """Lagrange's weights, which turn the knots' curves into those of `lifetimes`."""
        knots, offsets = self.knots, np.arange(_STENCIL)
        places = np.log(lifetimes / knots[0]) / math.log(knots[1] / knots[0])
        first = np.clip(places.astype(int) - _STENCIL // 2 + 1, 0, len(knots) - _STENCIL)
        weights = np.zeros((len(knots), len(lifetimes)))
        for offset in offsets:
            others = offsets[offsets != offset, np.newaxis]
            factors = (places - first - others) / (offset - others)
            weights[first + offset, np.arange(len(lifetimes))] = factors.prod(axis=0)
        return weights

    def restate(self, amplitudes: Floats) -> Floats:
        """On the shown lifetimes. Each is shared by its neighbours, which keeps the log-mean."""
        if self.shown is self.lifetimes:
            return amplitudes
        own, shown = np.log(self.lifetimes), np.log(self.shown)
        return amplitudes @ np.array([np.interp(own, shown, row) for row in np.eye(len(shown))]).T


def choose_grid(visible: tuple[float, float], lifetimes: Any, *, for_stack: bool = False) -> Grid:
    """`lifetimes` is None, the two limits, or every point.

    A stack keeps the amplitudes of every curve, so its grid is half as fine. Nor has it intervals
    to show the doubt in a peak that is hardly seen, so it allows none.
    """
    per_decade = _PER_DECADE / 2 if for_stack else _PER_DECADE
    if lifetimes is None:
        given = np.array([visible[0] / _FAST_MARGIN, visible[1] * _SLOW_MARGIN])
    else:
        given = _checked(lifetimes, visible)
    decades = math.log10(given[-1]) - math.log10(given[0])
    if not decades <= _WIDEST:
        raise InputError(
            f"the lifetimes would run from {given[0]:g} to {given[-1]:g}, which is over "
            f"{_WIDEST} decades: give narrower limits as lifetimes"
        )
    count = min(max(round(decades * per_decade) + 1, _FEWEST), _MOST)
    even = np.geomspace(given[0], given[-1], count)
    if lifetimes is not None:
        return Grid(even, visible, even if len(given) == 2 else given, True, float(given[0]))
    return Grid(even, visible, even, False, visible[0] * (1 if for_stack else _FASTEST_CENTRE))


def _checked(lifetimes: Any, visible: tuple[float, float]) -> Floats:
    given = as_floats(lifetimes, "lifetimes")
    if given.ndim != 1 or not 2 <= len(given) <= MOST_GIVEN:
        raise InputError(
            f"lifetimes must be the limits (low, high), or a grid of up to {MOST_GIVEN:,} points"
        )
    if not (np.isfinite(given).all() and given[0] > 0 and (np.diff(given) > 0).all()):
        raise InputError("lifetimes must be positive and finite, and in ascending order")
    if given[-1] < visible[0] / _FAST_MARGIN or given[0] > visible[1] * _SLOW_MARGIN:
        raise InputError(
            f"the lifetimes {given[0]:g} to {given[-1]:g} lie outside what the times can show, "
            f"{visible[0]:g} to {visible[1]:g}: give them in the unit of t"
        )
    return given


def share_between(lifetimes: Floats, low: float | None, high: float | None) -> Floats:
    """How much of each point lies within the limits. A point reaches halfway to its neighbours."""
    limits = as_floats([0 if low is None else low, math.inf if high is None else high], "a limit")
    if limits.shape != (2,) or not 0 <= limits[0] <= limits[1]:
        raise InputError(
            f"a fraction lies between two lifetimes with 0 <= low <= high, not {low!r:.20} "
            f"and {high!r:.20}"
        )
    edges = cell_edges(lifetimes)
    with np.errstate(divide="ignore"):
        below = np.clip((np.log(limits)[:, np.newaxis] - edges[:-1]) / np.diff(edges), 0, 1)
    return below[1] - below[0]


def cell_edges(lifetimes: Floats) -> Floats:
    """In the natural logarithm."""
    logs = np.log(lifetimes)
    padded = np.concatenate([[2 * logs[0] - logs[1]], logs, [2 * logs[-1] - logs[-2]]])
    return (padded[1:] + padded[:-1]) / 2
