"""Statistics whose variances are the fitted counts."""

import math

import numpy as np

from peelfit._data import Floats
from peelfit._statistics.base import Statistic

_SMALLEST_VARIANCE = 1e-290  # a tail that has underflowed must not divide by zero


class Poisson(Statistic):
    """The Poisson likelihood, as the deviance 2 sum(m - y + y ln(y/m))."""

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        return (columns.T / np.sqrt(np.maximum(expected, _SMALLEST_VARIANCE))).T

    def residuals(self, expected: Floats) -> Floats:
        return np.sign(self.y - expected) * np.sqrt(self._deviances(expected))

    def loss(self, expected: Floats) -> float:
        total = float(self._deviances(expected).sum())
        return math.inf if math.isnan(total) else total

    def _deviances(self, expected: Floats) -> Floats:
        with np.errstate(all="ignore"):
            excess = (expected - self.y) / self.y
            # log1p keeps the digits that large counts would lose to cancellation.
            logarithm = np.where(excess > -0.5, np.log1p(excess), np.log(expected / self.y))
            halves = np.where(self.y > 0, self.y * (excess - logarithm), expected)
        return np.where(expected < 0, math.inf, 2 * np.maximum(halves, 0))


class Pearson(Poisson):
    """Least squares reweighted with the fitted counts until nothing moves.

    The fixed point solves sum((y - m)/m * dm) = 0, which is the Poisson likelihood's equation.
    So the deviance steers the steps and the profiles, and Pearson's sum is what is reported.
    """

    def objective(self, expected: Floats) -> float:
        pulls = self.whiten(expected, self.y - expected)
        return float(pulls @ pulls)
