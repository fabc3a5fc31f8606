"""Normal noise whose variance grows with the expected value m."""

import math
from collections.abc import Sequence

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._statistics.base import Noise, Own
from peelfit._statistics.gaussian import root_mean_square
from peelfit._statistics.likelihood import PointwiseNoise
from peelfit._statistics.line_search import scan

# Beyond this factor outside the range of y, one part of a combined noise is a ten-thousandth of
# the variance, and is as good as absent.
_REACH = 100.0
# But where y is exactly 0, a curve through that point would be ever likelier as s0 shrinks. Such
# a value was rounded or written for "none found", so the floor of the noise is near the smallest y.
_REACH_BELOW_ZEROS = 2.0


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

    def deviations(self, expected: Floats, own: Own) -> Floats:
        return np.hypot(own["s0"], own["s"] * expected) * self.relative_sigma

    def first_stand_ins(self) -> Sequence[Noise]:
        """One with the crossover near the foot of the curve, and one with no proportional part."""
        sizes = local_size(self.data)
        foot = float(np.quantile(sizes, 0.2)) or self._height * math.exp(self._lowest)
        owns = ({"s0": foot, "s": 1.0}, {"s0": 1.0, "s": 0.0})
        return [self._weighted_by(self.deviations(sizes, own)) for own in owns]

    def _best_own(self, expected: Floats) -> Own:
        squares = np.square((self.y - expected) / self.relative_sigma / self._height)
        levels = np.square(expected / self._height)

        def variance(log_crossover: float) -> tuple[float, Floats]:
            shape = levels + math.exp(2 * log_crossover)
            return max(float((squares / shape).sum()) / len(shape), 1e-200), shape

        def misfit(log_crossover: float) -> float:
            scale, shape = variance(log_crossover)
            return math.log(scale) + float(np.log(shape).sum()) / len(shape)

        best = scan(misfit, self._lowest, math.log(_REACH), 1.5)
        s = math.sqrt(variance(best)[0])
        return {"s0": s * math.exp(best) * self._height, "s": s}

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
