"""A curve's points condensed to some thirty nodes that have nearly the same likelihood.

The log-likelihood is a sum of y ln m - m, or of 2 y m - m**2, over the points. Within a panel,
each smooth function of time is replaced by the parabola through its values at three nodes. The
sum over the points then becomes one over the nodes, whose weights are the sums of w * l(t) and
whose values are the means of y under those weights, with l a node's Lagrange polynomial.
"""

import math

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.lane_algebra import log_ratio
from peelfit._kernels.lane_memory import gather, load, put, store, vector_like
from peelfit._kernels.lanes import Lanes, inlined, lane_numbers, least, most, spread, where
from peelfit._kernels.many.layout import (
    CONSTANT,
    DELAY,
    DROPPED,
    EMPTY,
    FAULT,
    INVALID,
    LEVEL,
    MEAN,
    NODES,
    NOT_FINITE,
    PRESENT,
    SQUARES,
    Curves,
    Panels,
    Rows,
)
from peelfit._kernels.many.reading import in_hand, read_curves
from peelfit._kernels.sizes import SMALLEST_COUNT, WIDTH

_A_PANEL = (0,) * NODES
_LIGHTEST = 1e-9  # share of its panel's weight below which a node has none


@entry_kernel
def condense_curves(
    curves: Curves,
    chosen: Indices,
    points: Rows,
    panels: Panels,
    counts: bool,
    constant: tuple[float, float],
    rise: tuple[int, int],
    y: Floats,
    weights: Floats,
    facts: Floats,
) -> None:
    """Fill `y` and `weights`, which hold lanes for each eight of the `chosen`, and the `facts`.

    `constant` bounds the background. If the `rise`, a row and a width, has a width, each curve is
    first moved to rise there.
    """
    for first in range(0, len(chosen), WIDTH):
        places, values = in_hand(first, len(chosen)), points.y
        faults = read_curves(curves, chosen, first, values, points.weights, points.expected)
        _screen(values, points.weights, counts, faults, facts, places)
        if rise[1]:
            delay = _find_rise(values, rise[1]) - rise[0]
            put(facts, places, DELAY, delay)
            for row in range(len(values)):
                source = least(len(values) - 1, most(0.0, delay + row)) * WIDTH + lane_numbers()
                store(points.expected, row, gather(values, np.float64, source, 0))
            values = points.expected
        means, masses = y[first // WIDTH], weights[first // WIDTH]
        dropped = _condense(values, points.weights, panels, points.poisson, means, masses)
        put(facts, places, DROPPED, dropped)
        _fit_constant(means, masses, points.poisson, constant, facts, places)


@kernel
def _screen(
    y: Floats, weights: Floats, counts: bool, faults: Lanes, facts: Floats, places: Lanes
) -> None:
    total = present = spread(0.0)
    low, high = spread(math.inf), spread(-math.inf)
    for row in range(len(y)):
        value, counted = load(y, row), load(weights, row) > 0.0
        total, present = total + value, present + where(counted, 1.0, 0.0)
        value = where(counted, value, math.nan)
        low, high = least(low, value), most(high, value)
    own = where(low == high, where(low == 0.0, EMPTY, CONSTANT), 0.0)
    own = where(low < (0.0 if counts else -math.inf), INVALID, own)
    own = where(abs(total) < math.inf, where(faults > 0.0, faults, own), NOT_FINITE)
    put(facts, places, FAULT, own)
    put(facts, places, PRESENT, present)


@kernel
def _condense(
    y: Floats, weights: Floats, panels: Panels, poisson: bool, means: Floats, masses: Floats
) -> Lanes:
    """Gives 1 where uneven weights left a node with none, so that the nodes are only a guide."""
    edges, firsts, shares = panels
    sums, mass, dropped = vector_like(_A_PANEL), vector_like(_A_PANEL), spread(0.0)
    for panel in range(len(edges) - 1):
        for i in range(NODES):
            sums[i] = mass[i] = 0.0
        for row in range(edges[panel], edges[panel + 1]):
            weight = load(weights, row)
            value = weight * load(y, row)
            for i in range(NODES):
                sums[i] += value * shares[row, i]
                mass[i] += weight * shares[row, i]
        total = kept = whole = spread(0.0)
        for i in range(NODES):
            total, kept, whole = total + sums[i], kept + most(sums[i], 0.0), whole + mass[i]
        # A negative count would reward an expected count of zero without limit.
        scale = where(kept > 0.0, total / kept, 0.0)
        for i in range(firsts[panel + 1] - firsts[panel]):
            value = most(sums[i], 0.0) * scale if poisson else sums[i]
            heavy = mass[i] > _LIGHTEST * whole
            dropped = where(mass[i] < -_LIGHTEST * whole, 1.0, dropped)
            store(means, firsts[panel] + i, where(heavy, value / mass[i], 0.0))
            store(masses, firsts[panel] + i, where(heavy, mass[i], 0.0))
    return dropped


@inlined
def _fit_constant(
    y: Floats,
    weights: Floats,
    poisson: bool,
    bounds: tuple[float, float],
    facts: Floats,
    places: Lanes,
) -> None:
    total = mass = squares = loss = spread(0.0)
    for row in range(len(y)):
        value, weight = load(y, row), load(weights, row)
        total, mass = total + weight * value, mass + weight
        squares += weight * value * value
    level = least(most(total / mass, bounds[0]), bounds[1])
    positive = most(level, SMALLEST_COUNT)
    for row in range(len(y)):
        value = load(y, row)
        gap = value - level
        term = 2.0 * (value * log_ratio(value, positive) - gap) if poisson else gap * gap
        loss += load(weights, row) * term
    put(facts, places, MEAN, total / mass)
    put(facts, places, SQUARES, squares)
    put(facts, places, LEVEL, loss)


@kernel
def _find_rise(y: Floats, width: int) -> Lanes:
    """The row of the steepest rise. The record is taken to be cyclic, so it may be just before."""
    size = len(y)
    rise = spread(0.0)
    for j in range(width):
        rise += load(y, j) - load(y, size - 1 - j)
    steepest, place = rise, spread(0.0)
    for j in range(size - 1):
        ahead = j + width if j + width < size else j + width - size
        behind = j - width if j >= width else j - width + size
        rise += load(y, ahead) - 2.0 * load(y, j) + load(y, behind)
        place = where(rise > steepest, j + 1, place)
        steepest = most(steepest, rise)
    return where(place > size - width, place - size, place)
