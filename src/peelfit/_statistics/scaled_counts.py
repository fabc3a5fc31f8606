"""Counts that were normalised or amplified: the variance is s^2 m, so y / s^2 is a count."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from peelfit._data import Data, Floats
from peelfit._errors import FitWarning
from peelfit._statistics.base import Noise, Own
from peelfit._statistics.counts import Poisson, deviances, pooled
from peelfit._statistics.gaussian import Weighted, require_scatter
from peelfit._statistics.growing import Proportional

_NEIGHBOURS = 31  # points among which empty bins are counted
_LARGEST_COUNT = 1e15  # that NumPy can draw


class ScaledCounts(Poisson):
    """Quasi-likelihood (Wedderburn, 1974): the Poisson deviance, whose size gives s^2."""

    name = "scaled-counts"
    statistic = Noise.statistic
    label = "Scaled counts: variance proportional to the signal"
    absolute = counts = False

    @classmethod
    def of(cls, data: Data) -> Noise:
        """The deviance has no meaning for a negative y, and no place for weights."""
        if data.weights is not None or data.y.min() < 0:
            return _NormalScaledCounts(data)
        return cls(data)

    def __init__(self, data: Data) -> None:
        super().__init__(data)
        # The engine takes y for counts. With far fewer than 1 its tolerances would be too loose.
        self.compiled = Poisson.compiled if data.y.max() >= 1 else None
        self.measurements = _informative_points(data)

    @property
    def description(self) -> str:
        return "quasi-likelihood with scaled-counts noise"

    @property
    def prose(self) -> str:
        return self.description

    @property
    def error_source(self) -> str:
        return "scaled by the scatter (deviance / dof)"

    def own(self, expected: Floats) -> Own:
        return {"s": math.sqrt(max(self.loss(expected) / self.measurements, 1e-300))}

    def deviations(self, expected: Floats, own: Own) -> Floats:
        return own["s"] * super().deviations(expected, own)

    def pulls(self, expected: Floats, own: Own) -> Floats:
        return self.residuals(expected) / own["s"]

    def log_densities(self, expected: Floats, own: Own) -> Floats:
        """The extended quasi-likelihood of Nelder and Pregibon (1987)."""
        unit = own["s"] ** 2
        spread = np.log(2 * math.pi * (self.y + unit / 6)) + math.log(unit)
        return -(deviances(self.y, expected) / unit + spread) / 2

    def log_tails(self, expected: Floats, own: Own, sides: Floats) -> Floats:
        return Noise.log_tails(self, expected, own, sides)

    def draw(self, expected: Floats, own: Own, random: np.random.Generator) -> Floats:
        unit = max(own["s"] ** 2, float(expected.max()) / _LARGEST_COUNT)
        return unit * super().draw(expected / unit, own, random)

    def simulate(self, expected: Floats, dof: int, random: np.random.Generator) -> Floats:
        require_scatter(dof)
        return self.draw(expected, self.estimates(expected, dof), random)

    def stand_in(self, expected: Floats) -> Noise:
        least = self.y.min(where=self.y > 0, initial=self.y.max() or 1.0)
        return Weighted.standing_in(self, self.y, np.sqrt(np.maximum(expected, 0) + least))

    def sequence(self, expected: Floats) -> Floats:
        order = self.data.order_in_series
        order = order[expected[order] >= self.own(expected)["s"] ** 2]
        return pooled(self.whiten(expected, self.y - expected)[order])

    def error_bars(self, expected: Floats, own: Own) -> Floats:
        return np.tile(self.deviations(expected, own), (2, 1))

    def cautions(self) -> Iterator[FitWarning]:
        return iter(())


class _NormalScaledCounts(Proportional):
    name = ScaledCounts.name
    power = 0.5


def _informative_points(data: Data) -> int:
    """A bin that expects far less than one count adds next to nothing to the deviance.

    The share of empty bins around each point says how much it expects, whatever the scale.
    """
    if data.y.all() or not data.has_axis or len(data.y) < _NEIGHBOURS:
        return len(data.y)
    empty = np.pad(data.y[data.order_in_series] == 0, _NEIGHBOURS // 2, "reflect")
    nearby = np.convolve(empty, np.ones(_NEIGHBOURS, int), "valid")
    return max(round(float(_mean_deviances()[nearby].sum())), int(np.count_nonzero(data.y)))


@cache
def _mean_deviances() -> Floats:
    """Of a Poisson count, by how many of its neighbours are empty."""
    counts = np.arange(30.0)
    means = -np.log(np.arange(1, _NEIGHBOURS) / _NEIGHBOURS)[:, np.newaxis]
    chances = means**counts * np.exp(-means) / np.cumprod(counts.clip(1))
    return np.r_[1.0, (chances * deviances(counts, means)).sum(axis=1), 0.0]
