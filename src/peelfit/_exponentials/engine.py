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
from peelfit._parameters import Parameters
from peelfit._statistics.base import Noise

ROUGH, SEARCHING, POLISHING = 3.0, 1e-4, 1e-17  # tolerances, in variances of one point
STEEPEST_GROWTH = -200.0  # the squares of a steeper term would overflow
VANISHED = 40.0  # e-foldings after which nothing of a component is left at the second point
_WIDEST_SCALE = 1e150  # its square is still a number
# A poor fit must not give any point a huge weight, so a count's variance is at least the count
# over the first number, and at least the second.
_MOST_UNDERSTATED, _LEAST_VARIANCE = 8, 0.02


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


class Appraisal(NamedTuple):
    covariance: Floats | None  # None where it is nearly singular
    root: Floats  # of its inverse
    expected: Floats  # the curve at the caller's rows
    misfit: float  # the unweighted sum of squared residuals, over that of y
    pattern: list[Any]  # the sums of a `SummedPattern`


class Engine:
    """One curve, sorted, scaled and padded for the kernels."""

    noise: Noise | None = None  # that it was loaded from
    pulses: Pulses | None = None  # an instrument response, with its step in units of u

    def __init__(
        self, points: Floats, size: int, counts: bool, step: float, first_gap: float, distinct: int
    ) -> None:
        """`step` is that of an even u, or else 0, and `distinct` counts the different u."""
        self._points, self.size, self.counts, self._step = points, size, counts, step
        self.first_gap, self.distinct = max(first_gap, 1e-30), distinct
        self.fastest = VANISHED / self.first_gap

    @property
    def u(self) -> Floats:
        return self._points[0, : self.size]

    @property
    def y(self) -> Floats:
        return self._points[1, : self.size]

    @property
    def weights(self) -> Floats:
        """Of least squares, as 1/sigma. With counts, they lead until the likelihood takes over."""
        return self._points[2, : self.size]

    @classmethod
    def load(cls, noise: Noise) -> tuple[Self, Scale]:
        """Only a noise that the kernels score exactly. Any other must send its `stand_in`."""
        if noise.compiled is None:
            raise TypeError(f"{noise.name} noise has no compiled form")
        data, sigma, counts = noise.data, noise.compiled.sigma, noise.compiled.poisson
        order = data.order
        x, points = data.axis[order], _blank_points(len(order))
        first, span = _extent(x)
        largest, height, step, first_gap, distinct = _deferred("single.loading", "load")(
            0, points, x, data.y[order], counts
        )
        _require_moderate("y", largest)
        engine = cls(points, len(x), counts, float(step), float(first_gap), distinct)
        engine.noise, least = noise, 1.0
        if counts:
            engine.weights[:] = 1 / np.sqrt(np.maximum(engine.y, 1))
        elif sigma is not None:
            least = float(sigma.min())
            engine.weights[:] = least / sigma[order]
        return engine, Scale(first, span, height, (height / least) * (height / least))

    @classmethod
    def of_bins(cls, u: Floats, y: Floats, weights: Floats) -> Self:
        """For least squares on points that are in the engine's units already."""
        points = _blank_points(len(u))
        points[:, : len(u)] = u, y, weights
        return cls(points, len(u), False, 0.0, u.item(1), len(u))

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
        # Creeping along a valley or a bound is no failure once nothing is left to gain.
        onward = self.resume(reached, limits, SEARCHING)
        spent = abs(reached.loss - onward.loss) <= SEARCHING * onward.loss / self.size
        return onward._replace(converged=onward.converged or spent)

    def reweight(self, minimum: Minimum) -> None:
        """Let a fitted curve, not the noisy counts, weight the first stage of later descents."""
        if self.counts and self.pulses is None and minimum.loss < math.inf:
            decays = np.exp(-np.outer(self.u, minimum.rates))
            expected = decays @ minimum.amplitudes[:-1] + minimum.amplitudes[-1]
            variances = np.maximum(expected, self.y / _MOST_UNDERSTATED).clip(_LEAST_VARIANCE)
            self.weights[:] = variances**-0.5

    def appraise(
        self,
        values: Floats,
        parameters: Parameters,
        scale: Scale,
        origin: float,
        variance: float,
        least_variance: float,
    ) -> Appraisal:
        """Of `values` in the user's units, where a whitened point has `variance`."""
        count = len(parameters.free_names)
        root, covariance = np.empty((len(values), count)), np.empty((count, count))
        assert self.noise is not None
        expected = np.empty(self.size)
        inverted, misfit, *pattern = _deferred("single.appraisal", "appraise")(
            0,
            self._points,
            self.size,
            self._step,
            values,
            parameters.free,
            scale.span,
            scale.height,
            (scale.first - origin) / scale.span,
            math.sqrt(variance / scale.loss) or 1e-16,
            least_variance,
            root,
            covariance,
            self.noise.data.order,
            expected,
            _kernels("single.workspace").allocate(len(values) // 2, self._points.shape[1]),
        )
        return Appraisal(covariance if inverted else None, root, expected, misfit, pattern)

    def _run(
        self,
        estimates: Floats,
        limits: Limits,
        stages: tuple[bool, bool, bool],
        tolerance: float,
        iterations: int,
    ) -> list[Minimum]:
        # The recursion through a response is too slow to run uncompiled.
        _deferred("single.multistart", "descend_all", self.pulses is None)(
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
            _kernels("single.workspace").allocate(estimates.shape[2] - 2, self._points.shape[1]),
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


def _blank_points(size: int) -> Floats:
    """Rows for u, y and the weights. The padding has no weight."""
    return np.zeros((3, -(-size // LANES) * LANES))


def _extent(x: Floats) -> tuple[float, float]:
    """The first of the sorted x, and their span."""
    first, last = x.item(0), x.item(-1)
    if len(x) == 1:
        raise InputError("too few points: there is only 1")
    if first == last:
        raise InputError(f"x is constant: every row has {first:g}, so no rate can be found")
    _require_moderate("x", last - first)
    return first, last - first


def _require_moderate(name: str, size: float) -> None:
    if size and not 1 / _WIDEST_SCALE < size < _WIDEST_SCALE:
        raise InputError(
            f"{name} is of the order of {size:.0e}, where variances leave the range of "
            "floating-point numbers: give it in another unit"
        )
