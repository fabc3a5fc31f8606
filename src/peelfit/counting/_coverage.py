"""The best estimate and the coverage intervals of a quantity that cannot be negative."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats

_FAR_BELOW_ZERO = -35.0  # in sigmas: a little further, the normal tail underflows
_FEWEST_DRAWS = 100

normal_quantile = NormalDist().inv_cdf


class Coverage(NamedTuple):
    best_estimate: float
    u_best_estimate: float
    coverage_low: float
    coverage_high: float
    shortest_low: float
    shortest_high: float


def upper_tail(k: float) -> float:
    return 0.5 * math.erfc(k / math.sqrt(2))


def normal_coverage(value: float, u: float, probability: float) -> Coverage:
    """ISO 11929's formulas: a normal distribution, cut off at zero."""
    z, gamma = value / u, 1 - probability
    if z < _FAR_BELOW_ZERO:
        return _exponential_coverage(u / -z, gamma)
    omega = upper_tail(-z)

    def exceeded_by(share: float) -> float:
        return max(value - u * normal_quantile(omega * share), 0.0)

    lift = NormalDist().pdf(min(z, 40.0)) / omega
    reach = u * normal_quantile((1 + omega * probability) / 2)
    shortest = (value - reach, value + reach) if value > reach else (0.0, exceeded_by(gamma))
    return Coverage(
        value + u * lift,
        u * math.sqrt(1 - lift * (z + lift)),
        exceeded_by(1 - gamma / 2),
        exceeded_by(gamma / 2),
        *shortest,
    )


def _exponential_coverage(scale: float, gamma: float) -> Coverage:
    """The limit of the cut-off normal, right to 0.3% where it takes over."""
    low, high, shortest = (-scale * math.log(p) for p in (1 - gamma / 2, gamma / 2, gamma))
    return Coverage(scale, scale, low, high, 0.0, shortest)


def sampled_coverage(draws: Floats, probability: float) -> Coverage | None:
    """The same from draws, or None if too few of them are positive."""
    kept = np.sort(draws[draws >= 0])
    if len(kept) < _FEWEST_DRAWS:
        return None
    low, high = np.quantile(kept, [(1 - probability) / 2, (1 + probability) / 2])
    span = min(round(probability * len(kept)), len(kept) - 1)
    first = int(np.argmin(kept[span:] - kept[: len(kept) - span]))
    start = 0.0 if first == 0 and len(kept) < len(draws) else kept[first]  # cut off at zero
    figures = kept.mean(), kept.std(ddof=1), low, high, start, kept[first + span]
    return Coverage(*map(float, figures))
