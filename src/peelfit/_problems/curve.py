"""A curve scored against points."""

import math
from dataclasses import dataclass, replace

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._errors import InputError
from peelfit._models.base import Curve
from peelfit._problems.base import Problem
from peelfit._solvers.base import Solution
from peelfit._solvers.least_squares import least_squares
from peelfit._statistics.base import Statistic
from peelfit._statistics.counts import Cushioned, Poisson

_VANISHED = 1e-4  # expected counts
_CUSHIONS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)


@dataclass(frozen=True, eq=False)
class CurveProblem(Problem):
    data: Data
    curve: Curve
    statistic: Statistic

    def __post_init__(self) -> None:
        if self.parameters.constraints and not self.statistic.absolute:
            raise InputError(
                "a constraint is weighed against the errors of the points, and these have none: "
                "give sigma or cov, choose a statistic for counts, or fix the parameter instead"
            )

    @property
    def dof(self) -> int:
        measurements = len(self.data.y) + len(self.parameters.constraints)
        return measurements - int(np.count_nonzero(self.parameters.free))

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
        solution = least_squares(self.loss, self.steer, start, self.parameters)
        if solution.failure and solution.loss < math.inf and self._vanished(solution.values).any():
            along = self._minimize_along_zero(start)
            if along.loss <= solution.loss + _VANISHED:
                return along
        return solution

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
        for cushion in _CUSHIONS:
            statistic = Cushioned("poisson", "deviance", True, self.data.y, cushion)
            inner = replace(self, statistic=statistic)
            solution = least_squares(inner.loss, inner.steer, start, self.parameters)
            start = solution.values
        return replace(solution, loss=self.loss(start))

    def _constrained(
        self, values: Floats, residuals: Floats, jacobian: Floats
    ) -> tuple[Floats, Floats]:
        for constraint in self.parameters.constraints:
            row = np.zeros(len(values))
            row[constraint.index] = constraint.slope(values)
            residuals = np.append(residuals, constraint.residual(values))
            jacobian = np.vstack([jacobian, row])
        return residuals, jacobian[:, self.parameters.free]
