"""Statistics whose variances are the fitted counts."""

import math
from dataclasses import dataclass

import numpy as np

from peelfit._data import Floats
from peelfit._statistics.base import Statistic

_SMALLEST_VARIANCE = 1e-290  # a tail that has underflowed must not divide by zero
_LOG_LARGEST = 710.0


class Poisson(Statistic):
    """The Poisson likelihood, as the deviance 2 sum(m - y + y ln(y/m))."""

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        return (columns.T / np.sqrt(np.maximum(expected, _SMALLEST_VARIANCE))).T

    def steer(self, expected: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        """Fisher's weights, but fading in empty bins whose expectation is the lowest of all.

        The deviance of an empty bin is a straight line. Fisher's weight 1/m would grow without
        limit there, and hold still every parameter that touches the bin.
        """
        expected = np.maximum(expected, _SMALLEST_VARIANCE)
        variances = expected
        if expected[lowest := expected.argmin()] < 1 and not self.y[lowest]:
            floor = expected.min(where=self.y > 0, initial=1.0)
            faded = floor * np.minimum(floor / expected, 1e6)
            variances = np.where(expected < floor, faded, expected)
        sigma = np.sqrt(variances)
        return (self.y - expected) / expected * sigma, jacobian / sigma[:, np.newaxis]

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


@dataclass(frozen=True, eq=False)
class Cushioned(Poisson):
    """The deviance with a logarithmic barrier that keeps empty bins off an expectation of zero."""

    cushion: float  # as if each empty bin held this many counts

    def loss(self, expected: Floats) -> float:
        empty = np.maximum(expected[self.y == 0], _SMALLEST_VARIANCE)
        # Measured from the largest float, so that the loss stays positive.
        barrier = np.sum(_LOG_LARGEST - np.log(empty))
        return super().loss(expected) + 2 * self.cushion * float(barrier)

    def steer(self, expected: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        underflowed = (self.y == 0) & (expected <= _SMALLEST_VARIANCE)
        expected = np.where(underflowed, 1.0, np.maximum(expected, _SMALLEST_VARIANCE))
        counts = np.where(self.y > 0, self.y, self.cushion * ~underflowed)
        sigma = np.where(self.y > 0, np.sqrt(expected), expected / math.sqrt(self.cushion))
        return (counts - expected) / expected * sigma, jacobian / sigma[:, np.newaxis]
