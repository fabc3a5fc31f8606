"""Data that are magnitudes, as in MRI: they cannot go below zero, though the signal may."""

import numpy as np

from peelfit._data import is_whole
from peelfit._errors import FitWarning
from peelfit._exponentials.selection import LEAST_PENALTY
from peelfit._fitting.review.residuals import LONG, Residuals, best_single_decay

# Pure noise has a magnitude whose mean is 1.91 of its standard deviations (Rayleigh's law).
_FLOOR_RATIO = 1.91
_RATIO_REACH = 3.0  # over the root of the points: twice the ratio's own error
_FLAT = 0.3  # of the scatter: what may be left of the decay in the tail
_FEWEST_ON_FLOOR = 8  # points from which its mean and scatter are taken
_TAIL_SCATTER = 0.4  # of the whole curve's. The floor has 0.66; proportional noise has far less
_QUIETER = 0.9  # of the scatter above the floor: a tail that is as noisy lies on a background
_ENOUGH_ABOVE = 20  # points to measure that scatter
_NULL = 0.3  # of the largest y: how low the point nearest to a change of sign must be
_ALARM = 10.0  # in chi-square
_MOST_POINTS = 2000  # beyond this, a reflected curve is plain from its residuals
_REMEDY = 'If y is a magnitude, as in MRI, fit with noise="rician" (--noise rician).'


def check_magnitude(fit: Residuals) -> FitWarning | None:
    if fit.record._terms is None or not fit.simple or fit.noise.counts or fit.uses("noise"):
        return None
    if (lowest := fit.data.y[fit.data.y.argmin()]) < 0:
        return None
    if (fit.points < LONG or fit.misfits) and fit.data.is_direct and _reflected(fit):
        return FitWarning(
            "magnitude-data",
            "y falls to nearly zero and rises again. One exponential that changes sign there "
            f"fits far better than this model, and has another rate. {_REMEDY}",
        )
    if _on_floor(fit, lowest):
        return FitWarning(
            "magnitude-data",
            "The tail never goes below zero, and its level is about twice its scatter. That is "
            f"what the magnitude of pure noise looks like, and it biases the rates. {_REMEDY}",
        )
    return None


def _reflected(fit: Residuals) -> bool:
    order = fit.data.order
    y = fit.data.y[order]
    null = int(y.argmin())
    if not 0 < null < len(y) - 1 or y[null] > _NULL * y.max() or len(y) > _MOST_POINTS:
        return False
    if y[-1] - y[null] < fit.deviations[order[-1]]:
        return False
    x, places = fit.data.axis[order], np.arange(len(y))
    signed = (np.where(places < first, -y, y) for first in (null, null + 1))
    least = min(best_single_decay(x - x[0], each, fit.deviations[order]) for each in signed)
    saved = max(len(fit.record.free) - 3, 0)
    return least < fit.total and fit.gain(least, len(y) - 3) + LEAST_PENALTY * saved > _ALARM


def _on_floor(fit: Residuals, lowest: float) -> bool:
    y, misfit = fit.data.y, fit.data.y - fit.expected
    scatter = float(misfit.dot(misfit) / fit.dof) ** 0.5
    if lowest > 2 * scatter:
        return False
    level = fit.record.values.get("c", 0.0)
    flat = np.abs(fit.expected - level) < _FLAT * scatter
    if np.count_nonzero(flat) < _FEWEST_ON_FLOOR + 2 * (not level):
        return False
    tail, above = y[flat], misfit[~flat]
    mean, spread = float(tail.mean()), float(tail.std(ddof=1))
    like_counts = is_whole(tail) and spread**2 < 2 * mean
    if like_counts or spread < _TAIL_SCATTER * scatter:
        return False
    if len(above) >= _ENOUGH_ABOVE and spread > _QUIETER * above.std():
        return False
    return bool(abs(mean / spread - _FLOOR_RATIO) < _RATIO_REACH / len(tail) ** 0.5)
