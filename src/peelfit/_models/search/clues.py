"""What the data suggest for a start: places, frequencies and heights, each drawn at random."""

import math
from functools import cached_property

import numpy as np

from peelfit._data import Floats, Indices, axis_of
from peelfit._models.search.population import Population

_OVERSAMPLING = 8  # of the periodogram, so that some frequency lies well within each peak
_MOST_BINS = 1 << 17  # keeps the transform quick where a few points lie very close
_PEAKS = 8  # of the periodogram, at which frequencies are drawn
_TREND = 3  # the degree of a polynomial that is taken out first, lest a decay hide the oscillation
_FROM_PEAKS = 0.7  # the share of the frequencies drawn there. The rest cover the whole band


class Clues:
    """Each draw is a column of `count` values. `unexplained` is y less the best curve so far."""

    def __init__(
        self, population: Population, unexplained: Floats, random: np.random.Generator
    ) -> None:
        self.population, self.unexplained, self.random = population, unexplained, random
        self.x, self.count = population.x, 0
        self.y = population.problem.data.y[population.rows]
        self.height = population.height

    def chance(self, probability: float) -> Floats:
        """1 with this probability, and otherwise 0."""
        return (self.uniform(0, 1) < probability).astype(float)

    def uniform(self, low: float, high: float) -> Floats:
        return self.random.uniform(low, high, (self.count, 1))

    def near_one(self, decades: float = 0.8) -> Floats:
        return 10 ** self.uniform(-decades, decades)

    def sign(self, positive: float) -> Floats:
        return 2 * self.chance(positive) - 1

    def either(self, probability: float, first: Floats, second: Floats) -> Floats:
        return np.where(self.chance(probability), first, second)

    def at_place(self, values: Floats) -> Floats:
        """Of `values` at the points: one from between two neighbours, often where the misfit is."""
        values = np.broadcast_to(values, (self.count, len(self.y)))
        rows = self._rows()
        here = np.take_along_axis(values, rows, axis=1)
        beside = np.take_along_axis(values, np.minimum(rows + 1, len(self.y) - 1), axis=1)
        return here + (beside - here) * self.uniform(0, 1) ** 2

    def size_of(self, values: Floats) -> Floats:
        """The size of `values` at some point, or their change up to it, with their usual sign.

        Small sizes are drawn as often as large ones, since a feature may be brief.
        """
        if values.shape[-1] == 1:
            return values
        values = np.broadcast_to(values, (self.count, len(self.y)))
        change = values - np.nanmin(values, axis=1, keepdims=True, initial=math.inf)
        sizes = np.abs(np.where(self.chance(0.5), values, change))
        sizes = np.sort(np.where((sizes > 0) & (sizes < math.inf), sizes, math.nan), axis=1)
        number = np.maximum(np.isfinite(sizes).sum(axis=1, keepdims=True), 1)
        rank = self.either(0.5, number * self.uniform(0, 1), number ** self.uniform(0, 1) - 1)
        size = np.take_along_axis(sizes, rank.astype(int), axis=1)
        size = np.where(np.isnan(size), np.abs(values[:, :1]), size)
        return np.copysign(size, np.nansum(values, axis=1, keepdims=True))

    def phase_span(self) -> Floats:
        """The angle that an oscillation turns through over the data, below the Nyquist limit."""
        peaks, powers, nyquist = self._periodogram
        anywhere = np.exp(self.uniform(0, math.log(max(nyquist, 2))))
        anywhere = self.either(0.5, anywhere, self.uniform(0, nyquist))
        if not len(peaks):
            return anywhere
        chosen = self.random.choice(peaks, (self.count, 1), p=powers / powers.sum())
        return self.either(_FROM_PEAKS, np.minimum(chosen + self.uniform(-1, 1), nyquist), anywhere)

    def _rows(self) -> Indices:
        misfit = self.unexplained[self.population.rows] * self.population.weights
        misfit = np.abs(misfit - np.median(misfit))
        misfit = (
            (misfit / misfit.max()) ** 2 if 0 < misfit.max() < math.inf else np.ones(len(self.y))
        )
        chances = (misfit / misfit.sum() + 1 / len(misfit)) / 2
        return self.random.choice(len(misfit), (self.count, 1), p=chances)

    @cached_property
    def _periodogram(self) -> tuple[Floats, Floats, float]:
        """The highest peaks, their powers and the Nyquist limit, as angles over the range of x."""
        order = self.population.order
        x = axis_of(self.population.problem.data.x)[order]
        gaps = np.diff(np.unique(x))
        if len(gaps) <= _TREND:
            return np.empty(0), np.empty(0), math.pi * max(len(gaps), 1)
        x = (x - x[0]) / (x[-1] - x[0])
        intervals = min(float(gaps.sum() / np.quantile(gaps, 0.25)), _MOST_BINS)
        # Binning on a finer grid than the points' own lets one FFT serve uneven x too.
        bins = 4 * math.ceil(intervals - 1e-6)
        places, length = np.rint(x * bins).astype(int), _OVERSAMPLING * bins
        angles = 2 * math.pi * np.arange(length // 2 + 1) / _OVERSAMPLING
        angles = angles[angles <= math.pi * intervals]
        y = self.unexplained[order] / self.height
        trend = np.polynomial.legendre.legvander(2 * x - 1, _TREND)
        peaks, powers = [], []
        for signal in (y - y.mean(), y - trend @ np.linalg.lstsq(trend, y)[0]):
            power = np.abs(np.fft.rfft(np.bincount(places, signal), length))[: len(angles)] ** 2
            padded = np.r_[math.inf, power, 0.0]
            tops = np.flatnonzero((power > padded[:-2]) & (power >= padded[2:]))
            tops = tops[np.argsort(-power[tops], kind="stable")[:_PEAKS]]
            peaks.append(angles[tops])
            powers.append(np.sqrt(power[tops] / power[tops].max(initial=0.0)))
        return np.concatenate(peaks), np.concatenate(powers), math.pi * intervals
