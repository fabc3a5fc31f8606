"""Problems that are a likelihood and no more: there are no points and no residuals."""

import math
from dataclasses import dataclass, replace

import numpy as np

from peelfit._data import Floats
from peelfit._problems.base import Problem
from peelfit._solvers.base import Solution
from peelfit._solvers.differences import Derivatives, differentiate
from peelfit._solvers.minuit import minuit
from peelfit._solvers.newton import STALLED, newton

_REFINEMENTS = 30  # Newton steps
_NO_GAIN = 1e-4  # in -2 ln L, which is 1% of a standard error


@dataclass(frozen=True, eq=False)
class LikelihoodProblem(Problem):
    def require_defined(self, values: Floats) -> None:
        """Raise an InputError if the user's model is NaN here."""

    def why_impossible(self, values: Floats) -> str:
        """Of values at which the model is defined, but the loss is infinite."""
        return "the likelihood is zero"

    def loss(self, values: Floats) -> float:
        with np.errstate(all="ignore"):
            loss = -2 * self.log_likelihood(values) + self.penalty(values)
        return float(loss) if math.isfinite(loss) else math.inf

    def derivatives(self, values: Floats) -> Derivatives:
        return differentiate(self.loss, values, self.parameters)

    def minimize(self, start: Floats) -> Solution:
        if not self.parameters.free.any():
            return Solution(start, self.loss(start))
        return minuit(self.loss, start, self.parameters)

    def refine(self, solution: Solution) -> Solution:
        """Add the last digits, which a reported fit needs and a point of a profile does not."""
        if solution.failure or not self.parameters.free.any():
            return solution
        refined = newton(
            self.loss, self.derivatives, solution.values, self.parameters, _REFINEMENTS
        )
        # Newton's method stalls at a kink or a wall, where Minuit's verdict stands.
        stalled = refined.failure == STALLED or solution.loss - refined.loss < _NO_GAIN
        return replace(refined, failure=None) if stalled else refined
