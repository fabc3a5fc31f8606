"""One pass over the points: the loss, its gradient and the information matrix."""

import math

from peelfit._data import Floats
from peelfit._kernels.compiling import kernel
from peelfit._kernels.lane_algebra import log
from peelfit._kernels.lane_memory import Matrix, Vector, load, matrix_like, vector_like
from peelfit._kernels.lanes import Lanes, inlined, spread, where
from peelfit._kernels.many_convolved import walk_convolved
from peelfit._kernels.many_decays import Tally, walk_decays
from peelfit._kernels.many_layout import Excitation, Points


@inlined
def sweep(points: Points, values: Vector, gradient: Vector, curvature: Matrix | None) -> Tally:
    """Fill J'W(y - m) and J'WJ, and give the loss, which is infinite outside the model's domain.

    For the likelihood, the second number is the lowest expected count if that is negative.
    With no `curvature` the pass costs a third. It then takes no logarithm, and gives the
    weighted sums of the squared residuals and of the products of neighbouring ones.
    """
    return _sweep(points, points.weights, points.excitation, values, gradient, curvature)


@kernel
def _sweep(
    points: Points,
    weights: Floats | None,
    excitation: Excitation | None,
    values: Vector,
    gradient: Vector,
    curvature: Matrix | None,
) -> Tally:
    """Arguments that are None remove their branches when this is compiled."""
    size = len(values)
    slopes, products, scales = vector_like(values), matrix_like(values), vector_like(values)
    for i in range(size):
        slopes[i] = 0.0
        scales[i] = -values[i - 1] if i % 2 and i < size - 1 else spread(1.0)
        for j in range(i + 1):
            products[i, j] = 0.0
    if excitation is None:
        tally = walk_decays(points, weights, values, slopes, products, curvature)
    else:
        tally = walk_convolved(points, weights, excitation, values, slopes, products, curvature)
    # The walks leave out the amplitude that multiplies a derivative in the rate.
    for i in range(size):
        gradient[i] = slopes[i] * scales[i]
    if curvature is not None:
        for i in range(size):
            for j in range(i + 1):
                curvature[i, j] = products[i, j] * scales[i] * scales[j]
        if weights is None:
            deviance = _deviance(points, values, slopes)
            return where(tally[1] >= 0.0, deviance, math.inf), tally[1], tally[2]
    return tally


@inlined
def _deviance(points: Points, values: Vector, slopes: Vector) -> Lanes:
    """A loop of its own, since the logarithm's constants would crowd the sums out of registers."""
    total = spread(0.0)
    for row in range(len(points.y)):
        total += load(points.y, row) * log(load(points.pulls, row) + 1.0)
    # The model is linear in the amplitudes, so their slopes add up to the sum of y - m.
    for i in range(0, len(values), 2):
        total -= values[i] * slopes[i]
    return 2.0 * total
