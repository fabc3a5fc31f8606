"""What any falling curve has: an area, two mean lifetimes, and times to fall by a given share.

With g(x) the curve less its final level, from x = 0 on:

    area                     the integral of g
    mean_lifetime            area / g(0), which for exponentials is weighted by amplitude
    mean_lifetime_intensity  the integral of x g over the area: the mean residence time
    DT50, DT90, ...          the first x at which g has lost 50% or 90% of g(0)
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from peelfit._data import Floats, Predictors, axis_of
from peelfit._errors import InputError
from peelfit._models.quadrature import integrate
from peelfit._models.quantity import Quantities, Quantity

FALL_TIMES = {f"DT{percent}": percent / 100 for percent in range(1, 100)}
UNUSUAL_FALL_TIMES = FALL_TIMES.keys() - {"DT50", "DT90"}  # too many to list

# Where the curve is looked at, in lengths of the data. Even a power law has settled by the end.
_GEOMETRIC_GRID = 2.0 ** np.arange(-40, 200, 0.5)
_MARKS = 64  # points of the data that join that grid, so that no narrow feature is stepped over
_SETTLED = 1e-9  # of the curve's height: a smaller change, or a smaller level, counts as none
_STEP = 1e-6  # of a time, for the slope of the curve there
_RISE = 2.0  # a curve that climbs to more than this many times its start is no decline
_SWING = 10.0  # nor is one that passes its level by this much: its start is all but that level


def decline_quantities(
    moment: Callable[[Floats, int], float],
    decline: Callable[[Floats], "Decline"],
) -> Quantities:
    """From the integral of x^n g, and from the curve itself."""

    def area(values: Floats) -> float:
        return moment(values, 0)

    def by_amplitude(values: Floats) -> float:
        return _ratio(area(values), float(decline(values).excess[0]))

    def by_intensity(values: Floats) -> float:
        first = moment(values, 1)
        return math.inf if math.isinf(first) else _ratio(first, area(values))

    def falling(share: float, values: Floats) -> float:
        return decline(values).fall_time(share)

    def tangent(share: float, values: Floats) -> Callable[[Floats], float]:
        """One Newton step from the present crossing has the same slopes as the crossing."""
        here = decline(values)
        time = here.fall_time(share)
        early, late = (here.gap(share, time * (1 + way * _STEP), here) for way in (-1, 1))
        slope = (late - early) / (2 * _STEP * time)
        return lambda near: time - _ratio(decline(near).gap(share, time, here), slope)

    return {
        "area": Quantity(area, "{y}·{x}"),
        "mean_lifetime": Quantity(by_amplitude, "{x}"),
        "mean_lifetime_intensity": Quantity(by_intensity, "{x}"),
        **{
            name: Quantity(partial(falling, share), "{x}", tangent=partial(tangent, share))
            for name, share in FALL_TIMES.items()
        },
    }


def numerical_quantities(evaluate: Callable[[Floats, Floats], Floats], x: Predictors) -> Quantities:
    """For any curve of one predictor, by quadrature and root finding."""
    if not isinstance(x, np.ndarray) and len(x) != 1:
        return {}

    def decline(values: Floats) -> Decline:
        return Decline(lambda at: evaluate(at, values), axis_of(x))

    return decline_quantities(lambda values, order: decline(values).moment(order), decline)


@dataclass(frozen=True, eq=False)
class Decline:
    """A curve, followed from x = 0 to far beyond the data."""

    curve: Callable[[Floats], Floats]
    x: Floats  # where the curve is known to change
    known_level: float | None = None

    @cached_property
    def grid(self) -> Floats:
        marks = np.sort(self.x[self.x > 0])
        marks = marks[:: len(marks) // _MARKS + 1]
        return np.union1d(np.r_[0.0, marks], (np.abs(self.x).max() or 1.0) * _GEOMETRIC_GRID)

    @cached_property
    def heights(self) -> Floats:
        return self._evaluate(self.grid)

    @cached_property
    def level(self) -> float:
        """Where the curve ends. One that never settles, such as a line, is measured from zero."""
        if self.known_level is not None:
            return self.known_level
        heights = self.heights[np.isfinite(self.heights)]
        if len(heights) < 2:
            return math.nan
        last, negligible = float(heights[-1]), _SETTLED * np.abs(heights).max()
        return last if abs(last - heights[-2]) <= negligible < abs(last) else 0.0

    @cached_property
    def excess(self) -> Floats:
        return self.heights - self.level

    def fall_time(self, share: float) -> float:
        """Infinite where the curve never falls so far."""
        from scipy.optimize import brentq

        start = float(self.excess[0])
        if not 0 < abs(start) < math.inf:
            return math.nan
        with np.errstate(over="ignore"):
            left = self.excess / start
        below = np.flatnonzero(left <= 1 - share)
        if not len(below):
            return math.inf
        seen = np.abs(left[self.grid <= np.abs(self.x).max()]).max()
        if not (left[: below[0]].max() <= _RISE and seen <= _SWING):
            return math.nan
        target, (early, late) = self.level + (1 - share) * start, self.grid[below[0] - 1 :][:2]

        def gap(at: float) -> float:
            return float(self._evaluate(np.array([at]))[0]) - target

        if not gap(early) * gap(late) < 0:  # rounding has put the crossing on the grid
            return float(min(early, late, key=lambda at: abs(gap(at))))
        return float(brentq(gap, early, late, xtol=1e-15 * late, disp=False))

    def gap(self, share: float, time: float, like: "Decline") -> float:
        """How far the curve is at `time` from having lost `share`, if it settles as `like` does."""
        end = like.grid[np.isfinite(like.heights)][-1] if like.level else 0.0
        start, now, last = self._evaluate(np.array([0.0, time, end])).tolist()
        level = last if like.level else 0.0
        return now - level - (1 - share) * (start - level)

    def moment(self, order: int) -> float:
        """The integral of x^order g. Infinite where it does not converge."""
        finite = np.isfinite(self.excess)
        if not finite[self.grid <= np.abs(self.x).max()][1:].all():
            return math.nan
        # Each term is about the area of an octave, so the last ones must vanish.
        with np.errstate(all="ignore"):
            terms = np.where(finite, np.abs(self.excess) * self.grid ** (order + 1), 0.0)
        if not terms.any():
            return 0.0
        if not terms[finite][-1] < _SETTLED * terms.max():
            return math.inf
        end = np.flatnonzero(terms > np.finfo(float).eps * terms.max())[-1]
        edges = self.grid[: min(end + 2, np.flatnonzero(finite)[-1] + 1)]
        return integrate(lambda at: at**order * (self._evaluate(at) - self.level), edges).total

    def _evaluate(self, at: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                return self.curve(at)
        except InputError:  # a user's function need not work beyond its data
            return np.full(len(at), math.nan)


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.nan
