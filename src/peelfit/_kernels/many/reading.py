"""From the caller's arrays, in their own types, to points and weights in lanes."""

import math

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import kernel
from peelfit._kernels.lane_memory import gather, gather_any, gather_tile, load, prefetch, store
from peelfit._kernels.lanes import Lanes, inlined, lane_numbers, least, spread, where
from peelfit._kernels.many.layout import (
    BY_COUNT,
    BY_SIGMA,
    INVALID,
    NOT_FINITE,
    SOUND,
    Curves,
    Source,
)
from peelfit._kernels.sizes import WIDTH

_CACHE_LINE, _MOST_FETCHED = 64, 2048  # bytes


@inlined
def in_hand(first: int, count: int) -> Lanes:
    """The numbers of eight curves. The last curve also fills the lanes that are left over."""
    return least(lane_numbers() + first, count - 1)


@kernel
def read_curves(
    curves: Curves, chosen: Indices, first: int, y: Floats, weights: Floats, spare: Floats
) -> Lanes:
    """Fill `y` and `weights`, with zeros at masked points. Gives the faults of the sigmas.

    Weights that all curves share are left from the call before.
    """
    numbers, faults = gather(chosen, np.intp, in_hand(first, len(chosen)), 0), spread(SOUND)
    order, in_order, weighing = curves.order, curves.in_order, curves.weighing
    _read(curves.y, numbers, order, in_order, y)
    _fetch_ahead(curves.y, chosen, first + WIDTH, len(order))
    if first and not (weighing or curves.weights.curve_stride):
        return faults
    _read(curves.weights, numbers, order, in_order, weights)
    if weighing == BY_SIGMA:
        _read(curves.sigma, numbers, order, in_order, spare)
    for row in range(len(y)):
        weight = load(weights, row)
        present = weight > 0.0
        value = where(present, load(y, row), 0.0)
        store(y, row, value)
        if weighing == BY_COUNT:
            store(weights, row, weight / where(value > 0.0, value, 1.0))
        elif weighing == BY_SIGMA:
            sigma = where(present, load(spare, row), 1.0)
            faults = where(abs(sigma) < math.inf, where(sigma > 0.0, faults, INVALID), NOT_FINITE)
            store(weights, row, weight / (sigma * sigma))
    return faults


@kernel
def _read(source: Source, numbers: Lanes, order: Indices, in_order: bool, target: Floats) -> None:
    """Interleave eight curves."""
    memory, dtype, _, curve_stride, stride = source
    firsts = numbers * curve_stride
    tiled = len(order) // WIDTH * WIDTH * (in_order and stride == 1)
    for row in range(0, tiled, WIDTH):
        gather_tile(memory, dtype, firsts, row, target)
    for row in range(tiled, len(order)):
        store(target, row, gather_any(memory, dtype, firsts, order[row] * stride))


@inlined
def _fetch_ahead(source: Source, chosen: Indices, first: int, points: int) -> None:
    """Eight short streams at once are more than the processor's own prefetching follows."""
    memory, _, itemsize, curve_stride, point_stride = source
    length = min(points * itemsize, _MOST_FETCHED) * (point_stride == 1)
    for index in range(first, min(first + WIDTH, len(chosen))):
        for byte in range(0, length, _CACHE_LINE):
            prefetch(memory, chosen[index] * curve_stride * itemsize + byte)
