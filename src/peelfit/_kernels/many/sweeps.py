"""One pass over the rows: the loss, its gradient and the information matrix."""

import math

from peelfit._data import Floats
from peelfit._kernels.compiling import kernel
from peelfit._kernels.lanes.algebra import log_ratio
from peelfit._kernels.lanes.arithmetic import (
    Lanes,
    any_lane,
    broadcast,
    inlined,
    keep_apart,
    least,
    most,
    where,
)
from peelfit._kernels.lanes.arrays import load
from peelfit._kernels.lanes.vectors import Matrix, Vector, matrix_like, vector_like
from peelfit._kernels.many.convolved import walk_convolved
from peelfit._kernels.many.decays import walk_decays
from peelfit._kernels.many.layout import Excitation, Rows
from peelfit._kernels.sizes import SMALLEST_COUNT


@inlined
def sweep(
    rows: Rows,
    excitation: Excitation | None,
    values: Vector,
    gradient: Vector,
    curvature: Matrix,
    informed: bool,
    thorough: bool,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Fill J'W(y - m), and if `informed` also J'WJ, which is half of the work.

    Gives the loss, which is infinite outside the model's domain; the weighted sums of the squared
    residuals and of the products of neighbouring ones; and the lowest expected count, or 0.
    For counts, the sums may be left at 0 unless the pass is `thorough`.
    """
    size = len(values)
    slopes, products, scales = vector_like(values), matrix_like(values), vector_like(values)
    for i in range(size):
        slopes[i] = 0.0
        scales[i] = -values[i - 1] if i % 2 and i < size - 1 else broadcast(1.0)
        for j in range(i + 1):
            products[i, j] = 0.0
    if excitation is None:
        walk_decays(rows, values, slopes, products, informed)
    else:
        walk_convolved(rows, excitation, values, slopes, products, informed)
    # The walks leave out the amplitude that multiplies a derivative in the rate.
    for i in range(size):
        gradient[i] = slopes[i] * scales[i]
        for j in range((i + 1) * informed):
            curvature[i, j] = products[i, j] * scales[i] * scales[j]
    negative = values[0] < 0.0
    for a in range(2, size - (size + 1) % 2, 2):
        negative |= values[a] < 0.0
    return _add_residuals(rows, thorough or any_lane(negative) or excitation is not None)


@inlined
def _add_residuals(rows: Rows, thorough: bool) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Loops of their own, since together the sums would crowd each other out of the registers."""
    squares = serial = dip = previous = broadcast(0.0)
    if not rows.poisson:
        for row in range(len(rows.y)):
            weight = load(rows.weights, row)
            residual = where(weight > 0.0, load(rows.y, row) - load(rows.expected, row), 0.0)
            pull = weight * residual
            squares, serial, previous = (
                squares + pull * residual,
                serial + pull * previous,
                residual,
            )
        return squares, squares, serial, dip
    for row in range(len(rows.y) * thorough):
        weight = load(rows.weights, row)
        expected = where(weight > 0.0, load(rows.expected, row), 0.0)
        residual = load(rows.y, row) - expected
        pull, dip = weight * residual / most(expected, SMALLEST_COUNT), least(dip, expected)
        squares, serial, previous = squares + pull * residual, serial + pull * previous, residual
    half = _half_deviance(rows.y, rows.weights, rows.expected)
    return where((dip >= 0.0) & (half < math.inf), 2.0 * half, math.inf), squares, serial, dip


@kernel
def _half_deviance(counts: Floats, weights: Floats, means: Floats) -> Lanes:
    keep_apart()  # or the constants of the logarithm would be loaded again for each row
    half = broadcast(0.0)
    for row in range(len(counts)):
        y, expected = load(counts, row), most(load(means, row), SMALLEST_COUNT)
        half += load(weights, row) * (y * log_ratio(y, expected) - (y - expected))
    return half
