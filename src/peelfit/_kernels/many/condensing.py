"""A curve's points condensed to some twenty nodes that have nearly the same likelihood.

The log-likelihood is a sum of y ln m - m, or of 2 y m - m**2, over the points. Within a panel,
each smooth function of time is replaced by the parabola through its values at three nodes. The
sum over the points then becomes one over the nodes, whose weights are the sums of w * l(t) and
whose values are the means of y under those weights, with l a node's Lagrange polynomial.
"""

import math

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.lanes.algebra import log_ratio
from peelfit._kernels.lanes.arithmetic import (
    Lanes,
    broadcast,
    inlined,
    lane_numbers,
    least,
    most,
    where,
)
from peelfit._kernels.lanes.arrays import gather, load, number_at, store
from peelfit._kernels.lanes.vectors import vector_like
from peelfit._kernels.many.layout import (
    DELAY,
    DROPPED,
    FAULT,
    FLOOR,
    LEVEL,
    MEAN,
    NODES,
    PRESENT,
    Curves,
    Finding,
    Panels,
    Rows,
)
from peelfit._kernels.many.reading import read_curves
from peelfit._kernels.sizes import SMALLEST_COUNT, WIDTH

_A_PANEL = (0,) * NODES
_LIGHTEST = 1e-9  # share of its panel's weight below which a node has none
# The variance at which rounding takes over from noise, over the sum of y or of w * y**2.
_ROUNDING_OF_DEVIANCE, _ROUNDING_OF_SQUARES = 1e-12, 1e-24
_NOT_FINITE, _INVALID = Finding.NOT_FINITE.value, Finding.INVALID.value
_EMPTY, _FLAT = Finding.EMPTY.value, Finding.FLAT.value


@entry_kernel
def condense_curves(
    curves: Curves,
    chosen: Indices,
    points: Rows,
    panels: Panels,
    counts: bool,
    constant: tuple[float, float],
    rise: tuple[int, int] | None,
    y: Floats,
    weights: Floats,
    facts: Floats,
) -> None:
    """Fill `y` and `weights`, which hold lanes for each eight of the `chosen`, and the `facts`.

    Where all curves have the same weights, one set of lanes may stand for all.
    `constant` bounds the background. If the `rise`, a row and a width, has a width, each curve is
    first moved to rise there. With no response it is None, and that code is not compiled.
    """
    for first in range(0, len(chosen), WIDTH):
        group, values = first // WIDTH, points.y
        faults = read_curves(curves, chosen, first, values, points.weights, points.expected)
        if rise is not None and rise[1]:
            store(facts, (DELAY, group), _align(values, rise, points.expected))
            values = points.expected
        means, masses = y[group], weights[min(group, len(weights) - 1)]
        tally = _condense(values, points.weights, panels, points.poisson, means, masses)
        present, total, low, high, dropped = tally
        fault = where(low == high, where(low == 0.0, _EMPTY, _FLAT), 0.0)
        fault = where(low < (0.0 if counts else -math.inf), _INVALID, fault)
        fault = where(abs(total) < math.inf, where(faults > 0.0, faults, fault), _NOT_FINITE)
        store(facts, (FAULT, group), fault)
        store(facts, (PRESENT, group), present)
        store(facts, (DROPPED, group), dropped)
        _fit_constant(means, masses, points.poisson, constant, facts, group)


@inlined
def _condense(
    y: Floats, weights: Floats, panels: Panels, poisson: bool, means: Floats, masses: Floats
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Fill in the nodes. Gives the number, the sum, the least and the greatest of the points.

    Last comes 1 where uneven weights left a node with none, so that the nodes are only a guide.
    """
    edges, firsts, shares = panels
    sums, mass = vector_like(_A_PANEL), vector_like(_A_PANEL)
    present = total = dropped = broadcast(0.0)
    low, high = broadcast(math.inf), broadcast(-math.inf)
    for panel in range(len(edges) - 1):
        for i in range(NODES):
            sums[i] = mass[i] = 0.0
        for row in range(edges[panel], edges[panel + 1]):
            value, weight = load(y, row), load(weights, row)
            counted = weight > 0.0
            present, total = where(counted, present + 1.0, present), total + value
            seen = where(counted, value, math.nan)
            low, high = least(low, seen), most(high, seen)
            for i in range(NODES):
                share = number_at(shares, row * NODES + i)
                sums[i] += weight * value * share
                mass[i] += weight * share
        signed = kept = whole = broadcast(0.0)
        for i in range(NODES):
            signed, kept, whole = signed + sums[i], kept + most(sums[i], 0.0), whole + mass[i]
        # A negative count would reward an expected count of zero without limit.
        scale = where(kept > 0.0, signed / kept, 0.0)
        for i in range(firsts[panel + 1] - firsts[panel]):
            value = most(sums[i], 0.0) * scale if poisson else sums[i]
            heavy = mass[i] > _LIGHTEST * whole
            dropped = where(mass[i] < -_LIGHTEST * whole, 1.0, dropped)
            store(means, firsts[panel] + i, where(heavy, value / mass[i], 0.0))
            store(masses, firsts[panel] + i, where(heavy, mass[i], 0.0))
    return present, total, low, high, dropped


@inlined
def _fit_constant(
    y: Floats,
    weights: Floats,
    poisson: bool,
    bounds: tuple[float, float],
    facts: Floats,
    group: int,
) -> None:
    total = mass = squares = loss = broadcast(0.0)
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
    store(facts, (MEAN, group), total / mass)
    floor = _ROUNDING_OF_DEVIANCE * total if poisson else _ROUNDING_OF_SQUARES * squares
    store(facts, (FLOOR, group), floor)
    store(facts, (LEVEL, group), loss)


@kernel
def _align(y: Floats, rise: tuple[int, int], moved: Floats) -> Lanes:
    """Gives the rows by which each curve rose late."""
    delay = _find_rise(y, rise[1]) - rise[0]
    for row in range(len(y)):
        source = least(len(y) - 1, most(0.0, delay + row)) * WIDTH + lane_numbers()
        store(moved, row, gather(y, np.float64, source, 0))
    return delay


@kernel
def _find_rise(y: Floats, width: int) -> Lanes:
    """The row of the steepest rise. The record is taken to be cyclic, so it may be just before."""
    size = len(y)
    rise = broadcast(0.0)
    for j in range(width):
        rise += load(y, j) - load(y, size - 1 - j)
    steepest, place = rise, broadcast(0.0)
    for j in range(size - 1):
        ahead = j + width if j + width < size else j + width - size
        behind = j - width if j >= width else j - width + size
        rise += load(y, ahead) - 2.0 * load(y, j) + load(y, behind)
        place = where(rise > steepest, j + 1, place)
        steepest = most(steepest, rise)
    return where(place > size - width, place - size, place)
