"""A curve that is linear in some of its parameters, which therefore need no search."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from peelfit._data import Flags, Floats
from peelfit._parameters import Parameters
from peelfit._problems.correcting import averaged, first_stand_ins
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution
from peelfit._solvers.least_squares import MAX_STEPS, least_squares
from peelfit._solvers.verdict import RAN_AWAY

_PLAIN_STEPS = 50
_LIFTS = (0.0, 0.01, 0.1, 1.0, 10.0)  # of the mean of y


@dataclass(frozen=True, eq=False)
class SeparableProblem(CurveProblem):
    linear: Flags

    def minimize(self, start: Floats) -> Solution:
        """If a plain descent is slow or fails, solve for the linear parameters at each step.

        That costs more a step, but follows a narrow valley in tens of steps, not hundreds.
        """
        if self.kinked or not (self.linear & self.parameters.free).any():
            return super().minimize(start)
        solution = self.descend(start, _PLAIN_STEPS)
        for origin in (solution.values, start):
            if solution.failure is None:
                break
            projected = self.feasible(self.with_fixed_weights().project(origin, self.max_steps))
            second = super().minimize(projected if self.loss(projected) < math.inf else origin)
            if second.failure is None and self._rank(second.values) < self._rank(start):
                second = replace(second, failure=RAN_AWAY)
            tie = 1e-9 * solution.loss if second.failure is None else 0.0
            solution = second if second.loss < solution.loss + tie else solution
        return solution

    def improve(self, start: Floats, steps: int) -> Floats:
        return least_squares(self.loss, self.steer, start, self.parameters, steps).values

    def restated(self, parameters: Parameters, linear: Flags) -> Self:
        return replace(self, parameters=parameters, linear=linear)

    def stand_ins(self) -> list[Self]:
        """Least-squares fits in place of this one, which allow any curve."""
        if self.noise.fixed_weights and self.data.is_direct:
            return [self]
        return [replace(self, noise=noise) for noise in first_stand_ins(self.noise)]

    def with_fixed_weights(self, lift: float = 0.0) -> Self:
        """The first of `stand_ins`, aiming `lift` higher."""
        if not lift:
            return self.stand_ins()[0]
        lifted = self.noise.for_data(replace(self.data, y=self.data.y + lift))
        return replace(self, noise=lifted).with_fixed_weights()

    def averaged(self, points: int) -> Self:
        """A quicker stand-in under fixed weights, with neighbours merged into so many points."""
        if len(self.data.y) <= 2 * points or not self.noise.independent:
            return self
        return replace(self, noise=averaged(self.noise, points))

    def feasible(self, values: Floats) -> Floats:
        """`values`, or failing that a rough fit from there that the noise admits."""
        if math.isfinite(self.loss(values)) or not self.noise.domain:
            return values
        lifted = [self.with_fixed_weights(share * (self.data.y.mean() or 1)) for share in _LIFTS]
        trials = itertools.chain(
            (problem.solve_linear(values, self.linear) for problem in lifted),
            (problem.minimize(values).values for problem in lifted),
        )
        return next((trial for trial in trials if math.isfinite(self.loss(trial))), values)

    def solve_linear(self, values: Floats, chosen: Flags) -> Floats:
        """`values` with the `chosen` linear parameters at their best, under fixed weights."""
        limits = self.parameters
        chosen = chosen & limits.free
        values = values.copy()
        # From zero, or the answer would be lost in the rounding of a start far too large.
        values[chosen] = np.clip(0.0, limits.lower, limits.upper)[chosen]
        while chosen.any():
            with np.errstate(all="ignore"):
                residuals, jacobian = self._linearize_in(values, chosen)
                values[chosen] += _regress(jacobian[:, chosen[limits.free]], residuals)
            inside = np.clip(values, limits.lower, limits.upper)
            if np.array_equal(inside, values, equal_nan=True):
                break
            values, chosen = inside, chosen & (inside == values)
        return values

    def project(self, start: Floats, steps: int = MAX_STEPS) -> Floats:
        """Variable projection: search the other parameters alone, with Kaufman's Jacobian."""
        limits = self.parameters
        linear = self.linear & limits.free
        searched = limits.holding({i: start[i] for i in np.flatnonzero(linear).tolist()})

        def loss(values: Floats) -> float:
            return self.loss(self.solve_linear(values, linear))

        def linearize(values: Floats) -> tuple[Floats, Floats]:
            solved = self.solve_linear(values, linear)
            residuals, jacobian = self.linearize(solved)
            inside = linear & (limits.lower < solved) & (solved < limits.upper)
            basis, slopes = jacobian[:, inside[limits.free]], jacobian[:, ~linear[limits.free]]
            return residuals, slopes - basis @ _regress(basis, slopes)

        return self.solve_linear(
            least_squares(loss, linearize, start, searched, steps).values, linear
        )

    def _linearize_in(self, values: Floats, chosen: Flags) -> tuple[Floats, Floats]:
        """As `linearize`, but only the columns of these linear parameters need be filled."""
        quicker = getattr(self.curve, "linear_jacobian", None)
        if quicker is None or not self.data.is_direct:
            return self.linearize(values)
        expected = self.expected(values)
        residuals = self.noise.whiten(expected, self.data.y - expected)
        jacobian = self.noise.whiten(expected, quicker(self.data.x, values, chosen))
        return self._constrained(values, residuals, jacobian)

    def _rank(self, values: Floats) -> int:
        with np.errstate(all="ignore"):
            jacobian = self.jacobian(values)[:, self.parameters.free]
            columns = np.nan_to_num(jacobian / np.abs(jacobian).max(axis=0))
        return int(np.linalg.matrix_rank(columns, rtol=1e-13))


def _regress(columns: Floats, targets: Floats) -> Floats:
    """Linear least squares whatever the columns' sizes. Zero where something is not finite."""
    sizes = np.abs(columns).max(axis=0)
    if not (np.isfinite(sizes).all() and np.isfinite(targets).all()):
        return np.zeros((len(sizes), *targets.shape[1:]))
    sizes[sizes == 0] = 1.0
    return (np.linalg.lstsq(columns / sizes, targets, rcond=1e-13)[0].T / sizes).T
