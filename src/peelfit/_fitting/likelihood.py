"""`maximize`, and the steps that every fit of a bare likelihood shares."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from peelfit._data import Flags, Floats
from peelfit._errors import FitWarning, InputError
from peelfit._fitting.methods import method_name, solve
from peelfit._fitting.plateau import off_plateau
from peelfit._fitting.summary import build_result
from peelfit._models.function import UserFunction
from peelfit._parameters import Bounds, Parameters, Settings, resolve_parameters
from peelfit._problems.function import FunctionLikelihood
from peelfit._problems.likelihood import LikelihoodProblem
from peelfit._record import Goodness
from peelfit._result import Result
from peelfit._solvers.base import Solution
from peelfit._solvers.minuit import CALL_LIMIT
from peelfit._solvers.searches import Method
from peelfit._uncertainty.curvature import invert_curvature

_UNTESTED = Goodness(None, None, ())


class Maximum(NamedTuple):
    problem: LikelihoodProblem
    solution: Solution
    covariance: Floats
    warnings: list[FitWarning]


def maximize(
    log_likelihood: Callable[..., Any],
    *,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    constraints: Mapping[str, tuple[float, float]] | None = None,
    method: Method = None,
) -> Result:
    """Maximise a log-likelihood of any number of parameters.

    The result's `objective` is -2 ln L, and its error matrix is the inverse of the second
    derivatives of -ln L.

    Parameters
    ----------
    log_likelihood
        ``f(a, b, ...)`` gives ln L, or an array of terms that add up to it. With one term an
        event, the fit can be bootstrapped. It may be minus infinity where the parameters are
        impossible. ``*args`` and ``**kwargs`` take their names from `start`.
    start
        A value for each parameter that is not fixed or constrained and has no default.
    fixed, bounds, constraints
        By parameter name: a value to hold, ``(low, high)`` with None for no bound, and outside
        knowledge as ``(value, sigma)``.
    method
        None for Minuit, or "malik", "shuffle" or "hooke-jeeves".

    Returns
    -------
    Result
        As from `fit`, with intervals and contours, but no curve to predict.

    Raises
    ------
    InputError
        With the parameters' values, if the function raises, changes its shape, or is NaN at the
        start or beside the best point found.

    Examples
    --------
    >>> import numpy as np
    >>> result = maximize(lambda p: 30 * np.log(p) + 70 * np.log(1 - p), start={"p": 0.5})
    >>> print(f"{result.values['p']:.4f} +- {result.errors['p']:.4f}")
    0.3000 +- 0.0458
    """
    method_name(method)
    if not callable(log_likelihood):
        raise InputError(f"the log-likelihood must be a function, not {log_likelihood!r:.40}")
    settings = Settings(start, fixed, bounds, constraints)
    function = UserFunction.inspect(log_likelihood, settings, leading=0)
    parameters = resolve_parameters(function.names, settings)
    first = require_start(parameters, parameters.known_start(function.defaults))
    terms = function(first)
    if not terms.size:
        raise function.fault("returned no terms", first)
    problem = FunctionLikelihood(parameters, function, terms.shape)
    return summarize_maximum(climb(problem, first, method), method, model=function.written())


def require_start(parameters: Parameters, start: Floats) -> Floats:
    if missing := [parameters.names[index] for index in np.flatnonzero(np.isnan(start))]:
        raise InputError(f"give a start for {', '.join(missing)}")
    return start


def climb(problem: LikelihoodProblem, start: Floats, method: Method) -> Maximum:
    if problem.loss(start) == math.inf:
        problem.require_defined(start)
        raise InputError(
            f"{problem.why_impossible(start)}, with {problem.parameters.describe(start)}: "
            "give a start at which the data are possible"
        )
    maximum = examine(problem, _search(problem, start, method))
    idle = np.flatnonzero(problem.parameters.free)[maximum.covariance.diagonal() == math.inf]
    if maximum.solution.failure or not len(idle):
        return maximum
    # A likelihood that is flat here may only have been started on the wrong scale.
    better = off_plateau(problem, start, maximum.solution, idle.tolist())
    return maximum if better is None else examine(problem, _search(problem, better, method))


def _search(problem: LikelihoodProblem, start: Floats, method: Method) -> Solution:
    solution = solve(problem, start, method)
    return problem.refine(solution) if method is None else solution


def examine(problem: LikelihoodProblem, solution: Solution) -> Maximum:
    """The error matrix at the end of a search, and what is doubtful about it."""
    parameters, values = problem.parameters, solution.values
    free = parameters.free
    if not free.any():
        return Maximum(problem, solution, np.empty((0, 0)), [])
    found = problem.derivatives(values)
    on_bound = ((values <= parameters.lower) | (values >= parameters.upper))[free]
    covariance, forced = invert_curvature(found, on_bound | found.walled)
    warnings = list(_check_walls(problem, values, found.gradient, found.walled & ~on_bound))
    if solution.failure == CALL_LIMIT:
        message = "The search ran out of calls. Fit again, with these values as the start."
        warnings.append(FitWarning("call-limit", message))
    if solution.covariance is not None:
        covariance = solution.covariance.copy()
    elif forced:
        message = (
            "The likelihood is not a smooth hill here: it has kinks or noise, or bends the wrong "
            "way. The error matrix is only a guide; quote profile intervals."
        )
        warnings.append(FitWarning("forced-covariance", message))
    return Maximum(problem, solution, covariance, warnings)


def summarize_maximum(
    maximum: Maximum,
    method: Method,
    *,
    warnings: Iterable[FitWarning] = (),
    points: int | None = None,
    goodness: Goodness = _UNTESTED,
    **facts: Any,
) -> Result:
    return build_result(
        maximum.problem,
        maximum.solution,
        maximum.covariance,
        warnings=[*maximum.warnings, *warnings],
        statistic="unbinned" if points else "likelihood",
        method=method_name(method),
        errors_scaled=False,
        objective=maximum.solution.loss,
        objective_name="-2 ln L",
        points=points,
        dof=None,
        _goodness=goodness,
        **facts,
    )


def _check_walls(
    problem: LikelihoodProblem, values: Floats, gradient: Floats, walled: Flags
) -> Iterator[FitWarning]:
    """A search that ended against impossible values has found an edge, or a fault of the model."""
    parameters = problem.parameters
    indices = np.flatnonzero(parameters.free)[walled]
    for index, slope in zip(indices, gradient[walled], strict=True):
        beyond = values.copy()
        beyond[index] -= 1e-3 / slope
        problem.require_defined(beyond.clip(parameters.lower, parameters.upper))
    if len(indices):
        yield FitWarning(
            "at-edge",
            f"The maximum lies at the edge of what is possible for "
            f"{', '.join(parameters.names[index] for index in indices)}, so the errors are only "
            "a guide. Quote profile intervals.",
        )
