"""Constraints, or errors in x, in a fit whose y have no errors."""

import math
from collections.abc import Callable

import numpy as np

from peelfit._errors import InputError
from peelfit._fitting.exact import leaves_no_scatter
from peelfit._problems.curve import CurveProblem
from peelfit._result import Result
from peelfit._statistics.base import Noise

_ROUNDS = 20
_ROUNDS_FOR_X = 5  # these converge fast, unless the choice of model swings to and fro
_SETTLED = 1e-3  # the relative change of the scatter at which to stop
_ROUNDING = 3e-17  # of y: the scatter that even exact data have


def fit_estimating_scatter(fit: Callable[[Noise], Result], noise: Noise) -> Result:
    """Weigh the constraints against the scatter of the residuals, and refit until that settles.

    The scatter is first taken too large, so that the constraints guide the search.
    """
    y = noise.whitened_y
    largest = float(np.abs(y).max()) or 1.0
    scatter = float(np.ptp(y) if noise.fixed_weights else 0) or largest
    for number in range(_ROUNDS):
        result = fit(noise.with_scatter(scatter))
        if leaves_no_scatter(result._problem) and not result._problem.parameters.constraints:
            break
        if noise.measurements <= len(result.free):
            raise InputError(
                f"too few points: {noise.measurements} leave {len(result.free)} free parameters no "
                "scatter to weigh a constraint or x_sigma against. Give sigma, or fix the parameter"
            )
        squares = result._solution.loss - result._problem.penalty(result._solution.values)
        found, problem = math.sqrt(max(squares, 0.0) / (result.dof or 1)), result._problem
        if isinstance(problem, CurveProblem) and noise.data.x_sigma is not None:
            if number >= _ROUNDS_FOR_X:
                break
            found = problem.feet(result._solution.values).scatter_left(problem.noise, problem.dof)
        found = max(found, _ROUNDING * largest)
        if math.isclose(found, scatter, rel_tol=_SETTLED):
            break
        scatter = found
    return result
