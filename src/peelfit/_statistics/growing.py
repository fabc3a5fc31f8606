"""Normal noise whose variance grows with the expected value m."""

import math
from collections.abc import Sequence

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._statistics.base import Noise, Own
from peelfit._statistics.gaussian import root_mean_square
from peelfit._statistics.likelihood import PointwiseNoise
from peelfit._statistics.line_search import follow_slope, grid

# Beyond this factor outside the range of y, one part of a combined noise is a ten-thousandth of
# the variance, and is as good as absent.
_REACH = 100.0
# But where y is exactly 0, a curve through that point would be ever likelier as s0 shrinks. Such
# a value was rounded or written for "none found", so the floor of the noise is near the smallest y.
_REACH_BELOW_ZEROS = 2.0
_SCANNED = 500  # points that show near which crossover the likelihood is highest


class Proportional(PointwiseNoise):
    """The standard deviation is s |m|."""

    name = "proportional"
    label = "Proportional to the signal"
    domain = "noise that follows the curve needs one that is nowhere zero"
    power = 1.0

    def __init__(self, data: Data) -> None:
        super().__init__(data)
        remedy = f"{self.name} noise cannot give it. Leave the row out, or use combined noise"
        data.require(data.y != 0, "y", data.y, remedy)

    def deviations(self, expected: Floats, own: Own) -> Floats:
        return own["s"] * np.abs(expected) ** self.power * self.relative_sigma

    def admits(self, expected: Floats) -> Flags:
        return expected != 0

    def first_stand_ins(self) -> Sequence[Noise]:
        return [self._weighted_by(self.deviations(local_size(self.data), {"s": 1.0}))]

    def _best_own(self, expected: Floats) -> Own:
        return {"s": max(root_mean_square(self.pulls(expected, {"s": 1.0})), 1e-100)}

    def _score(self, expected: Floats, own: Own) -> Floats:
        pulls = self.pulls(expected, own)
        return pulls / self.deviations(expected, own) + (pulls**2 - 1) * self.power / expected


class Combined(PointwiseNoise):
    """The variance is s0^2 + s^2 m^2: constant below the crossover, m = s0 / s."""

    name = "combined"
    label = "Combined: constant and proportional"

    def __init__(self, data: Data) -> None:
        super().__init__(data)
        self.measurements -= 1
        sizes = np.abs(data.y[data.y != 0]) if data.y.any() else np.ones(1)
        self._height = float(sizes.max())
        below = _REACH if data.y.all() else _REACH_BELOW_ZEROS
        self._lowest = math.log(max(float(sizes.min()) / self._height / below, 1e-60))
        self._log_crossovers = grid(self._lowest, math.log(_REACH), 1.5)

    def deviations(self, expected: Floats, own: Own) -> Floats:
        """In a unit in which the squares stay in range. `hypot` is ten times slower."""
        unit = max(own["s0"], own["s"] * self._height)
        variances = np.square(expected * (own["s"] / unit)) + (own["s0"] / unit) ** 2
        return np.sqrt(variances) * (unit * self.relative_sigma)

    def first_stand_ins(self) -> Sequence[Noise]:
        """One with the crossover near the foot of the curve, and one with no proportional part."""
        sizes = local_size(self.data)
        foot = float(np.quantile(sizes, 0.2)) or self._height * math.exp(self._lowest)
        owns = ({"s0": foot, "s": 1.0}, {"s0": 1.0, "s": 0.0})
        return [self._weighted_by(self.deviations(sizes, own)) for own in owns]

    def _best_own(self, expected: Floats) -> Own:
        squares = np.square((self.y - expected) / self.relative_sigma / self._height)
        levels = np.square(expected / self._height)
        stride = 1 + len(levels) // _SCANNED
        shapes = levels[::stride] + np.exp(2 * self._log_crossovers)[:, np.newaxis]
        misfits = np.log((squares[::stride] / shapes).sum(axis=1)) + np.log(shapes).mean(axis=1)

        def slopes(log_crossover: float) -> tuple[float, float]:
            """The two derivatives of ln(sum of squares / shape) + mean(ln shape)."""
            floor = math.exp(2 * log_crossover)
            shares = floor / (levels + floor)  # of the floor in each variance
            terms = squares * shares
            total, weighted = terms.sum(), terms * shares
            first, second = weighted.sum() / total, weighted.dot(shares) / total
            mean, mean_square = shares.sum() / len(shares), shares.dot(shares) / len(shares)
            return 2 * (mean - first), 4 * (2 * second - first - first**2 + mean - mean_square)

        start = float(self._log_crossovers[misfits.argmin()])
        crossover = math.exp(follow_slope(slopes, start, self._lowest, math.log(_REACH)))
        s = math.sqrt(max(float((squares / (levels + crossover**2)).sum()) / len(levels), 1e-200))
        return {"s0": s * crossover * self._height, "s": s}

    def _score(self, expected: Floats, own: Own) -> Floats:
        pulls, sigma = self.pulls(expected, own), self.deviations(expected, own)
        share = own["s"] * self.relative_sigma / sigma
        return pulls / sigma + (pulls**2 - 1) * share * (share * expected)


def local_size(data: Data) -> Floats:
    """|y|, but no less than the smaller of its neighbours: noise may bring one point near zero."""
    sizes = np.abs(data.y)
    if len(sizes) < 3 or not data.has_axis:
        return sizes
    order = data.order_in_series
    padded = np.pad(sizes[order], 1, "edge")
    sizes[order] = np.maximum(sizes[order], np.minimum(padded[:-2], padded[2:]))
    return sizes
