"""A curve scored against points."""

import math
from dataclasses import dataclass

import numpy as np

from peelfit._data import Data, Floats
from peelfit._models.base import Curve
from peelfit._problems.base import Problem
from peelfit._solvers.base import Solution
from peelfit._statistics.base import Statistic


@dataclass(frozen=True, eq=False)
class CurveProblem(Problem):
    data: Data
    curve: Curve
    statistic: Statistic

    @property
    def dof(self) -> int:
        measurements = len(self.data.y) + len(self.parameters.constraints)
        return measurements - int(np.count_nonzero(self.parameters.free))

    def expected(self, values: Floats) -> Floats:
        return self.curve.evaluate(self.data.x, values)

    def penalty(self, values: Floats) -> float:
        return sum(constraint.residual(values) ** 2 for constraint in self.parameters.constraints)

    def loss(self, values: Floats) -> float:
        with np.errstate(all="ignore"):
            loss = self.statistic.loss(self.expected(values)) + self.penalty(values)
        return math.inf if math.isnan(loss) else loss

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Whitened residuals, and the whitened Jacobian over the free parameters."""
        expected = self.expected(values)
        residuals = self.statistic.whiten(expected, self.data.y - expected)
        jacobian = self.statistic.whiten(expected, self.curve.jacobian(self.data.x, values))
        for constraint in self.parameters.constraints:
            row = np.zeros(len(values))
            row[constraint.index] = constraint.slope(values)
            residuals = np.append(residuals, constraint.residual(values))
            jacobian = np.vstack([jacobian, row])
        return residuals, jacobian[:, self.parameters.free]

    def minimize(self, start: Floats) -> Solution:
        from peelfit._solvers.least_squares import least_squares

        return least_squares(self.loss, self.linearize, start, self.parameters)
