"""Automatic peeling (L. B. Smith's PEEL): fit a line to the tail, subtract, cut, and repeat.

Peeling stands or falls by where the tails are cut. So the curve is averaged down to a few dozen
points, many placings of the cuts are peeled side by side, one a row of an array, and the row with
the smallest sum of squares wins. The work is done with x scaled to [0, 1] and y to [-1, 1].
"""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from peelfit._data import Flags, Floats, Indices

_BINS = 32  # to which a longer curve is averaged
_CUT_PLACES = 9  # for the first and the last cut of three or more terms
_SLOWEST_DECAY = 1e-3  # all rates here are per span of x
_FASTEST_GROWTH = 100.0
_FASTEST_DECAY = 1e12
_FASTEST_PER_GAP = 10.0  # a term that falls faster between two points is seen by one alone
# A constant lies beyond the last point by one of these shares of the second half's fall.
_FALLS_TO_COME = np.array([0.0, 0.02, 0.1, 0.3, 0.8, 2.0])


class Peeled(NamedTuple):
    """Terms in order of falling rate, with their amplitudes at the smallest x."""

    amplitudes: Floats
    rates: Floats
    constant: float
    cuts: Floats  # the x at which each term's tail begins


def peel_automatically(
    x: Floats,
    y: Floats,
    n: int,
    *,
    background: bool = False,
    weights: Floats | None = None,
    counts: bool = False,
) -> Peeled:
    """`n` finite terms through finite points, in any order. `weights` are inverse variances.

    Rates are positive, unless there is no background and the curve is largest at its end.
    The background of `counts` is not negative.
    """
    with np.errstate(all="ignore"):
        points = _Points.scaled(x, y, weights)
        constants = _constants(points.t, points.y) if background else np.zeros(1)
        constants = np.maximum(constants, 0.0) if counts else constants
        edges = _cut_placings(len(points.t), n)
        constants, edges = np.repeat(constants, len(edges)), np.tile(edges, (len(constants), 1))
        remaining = points.y - constants[:, np.newaxis]
        growth = not background and np.abs(points.y).argmax() == len(points.y) - 1
        index = np.arange(len(points.t))
        amplitudes, rates = np.empty((2, len(edges), n))
        for term in reversed(range(n)):
            tail = (index >= edges[:, term, np.newaxis]) & (index < edges[:, term + 1, np.newaxis])
            # The floors keep the rates apart where the data hold fewer terms than are asked for.
            slowest = -_FASTEST_GROWTH if growth else _SLOWEST_DECAY
            floor = slowest if term == n - 1 else _next_floor(rates[:, term + 1])
            amplitudes[:, term], rates[:, term], curve = _fit_tails(points, remaining, tail, floor)
            remaining -= curve
        best = np.nan_to_num(remaining**2 @ points.weights, nan=np.inf).argmin()
        cuts = points.t[np.minimum(edges[best, :-1], len(points.t) - 1)]
        return points.unscaled(amplitudes[best], rates[best], constants[best], cuts)


def fit_tail(x: Floats, y: Floats, weights: Floats | None = None) -> Peeled:
    """The one exponential, decaying or growing, through all these points."""
    with np.errstate(all="ignore"):
        points = _Points.scaled(x, y, weights)
        tail = np.ones((1, len(points.t)), dtype=bool)
        amplitude, rate, _ = _fit_tails(points, points.y[np.newaxis], tail, -_FASTEST_GROWTH, 8)
        return points.unscaled(amplitude, rate, 0.0, np.zeros(1))


class _Points(NamedTuple):
    """Sorted, scaled and averaged points, and the way back to the caller's units."""

    t: Floats
    y: Floats
    weights: Floats
    fastest: float
    origin: float
    span: float
    height: float

    @classmethod
    def scaled(cls, x: Floats, y: Floats, weights: Floats | None) -> "_Points":
        order = x.argsort(kind="stable")
        origin, height = float(x[order[0]]), float(np.abs(y).max()) or 1.0
        span = float(x[order[-1]] - origin) or 1.0
        t, y = (x[order] - origin) / span, y[order] / height
        w = np.ones(len(t)) if weights is None else np.fmax(weights[order] / weights.max(), 1e-100)
        if len(t) > _BINS:
            # Narrow bins first: that is where the fast terms live.
            steps = np.arange(_BINS)
            starts = steps + ((len(t) - _BINS) * (steps / _BINS) ** 3).astype(np.intp)
            sums = np.add.reduceat([w * t, w * y, w], starts, axis=1)
            t, y, w = sums[0] / sums[2], sums[1] / sums[2], sums[2]
        fastest = min(_FASTEST_PER_GAP / t.min(where=t > 0, initial=1.0), _FASTEST_DECAY)
        return cls(t, y, w, fastest, origin, span, height)

    def unscaled(self, amplitudes: Floats, rates: Floats, constant: float, cuts: Floats) -> Peeled:
        return Peeled(
            np.nan_to_num(amplitudes * self.height),
            np.nan_to_num(rates / self.span),
            float(np.nan_to_num(constant * self.height)),
            self.origin + cuts * self.span,
        )


def _constants(t: Floats, y: Floats) -> Floats:
    return y[-1] - _FALLS_TO_COME * (np.interp(0.5, t, y) - y[-1])


def _next_floor(slower: Floats) -> Floats:
    return np.where(slower > 0, 1.2 * slower, _SLOWEST_DECAY)


@lru_cache(maxsize=256)
def _cut_placings(points: int, n: int) -> Indices:
    """Rows of n + 1 edges that divide the points among the terms, two or more to each if it can."""
    spare = points - 2 * n
    if n == 1 or spare <= 0:
        return np.linspace(0, points, n + 1).round().astype(np.intp)[np.newaxis]
    if n == 2:
        shares = np.arange(spare + 1.0)[:, np.newaxis]
    else:
        ends = combinations(np.linspace(0, spare, _CUT_PLACES), 2)
        shares = np.array([np.linspace(first, last, n - 1) for first, last in ends])
    cuts = np.unique(shares.round().astype(np.intp), axis=0) + 2 * np.arange(1, n)
    return np.pad(cuts, ((0, 0), (1, 1)), constant_values=(0, points))


def _fit_tails(
    points: _Points, remaining: Floats, tail: Flags, floor: float | Floats, passes: int = 1
) -> tuple[Floats, Floats, Floats]:
    """For each row, the amplitude, the rate and the curve of the exponential through its tail."""
    t, weights = points.t, tail * points.weights
    weighted = weights * remaining
    sign = np.where((weighted * np.abs(remaining)).sum(axis=1, keepdims=True) < 0, -1.0, 1.0)
    size = sign * remaining
    # The first line uses one unbroken run of positive points, about the highest: stray ones
    # far out in the noise would have too much leverage.
    breaks = (size <= 0).cumsum(axis=1)
    peak = (size * tail).argmax(axis=1)[:, np.newaxis]
    run = (size > 0) & (breaks == np.take_along_axis(breaks, peak, axis=1))
    slope = _slopes(t, weights * size**2 * run, np.log(np.where(run, size, 1.0)))
    lone = ~np.isfinite(slope)
    rate = np.where(lone, 2 / np.maximum(t[tail.argmax(axis=1)], 1 / points.fastest), -slope)
    for left in range(passes, -1, -1):
        rate = np.maximum(np.minimum(rate, points.fastest), floor)
        decay = np.exp(np.maximum(-rate[:, np.newaxis] * t, -100.0))
        amplitude = (weighted * decay).sum(axis=1) / (weights * decay**2).sum(axis=1)
        amplitude[~np.isfinite(amplitude)] = 0.0
        curve = amplitude[:, np.newaxis] * decay
        if left:
            # A Gauss-Newton step brings in the points that have no logarithm.
            step = _slopes(t, weights * decay**2, remaining / curve)
            limit = np.abs(rate) / 2 + 0.5
            rate = rate - np.where(np.isfinite(step), np.clip(step, -limit, limit), 0.0)
    return amplitude, rate, curve


def _slopes(t: Floats, weights: Floats, ordinates: Floats) -> Floats:
    """The slope of each row's weighted straight line, and NaN where one point has all the say."""
    total = weights.sum(axis=1)
    centre = weights @ t / total
    offsets = t - centre[:, np.newaxis]
    levers = weights * offsets
    spread = (levers * offsets).sum(axis=1)
    spread[spread <= 1e-20 * total * centre**2] = np.nan
    return (levers * ordinates).sum(axis=1) / spread
