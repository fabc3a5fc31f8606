"""The compiled engine, as Python sees it.

The engine works on u, which runs from 0 to 1 over the data, and on y of order 1. So its rates
are in e-foldings over the whole range, and its amplitudes are those at the first point.
"""

import importlib
import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._kernels.pulses import Pulses
from peelfit._kernels.sizes import LANES
from peelfit._statistics.base import Noise

ROUGH, SEARCHING, POLISHING = 3.0, 1e-4, 1e-17  # tolerances, in variances of one point
STEEPEST_GROWTH = -200.0  # the squares of a steeper term would overflow
VANISHED = 40.0  # e-foldings after which nothing of a component is left at the second point
_EVEN = 2e-15  # root mean square
_WIDEST_SCALE = 1e150


class Minimum(NamedTuple):
    loss: float
    rates: list[float]
    amplitudes: list[float]  # the constant last, 0 where there is none
    converged: bool = True
    structure: float = math.inf  # serial correlation of the residuals, in standard deviations


class Limits(NamedTuple):
    """A model of n components as the engine sees it. Each list has a last entry for c."""

    lowest_rate: list[float]
    highest_rate: list[float]
    lowest_amplitude: list[float]
    highest_amplitude: list[float]
    background: bool
    offset: float = 0.0  # of u = 0 from the origin, where the amplitudes' bounds hold


class Scale(NamedTuple):
    """From the engine's units to the user's."""

    first: float
    span: float
    height: float
    loss: float


class Engine:
    """One curve, sorted, scaled and padded for the kernels."""

    noise: Noise | None = None  # that it was loaded from
    pulses: Pulses | None = None  # an instrument response, with its step in units of u

    def __init__(self, u: Floats, y: Floats, weights: Floats | float, counts: bool) -> None:
        self.size = size = len(u)
        self.counts = counts
        self._points = points = np.zeros((3, -(-size // LANES) * LANES))
        points[0, :size], points[1, :size], points[2, :size] = u, y, weights
        self.u, self.y, self.weights = points[0, :size], points[1, :size], points[2, :size]
        step, gap = 1 / (size - 1), float(u[1])
        jitter = u - np.arange(size, dtype=float) * step
        even = jitter.dot(jitter) < size * _EVEN**2
        self._step = step if even else 0.0
        self.distinct = size if even else 1 + int(np.count_nonzero(u[1:] != u[:-1]))
        self.first_gap = max(gap or float(u[u.searchsorted(0.0, "right")]), 1e-30)
        self.fastest = VANISHED / self.first_gap

    @classmethod
    def load(cls, noise: Noise) -> tuple[Self, Scale]:
        """Only a noise that the kernels score exactly. Any other must send its `stand_in`."""
        if noise.compiled is None:
            raise TypeError(f"{noise.name} noise has no compiled form")
        data, sigma = noise.data, noise.compiled.sigma
        x, y = data.axis[data.order], data.y[data.order]
        first, span, height = _extent(x, y)
        u = (x - first) / span
        if noise.compiled.poisson:
            engine, height, least = cls(u, y, 1 / np.sqrt(np.maximum(y, 1)), True), 1.0, 1.0
        else:
            least = 1.0 if sigma is None else float(sigma.min())
            weights = 1.0 if sigma is None else least / sigma[data.order]
            engine = cls(u, y / height, weights, False)
        engine.noise = noise
        return engine, Scale(first, span, height, (height / least) * (height / least))

    def descend(
        self,
        starts: Sequence[Sequence[float]],
        limits: Limits,
        tolerance: float = SEARCHING,
        *,
        race: bool = True,
        iterations: int = 150,
    ) -> list[Minimum]:
        """The minimum that each list of rates leads to. A race gives up on hopeless ones."""
        estimates = np.zeros((len(starts), 3, len(starts[0]) + 2))
        estimates[:, 0, :-2] = starts
        poisson = self.counts and tolerance < ROUGH
        return self._run(estimates, limits, (True, poisson, race), tolerance, iterations)

    def resume(
        self, minimum: Minimum, limits: Limits, tolerance: float = POLISHING, iterations: int = 1000
    ) -> Minimum:
        """Go on from an estimate whose amplitudes are known too."""
        rates = [*minimum.rates, 0.0, 0.0]
        estimates = np.array([[rates, [*minimum.amplitudes, 0.0], rates]])
        stages = (not self.counts, self.counts, False)
        (reached,) = self._run(estimates, limits, stages, tolerance, iterations)
        if reached.converged or tolerance >= SEARCHING:
            return reached
        # Creeping along a valley or a wall is no failure once nothing is left to gain.
        onward = self.resume(reached, limits, SEARCHING)
        spent = abs(reached.loss - onward.loss) <= SEARCHING * onward.loss / self.size
        return onward._replace(converged=onward.converged or spent)

    def steer(self, minimum: Minimum) -> None:
        """Let a fitted curve, not the noisy counts, weight the first stage of later descents."""
        if self.counts and self.pulses is None and minimum.loss < math.inf:
            decays = np.exp(-np.outer(self.u, minimum.rates))
            expected = decays @ minimum.amplitudes[:-1] + minimum.amplitudes[-1]
            self.weights[:] = np.maximum(np.maximum(expected, self.y / 8), 0.02) ** -0.5

    def appraise(
        self, minimum: Minimum, offset: float, units: list[float], least_variance: float
    ) -> tuple[Floats | None, Floats]:
        """The covariance, or None where it is nearly singular, and the root of its inverse."""
        n, free = len(minimum.rates), len(units) - units.count(0)
        root, covariance = np.empty((len(units), free)), np.empty((free, free))
        inverted = _deferred("appraisal", "appraise")(
            1,
            self._points,
            self.size,
            self._step,
            offset,
            len(units) > 2 * n,
            least_variance,
            np.array([[*minimum.rates, 0.0], minimum.amplitudes]),
            np.array(units),
            root,
            covariance,
            _kernels("workspace").allocate(n, self._points.shape[1]),
        )
        return covariance if inverted else None, root

    def _run(
        self,
        estimates: Floats,
        limits: Limits,
        stages: tuple[bool, bool, bool],
        tolerance: float,
        iterations: int,
    ) -> list[Minimum]:
        # The recursion through a response is too slow to run uncompiled.
        _deferred("multistart", "descend_all", self.pulses is None)(
            len(estimates) if self.pulses is None else math.inf,
            self._points,
            self.pulses,
            self.size,
            self._step,
            limits.offset,
            limits.background,
            *stages,
            np.array(limits[:4]),
            tolerance,
            iterations,
            estimates,
            _kernels("workspace").allocate(estimates.shape[2] - 2, self._points.shape[1]),
        )
        return [
            Minimum(outcome[0], rates[:-2], amplitudes[:-1], outcome[1] > 0, outcome[2])
            for rates, amplitudes, outcome in estimates.tolist()
        ]


@cache
def _kernels(module: str) -> Any:
    """Imported on first use, since Numba is slow to load."""
    return importlib.import_module(f"peelfit._kernels.{module}")


@cache
def _deferred(module: str, entry: str, plain: bool = True) -> Any:
    """There is one for plain curves, and one for those seen through a response."""
    return _kernels("first_run").Deferred(getattr(_kernels(module), entry))


def _extent(x: Floats, y: Floats) -> tuple[float, float, float]:
    """The first of the sorted x, their span, and a power of two near the largest y."""
    first, span, largest = float(x[0]), float(x[-1]) - float(x[0]), abs(float(y[abs(y).argmax()]))
    if len(x) == 1:
        raise InputError("too few points: there is only 1")
    if not span:
        raise InputError(f"x is constant: every row has {first:g}, so no rate can be found")
    for name, size in (("x", span), ("y", largest)):
        if size and not 1 / _WIDEST_SCALE < size < _WIDEST_SCALE:
            raise InputError(
                f"{name} is of the order of {size:.0e}, where variances leave the range of "
                "floating-point numbers: give it in another unit"
            )
    return first, span, math.ldexp(1.0, math.frexp(largest)[1])
