"""The compiled descent, as Python sees it.

The engine works on u, which runs from 0 to 1 over the data, and on y of order 1. So its rates
are in e-foldings over the whole range, and its amplitudes are those at the first point.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from peelfit._data import Data, Floats
from peelfit._statistics.base import Statistic
from peelfit._statistics.counts import Poisson
from peelfit._statistics.gaussian import Weighted

SEARCHING, POLISHING = 1e-5, 1e-17  # tolerances, in variances of one point
STEEPEST_GROWTH = -200.0  # the squares of a steeper term would overflow
_VANISHED = 40.0  # e-foldings after which nothing of a component is left at the second point
_EVEN = 4e-15


class Minimum(NamedTuple):
    loss: float
    rates: list[float]
    amplitudes: list[float]  # the constant last, 0 where there is none
    converged: bool = True


class Limits(NamedTuple):
    """A model of n components as the engine sees it. Each list has a last entry for c."""

    lowest_rate: list[float]
    highest_rate: list[float]
    lowest_amplitude: list[float]
    highest_amplitude: list[float]
    background: bool
    offset: float = 0.0  # of u = 0 from the origin, where the amplitudes' bounds hold


@dataclass(frozen=True)
class Scale:
    """From the engine's units to the user's."""

    first: float
    span: float
    height: float
    loss: float


class Engine:
    """One curve, sorted, scaled and padded for the kernel."""

    statistic: Statistic | None = None  # that it was loaded from

    def __init__(self, u: Floats, y: Floats, weights: Floats | float, counts: bool) -> None:
        from peelfit._kernels.decays import LANES

        self.size = size = len(u)
        self.counts = counts
        self._points = points = np.zeros((3, -(-size // LANES) * LANES))
        points[0, :size], points[1, :size], points[2, :size] = u, y, weights
        self.u, self.y, self.weights = points[0, :size], points[1, :size], points[2, :size]
        step = 1 / (size - 1)
        even = abs(u[1] - step) < _EVEN and abs(u - np.arange(size) * step).max() < _EVEN
        self._step = step if even else 0.0
        self.first_gap = max(float(u[1] or u[u.searchsorted(0.0, "right")]), 1e-30)
        self.fastest = _VANISHED / self.first_gap

    @classmethod
    def load(cls, data: Data, statistic: Statistic) -> tuple[Self, Scale]:
        """Of a full covariance the engine sees the diagonal, which is enough to find starts."""
        sigma = statistic.sigma if isinstance(statistic, Weighted) else None
        if data.cov is not None:
            sigma = np.sqrt(data.cov.diagonal())
        engine, scale = cls._scaled(data.axis, data.y, sigma, isinstance(statistic, Poisson))
        engine.statistic = statistic
        return engine, scale

    @classmethod
    def _scaled(
        cls, x: Floats, y: Floats, sigma: Floats | None, counts: bool
    ) -> tuple[Self, Scale]:
        order = x.argsort(kind="stable")
        x, y = x[order], y[order]
        first, span = float(x[0]), float(x[-1] - x[0])
        u = (x - first) / span
        if counts:
            return cls(u, y, np.maximum(y, 1) ** -0.5, True), Scale(first, span, 1.0, 1.0)
        # A power of two, so that scaling rounds nothing.
        height = math.ldexp(1.0, math.frexp(abs(y).max())[1])
        if sigma is None:
            return cls(u, y / height, 1.0, False), Scale(first, span, height, height**2)
        least = float(sigma.min())
        engine = cls(u, y / height, least / sigma[order], False)
        return engine, Scale(first, span, height, (height / least) * (height / least))

    def descend(self, starts: Sequence[Sequence[float]], limits: Limits) -> list[Minimum]:
        """The minimum that each list of rates leads to."""
        estimates = np.zeros((len(starts), 2, len(limits.lowest_rate)))
        estimates[:, 0, :-1] = starts
        return self._run(estimates, limits, True, SEARCHING, 150)

    def resume(self, minimum: Minimum, limits: Limits, tolerance: float = POLISHING) -> Minimum:
        """Go on from an estimate whose amplitudes are known too."""
        estimate = np.array([[[*minimum.rates, 0.0], minimum.amplitudes]])
        (reached,) = self._run(estimate, limits, not self.counts, tolerance, 1000)
        if reached.converged or tolerance >= SEARCHING:
            return reached
        # Creeping along a valley that has no end is no failure once nothing is left to gain.
        return self.resume(reached, limits, SEARCHING)

    def steer(self, minimum: Minimum) -> None:
        """Let a fitted curve, not the noisy counts, weight the first stage of later descents."""
        if self.counts and minimum.loss < math.inf:
            decays = np.exp(-np.outer(self.u, minimum.rates))
            expected = decays @ minimum.amplitudes[:-1] + minimum.amplitudes[-1]
            self.weights[:] = np.maximum(np.maximum(expected, self.y / 8), 0.02) ** -0.5

    def _run(
        self, estimates: Floats, limits: Limits, squares: bool, tolerance: float, iterations: int
    ) -> list[Minimum]:
        from peelfit._kernels import descent

        outcomes = np.empty((len(estimates), 2))
        descent.descend_all(
            self._points,
            self.size,
            self._step,
            limits.offset,
            limits.background,
            squares,
            self.counts,
            np.array(limits[:4]),
            tolerance,
            iterations,
            estimates,
            outcomes,
            *descent.allocate_scratch(estimates.shape[2] - 1, self._points.shape[1]),
        )
        return [
            Minimum(loss, rates[:-1], amplitudes, bool(converged))
            for (loss, converged), (rates, amplitudes) in zip(
                outcomes.tolist(), estimates.tolist(), strict=True
            )
        ]
