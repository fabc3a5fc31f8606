"""Any curve, convolved with an instrument response by summing over the response's steps.

The conventions are those of the exponentials' kernel: the response is flat within each step,
the curve is averaged over a step, and the result is interpolated linearly between steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from peelfit._data import Flags, Floats, Indices, Predictors, axis_of, named_like
from peelfit._errors import InputError
from peelfit._models.base import Curve
from peelfit._models.convolved import (
    FWHM_IN_SIGMAS,
    GAUSSIAN_REACH,
    PreparedResponse,
    gaussian_weights,
)
from peelfit._models.gaussian_response import WIDTH
from peelfit._models.quantity import Quantities, quantities_of_first

_EARLIER_PULSES = 16  # whose remains are added, where there is a period
_ORDER = 3  # of Gauss's rule within a step
_HALVINGS = 12  # of the first step, where a curve may have a cusp or a very fast part
_MOST_STEPS = 2_000_000  # at which the curve is evaluated, each time that a fit asks for it
_PROBE = 1e-5  # of the width, for the derivative by it


@dataclass(frozen=True, eq=False)
class ThroughResponse:
    """The curve's own parameters are followed by shift and, if it is fitted, fwhm."""

    inner: Curve
    response: PreparedResponse
    levels: Flags  # the parameters that are added constants, which no pulse excites
    fit_width: bool
    like: Predictors  # the data's x, for its name

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.inner.names, "shift", *[WIDTH] * self.fit_width)

    @property
    def description(self) -> str:
        return f"convolve(irf(x - shift{f', {WIDTH}' * self.fit_width}), {self.inner.description})"

    @property
    def channels(self) -> tuple[float, float]:
        return self.response.first_row, self.response.channel

    def quantities(self, x: Predictors) -> Quantities:
        return quantities_of_first(self.inner, x)

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        own = values[: len(self.levels)]
        weights, places = self._laid(x, values)
        (steps,) = self._steps(self.inner.evaluate, own, places)
        return _read(np.convolve(steps, weights), places) + own[self.levels].sum()

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        own = values[: len(self.levels)]
        weights, places = self._laid(x, values)
        columns = [
            np.ones(places.shape[1]) if level else _read(np.convolve(steps, weights), places)
            for steps, level in zip(
                self._steps(self.inner.jacobian, own, places), self.levels, strict=True
            )
        ]
        (steps,) = self._steps(self.inner.evaluate, own, places)
        summed, knots = np.convolve(steps, weights), np.floor(places)
        columns.append((_read(summed, knots) - _read(summed, knots + 1)) / self.response.step)
        if self.fit_width:
            wider, narrower = (self._weights(values[-1], 1 + side * _PROBE)[0] for side in (1, -1))
            change = (wider - narrower) / (2 * _PROBE * values[-1])
            columns.append(_read(np.convolve(steps, change), places))
        return np.transpose(columns)

    def placed_response(self, values: Floats) -> tuple[Floats, Floats]:
        (weights, lead), response = self._weights(values[-1]), self.response
        steps = np.arange(-1, len(weights) + 1) - lead
        return response.start + values[len(self.levels)] + response.step * steps, np.pad(weights, 1)

    def _weights(self, fwhm: float, factor: float = 1.0) -> tuple[Floats, float]:
        """And by how many steps they begin before those of the response as it was given."""
        response = self.response
        if not self.fit_width:
            return response.single, 0.0
        sigma, steps = fwhm / FWHM_IN_SIGMAS / response.step, max(response.steps_per_channel, 1)
        bell = gaussian_weights(sigma * factor, math.ceil(GAUSSIAN_REACH * sigma))
        weights = np.convolve(bell, np.ones(steps) / steps)
        return weights, (len(weights) - len(response.single)) / 2

    def _laid(self, x: Predictors, values: Floats) -> tuple[Floats, Floats]:
        """The weights, and where each x lies among them: along the first axis, for each pulse."""
        axis, response = axis_of(x), self.response
        (weights, lead), once = self._weights(values[-1]), replace(response, period=None)
        pulses = once.pulses(np.append(axis, response.first_row))
        places = pulses.positions[:-1].reshape(axis.shape) + pulses.offset + lead
        places = places - values[len(self.levels)] / response.step
        if not response.period:
            return weights, places[np.newaxis]
        period = response.period / response.step
        return weights, np.add.outer(period * np.arange(-1, _EARLIER_PULSES + 1), places % period)

    def _steps(
        self, function: Callable[[Predictors, Floats], Floats], own: Floats, places: Floats
    ) -> list[Floats]:
        """What a weight gives to its own step and each later one, for each column of `function`."""
        count = places.max(initial=0.0, where=np.isfinite(places)) + 3
        if count > _MOST_STEPS:
            raise InputError(
                "x reaches too far beyond the response for a model other than exponentials: "
                "fit a narrower range, or the late points without the response"
            )
        nodes, steps, to_own, to_next = _rule(64 * math.ceil(count / 64))
        at = named_like(self.like, nodes * self.response.step)
        columns = function(at, np.where(self.levels, 0.0, own)).reshape(len(nodes), -1).T
        return [
            np.bincount(steps, to_own * column)
            + np.r_[0, np.bincount(steps, to_next * column)[:-1]]
            for column in columns
        ]


def _read(summed: Floats, places: Floats) -> Floats:
    return np.interp(places, np.arange(-1, len(summed)), np.r_[0, summed]).sum(axis=0)


@lru_cache(maxsize=4)
def _rule(count: int) -> tuple[Floats, Indices, Floats, Floats]:
    """Nodes over so many steps, the step of each, and its weights for that step and the next."""
    places, weights = np.polynomial.legendre.leggauss(_ORDER)
    edges = np.r_[0, 2.0 ** np.arange(-_HALVINGS, 0), np.arange(1, count + 1)]
    nodes = (edges[:-1, np.newaxis] + np.outer(np.diff(edges), (places + 1) / 2)).ravel()
    shares, steps = np.outer(np.diff(edges), weights / 2).ravel(), nodes.astype(np.intp)
    return nodes, steps, shares * (1 - (nodes - steps)), shares * (nodes - steps)
