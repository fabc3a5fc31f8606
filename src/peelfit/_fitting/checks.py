"""Checks of a fitted curve against its data, whatever the model."""

from collections.abc import Iterator

import numpy as np

from peelfit._data import Data, Floats
from peelfit._errors import FitWarning, InputError
from peelfit._parameters import Parameters
from peelfit._problems.curve import CurveProblem
from peelfit._record import Goodness
from peelfit._statistics.base import Statistic
from peelfit._statistics.counts import Poisson
from peelfit._uncertainty.goodness import (
    chi_square_probability,
    noise_excess,
    runs_probability,
    sparse_count_probability,
)

_RUNS_ALARM = 0.005
_FIT_ALARM = 0.001
_ROUNDING = 1e-13  # residuals this small, relative to y, are the computer's and not the data's
_FEW_COUNTS = 5  # below this, counts are too discrete for the usual tests
_MOST_POOLS = 400  # of neighbouring counts, in the runs test
_ALL_WHOLE = 2.0**52  # every floating-point number from here on is whole


def require_enough_points(
    data: Data, statistic: Statistic, parameters: Parameters, distinct: int | None = None
) -> int:
    """Refuse too few points. Gives how many more parameters they could be tested with."""
    unknowns = int(np.count_nonzero(parameters.free)) - len(parameters.constraints)
    points, needed = len(data.y), unknowns + (not statistic.absolute)
    if points < needed:
        noise = "" if statistic.absolute else ", one of them to estimate the noise"
        raise InputError(
            f"too few points: there are {points}, and {unknowns} free parameters need at least "
            f"{needed}{noise}"
        )
    if distinct is not None and distinct < unknowns:
        raise InputError(
            f"too few points: x has {distinct} different values for {unknowns} free parameters"
        )
    return max(min(points - 1, distinct or points) - unknowns, 0)


def check_residuals(problem: CurveProblem, values: Floats, objective: float) -> Goodness:
    expected = problem.expected(values)
    p_value = _fit_probability(problem, expected, objective)
    residuals = ordered_residuals(problem, expected)
    runs_p_value = runs_probability(residuals)
    warnings = []
    if runs_p_value is not None and runs_p_value < _RUNS_ALARM:
        message = (
            f"The residuals have structure: they change sign too seldom (p = {runs_p_value:.1g}). "
            "The model misses something or the noise is correlated, so the errors are too small. "
            "Look at the plot, then try another model or a narrower range."
        )
        warnings.append(FitWarning("residual-structure", message))
    if not problem.statistic.absolute and (excess := noise_excess(residuals)) > 1:
        message = (
            f"The scatter is uneven: in one stretch its variance is {excess:.0f} times the mean. "
            "Equal weights then give wrong errors. Look for outliers, give sigma, or for counts "
            "choose the poisson statistic."
        )
        warnings.append(FitWarning("uneven-noise", message))
    if p_value is not None and p_value < _FIT_ALARM:
        message = (
            f"The points scatter about the fit more than their errors allow (p = {p_value:.1g}). "
            "Check the model, outliers and the errors before you quote the result."
        )
        warnings.append(FitWarning("poor-fit", message))
    if isinstance(problem.statistic, Poisson) and problem.touches_zero(values):
        message = (
            "The curve is pressed against zero at an empty bin, where the error matrix is too "
            "small. Quote profile intervals, or use a model that cannot go below zero."
        )
        warnings.append(FitWarning("at-bound", message))
    return Goodness(p_value, runs_p_value, [*warnings, *_check_data(problem)])


def _check_data(problem: CurveProblem) -> Iterator[FitWarning]:
    data, statistic = problem.data, problem.statistic
    if data.kept is not None:
        masked = len(data.kept) - len(data.y)
        yield FitWarning("masked-rows", f"Masked rows were left out: {masked} of {len(data.kept)}.")
    if not statistic.absolute and _looks_like_counts(data.y):
        yield FitWarning(
            "looks-like-counts",
            "y holds only whole numbers, none negative. If they are counts, choose the "
            "poisson statistic: equal weights give counts the wrong errors.",
        )
    if statistic.name == "neyman" and np.count_nonzero(data.y < _FEW_COUNTS) > len(data.y) / 10:
        yield FitWarning(
            "low-counts",
            f"Many points hold fewer than {_FEW_COUNTS} counts, where the neyman statistic "
            "is biased low. Choose the poisson statistic.",
        )
    if statistic.name != "least-squares" and not _whole(data.y):
        yield FitWarning(
            "not-counts",
            f"y holds fractions, but the {statistic.name} statistic takes it for raw counts. "
            "If y was scaled or corrected, the errors are wrong: fit raw counts, or give sigma.",
        )


def _looks_like_counts(y: Floats) -> bool:
    return _whole(y) and y.min() >= 0 and 0 < y.max() < _ALL_WHOLE


def _whole(y: Floats) -> bool:
    return float(y[0]).is_integer() and bool((y == np.rint(y)).all())


def _fit_probability(problem: CurveProblem, expected: Floats, objective: float) -> float | None:
    if not problem.statistic.absolute or problem.dof < 1:
        return None
    if problem.statistic.name != "least-squares" and expected.min() < _FEW_COUNTS:
        return sparse_count_probability(problem.data.y, expected, problem.dof)
    return chi_square_probability(objective, problem.dof)


def ordered_residuals(problem: CurveProblem, expected: Floats) -> Floats:
    """By ascending x, as far as they can be tested for patterns."""
    x, y = problem.data.x, problem.data.y
    if not isinstance(x, np.ndarray) and len(x) > 1:
        return np.empty(0)
    residuals = y - expected
    if residuals.dot(residuals) <= _ROUNDING**2 * y.dot(y):
        return np.empty(0)
    if problem.data.cov is not None:
        residuals = problem.statistic.residuals(expected)
    order = problem.data.order
    if isinstance(problem.statistic, Poisson) or problem.statistic.name == "neyman":
        # A nearly empty tail lies below its curve in one long run, however good the fit.
        return _pooled(residuals[order[expected[order] >= 1]])
    return residuals[order]


def _pooled(residuals: Floats) -> Floats:
    """How often a count exceeds its mean depends on that mean, which many points would show."""
    size = len(residuals) // _MOST_POOLS + 1
    return residuals if size == 1 else np.add.reduceat(residuals, range(0, len(residuals), size))
