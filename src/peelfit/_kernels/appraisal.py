"""The error matrix at a minimum, from the QR factor of the Jacobian."""

import math

from peelfit._data import Floats
from peelfit._kernels.compiling import entry_kernel
from peelfit._kernels.decays import combine
from peelfit._kernels.projection import AMPLITUDES, RATES, Shape
from peelfit._kernels.triangles import compress, dot, fold
from peelfit._kernels.workspace import (
    EXPECTED,
    FIRST_TERM,
    PILOT_WEIGHTS,
    WEIGHTS,
    U,
    Y,
    carve,
    fill_terms,
)

_WORST_INFLATION = 1e20  # of a variance by correlation; beyond it only an SVD can be trusted


@entry_kernel
def appraise(
    points: Floats,
    size: int,
    step: float,
    offset: float,
    background: bool,
    least_variance: float,
    estimate: Floats,
    units: Floats,
    root: Floats,
    covariance: Floats,
    memory: Floats,
) -> bool:
    """Fill `covariance`, or give False and leave the caller `root`, its inverse's square root.

    `units` holds the user's unit of a1, k1, a2, k2, ..., c, or 0 for one that is fixed.
    A positive `least_variance` says that the variances are the expected counts.
    """
    n = estimate.shape[1] - 1
    shape = Shape(n, n + background, offset)
    rows, block, small = carve(memory, n, points.shape[1])
    triangle, jacobian, factor, inverse = small[0], small[1], small[2], small[3]
    fill_terms(points[U], step, None, shape, estimate[RATES], rows)
    weights = rows[WEIGHTS] if least_variance else points[PILOT_WEIGHTS]
    if least_variance:
        combine(rows[FIRST_TERM:], estimate[AMPLITUDES], shape.terms, rows[EXPECTED])
        for i in range(len(weights)):
            weights[i] = (i < size) / math.sqrt(max(rows[EXPECTED, i], least_variance))
    compress(rows[FIRST_TERM:], shape.terms + n, points[Y], weights, block, triangle)
    free, height = 0, shape.terms + n
    for index in range(len(units)):
        if units[index]:
            j = index // 2
            for i in range(height):
                slope = triangle[j, i]
                if index % 2:
                    slope = estimate[AMPLITUDES, j] * (
                        triangle[shape.terms + j, i] - offset * slope
                    )
                jacobian[free, i], factor[free, i], inverse[free, i] = slope, 0.0, 0.0
                root[i, free] = slope / units[index]
            units[free] = units[index]
            free += 1
    fold(factor, jacobian, free, height)
    for j in range(free - 1, -1, -1):
        inverse[j, j] = 1.0
        for i in range(height):
            for k in range(j + 1, free):
                inverse[j, i] -= factor[k, j] * inverse[k, i]
            inverse[j, i] /= factor[j, j]
        inflation = dot(inverse[j], inverse[j], height) * dot(factor[j], factor[j], height)
        if not inflation < _WORST_INFLATION:
            return False
        for k in range(j, free):
            product = dot(inverse[j], inverse[k], height) * units[j] * units[k]
            covariance[j, k] = covariance[k, j] = product
    return True
