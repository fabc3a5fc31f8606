"""From the minimum of a joint fit to its result."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._errors import FitWarning, InputError
from peelfit._exponentials.diagnosis import Sampling, check_components
from peelfit._exponentials.terms import Terms, list_components
from peelfit._fitting.methods import method_name, solve
from peelfit._fitting.summary import curve_covariance, summarize, variance_scale
from peelfit._kinetics.checks import check_twins, distinct_twins, exchanged_in_every_set
from peelfit._problems.curve import CurveProblem
from peelfit._problems.joint import JointProblem
from peelfit._record import FrozenMapping, SetFit
from peelfit._result import SeriesResult
from peelfit._solvers.base import Solution
from peelfit._solvers.blocks import Inverse
from peelfit._solvers.searches import Method
from peelfit._statistics.base import Noise
from peelfit._statistics.separate import Separate
from peelfit._uncertainty.goodness import chi_square_probability
from peelfit._wording import listed

_UNEQUAL_ALARM = 0.001  # the chance that sets with one noise differ so much
# The mean of the sets' variances over their geometric mean. Two standard deviations in the ratio
# 1.5 give this, and below it one noise for all changes no error by more than a fifth.
_UNEQUAL = 1.08


class Joined(NamedTuple):
    problem: JointProblem
    solution: Solution
    parts: Mapping[str, CurveProblem]  # each set's, under the model's own names


def summarize_jointly(
    joined: Joined, method: Method, options: Mapping[str, Any], noise: Noise
) -> SeriesResult:
    problem, solution = joined.problem, joined.solution
    if noise is not problem.noise:
        problem = replace(problem, noise=noise)
        solution = problem.minimize(solution.values)
    if solution.loss == np.inf:
        raise InputError("no shared values were found that give a valid curve in every set")
    if method is not None:
        solution = solve(problem, problem.parameters.start_or(solution.values), method, solution)
    free, inverse = problem.parameters.free, None
    if problem.large and problem.dof > 0:
        scale = variance_scale(problem, solution)
        inverse = problem.curvature(solution.values, steering=False).inverse(free, scale=scale)
        # Only its diagonal is read. The whole matrix grows as the square of the number of sets.
        covariance = np.broadcast_to(inverse.variances()[free], (int(free.sum()),) * 2)
    else:
        covariance = curve_covariance(problem, solution)
    sets, doubts = {}, {}
    for name, part in problem.curve.parts.items():
        own = _among(part.places[free[part.places]], inverse or covariance, problem)
        sets[name], doubts[name] = _set_fit(joined.parts[name], solution.values[part.places], own)
    origins = {each.origin for each in sets.values()}
    result = summarize(
        problem,
        solution,
        covariance,
        method=method_name(method),
        warnings=[
            *_gathered(doubts),
            *_check_scatter(problem, solution.values),
            *_check_flip_flop(problem, solution, covariance),
        ],
        origin=origins.pop() if len(origins) == 1 else None,
        options=options,
    )
    shared = problem.parameters.names[: problem.curve.shared]
    return SeriesResult.of(result, shared=shared, sets=FrozenMapping(sets), _inverse=inverse)


def _among(places: Indices, covariance: Inverse | Floats, problem: JointProblem) -> Floats:
    if isinstance(covariance, Inverse):
        return covariance.among(places)
    rows = (np.cumsum(problem.parameters.free) - 1)[places]
    return covariance[np.ix_(rows, rows)]


def _set_fit(
    part: CurveProblem, values: Floats, covariance: Floats
) -> tuple[SetFit, list[FitWarning]]:
    parameters, origin = part.parameters, getattr(part.curve, "origin", None)
    named = FrozenMapping(zip(parameters.names, values.tolist(), strict=True))
    errors = FrozenMapping(zip(parameters.names, parameters.errors(covariance), strict=True))
    found = SetFit(named, errors, len(part.data.y), origin)
    if not parameters.components:
        return found, []
    terms, x = Terms(parameters, values, covariance), np.unique(part.data.axis)
    found = replace(found, components=list_components(terms))
    if len(x) < 2:
        return found, []
    sampling = Sampling(0.0 if origin is None else x[0] - origin, x[1] - x[0], x[-1] - x[0])
    return found, check_components(terms, sampling)


def _gathered(doubts: Mapping[str, list[FitWarning]]) -> Iterator[FitWarning]:
    """One warning of each kind, in the words of the first set that has it."""
    sets: dict[str, dict[str, FitWarning]] = {}
    for name, warnings in doubts.items():
        for warning in warnings:
            sets.setdefault(warning.code, {}).setdefault(name, warning)
    for code, found in sets.items():
        first, *others = found
        likewise = f" Likewise in {listed(others)}." if others else ""
        yield FitWarning(code, f"In the set {first}: {found[first].message}{likewise}")


def _check_flip_flop(
    problem: JointProblem, best: Solution, covariance: Floats
) -> Iterator[FitWarning]:
    if starts := list(exchanged_in_every_set(problem, best.values)):
        errors = np.array(problem.parameters.errors(covariance))
        twins = distinct_twins(problem, best, errors, variance_scale(problem, best), starts)
        yield from check_twins(problem, best.values, twins)


def _check_scatter(problem: JointProblem, values: Floats) -> Iterator[FitWarning]:
    """Bartlett's test that the sets have the one variance that they were given."""
    noise, curve = problem.noise, problem.curve
    if noise.absolute or isinstance(noise, Separate):
        return
    residuals, jacobian = problem.packed(values, steering=False)
    sums, dofs = np.array(
        [_scatter_alone(residuals[part.rows], jacobian[part.rows]) for part in curve.parts.values()]
    ).T
    used = (dofs >= 2) & (sums > 1e-24 * (noise.whitened_y @ noise.whitened_y))
    if used.sum() < 2:
        return
    names, dofs, variances = np.array(list(curve.parts))[used], dofs[used], sums[used] / dofs[used]
    spread = np.log(np.average(variances, weights=dofs)) - np.average(
        np.log(variances), weights=dofs
    )
    correction = 1 + ((1 / dofs).sum() - 1 / dofs.sum()) / (3 * (len(dofs) - 1))
    p_value = chi_square_probability(dofs.sum() * spread / correction, len(dofs) - 1)
    if p_value < _UNEQUAL_ALARM and spread > np.log(_UNEQUAL):
        ratio = np.sqrt(variances.max() / variances.min())
        yield FitWarning(
            "unequal-noise",
            f"The sets were given one noise, but {names[variances.argmax()]} scatters {ratio:.2g} "
            f"times as much as {names[variances.argmin()]}, so errors and "
            "tests are off. Check that the model fits each set, then give each a separate noise, "
            "or choose a noise that grows with the signal.",
        )


def _scatter_alone(residuals: Floats, jacobian: Floats) -> tuple[float, int]:
    """The residual sum and dof that a set would have by itself, so that sharing adds no misfit."""
    columns = np.nan_to_num(
        jacobian / np.abs(jacobian).max(axis=0).clip(1e-300), posinf=0, neginf=0
    )
    solved, _, rank, _ = np.linalg.lstsq(columns, residuals)
    return float(((residuals - columns @ solved) ** 2).sum()), len(residuals) - int(rank)
