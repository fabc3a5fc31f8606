"""Following a profile in one direction until the loss has risen by a given amount.

The root of the rise is linear in the parameter where the loss is a parabola, and nearly so
elsewhere, so a secant search on it needs two or three minimisations.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from peelfit._data import Floats
from peelfit._progress import allow_interruption
from peelfit._solvers.base import Solution

_TOLERANCE = 2e-3  # of the last secant step; the error that it leaves is of second order
_NEAR = 0.02  # how close to 1 a height must be before the secant is believed
_JUMP_WIDTH = 1e-5  # a bracket this narrow holds a jump, not a crossing
_LEVEL = 0.01  # a profile that climbs less over a long stride has levelled off
_HORIZON = 1e12  # first steps, beyond which the interval counts as open
_MAX_PROBES = 120


class Profile(Protocol):
    """The least loss at each value of the parameter at `index`."""

    index: int

    @property
    def bounds(self) -> tuple[float, float]: ...

    def at(self, value: float, start: Floats) -> Solution: ...


class End(NamedTuple):
    value: float
    reliable: bool = True
    inside: Floats | None = None  # all the values, at the furthest point found within the interval


class _Probe(NamedTuple):
    distance: float
    height: float  # the root of the rise: 0 at the fit and 1 at the end of the interval
    solution: Solution


class Walk:
    """`slope` is how all the parameters move as the walk advances by one unit."""

    def __init__(
        self, ridge: Profile, centre: Solution, slope: Floats, rise: float, step: float
    ) -> None:
        self.ridge, self.centre, self.slope, self.rise = ridge, centre, slope, rise
        self.origin = float(centre.values[ridge.index])
        self.sign = float(slope[ridge.index])
        self.bound = ridge.bounds[self.sign > 0]
        self.reach = abs(self.bound - self.origin)
        self.step, self.far = step, min(step, abs(self.origin) or step)
        self.inside = _Probe(0.0, 0.0, centre)
        self.outside: _Probe | None = None
        self.levelled = False

    def find_end(self) -> End:
        """The crossing, the edge of the model's validity, or the bound, which may be infinite."""
        return self._walk()._replace(inside=self.inside.solution.values)

    def _walk(self) -> End:
        distance, last = min(self.step, self.reach), self.inside
        horizon = _HORIZON * max(self.step, abs(self.origin))
        for count in range(_MAX_PROBES):
            allow_interruption()
            if self.inside.distance >= min(self.reach, horizon):
                return End(self.bound)
            probe = self._probe(distance)
            estimate, last = _secant(last, probe), probe
            settled = abs(estimate - distance) <= _TOLERANCE * self._scale(distance)
            if settled and abs(probe.height - 1) < _NEAR:
                self.inside = probe
                return self._end(estimate, probe)
            self._record(probe)
            if self._at_jump() and (end := self._cross_jump()):
                return end
            distance = self._next_distance(estimate, count)
        return End(self._value(distance), reliable=False)

    def _value(self, distance: float) -> float:
        return self.bound if distance >= self.reach else self.origin + self.sign * distance

    def _scale(self, distance: float) -> float:
        """An end near 0 needs digits of its own, since its reciprocal may be wanted."""
        return max(min(distance, abs(self._value(distance))), 1e-6 * distance)

    def _probe(self, distance: float) -> _Probe:
        known = self.inside.solution.values
        with np.errstate(over="ignore"):  # far out, an amplitude may grow beyond all numbers
            ahead = known + self.slope * (distance - self.inside.distance)
        probe = self._probe_from(ahead if np.isfinite(ahead).all() else known, distance)
        if probe.height > 2 or (probe.height > 1 and probe.solution.failure):
            # The straight line may have left the valley, or the region where the model is valid.
            return min(probe, self._probe_from(known, distance), key=lambda found: found.height)
        return probe

    def _probe_from(self, start: Floats, distance: float) -> _Probe:
        solution = self.ridge.at(self._value(distance), start)
        height = math.sqrt(max(solution.loss - self.centre.loss, 0.0) / self.rise)
        return _Probe(distance, height, solution)

    def _record(self, probe: _Probe) -> None:
        if probe.height > 1:
            self.outside = probe
            return
        advance = probe.distance - self.inside.distance
        if advance > 0:
            with np.errstate(over="ignore"):
                self.slope = (probe.solution.values - self.inside.solution.values) / advance
        if probe.height - self.inside.height >= _LEVEL:
            self.levelled &= probe.solution.failure is not None
        elif advance >= self.inside.distance / 2 > 0 and probe.distance > self.far:
            self.levelled = True
        self.inside = probe

    def _at_jump(self) -> bool:
        if self.outside is None:
            return False
        width = self.outside.distance - self.inside.distance
        return width <= _JUMP_WIDTH * self._scale(self.outside.distance)

    def _cross_jump(self) -> End | None:
        """None if the jump was a minimisation that had started too far away."""
        assert self.outside is not None
        again = self._probe_from(self.inside.solution.values, self.outside.distance)
        if again.height <= 1:
            self.inside, self.outside = again, None
            return None
        # Far out on a level profile it is the arithmetic that gives way, not the fit.
        if self.levelled or again.distance >= self.reach:
            return End(self.bound)
        return self._end(self.inside.distance, again)

    def _end(self, distance: float, probe: _Probe) -> End:
        failed = probe.solution.failure is not None
        if failed and self.levelled:
            return End(self.bound)
        return End(self._value(distance), reliable=not failed)

    def _next_distance(self, estimate: float, count: int) -> float:
        near = self.inside.distance
        if self.outside is None:
            furthest = near * (4 if count < 6 else 30)
            return min(estimate if near < estimate < furthest else furthest, self.reach)
        far = self.outside.distance
        stalling = count > 4 and count % 2
        if stalling or not near < estimate < far:
            return (near + far) / 2
        # A steep wall would hold the secant to tiny steps.
        return max(estimate, near + (far - near) / 10) if self.outside.height > 2 else estimate


def _secant(first: _Probe, second: _Probe) -> float:
    climb = second.height - first.height
    if climb == 0 or not math.isfinite(climb):
        return math.nan
    return second.distance + (1 - second.height) * (second.distance - first.distance) / climb
