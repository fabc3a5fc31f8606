"""From a solution to a `Result`."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._exponentials.evidence import ROUNDING
from peelfit._exponentials.problem import ExponentialProblem
from peelfit._fitting.checks import Summed, check_residuals
from peelfit._fitting.exact import explain_missing_errors, leaves_no_scatter
from peelfit._fitting.review import review
from peelfit._models.formula.curve import FormulaCurve
from peelfit._parameters import Role
from peelfit._problems.base import Problem
from peelfit._problems.curve import CurveProblem
from peelfit._record import FrozenMapping
from peelfit._result import Result
from peelfit._solvers.base import Solution
from peelfit._uncertainty.matrix import error_matrix, undetermined
from peelfit._uncertainty.pattern import SummedPattern

_ARITHMETIC = 2e-15  # the relative noise that rounding leaves in a fitted curve
_CONFLICT = 3.3  # standard deviations: chance gives more once in a thousand fits


def variance_scale(problem: CurveProblem, solution: Solution) -> float:
    """The variance of a whitened point: 1, unless the noise was not given."""
    if problem.noise.absolute:
        return 1.0
    # An exact fit still has the noise of rounding, or any parameter would look determined.
    y, dof = problem.noise.whitened_y, problem.dof
    return max(solution.loss, _ARITHMETIC**2 * float(y.dot(y))) / dof if dof > 0 else math.inf


def curve_covariance(problem: CurveProblem, solution: Solution) -> Floats:
    """The error matrix over the free parameters, scaled where the noise was not given."""
    return appraise(problem, solution)[0]


def appraise(problem: CurveProblem, solution: Solution) -> tuple[Floats, Summed | None]:
    """The error matrix, and what the engine has found of the residuals on the way, if anything."""
    scale = variance_scale(problem, solution)
    if scale == math.inf:
        return undetermined(len(problem.parameters.free_names)), None
    if solution.covariance is not None:
        return solution.covariance * scale, None
    if not (isinstance(problem, ExponentialProblem) and problem.compiled):
        return error_matrix(_jacobian(problem, solution.values), scale), None
    covariance, root, expected, misfit, sums = problem.appraise(solution.values, scale)
    covariance, noise = error_matrix(root) if covariance is None else covariance, problem.noise
    # Counts are pooled before they are tested, series are tested in turn, and rounding not at all.
    if noise.counts or not noise.fixed_weights or noise.data.series is not None:
        return covariance, None
    exact = not misfit > ROUNDING**2
    return covariance, None if exact else Summed(expected, SummedPattern(len(expected), *sums))


def _jacobian(problem: CurveProblem, values: Floats) -> Floats:
    """Whitened, with the floor that the engine too puts under the variances of counts.

    Empty bins would pin a free background at zero with no error at all.
    """
    jacobian, noise, limits = problem.linearize(values)[1], problem.noise, problem.parameters
    has_level = any(role is Role.LEVEL for role in compress(limits.roles, limits.free))
    if noise.counts and noise.floors_curve and has_level:
        expected = problem.expected(values)
        variances = noise.whiten(expected, np.ones(len(expected))) ** -2
        jacobian[: len(expected)] *= np.sqrt(variances * len(expected)).clip(max=1)[:, np.newaxis]
    return jacobian


def summarize(
    problem: CurveProblem,
    solution: Solution,
    covariance: Floats,
    *,
    method: str,
    warnings: Sequence[FitWarning] = (),
    summed: Summed | None = None,
    **facts: Any,
) -> Result:
    """The result of a curve fit, with the checks of its residuals."""
    noise = problem.noise
    objective = problem.objective(solution)
    examine = partial(check_residuals, problem, solution.values, objective, summed)
    formula = isinstance(problem.curve, FormulaCurve)
    result = build_result(
        problem,
        solution,
        covariance,
        warnings=warnings,
        model=problem.curve.description,
        statistic=noise.statistic,
        method=method,
        errors_scaled=not noise.absolute,
        objective=objective,
        objective_name=noise.objective_name,
        points=len(problem.data.y),
        dof=problem.dof,
        # A user's function may not give the same curve later, so it is examined at once.
        _goodness=examine if formula or isinstance(problem, ExponentialProblem) else examine(),
        _review=review,
        **facts,
    )
    if result._terms is None and not formula:
        _ = result.warnings  # for the same reason
    return result


def build_result(
    problem: Problem,
    solution: Solution,
    covariance: Floats,
    *,
    warnings: Iterable[FitWarning] = (),
    **facts: Any,
) -> Result:
    """The result of any fit. `facts` are the fields of `FitRecord` that depend on its kind."""
    parameters = problem.parameters
    errors = dict(zip(parameters.names, parameters.errors(covariance), strict=True))
    covariance.flags.writeable = False
    return Result(
        values=FrozenMapping(zip(parameters.names, solution.values.tolist(), strict=True)),
        errors=FrozenMapping(errors),
        free=parameters.free_names,
        covariance=covariance,
        converged=solution.failure is None,
        _cautions=(*_check_solution(problem, solution, errors), *warnings),
        _problem=problem,
        _solution=solution,
        **facts,
    )


def _largest_zero(problem: Problem, name: str) -> float:
    """A rate far too fast to see has a huge error too, but is nowhere near a bound of 0."""
    if isinstance(problem, CurveProblem) and problem.parameters.role_of(name) is Role.RATE:
        return 10 / float(np.ptp(problem.data.axis))
    return math.inf


def _check_solution(
    problem: Problem, solution: Solution, errors: dict[str, float]
) -> Iterator[FitWarning]:
    parameters = problem.parameters
    if solution.failure is not None:
        yield FitWarning("not-converged", f"The fit did not converge: {solution.failure}")
    for index, low, high in parameters.bounded:
        if low == high:
            continue
        name, value = parameters.names[index], solution.values.item(index)
        nearest = low if value - low <= high - value else high
        # Some solvers approach a bound without touching it.
        reach = 1e-4 * min(errors[name], high - low, abs(nearest) or _largest_zero(problem, name))
        if abs(value - nearest) <= (reach if reach < math.inf else 0):
            yield FitWarning(
                "at-bound",
                f"{name} is at its bound, {nearest:g}, so its error is only a guide. "
                "Widen the bound, fix the parameter, or quote its profile interval.",
            )
    for constraint in parameters.constraints:
        if (pull := abs(constraint.residual(solution.values))) > _CONFLICT:
            yield FitWarning(
                "constraint-conflict",
                f"The data pull {parameters.names[constraint.index]} {pull:.1f} sigma away from "
                "its constraint, so the result is a compromise between values that disagree. "
                "Check the constraint, its unit and the model.",
            )
    if leaves_no_scatter(problem):
        yield explain_missing_errors(problem, solution.values)
    elif math.inf in errors.values():
        lost = [name for name, error in errors.items() if error == math.inf]
        yield FitWarning(
            "undetermined",
            f"The data do not determine {', '.join(lost)}. "
            "Use a simpler model, fix a parameter, or measure more points.",
        )
