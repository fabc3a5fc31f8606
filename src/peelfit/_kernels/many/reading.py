"""From the caller's arrays, in their own types, to points and weights in lanes."""

import math

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import kernel
from peelfit._kernels.lanes.arithmetic import (
    Lanes,
    broadcast,
    inlined,
    keep_apart,
    lane_numbers,
    least,
    where,
)
from peelfit._kernels.lanes.arrays import gather, gather_any, gather_tiles, load, store
from peelfit._kernels.many.layout import (
    AS_GIVEN,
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
    faults = broadcast(0.0)
    order, in_order, weighing = curves.order, curves.in_order, curves.weighing
    _read(curves.y, chosen, first, order, in_order, y)
    if curves.masked or not (first or weighing):
        _read(curves.weights, chosen, first, order, in_order, weights)
    for row in range(len(y) * curves.masked):
        store(y, row, where(load(weights, row) > 0.0, load(y, row), 0.0))
    if weighing == BY_SIGMA:
        _read(curves.sigma, chosen, first, order, in_order, spare)
    for row in range(len(y) * (weighing != AS_GIVEN)):
        weight = load(weights, row) if curves.masked else broadcast(1.0)
        if weighing == BY_COUNT:
            variance = where(load(y, row) > 0.0, load(y, row), 1.0)
        else:
            sigma = where(weight > 0.0, load(spare, row), 1.0)
            faults = where(abs(sigma) < math.inf, where(sigma > 0.0, faults, _INVALID), _NOT_FINITE)
            variance = sigma * sigma
        store(weights, row, weight / variance)
    return faults


@kernel
def _read(
    source: Source, chosen: Indices, first: int, order: Indices, in_order: bool, target: Floats
) -> None:
    """Interleave eight curves."""
    keep_apart()  # it is long, with its code for each type
    memory, dtype, curve_stride, stride = source
    firsts = gather(chosen, np.intp, in_hand(first, len(chosen)), 0) * curve_stride
    tiles = len(order) // WIDTH * (in_order and stride == 1)
    following = chosen[min(first + WIDTH, len(chosen) - 1)] * curve_stride
    gather_tiles(memory, dtype, firsts, following, tiles, target)
    for row in range(tiles * WIDTH, len(order)):
        store(target, row, gather_any(memory, dtype, firsts, order[row] * stride))
