"""Constraints in a fit whose points have no errors."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peelfit._errors import InputError
from peelfit._result import Result
from peelfit._statistics.base import Statistic

_ROUNDS = 20
_SETTLED = 1e-3
_ROUNDING = 3e-17  # of y: the scatter that even exact data have


def fit_estimating_scatter(fit: Callable[[Statistic], Result], statistic: Statistic) -> Result:
    """Weigh the constraints against the scatter of the residuals, and refit until that settles.

    The scatter is first taken too large, so that the constraints guide the search.
    """
    largest = float(np.abs(statistic.y).max()) or 1.0
    scatter = float(np.ptp(statistic.y)) or largest
    for _ in range(_ROUNDS):
        result = fit(replace(statistic, scatter=scatter))
        if len(statistic.y) <= len(result.free):
            raise InputError(
                f"too few points: {len(statistic.y)} leave {len(result.free)} free parameters no "
                "scatter to weigh a constraint against. Give sigma, or fix the parameter"
            )
        squares = result.objective - result._problem.penalty(result._solution.values)
        found = max(math.sqrt(max(squares, 0.0) / (result.dof or 1)), _ROUNDING * largest)
        if math.isclose(found, scatter, rel_tol=_SETTLED):
            break
        scatter = found
    return result
