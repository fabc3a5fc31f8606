"""What formulas and functions share: they search for their own start."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from peelfit._data import Floats
from peelfit._models.base import LeastSquares, Model
from peelfit._models.search.multistart import Draws, search

# A fit from a given start is taken as it is if it leaves less than this share of the variance of y,
_TIGHT = 1e-3
# or if it leaves less than this share, and its residuals look like noise:
_LOOSE = 0.5
_CORRELATED = 2.0  # standard errors of the correlation between neighbouring residuals


class Searching(Model):
    @abstractmethod
    def _draws(self, problem: LeastSquares) -> Draws: ...

    def _starts(self, problem: LeastSquares, known: Floats) -> Iterable[Floats]:
        missing = np.isnan(known)
        if (missing & ~problem.linear).any():
            return search(problem, known, self._draws(problem))
        return [problem.solve_linear(known, missing)]

    def _further_starts(self, problem: LeastSquares, minimum: Floats | None) -> Iterable[Floats]:
        return search(problem, problem.parameters.no_start, self._draws(problem), minimum)

    def _may_be_trapped(self, problem: LeastSquares, values: Floats) -> bool:
        data, (residuals, left) = problem.data, _misfit(problem, values)
        if left <= _TIGHT:
            return False
        if left > _LOOSE or not data.has_axis:
            return True
        ordered = residuals[data.order]
        # Fitting makes neighbours anticorrelated, by about 1/N for each parameter.
        fitted = np.count_nonzero(problem.parameters.free)
        correlation = ordered[1:] @ ordered[:-1] / (ordered @ ordered) + fitted / len(ordered)
        return bool(correlation * len(ordered) ** 0.5 > _CORRELATED)


def is_tight(problem: LeastSquares, values: Floats) -> bool:
    return _misfit(problem, values)[1] <= _TIGHT


@np.errstate(all="ignore")
def _misfit(problem: LeastSquares, values: Floats) -> tuple[Floats, float]:
    """The weighted residuals, and the share of the variance of y that they hold."""
    y, sigma = problem.data.y, problem.noise.first_sigma
    weights = (sigma.min() / sigma) ** 2
    residuals = (y - problem.expected(values)) / sigma
    spread = (y - weights @ y / weights.sum()) / sigma
    left = residuals @ residuals
    return residuals, float(left and left / (spread @ spread))
