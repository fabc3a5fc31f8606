"""A curve scored against points."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._models.base import Curve
from peelfit._problems.base import Problem
from peelfit._solvers.base import Solution
from peelfit._solvers.least_squares import MAX_STEPS, least_squares
from peelfit._statistics.base import Statistic
from peelfit._statistics.counts import Cushioned, Poisson

_WORK = 20_000_000  # points times steps: a hopeless fit of a long curve must end too
_FEWEST_STEPS = 100
_VANISHED = 1e-4  # expected counts
_CUSHIONS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)


@dataclass(frozen=True, eq=False)
class CurveProblem(Problem):
    data: Data
    curve: Curve
    statistic: Statistic
    # Whether no other start could do better, so that a parameter with no effect is no failure.
    searched: bool = field(default=False, kw_only=True)

    @property
    def dof(self) -> int:
        measurements = len(self.data.y) + len(self.parameters.constraints)
        return measurements - int(np.count_nonzero(self.parameters.free))

    @property
    def max_steps(self) -> int:
        return min(MAX_STEPS, max(_WORK // len(self.data.y), _FEWEST_STEPS))

    def penalty(self, values: Floats) -> float:
        return super().penalty(values) * self.statistic.scatter**2

    def expected(self, values: Floats) -> Floats:
        return self.curve.evaluate(self.data.x, values)

    def loss(self, values: Floats) -> float:
        with np.errstate(all="ignore"):
            loss = self.statistic.loss(self.expected(values)) + self.penalty(values)
        return math.inf if math.isnan(loss) else loss

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Whitened residuals, and the whitened Jacobian over the free parameters."""
        expected = self.expected(values)
        residuals = self.statistic.whiten(expected, self.data.y - expected)
        jacobian = self.statistic.whiten(expected, self.curve.jacobian(self.data.x, values))
        return self._constrained(values, residuals, jacobian)

    def steer(self, values: Floats) -> tuple[Floats, Floats]:
        """As `linearize`, but weighted to find the minimum and not to state its errors."""
        jacobian = self.curve.jacobian(self.data.x, values)
        return self._constrained(values, *self.statistic.steer(self.expected(values), jacobian))

    def minimize(self, start: Floats) -> Solution:
        solution = self.descend(start, self.max_steps)
        if solution.failure and solution.loss < math.inf and self._vanished(solution.values).any():
            along = self._minimize_along_zero(start)
            if along.loss <= solution.loss + _VANISHED:
                return along
        return solution

    def descend(self, start: Floats, steps: int) -> Solution:
        return least_squares(
            self.loss, self.steer, start, self.parameters, steps, plateaus=self.searched
        )

    def touches_zero(self, values: Floats) -> bool:
        """Whether the error matrix rests on empty bins in which the curve is pressed to zero."""
        vanished = self._vanished(values)
        if not vanished.any():
            return False
        limits = self.parameters
        inside = (limits.lower < values) & (values < limits.upper)
        jacobian = self.linearize(values)[1][:, inside[limits.free]]
        leverages = np.linalg.qr(jacobian[:, jacobian.any(axis=0)])[0][: len(vanished)] ** 2
        return bool(leverages[vanished].sum() > 0.5)

    def _vanished(self, values: Floats) -> Flags:
        if not isinstance(self.statistic, Poisson):
            return np.zeros(len(self.data.y), dtype=bool)
        return (self.data.y == 0) & (self.expected(values) < _VANISHED)

    def _minimize_along_zero(self, start: Floats) -> Solution:
        """No count can be expected below zero. That wall is no bound on any one parameter, and
        steps jam against it, so approach it from inside, behind a barrier that melts away."""
        arrived = False
        for cushion in _CUSHIONS:
            statistic = Cushioned("poisson", "deviance", True, self.data.y, cushion)
            solution = replace(self, statistic=statistic).descend(start, self.max_steps)
            start = solution.values
            # Behind the thinnest barriers rounding may jam the steps, with nothing left to gain.
            arrived |= cushion < _VANISHED and solution.failure is None
        return Solution(start, self.loss(start), None if arrived else solution.failure)

    def _constrained(
        self, values: Floats, residuals: Floats, jacobian: Floats
    ) -> tuple[Floats, Floats]:
        scatter = self.statistic.scatter
        for constraint in self.parameters.constraints:
            row = np.zeros(len(values))
            row[constraint.index] = constraint.slope(values) * scatter
            residuals = np.append(residuals, constraint.residual(values) * scatter)
            jacobian = np.vstack([jacobian, row])
        return residuals, jacobian[:, self.parameters.free]
