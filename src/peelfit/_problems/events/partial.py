"""The likelihood of `Observations` whose rate m is a sum of exponentials.

It fixes only the shape of m. Its height comes from the number of events N, which is taken as a
Poisson count whose mean M is the integral of m, averaged over their windows.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from peelfit._data import Floats
from peelfit._problems.events.exponential import ExponentialEvents
from peelfit._problems.events.observations import Observations, Spans
from peelfit._solvers.differences import Derivatives


@dataclass(frozen=True, eq=False)
class PartialEvents(ExponentialEvents):
    """The exact times are the parent's events. Those that stand for a frame have no weight."""

    observed: Observations = field(kw_only=True)

    @property
    def count(self) -> float:
        return float(self.weights.sum() + self.observed.spans.counts.sum())

    def log_likelihood(self, values: Floats) -> float:
        spans, windows = self.observed.spans, self.observed.windows
        inside, possible = (self._areas(each, values)[0] for each in (spans, windows))
        mean = windows.counts @ possible / windows.counts.sum()
        partial = spans.counts @ np.log(inside / self.count)
        partial -= windows.counts @ np.log(possible / mean)
        # The parent takes M to be the integral over the whole window.
        whole = self._area(*self.window, values)
        return float(super().log_likelihood(values) + partial + (whole - mean))

    def derivatives(self, values: Floats) -> Derivatives:
        spans, windows = self.observed.spans, self.observed.windows
        whole = Spans(*np.array([[*self.window, 1.0]]).T)
        every = Spans(*map(np.concatenate, zip(spans, windows, whole, strict=True)))
        a, k, free = self.parameters.amplitudes, self.parameters.rates, self.parameters.free
        total, own = windows.counts.sum(), slice(len(spans.counts), -1)
        with np.errstate(all="ignore"):
            areas, (zeroth, first, second) = self._areas(every, values, moments=3)
            slopes = np.empty((len(values), len(areas)))
            slopes[a], slopes[k] = zeroth, -values[a, np.newaxis] * first
            slopes[2 * self.curve.n :] = every.ends - every.starts
            mean, mean_slope = (each[..., own] @ windows.counts / total for each in (areas, slopes))
            # The multiple of each area's logarithm in ln L, and the derivative by that area.
            powers = np.r_[spans.counts, -windows.counts, 0.0]
            by_area = powers / areas
            by_area[own] += windows.counts * (1 / mean - 1 / total)
            by_area[-1] = 1.0
            scores, mean_score = slopes / areas, mean_slope / mean
            curvature = (scores * powers) @ scores.T + total * np.outer(mean_score, mean_score)
            curvature[a, k] = curvature[k, a] = curvature[a, k] + first @ by_area
            curvature[k, k] -= values[a] * (second @ by_area)
        exact = super().derivatives(values)
        return exact._replace(
            gradient=exact.gradient - 2 * (slopes @ by_area)[free],
            hessian=exact.hessian + 2 * curvature[free][:, free],
        )

    def expected_counts(self, edges: Floats, values: Floats) -> Floats:
        def beyond(x: Floats) -> Floats:
            high = np.full(len(x), self.window[1])
            return np.where(x < high, self._areas(Spans(x, high, x), values)[0], 0.0)

        with np.errstate(all="ignore"):
            return self.observed.expected_counts(edges, beyond)

    def resampled(self, values: Floats, random: np.random.Generator) -> Self:
        rows = np.arange(len(self.observed.times))
        observed = self.observed.take(rows.repeat(random.poisson(1.0, len(rows))))
        if not len(observed.ended):
            return self.resampled(values, random)
        weights = np.full(len(observed.ended), 0.0 if observed.frame else 1.0)
        return replace(self, events=observed.ended, weights=weights, observed=observed)

    def _areas(self, spans: Spans, values: Floats, moments: int = 1) -> tuple[Floats, Floats]:
        """The integral of m over each span, and the moments of each decay there."""
        lengths, rates = spans.ends - spans.starts, values[self.curve.rates, np.newaxis]
        found = span_moments(rates, spans.starts - self.curve.origin, lengths, moments)
        areas = values[self.curve.amplitudes] @ found[0]
        return areas + values[-1] * lengths if self.curve.background else areas, found


def span_moments(rates: Floats, starts: Floats, lengths: Floats, count: int) -> Floats:
    """`decay_moments` for arrays, which broadcast: the first, or all three."""
    z, height = rates * lengths, np.exp(-rates * starts)
    m0 = np.where(rates == 0, lengths, -np.expm1(-z) / rates)
    if count == 1:
        return (height * m0)[np.newaxis]
    end, reach = np.exp(-z), np.where(lengths < math.inf, lengths, 0.0)
    m1 = (m0 - reach * end) / rates
    m2 = (2 * m1 - reach * reach * end) / rates
    if (small := np.abs(z) < 0.1).any():  # where that recurrence cancels
        j2 = np.zeros(z.shape)
        for power in range(11, 2, -1):
            j2 = (z * j2 + end) / power
        m1 = np.where(small, (z * j2 + end) / 2 * reach**2, m1)
        m2 = np.where(small, j2 * reach**3, m2)
    return height * np.array([m0, m1 + starts * m0, m2 + starts * (2 * m1 + starts * m0)])
