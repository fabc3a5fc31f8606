"""Checks of a fitted curve against its data, whatever the model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning, InputError
from peelfit._exponentials.evidence import ROUNDING
from peelfit._fitting.exact import NoScatterError, is_simplest
from peelfit._models.convolved import ConvolvedCurve
from peelfit._models.gaussian_response import GaussianConvolved
from peelfit._parameters import Parameters, Role
from peelfit._problems.curve import CurveProblem
from peelfit._record import Goodness
from peelfit._report.rounding import format_probability
from peelfit._solvers.base import Solution
from peelfit._statistics.base import Noise
from peelfit._statistics.counts import FEW_COUNTS
from peelfit._uncertainty.goodness import POOR_FIT, chi_square_probability, sparse_count_probability
from peelfit._uncertainty.pattern import Pattern

_RUNS_ALARM = 0.005  # the chance of so few runs, at which residuals are said to have structure


class Summed(NamedTuple):
    """What the engine finds of the residuals while it computes the errors."""

    expected: Floats
    pattern: Pattern


def require_enough_points(
    noise: Noise, parameters: Parameters, distinct: int | None = None, *, exact: bool = True
) -> int:
    """Refuse too few points. Gives how many more parameters they could be tested with.

    With `exact`, it is enough that the points settle the curve and say nothing of its errors.
    """
    unknowns = len(parameters.free_names) - len(parameters.constraints)
    points = noise.measurements
    exact &= len(noise.y) <= unknowns and not (noise.data.is_censored or parameters.constraints)
    if exact and len(noise.y) == unknowns and not noise.absolute and not is_simplest(noise):
        raise NoScatterError(f"{len(noise.y)} points cannot show the noise of their fit")
    spare = not (noise.absolute or exact)
    if points < unknowns + spare:
        spent = 0 if exact else len(noise.y) - points + spare
        reason = f", {'one' if spent == 1 else spent} of them to estimate the noise" * bool(spent)
        reason = " with the censored ones" if noise.data.is_censored else reason
        raise InputError(
            f"too few points: there are {len(noise.y)}, and {unknowns} free parameters need at "
            f"least {unknowns + spent}{reason}"
        )
    if distinct is not None and distinct < unknowns:
        raise InputError(
            f"too few points: x has {distinct} different values for {unknowns} free parameters"
        )
    return max(min(points - 1, distinct or points) - unknowns, 0)


def check_residuals(
    problem: CurveProblem, values: Floats, objective: float, summed: Summed | None = None
) -> Goodness:
    expected, pattern = fitted_pattern(problem, values, summed)
    p_value = _fit_probability(problem, expected, objective)
    runs_p_value = pattern.runs_probability()
    warnings = []
    if runs_p_value is not None and runs_p_value < _RUNS_ALARM:
        warnings.append(_structure_warning(problem.noise, runs_p_value))
    if not problem.noise.absolute and (excess := pattern.noise_excess()) > 1:
        message = (
            f"The scatter is uneven: in one stretch its variance is {excess:.0f} times the mean. "
            "The errors are then wrong. Look for outliers, give sigma or weights, or for counts "
            "choose the poisson statistic."
        )
        warnings.append(FitWarning("uneven-noise", message))
    if p_value is not None and p_value < POOR_FIT:
        message = (
            "The points scatter about the fit more than their errors allow "
            f"({format_probability(p_value)}). Check the model, outliers and the errors before "
            "you quote the result."
        )
        convolved = isinstance(problem.curve, ConvolvedCurve | GaussianConvolved)
        if convolved and not len(problem.parameters.having(Role.WIDTH)):
            message += (
                " The response may be too wide or too narrow. If it is a Gaussian, fit its width "
                "with Response(fit_width=True) (--irf-fit-width)."
            )
        warnings.append(FitWarning("poor-fit", message))
    if problem.noise.counts and problem.touches_zero(values):
        message = (
            "The curve is pressed against zero at an empty bin, where the error matrix is too "
            "small. Quote profile intervals, or use a model that cannot go below zero."
        )
        warnings.append(FitWarning("at-bound", message))
    warnings += check_data(problem.noise)
    return Goodness(p_value, runs_p_value, warnings, expected, pattern if summed else None)


def _structure_warning(noise: Noise, runs_p_value: float) -> FitWarning:
    cause = "the noise is correlated"
    if not noise.independent:
        cause = "the noise is not correlated in the way that was stated"
    message = (
        "The residuals have structure: they change sign too seldom "
        f"({format_probability(runs_p_value)}). The model misses something or {cause}, so the "
        "errors are too small. Look at the plot, then try another model or a narrower range."
    )
    if noise.independent and not noise.absolute:
        message += ' For a filtered trace, fit with noise="correlated" (--noise correlated).'
    return FitWarning("residual-structure", message)


def check_data(noise: Noise) -> Iterator[FitWarning]:
    data = noise.data.whole or noise.data
    if data.kept is not None:
        masked = len(data.kept) - len(data.y)
        yield FitWarning("masked-rows", f"Masked rows were left out: {masked} of {len(data.kept)}.")
    yield from noise.cautions()


def unexplained_misfit(problem: CurveProblem, solution: Solution) -> float:
    """The chi-square by which a poor fit exceeds its degrees of freedom. For any other, 0."""
    noise, expected = problem.noise, problem.apparent(solution.values)
    p_value = _fit_probability(problem, expected, misfit := problem.objective(solution))
    if p_value is None or p_value >= POOR_FIT:
        return 0.0
    if noise.counts:  # the deviance of few counts exceeds its degrees of freedom by itself
        misfit = min(misfit, float(((noise.y - expected) ** 2 / np.maximum(expected, 1)).sum()))
    return max(misfit - problem.dof, 0.0)


def _fit_probability(problem: CurveProblem, expected: Floats, objective: float) -> float | None:
    if not problem.noise.absolute or problem.dof < 1 or problem.data.is_censored:
        return None
    if problem.noise.counts and expected.min() < FEW_COUNTS:
        return sparse_count_probability(problem.data.y, expected, problem.dof)
    return chi_square_probability(objective, problem.dof)


def fitted_pattern(
    problem: CurveProblem, values: Floats, summed: Summed | None
) -> tuple[Floats, Pattern]:
    """The fitted curve and the pattern of its residuals, unless the engine has `summed` them."""
    if summed:
        return summed
    expected = problem.apparent(values)
    return expected, Pattern(ordered_residuals(problem, expected))


def ordered_residuals(problem: CurveProblem, expected: Floats) -> Floats:
    """By ascending x, as far as they can be tested for patterns."""
    x, y = problem.data.x, problem.data.y
    if not isinstance(x, np.ndarray) and len(x) > 1:
        return np.empty(0)
    residuals = y - expected
    if residuals.dot(residuals) <= ROUNDING**2 * y.dot(y):
        return np.empty(0)
    return problem.noise.sequence(expected)
