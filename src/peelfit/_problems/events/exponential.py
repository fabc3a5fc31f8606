"""The extended likelihood of events whose rate is a sum of exponentials.

-2 ln L = 2 (integral of m - N) - 2 sum(ln(m(x) / N)). The constant is so chosen that, where the
model expects N events, this is the ordinary -2 ln L of the normalised density.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from peelfit._data import Floats
from peelfit._models.exponentials import ExponentialCurve
from peelfit._problems.events import EventProblem
from peelfit._solvers.base import Solution
from peelfit._solvers.differences import Derivatives
from peelfit._solvers.newton import newton

_RESOLUTION = 1e-12  # of the exact Hessian, once its diagonal is scaled to 1
_FIRST_STEPS = 20  # a descent that needs more may be jammed against a rate of zero
_TOUCHING = 1e-3  # of the sum of the terms' sizes: a smaller rate counts as zero
_BARRIERS = (1e-2, 1e-3, 1e-4, 1e-6)  # in events
_GUARDS = np.unique(np.r_[np.linspace(0, 1, 33), np.geomspace(1e-6, 1, 40)])


@dataclass(frozen=True, eq=False)
class ExponentialEvents(EventProblem):
    curve: ExponentialCurve
    weights: Floats  # how many events each entry stands for
    guards: Floats  # where the rate is kept from going negative: no event need be there to object

    @property
    def count(self) -> float:
        return float(self.weights.sum())

    def log_likelihood(self, values: Floats) -> float:
        amplitudes = values[self.curve.amplitudes]
        negative = amplitudes.min() < 0 or (self.curve.background and values[-1] < 0)
        if negative and not self._scaled_rate(self.guards, values)[0].min() >= 0:
            return -math.inf
        rate, _, exponent = self._scaled_rate(self.events, values)
        total = self.count
        logarithms = np.log(rate / total) + exponent
        return float(self.weights @ logarithms + (total - self._area(*self.window, values)))

    def expected_counts(self, edges: Floats, values: Floats) -> Floats:
        return np.array([self._area(low, high, values) for low, high in pairwise(edges.tolist())])

    def derivatives(self, values: Floats) -> Derivatives:
        n, free = self.curve.n, self.parameters.free
        a, k = self.parameters.amplitudes, self.parameters.rates
        elapsed = self.events - self.curve.origin
        with np.errstate(all="ignore"):
            rate, decays, _ = self._scaled_rate(self.events, values)
            scores = np.empty((len(values), len(rate)))
            scores[a] = decays / rate
            timed = scores[a] * elapsed
            scores[k] = -values[a, np.newaxis] * timed
            scores[2 * n :] = 1 / rate
            area, first, second = self._moments(*self.window, values).T
            weighted = scores * self.weights
            gradient, hessian = -weighted.sum(axis=1), weighted @ scores.T
            gradient[a] += area
            gradient[k] -= values[a] * first
            gradient[2 * n :] += self.window[1] - self.window[0]
            hessian[a, k] = hessian[k, a] = hessian[a, k] + timed @ self.weights - first
            hessian[k, k] += values[a] * (second - (timed * elapsed) @ self.weights)
            for constraint in self.parameters.constraints:
                slope = constraint.slope(values)
                gradient[constraint.index] -= constraint.residual(values) * slope
                hessian[constraint.index, constraint.index] += slope**2
        walled = np.zeros(np.count_nonzero(free), bool)
        return Derivatives(2 * gradient[free], 2 * hessian[free][:, free], _RESOLUTION, walled)

    def minimize(self, start: Floats, iterations: int = 200) -> Solution:
        lead = self.window[0] - self.curve.origin
        if not lead or self._amplitudes_tied():
            return self._minimize_positive(start, iterations)
        # At a distant origin, amplitude and rate lie in a curved valley that takes many steps.
        near = replace(self, curve=replace(self.curve, origin=self.window[0]))
        solution = near._minimize_positive(self.curve.carried(start, lead), iterations)
        values = self.curve.carried(solution.values, -lead)
        loss = self.loss(values)
        if loss < math.inf:
            return replace(solution, values=values, loss=loss)
        return self._minimize_positive(start, iterations)

    def descend(self, start: Floats, iterations: int) -> Solution:
        return newton(self.loss, self.derivatives, start, self.parameters, iterations)

    def _amplitudes_tied(self) -> bool:
        """Whether the user has said something of an amplitude that holds only at the origin."""
        parameters, amplitudes = self.parameters, self.parameters.amplitudes
        bounds = np.abs([parameters.lower[amplitudes], parameters.upper[amplitudes]])
        known = any(constraint.index in amplitudes for constraint in parameters.constraints)
        return known or bool(((bounds > 0) & (bounds < math.inf)).any())

    def _minimize_positive(self, start: Floats, iterations: int) -> Solution:
        solution = self.descend(start, _FIRST_STEPS)
        if solution.failure is None:
            return solution
        if not self.touches_zero(solution.values):
            return self.descend(solution.values, iterations)
        # Steps jam against that wall. Ever lighter events on it let the search slide along.
        values, events = solution.values.copy(), np.concatenate([self.events, self.guards])
        heights = self.parameters.heights
        values[heights] *= np.where((values < 0) & self.parameters.free, 0.99, 1.0)[heights]
        values = values.clip(self.parameters.lower, self.parameters.upper)
        for weight in _BARRIERS:
            weights = np.concatenate([self.weights, np.full(len(self.guards), weight)])
            inner = replace(self, events=events, weights=weights).descend(values, iterations // 4)
            values = inner.values
        found = Solution(values, self.loss(values), inner.failure)
        return found if found.loss <= solution.loss + 1e-3 else solution

    def touches_zero(self, values: Floats) -> bool:
        """Whether the rate is all but zero somewhere, because larger terms cancel."""
        sizes, heights = values.copy(), self.parameters.heights
        sizes[heights] = np.abs(values[heights])
        with np.errstate(all="ignore"):
            net, gross = (self._scaled_rate(self.guards, each)[0] for each in (values, sizes))
        return bool((net < _TOUCHING * gross).any())

    def refine(self, solution: Solution) -> Solution:
        return solution

    def resampled(self, values: Floats, random: np.random.Generator) -> Self:
        # Poisson counts, since the number of events is itself a measurement of the amplitudes.
        weights = random.poisson(self.weights).astype(float)
        drawn = weights > 0
        if not drawn.any():
            return self.resampled(values, random)
        return replace(self, events=self.events[drawn], weights=weights[drawn])

    def _scaled_rate(self, x: Floats, values: Floats) -> tuple[Floats, Floats, Floats | float]:
        """The rate and each decay over exp(exponent), so that a late event does not underflow."""
        elapsed = x - self.curve.origin
        amplitudes, rates = values[self.curve.amplitudes], values[self.curve.rates]
        if self.curve.background:
            decays = np.exp(np.multiply.outer(-rates, elapsed))
            return amplitudes @ decays + values[-1], decays, 0.0
        slowest = rates.min()
        decays = np.exp(np.multiply.outer(slowest - rates, elapsed))
        return amplitudes @ decays, decays, -slowest * elapsed

    def _area(self, low: float, high: float, values: Floats) -> float:
        flat = values[-1] * (high - low) if self.curve.background else 0.0
        areas = self._moments(low, high, values)[:, 0]
        return float(values[self.curve.amplitudes] @ areas + flat)

    def _moments(self, low: float, high: float, values: Floats) -> Floats:
        start, rates = low - self.curve.origin, values[self.curve.rates].tolist()
        return np.array([decay_moments(rate, start, high - low) for rate in rates])


def guard_points(events: Floats, window: tuple[float, float]) -> Floats:
    low, high = window
    return low + (high - low if high < math.inf else 3 * (events[-1] - low)) * _GUARDS


def decay_moments(rate: float, start: float, length: float) -> tuple[float, float, float]:
    """The integrals of 1, t and t^2 times exp(-rate*t), from `start` over `length`."""
    z = rate * length
    if not z > -700 or -rate * start > 700:
        return math.inf, math.inf, math.inf
    if z > 700:
        m0 = 1 / rate
        m1, m2 = m0 * m0, 2 * m0 * m0 * m0
    else:
        # Of 1, s and s^2 times exp(-z*s) from 0 to 1. Near z = 0 only the way down is stable.
        end = math.exp(-z)
        if abs(z) < 1:
            j2 = 0.0
            for power in range(20, 2, -1):
                j2 = (z * j2 + end) / power
            j1 = (z * j2 + end) / 2
            j0 = z * j1 + end
        else:
            j0 = (1 - end) / z
            j1 = (j0 - end) / z
            j2 = (2 * j1 - end) / z
        m0, m1, m2 = j0 * length, j1 * length * length, j2 * length * length * length
    height = math.exp(-rate * start)
    return height * m0, height * (m1 + start * m0), height * (m2 + start * (2 * m1 + start * m0))
