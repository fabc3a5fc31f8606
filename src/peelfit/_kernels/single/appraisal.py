"""What a minimum is worth: its error matrix, and the pattern of its residuals."""

import math

from peelfit._data import Flags, Floats, Indices
from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.single.decays import combine
from peelfit._kernels.single.pattern import count_runs, noisiest_stretch, sum_squares
from peelfit._kernels.single.projection import Shape
from peelfit._kernels.single.triangles import compress, dot, fold
from peelfit._kernels.single.workspace import (
    EXPECTED,
    FIRST_TERM,
    PILOT_WEIGHTS,
    TRIAL,
    WEIGHTS,
    U,
    Y,
    carve,
    fill_terms,
)

_WORST_INFLATION = 1e20  # of a variance by correlation; beyond it only an SVD can be trusted
_LARGEST_EXPONENT = 700.0  # whose exponential is still a number


@entry_kernel
def appraise(
    points: Floats,
    size: int,
    step: float,
    values: Floats,
    free: Flags,
    span: float,
    height: float,
    offset: float,
    noise: float,
    least_variance: float,
    root: Floats,
    covariance: Floats,
    order: Indices,
    expected: Floats,
    memory: Floats,
) -> tuple[bool, float, tuple[int, int], float, tuple[float, ...]]:
    """Fill `covariance` and `root`, its inverse's square root, from the QR factor of the Jacobian.

    `values` are a1, k1, a2, k2, ..., c in the user's units, with the origin `offset` before u = 0.
    `noise` is the standard deviation of a weighted point. A positive `least_variance` says that
    the variances are the expected counts. `expected` receives the curve, at the rows that `order`
    gives for the points.

    Gives whether `covariance` could be filled, the unweighted sum of squared residuals over that
    of y, and the sums of the weighted residuals' pattern.
    """
    n = len(values) // 2
    shape = Shape(n, len(values) - n, offset)
    rows, block, small = carve(memory, n, points.shape[1])
    triangle, jacobian = small[0], small[1]
    rates, amplitudes, units = small[4, 0], small[4, 1], small[4, 2]
    amplitudes[n] = values[-1] / height  # the constant, if there is one
    for j in range(n):
        rates[j] = values[2 * j + 1] * span
        amplitudes[j] = _carry(values[2 * j], -rates[j] * offset) / height
    fill_terms(points[U], step, None, shape, rates, rows)
    combine(rows[FIRST_TERM:], amplitudes, shape.terms, rows[EXPECTED])
    weights = rows[WEIGHTS] if least_variance else points[PILOT_WEIGHTS]
    if least_variance:
        for i in range(len(weights)):
            weights[i] = (i < size) / math.sqrt(max(rows[EXPECTED, i], least_variance))
    compress(rows[FIRST_TERM:], shape.terms + n, points[Y], weights, block, triangle)
    column = 0
    for index in range(len(values)):
        if not free[index]:
            continue
        j, is_rate = index // 2, index % 2
        exponent = rates[j] * offset if j < n else 0.0
        units[column] = noise / span if is_rate else _carry(noise * height, exponent)
        for i in range(len(values)):
            slope = triangle[j, i]
            if is_rate:
                slope = amplitudes[j] * (triangle[shape.terms + j, i] - offset * slope)
            jacobian[column, i], root[i, column] = slope, slope / units[column]
        column += 1
    inverted = _invert(jacobian, len(values), units, small[2], small[3], covariance)
    residuals = rows[TRIAL]
    for i in range(size):
        residuals[i] = points[Y, i] - rows[EXPECTED, i]
        expected[order[i]] = rows[EXPECTED, i] * height
    misfit = dot(residuals, residuals, size) / dot(points[Y], points[Y], size)
    for i in range(size):
        residuals[i] *= weights[i]
    runs, noisiest = count_runs(residuals, size), noisiest_stretch(residuals, size)
    return inverted, misfit, runs, noisiest, sum_squares(residuals, size)


@kernel
def _carry(amplitude: float, exponent: float) -> float:
    return amplitude * math.exp(min(exponent, _LARGEST_EXPONENT))


@kernel
def _invert(
    jacobian: Floats, rows: int, units: Floats, factor: Floats, inverse: Floats, covariance: Floats
) -> bool:
    """(J'J)^-1 in the parameters' `units`, unless it is nearly singular. J is destroyed."""
    count = len(covariance)
    for j in range(count):
        for i in range(rows):
            factor[j, i] = inverse[j, i] = 0.0
    fold(factor, jacobian, count, rows)
    for j in range(count - 1, -1, -1):
        inverse[j, j] = 1.0
        for i in range(rows):
            for k in range(j + 1, count):
                inverse[j, i] -= factor[k, j] * inverse[k, i]
            inverse[j, i] /= factor[j, j]
        inflation = dot(inverse[j], inverse[j], rows) * dot(factor[j], factor[j], rows)
        if not inflation < _WORST_INFLATION:
            return False
        for k in range(j, count):
            product = dot(inverse[j], inverse[k], rows) * units[j] * units[k]
            covariance[j, k] = covariance[k, j] = product
    return True
