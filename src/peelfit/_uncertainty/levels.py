"""From a confidence level to a number of standard errors."""

import math
from numbers import Real

from peelfit._errors import InputError
from peelfit._uncertainty.base import Fit

ONE_SIGMA = 0.6827
NINETY_FIVE = 0.95  # of every wider interval, band and test that is reported unasked


def checked_level(level: object) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r:.40}")
    return float(level)


def noise_variance(fit: Fit) -> float:
    """The rise of the loss at one standard error: 1, or the estimate of an unknown noise."""
    if not fit.errors_scaled:
        return 1.0
    return fit._solution.loss / fit.dof if fit.dof else math.inf


def interval_factor(fit: Fit, level: float) -> float:
    """The normal quantile, or Student's where the noise was estimated."""
    tail = (1 - checked_level(level)) / 2
    if not fit.errors_scaled:
        from statistics import NormalDist

        return -NormalDist().inv_cdf(tail)
    from scipy.special import stdtrit

    return -float(stdtrit(fit.dof, tail)) if fit.dof else math.inf


def region_factor(fit: Fit, level: float) -> float:
    """The same for two parameters jointly: the root of chi-square(2), or of 2 F(2, dof)."""
    chi_square = -2 * math.log1p(-checked_level(level))
    if not fit.errors_scaled:
        return math.sqrt(chi_square)
    return math.sqrt(fit.dof * math.expm1(chi_square / fit.dof)) if fit.dof else math.inf
