"""Noise whose size follows the signal."""

import math

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._fitting.review.outlier import most_influential
from peelfit._fitting.review.residuals import Residuals

_ALARM = 9.0  # in -2 ln L: chance gives a trend of this sign in about 0.3% of curves
_WITHOUT_WORST = 4.0  # what must be left of that without one point, or it is an outlier
_FLOORS = (0.01, 0.05, 0.25)  # of the largest signal: where constant noise takes over


def check_scatter(fit: Residuals) -> FitWarning | None:
    """Compare the likelihood of the pulls under variances of the form s0^2 + s^2 m^2."""
    if fit.noise.absolute or fit.dof < 5:
        return None
    signal, stated = np.abs(fit.expected), fit.uses("noise")
    relative = (signal / signal.max()) ** 2
    if not stated and _follows(fit, [relative + f * f for f in _FLOORS]):
        return FitWarning(
            "uneven-noise",
            "The scatter grows with y, so the large values count for too much and the errors are "
            'wrong. Fit with noise="proportional" (--noise proportional), or with "combined" if '
            "the smallest values have a noise of their own. For raw counts, choose the poisson "
            "statistic.",
        )
    # A noise with one parameter that shrinks with the signal has no constant part.
    shrinks = stated and len(fit.own) == 1 and fit.deviations.min() < fit.deviations.max() / 3
    if shrinks and _follows(fit, [1 + f * f / relative for f in _FLOORS]):
        return FitWarning(
            "uneven-noise",
            "The smallest values scatter more than this noise allows, so they count for too "
            'much. Fit with noise="combined" (--noise combined), which adds a constant part.',
        )
    return None


def _follows(fit: Residuals, shapes: list[Floats]) -> bool:
    squares = fit.pulls**2
    if max(_gain(squares, shape) for shape in shapes) < _ALARM:
        return False
    # An outlier drags the curve off its neighbours too, so the fit is made anew without it.
    worst, spare = most_influential(fit.pulls, fit.basis)
    squares = (fit.pulls + fit.basis @ fit.basis[worst] * fit.pulls[worst] / spare) ** 2
    others = np.arange(fit.points) != worst
    return max(_gain(squares[others], shape[others]) for shape in shapes) > _WITHOUT_WORST


def _gain(squares: Floats, variances: Floats) -> float:
    ratio = float(squares.sum() / (squares / variances).sum())
    if not 0 < ratio < math.inf:
        return 0.0
    return len(squares) * math.log(ratio) - float(np.log(variances).sum())
