"""From the caller's array, in its own type, to checked points and weights in lanes."""

import math

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import kernel
from peelfit._kernels.lane_memory import gather, gather_tile, load, prefetch, store
from peelfit._kernels.lanes import Lanes, inlined, least, most, spread, where
from peelfit._kernels.many_layout import WIDTH, Finding, Source, Task

_NOT_FINITE, _NEGATIVE = float(Finding.NOT_FINITE), float(Finding.NEGATIVE)
_EMPTY, _FLAT = float(Finding.EMPTY), float(Finding.FLAT)


@kernel
def read(source: Source, curves: Lanes, task: Task, target: Floats) -> None:
    """Interleave eight curves. One loop a type, in the order of DTYPES."""
    if source.dtype == 0:
        _read_as(np.float64, source, curves, task, target)
    elif source.dtype == 1:
        _read_as(np.float32, source, curves, task, target)
    elif source.dtype == 2:
        _read_as(np.uint8, source, curves, task, target)
    elif source.dtype == 3:
        _read_as(np.uint16, source, curves, task, target)
    elif source.dtype == 4:
        _read_as(np.uint32, source, curves, task, target)
    elif source.dtype == 5:
        _read_as(np.int16, source, curves, task, target)
    elif source.dtype == 6:
        _read_as(np.int32, source, curves, task, target)
    else:
        _read_as(np.int64, source, curves, task, target)


@inlined
def _read_as(dtype: type, source: Source, curves: Lanes, task: Task, target: Floats) -> None:
    firsts, order = curves * source.curve_stride, task.order
    tiled = len(order) // WIDTH * WIDTH if task.in_order and source.point_stride == 1 else 0
    for row in range(0, tiled, WIDTH):
        gather_tile(source.memory, dtype, firsts, row, target)
    for row in range(tiled, len(order)):
        store(target, row, gather(source.memory, dtype, firsts, order[row] * source.point_stride))


@inlined
def fetch_ahead(source: Source, curves: Indices, points: int) -> None:
    """Eight short streams at once are more than the processor's own prefetching follows."""
    if source.point_stride == 1:
        for curve in curves:
            first = curve * source.curve_stride * source.itemsize
            for byte in range(first, first + min(points * source.itemsize, 2048), 64):
                prefetch(source.memory, byte)


@kernel
def screen(y: Floats, counts: bool) -> tuple[Lanes, Lanes]:
    """What rules a curve out, if anything, and its mean."""
    total, low, high = spread(0.0), spread(math.inf), spread(-math.inf)
    for row in range(len(y)):
        value = load(y, row)
        total, low, high = total + value, least(low, value), most(high, value)
    findings = where(low == high, where(low == 0.0, _EMPTY, _FLAT), 0.0)
    if counts:
        findings = where(low < 0.0, _NEGATIVE, findings)
    return where(abs(total) < math.inf, findings, _NOT_FINITE), total / len(y)


@kernel
def weigh(
    sigma: Source, curves: Lanes, task: Task, y: Floats, weights: Floats | None, findings: Lanes
) -> Lanes:
    if weights is not None:
        if task.neyman:
            for row in range(len(y)):
                store(weights, row, 1.0 / where(load(y, row) > 0.0, load(y, row), 1.0))
        else:
            read(sigma, curves, task, weights)
            for row in range(len(y)):
                deviation = load(weights, row)
                findings = where(deviation > 0.0, findings, _NEGATIVE)
                findings = where(abs(deviation) < math.inf, findings, _NOT_FINITE)
                store(weights, row, 1.0 / (deviation * deviation))
    return findings
