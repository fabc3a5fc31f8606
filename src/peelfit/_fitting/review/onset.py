"""A plateau or a rise before the decay begins."""

from operator import mul

import numpy as np

from peelfit._errors import FitWarning, InputError
from peelfit._exponentials.selection import LEAST_PENALTY
from peelfit._exponentials.terms import Terms
from peelfit._fitting.review.residuals import LONG, Residuals, best_single_decay
from peelfit._kernels.stretches import HEAD
from peelfit._uncertainty.goodness import chi_square_probability
from peelfit._uncertainty.pattern import HEAD_SQUARES

_ALARM = 11.0  # in chi-square, for the one parameter of an onset: p = 0.001
_HEAD_ALARM = 3e-4  # the chance of so great a gain from leaving the first points out
_FIRST_MISS = 2.5  # the squared pull of the first point, allowing for its leverage
_LEVEL = 0.7  # the curve's first slope over that of its steepest term
_TRIED = 12  # onsets
_MOST_POINTS = 2000  # in the grid search: longer curves go by their first points alone
_FLAT = 0.5  # of the fall that the rest of the curve would have the first points make


def check_onset(fit: Residuals) -> FitWarning | None:
    terms = fit.record._terms
    if terms is None or not fit.simple or fit.dof < 3 or fit.uses("onset"):
        return None
    # An instrument response, with which there is no origin, has a rise of its own.
    if fit.record.origin is None:
        return None
    if not (fit.misfits or starts_level(terms) or _start_misses(fit)):
        return None
    if (onset := _plateau_end(fit)) is not None:
        return FitWarning(
            "late-onset",
            f"The curve seems level until about x = {onset:.4g}, and decays only from there, "
            "which this model cannot follow. Fit that time with Exponentials(onset=True) "
            "(--onset), or start after it with range (--range).",
        )
    if (start := _decay_start(fit)) is not None:
        return FitWarning(
            "late-onset",
            f"The curve is level or rises before x = {start:.4g}, which this model cannot follow. "
            "Start there with range (--range). For a plateau use Exponentials(onset=True) "
            "(--onset), and for a rise add a component or give the instrument's response.",
        )
    return None


def starts_level(terms: Terms) -> bool:
    """Whether terms of opposite sign cancel each other's slope, as they do to imitate a plateau."""
    slopes = list(map(mul, terms.amplitudes, terms.rates))
    return abs(sum(slopes)) < _LEVEL * max(map(abs, slopes))


def _start_misses(fit: Residuals) -> bool:
    if fit.points >= LONG:
        head = fit.pulls[fit.data.order[:HEAD]]
        return bool(head @ head > HEAD_SQUARES * fit.total / fit.dof)
    first = fit.data.order[0]
    spare = 1 - fit.basis[first] @ fit.basis[first]
    return bool(fit.pulls[first] ** 2 > _FIRST_MISS * spare * fit.total / fit.dof)


def _half_way(fit: Residuals) -> int:
    """The place, by ascending x, after which the data stay nearer to their end than half-way."""
    y = fit.heights[fit.data.order]
    away = np.abs(y - np.median(y[-max(len(y) // 10, 1) :]))
    return min(int(np.flatnonzero(away >= away.max() / 2)[-1]), 2 * len(y) // 3)


def _plateau_end(fit: Residuals) -> float | None:
    """Where one exponential with an onset beats the fit."""
    order, last = fit.data.order, _half_way(fit)
    if last < 1 or fit.points > _MOST_POINTS or not fit.data.is_direct:
        return None
    x, y, deviations = fit.data.axis[order], fit.data.y[order], fit.deviations[order]
    if best_single_decay(x[last:] - x[last], y[last:], deviations[last:]) > fit.total:
        return None  # one exponential cannot even match the points after any such onset
    low, high = x[0], x[last]
    for _ in range(2):
        onsets = np.linspace(low, high, _TRIED)
        losses = [best_single_decay(np.maximum(x - at, 0), y, deviations) for at in onsets]
        best = int(np.argmin(losses))
        if not losses[best] < fit.total:
            return None
        low, high = onsets[max(best - 1, 0)], onsets[min(best + 1, _TRIED - 1)]
    added = 4 - len(fit.record.free)
    beats_fit = fit.gain(losses[best], len(y) - 4) > _ALARM + LEAST_PENALTY * (min(added, 1) - 1)
    # Noise that grows with y also makes the first points miss, so the onset must pay under both.
    signal = np.abs(fit.expected[order])
    growing = deviations * (1.0 if fit.noise.absolute else np.hypot(signal / signal.max(), 0.2))
    for sigma in (deviations, growing):
        plain, late = (
            best_single_decay(np.maximum(x - at, 0), y, sigma) for at in (x[0], onsets[best])
        )
        beats_fit &= fit.gain(late, len(y) - 4, plain) > _ALARM
    return float(onsets[best]) if beats_fit else None


def _decay_start(fit: Residuals) -> float | None:
    """Where the same model, fitted from there on, passes high above the points before."""
    order, problem, last = fit.data.order, fit.problem, _half_way(fit)
    x, y = fit.data.axis[order], fit.heights[order]
    sign = np.sign(y[: last + 1].mean() - y[-1])
    peak = int((sign * y[: last + 1]).argmax())
    head = max(peak + (last - peak) // 2, peak)
    if head < 1 or fit.dof - head < 3 or problem.parameters.constraints:
        return None
    later = np.ones(fit.points, dtype=bool)
    later[order[:head]] = False
    try:
        rest = problem.under(fit.noise.for_data(fit.data.without(~later)))
        values = rest.minimize(fit.values).values
    except InputError:  # too little is left for this noise
        return None
    curve = problem.expected(values)
    pulls = fit.noise.pulls(curve, fit.own)[later]
    gain = fit.gain(float(pulls @ pulls), fit.dof - head)
    heights = curve / (1.0 if fit.data.widths is None else fit.data.widths)
    fall = sign * (heights[order[0]] - heights[order[head]])
    flat = sign * (y[0] - y[head]) < _FLAT * fall
    significant = gain > 0 and chi_square_probability(gain, head) < _HEAD_ALARM
    return float(x[head]) if fall > 0 and flat and significant else None
