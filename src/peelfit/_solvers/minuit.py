"""Minuit2, for a loss of which nothing is known but its values."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from peelfit._data import Floats
from peelfit._parameters import Parameters
from peelfit._solvers.base import Loss, Solution
from peelfit._solvers.differences import natural_steps, over_free

if TYPE_CHECKING:
    from iminuit import Minuit

CALL_LIMIT = "the search used all its evaluations of the likelihood."

_RISING = (
    "the likelihood was still rising, and may have no maximum. Check its sign, and bound the "
    "parameters that run away."
)
_ROUNDS = 12
# Beyond these, only overflow would stop the loss or a parameter.
_UNBOUNDED_FALL, _RUNAWAY = 1e15, 1e150
_SETTLED = 1e-5  # a round that gains less has found the minimum
_FAR = 1e5  # in steps: Minuit's transformation would lose digits to a more distant bound


@np.errstate(all="ignore")
def minuit(loss: Loss, start: Floats, parameters: Parameters) -> Solution:
    """Run Migrad in rounds, each in units that suit its own start, until one gains nothing."""
    free = parameters.free
    bounded, point = over_free(loss, start, parameters), start[free]
    limits = np.array([parameters.lower[free], parameters.upper[free]])
    level, calls_left = loss(start), _allowed_calls(len(point))
    floor = min(level, 0.0) - _UNBOUNDED_FALL
    failure: str | None = _RISING
    for _ in range(_ROUNDS):
        search = _Round(bounded, point, level, limits)
        trusted = search.run(calls_left)
        gain, calls_left = level - search.level, calls_left - search.calls
        point, level = search.point, search.level
        if level < floor or np.abs(point).max() > _RUNAWAY:
            break
        if calls_left <= 0:
            failure = CALL_LIMIT
            break
        if trusted or gain < _SETTLED + 1e-13 * abs(level):
            failure = None
            break
    values = start.copy()
    values[free] = point
    return Solution(values, level, failure)


def _allowed_calls(free: int) -> int:
    return 20_000 + 2000 * free + 100 * free**2


class _Round:
    """One run of Migrad. It keeps the best point seen, wherever Minuit itself ends."""

    def __init__(self, loss: Loss, point: Floats, level: float, limits: Floats) -> None:
        self.loss, self.point, self.level, self.limits = loss, point, level, limits
        self.origin, self.steps, self.calls = point, natural_steps(loss, point), 0
        # Minuit cannot interpolate to infinity, so a rejected step gets a high finite loss.
        self.ceiling = level + max(1e3, min(abs(level), 1e100))

    def run(self, calls: int) -> bool:
        """Whether Migrad converged so near its start that the units were still the right ones."""
        from iminuit import Minuit

        limits = (self.limits - self.origin) / self.steps
        limits = np.where(np.abs(limits) > _FAR, np.copysign(math.inf, limits), limits)
        # At a bound, the slope in Minuit's own coordinates is 0.
        margin = np.minimum(0.01, (limits[1] - limits[0]) / 10)
        begin = np.clip(0.0, limits[0] + margin, limits[1] - margin)
        level = self.level
        search = Minuit(self._scaled, begin)
        search.errors, search.limits = np.minimum(1.0, 10 * margin + (margin == 0.01)), limits.T
        search.errordef, search.tol, search.strategy = Minuit.LEAST_SQUARES, 1e-4, 1
        with _silenced(search):
            search.migrad(calls, iterate=1)
            trusted = search.valid and search.accurate and level - self.level < 20
            if not search.valid and self.calls < calls:
                # Kinks, walls and slopes that bend the wrong way defeat Migrad's derivatives.
                search.reset()
                search.values = ((self.point - self.origin) / self.steps).clip(*limits)
                search.errors, search.tol = np.full(len(begin), 0.3), 1e-7
                search.simplex(min(calls - self.calls, 200 * len(begin)))
        self._touch_bounds()
        return bool(trusted)

    def _scaled(self, offsets: Floats) -> float:
        point = self.origin + self.steps * offsets
        return min(self._try(point.clip(*self.limits)), self.ceiling)

    def _try(self, point: Floats, slack: float = 0.0) -> float:
        self.calls += 1
        level = self.loss(point)
        if level < self.level + slack:
            self.point, self.level = point, level
        return level

    def _touch_bounds(self) -> None:
        """Minuit approaches a bound without reaching it."""
        for side, index in np.argwhere(np.abs(self.limits - self.point) < 0.01 * self.steps):
            point = self.point.copy()
            point[index] = self.limits[side, index]
            self._try(point, slack=1e-9 + 1e-14 * abs(self.level))


@contextmanager
def _silenced(search: "Minuit") -> Iterator[None]:
    """Minuit2 prints its troubles to standard output, at a level that the whole process shares."""
    before, search.print_level = search.print_level, -1
    try:
        yield
    finally:
        search.print_level = before
