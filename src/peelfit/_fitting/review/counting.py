"""Faults of counted data: bins of unequal width, and dead time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from peelfit._data import Floats, Predictors
from peelfit._errors import FitWarning
from peelfit._fitting.review.residuals import Residuals, orthonormal
from peelfit._models.base import Curve
from peelfit._problems.curve import CurveProblem
from peelfit._uncertainty.goodness import POOR_FIT, chi_square_probability

_UNEVEN = 1.3  # the widest gap over the narrowest
_NOT_REJECTED = 6.0  # how much worse, in deviance, a fit with widths may be
_MATERIAL = 2.0  # standard errors by which it must move a parameter
_STEPS = 40  # of that fit, which starts near its end if it is right
_FEWEST_COUNTS = 2000  # in the fullest bin: with fewer, a loss of a few percent cannot show
_DEAD_ALARM = 9.0  # in deviance, for a loss and not a gain of counts: p = 0.001
_GREATEST_LOSS = 0.5  # of the highest counts: the linear test means nothing beyond it
_EXPLAINED = 0.2  # of the misfit: if that loss leaves more, the fit must at least not be poor


@dataclass(frozen=True, eq=False)
class _Widened:
    """A curve times the relative width of each bin."""

    curve: Curve
    widths: Floats

    @property
    def names(self) -> tuple[str, ...]:
        return self.curve.names

    @property
    def description(self) -> str:
        return self.curve.description

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        return self.curve.evaluate(x, values) * self.widths

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        return self.curve.jacobian(x, values) * self.widths[:, np.newaxis]


def check_bins(fit: Residuals) -> FitWarning | None:
    """Unevenly spaced counts may be bins that touch, or samples of equal length. Try the first."""
    if not (fit.noise.counts and fit.simple) or not fit.data.is_direct:
        return None
    gaps = np.diff(fit.data.axis[fit.data.order])
    if not 0 < _UNEVEN * gaps.min() < gaps.max() or not fit.data.y.any():
        return None
    problem, record = fit.problem, fit.record
    rates = problem.parameters.rates if record._terms else np.flatnonzero(problem.parameters.free)
    errors = np.array(list(record.errors.values()))[rates]
    for in_order in _possible_widths(gaps):
        widths = np.empty(fit.points)
        widths[fit.data.order] = in_order / np.average(in_order, weights=fit.data.y[fit.data.order])
        widened = CurveProblem(problem.parameters, _Widened(problem.curve, widths), fit.noise)
        if not widened.loss(fit.values) < np.inf:
            continue
        found = widened.descend(fit.values, _STEPS)
        moved = (np.abs(found.values - fit.values)[rates] > _MATERIAL * errors).any()
        gain = record._solution.loss - found.loss
        if gain > _NOT_REJECTED or (moved and gain > -_NOT_REJECTED):
            return FitWarning(
                "uneven-bins",
                "x is unevenly spaced, and each count was taken to cover the same length of x. "
                "If they are bins of unequal width, which fits as well or better, the rates are "
                "wrong: give the start of each bin as x, and its width in widths (--widths).",
            )
    return None


def _possible_widths(gaps: Floats) -> Iterator[Floats]:
    """Of bins that touch, if x is their centre, their start or their end."""
    signs = (-1.0) ** np.arange(len(gaps) + 1)
    centred = signs * np.r_[gaps[0], gaps[0] + 2 * np.cumsum(signs[1:] * gaps)]
    yield centred if centred.min() > gaps.min() / 2 else np.gradient(np.r_[0, gaps.cumsum()])
    yield np.r_[gaps, gaps[-1]]
    yield np.r_[gaps[0], gaps]


def check_dead_time(fit: Residuals) -> FitWarning | None:
    """A counter that is briefly blind after each count loses a term in the square of the rate."""
    if not (fit.noise.counts and fit.simple) or fit.uses("dead_time"):
        return None
    if (
        fit.expected.max() < _FEWEST_COUNTS
        or fit.record._terms is None
        or fit.record.origin is None
    ):
        return None
    # The loss flattens the curve, and so may have hidden its background.
    widths = np.ones(fit.points) if fit.data.widths is None else fit.data.widths
    rate = fit.expected / widths
    level, square = fit.unexplained(np.c_[widths, fit.expected * rate / rate.max()]).T
    pulls = fit.pulls
    if "c" not in fit.record.values:
        unit = orthonormal(level[:, np.newaxis])
        pulls, square = (each - unit @ (unit.T @ each) for each in (pulls, square))
    lost = -float(square @ pulls / (square @ square))
    left = pulls + lost * square
    rest = float(left @ left)
    if (
        not 0 < lost < _GREATEST_LOSS
        or fit.gain(rest, fit.dof - 1, float(pulls @ pulls)) < _DEAD_ALARM
    ):
        return None
    if rest > _EXPLAINED * fit.total and chi_square_probability(rest, fit.dof - 1) < POOR_FIT:
        return None
    return FitWarning(
        "dead-time",
        f"The highest counts are about {lost:.0%} lower than the rest of the curve implies. A "
        "counter's dead time does that, and makes the decay look slower. If yours has one, give "
        "it as dead_time (--dead-time).",
    )
