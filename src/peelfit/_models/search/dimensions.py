"""Starts for a curve that can only be called, from the dimensions of its parameters.

A change in the unit of x leaves the curve as it is, if each parameter p changes by its own power d
of that unit. So x df/dx + sum(d p df/dp) = 0 at every point, which is linear in the unknown d. In
the same way the powers e of the unit of y obey sum(e p df/dp) = f.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from peelfit._data import Floats, Predictors
from peelfit._errors import InputError
from peelfit._models.base import Curve
from peelfit._models.search.clues import Clues
from peelfit._parameters import Parameters

UNIT_GRID = np.linspace(0.31, 2.3, 24)  # where a curve has all its features if its parameters are 1

_STEP = 1e-6  # relative, for the derivatives in those equations
_PROBES = 3  # sets of values at which they are written down
_EXACT = 1e-4  # the misfit of those equations, beyond which a constant in the curve has a unit
_TRUST = 0.5  # the share of draws that then use the inferred powers


@np.errstate(invalid="ignore")
def unit_probes(parameters: Parameters) -> Floats:
    """Rows of unequal values near 1, or as near as the bounds allow."""
    lower, upper = parameters.lower, parameters.upper
    shares = np.random.default_rng(0).uniform(0.2, 0.8, (_PROBES, len(lower)))
    between = lower + shares * (upper - lower)
    beyond = np.where(lower > -math.inf, lower * (1 + shares), upper - shares * (abs(upper) + 1))
    inside = (lower < 2 * shares) & (2 * shares < upper)
    return np.where(inside, 2 * shares, np.where(np.isfinite(between), between, beyond))


@dataclass(frozen=True, eq=False)
class DimensionalDraws:
    curve: Curve
    parameters: Parameters
    x: Predictors

    @cached_property
    def groups(self) -> Sequence[Sequence[int]]:
        """Neighbours in the list of parameters tend to belong to one feature."""
        of_x = np.flatnonzero(self.parameters.free & (self.powers[0][0] != 0)).tolist()
        free = np.flatnonzero(self.parameters.free).tolist()
        return [list(pair) for pair in dict.fromkeys([*pairwise(of_x), *pairwise(free)])]

    @cached_property
    def powers(self) -> tuple[tuple[Floats, bool], tuple[Floats, bool]]:
        """Those of x and those of y, each with whether they hold exactly."""
        count = len(self.parameters.names)
        try:
            table = np.hstack([self._effects(probe) for probe in unit_probes(self.parameters)]).T
        except InputError:
            table = np.empty((0, count + 2))
        table = table[np.isfinite(table).all(axis=1)]
        return _powers(table[:, :count], -table[:, count]), _powers(table[:, :count], table[:, -1])

    def fill(self, values: Floats, clues: Clues) -> Floats:
        columns = [clues.x] if isinstance(clues.x, np.ndarray) else list(clues.x.values())
        (of_x, x_exact), (of_y, y_exact) = self.powers
        filled = values.copy()
        for index in np.flatnonzero(np.isnan(values).all(axis=0)):
            drawn = np.hstack([_draw(clues, x, of_x[index], x_exact) for x in columns])
            size = np.take_along_axis(drawn, clues.uniform(0, len(columns)).astype(int), axis=1)
            power = clues.either(1 if y_exact else _TRUST, of_y[index], clues.chance(0.2))
            filled[:, index] = (size * clues.height**power)[:, 0]
        return filled

    def _effects(self, probe: Floats) -> Floats:
        """The rows p df/dp, then x df/dx, then f."""

        def curve(values: Floats, stretch: float = 1.0) -> Floats:
            at = UNIT_GRID * stretch
            if isinstance(self.x, np.ndarray):
                return self.curve.evaluate(at, values)
            spread = {name: np.roll(at, 7 * i) for i, name in enumerate(self.x)}
            return self.curve.evaluate(spread, values)

        here, moved = curve(probe), probe * (1 + _STEP * np.diag(self.parameters.free))
        rows = [*map(curve, moved.clip(self.parameters.lower, self.parameters.upper))]
        changes = (np.array([*rows, curve(probe, 1 + _STEP)]) - here) / _STEP
        return np.vstack([changes, here]) / (np.abs(here).max() or 1.0)


def _powers(effects: Floats, wanted: Floats) -> tuple[Floats, bool]:
    if not wanted.any():
        return np.zeros(effects.shape[1]), False
    powers = np.linalg.lstsq(effects, wanted, rcond=_EXACT / 10)[0]
    exact = np.abs(effects @ powers - wanted).max() < _EXACT * np.abs(wanted).max()
    return np.round(2 * powers).clip(-8, 8) / 2, bool(exact)


def _draw(clues: Clues, x: Floats, inferred: float, exact: bool) -> Floats:
    guess = np.rint(clues.uniform(-1.5, 1.5))
    power = clues.either(1 if exact else _TRUST, np.array(inferred), guess)
    length = np.abs(clues.size_of(x[np.newaxis]))
    plain = length**power * clues.near_one() * clues.sign(0.8)
    # An oscillation may be written with an angular frequency or with cycles.
    period = np.ptp(x) / clues.phase_span() * clues.either(0.5, np.array(2 * math.pi), np.ones(1))
    size = np.where(np.abs(power) == 1, clues.either(0.25, period**power, plain), plain)
    size = np.where(power == 1, clues.either(0.4, clues.at_place(x), size), size)
    return np.where(power == 0, clues.either(0.3, clues.uniform(-math.pi, math.pi), size), size)
