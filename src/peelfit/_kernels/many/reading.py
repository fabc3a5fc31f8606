"""From the caller's arrays, in their own types, to points and weights in lanes."""

import math

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import kernel
from peelfit._kernels.lane_memory import gather, gather_any, gather_tiles, load, store
from peelfit._kernels.lanes import Lanes, inlined, lane_numbers, least, spread, where
from peelfit._kernels.many.layout import (
    BY_COUNT,
    BY_SIGMA,
    Curves,
    Finding,
    Source,
)
from peelfit._kernels.sizes import WIDTH

_NOT_FINITE, _INVALID = Finding.NOT_FINITE.value, Finding.INVALID.value


@inlined
def in_hand(first: int, count: int) -> Lanes:
    """The numbers of eight curves. The last curve also fills the lanes that are left over."""
    return least(lane_numbers() + first, count - 1)


@inlined
def read_curves(
    curves: Curves, chosen: Indices, first: int, y: Floats, weights: Floats, spare: Floats
) -> Lanes:
    """Fill `y` and `weights`, with zeros at masked points. Gives the faults of the sigmas.

    Weights that all curves share are left from the call before.
    """
    faults = spread(0.0)
    order, in_order, weighing = curves.order, curves.in_order, curves.weighing
    _read(curves.y, chosen, first, order, in_order, y)
    if first and not (weighing or curves.weights.curve_stride):
        return faults
    _read(curves.weights, chosen, first, order, in_order, weights)
    if weighing == BY_SIGMA:
        _read(curves.sigma, chosen, first, order, in_order, spare)
    for row in range(len(y)):
        weight = load(weights, row)
        present = weight > 0.0
        value = where(present, load(y, row), 0.0)
        store(y, row, value)
        if weighing == BY_COUNT:
            store(weights, row, weight / where(value > 0.0, value, 1.0))
        elif weighing == BY_SIGMA:
            sigma = where(present, load(spare, row), 1.0)
            faults = where(abs(sigma) < math.inf, where(sigma > 0.0, faults, _INVALID), _NOT_FINITE)
            store(weights, row, weight / (sigma * sigma))
    return faults


@kernel
def _read(
    source: Source, chosen: Indices, first: int, order: Indices, in_order: bool, target: Floats
) -> None:
    """Interleave eight curves."""
    memory, dtype, curve_stride, stride = source
    firsts = gather(chosen, np.intp, in_hand(first, len(chosen)), 0) * curve_stride
    tiles = len(order) // WIDTH * (in_order and stride == 1)
    following = chosen[min(first + WIDTH, len(chosen) - 1)] * curve_stride
    gather_tiles(memory, dtype, firsts, following, tiles, target)
    for row in range(tiles * WIDTH, len(order)):
        store(target, row, gather_any(memory, dtype, firsts, order[row] * stride))
