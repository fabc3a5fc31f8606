"""exp, log and small symmetric systems, for all lanes at once. Matrices hold a lower triangle."""

import math

from peelfit._kernels.lanes.arithmetic import (
    Lanes,
    Mask,
    doubled_towards,
    doublings,
    floor,
    inlined,
    least,
    most,
    power_of_two,
    where,
)
from peelfit._kernels.lanes.vectors import Matrix, Vector, matrix_like, vector_like

_LN2 = math.log(2)
_EXP = tuple(1 / math.factorial(power) for power in range(14))
# (2 atanh(s) / s - 2) / s**2 in powers of s**2, interpolated at Chebyshev's points on [0, 0.0401]
_ATANH = (
    0.6666666666663651,
    0.40000000054102886,
    0.2857141287077587,
    0.2222388400422786,
    0.18102697558255962,
    0.17101104376678755,
)
_TINY = 1e-306  # a little above the least normal number
_SINGULAR = 1e-13  # a pivot this far below its diagonal is rounding noise


@inlined
def exp(x: Lanes) -> Lanes:
    """The series is summed in pairs of terms, which halves the chain of dependent steps."""
    x = least(most(x, -700.0), 700.0)
    whole = floor(x * (1 / _LN2) + 0.5)
    rest = x - whole * _LN2
    square = rest * rest
    series = _EXP[12] + _EXP[13] * rest
    for power in range(10, -1, -2):
        series = series * square + (_EXP[power] + _EXP[power + 1] * rest)
    return series * power_of_two(whole)


@inlined
def log_ratio(x: Lanes, y: Lanes) -> Lanes:
    """ln(x / y) for a positive y, to 3e-15, and to rounding near 1. It is finite at x = 0.

    It is 2 atanh((x - y) / (x + y)), once y has been doubled or halved to lie near x.
    """
    x = most(x, _TINY)
    near = doubled_towards(y, x)
    ratio = (x - near) / (x + near)
    square = ratio * ratio
    fourth = square * square
    series = (_ATANH[5] * fourth + (_ATANH[4] * square + _ATANH[3])) * fourth
    series += _ATANH[2] * square + _ATANH[1]
    return doublings(y, x) * _LN2 + ratio * (series * fourth + (_ATANH[0] * square + 2.0))


@inlined
def copy(source: Vector, target: Vector) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@inlined
def copy_where(chosen: Mask, source: Vector, target: Vector) -> None:
    for i in range(len(target)):
        target[i] = where(chosen, source[i], target[i])


@inlined
def copy_matrix_where(chosen: Mask, source: Matrix, target: Matrix) -> None:
    for i in range(len(target)):
        for j in range(i + 1):
            target[i, j] = where(chosen, source[i, j], target[i, j])


@inlined
def multiply(matrix: Matrix, vector: Vector, product: Vector) -> None:
    for i in range(len(vector)):
        total = matrix[i, 0] * vector[0]
        for j in range(1, len(vector)):
            total += matrix[max(i, j), min(i, j)] * vector[j]
        product[i] = total


@inlined
def factorize(matrix: Matrix, free: Vector, damping: Lanes, factor: Matrix) -> None:
    """L D L' of the damped matrix, with 1/D on the diagonal.

    That is 0 for an unknown that is not `free` (0 or 1), or that the ones before it determine,
    which takes it out of the system.
    """
    scaled = vector_like(free)
    for i in range(len(free)):
        pivot = matrix[i, i] + damping * matrix[i, i]
        for j in range(i):
            entry = matrix[i, j]
            for k in range(j):
                entry -= scaled[k] * factor[j, k]
            scaled[j] = entry
            factor[i, j] = entry * factor[j, j]
            pivot -= entry * factor[i, j]
        factor[i, i] = where(pivot > _SINGULAR * matrix[i, i], free[i] / pivot, 0.0)


@inlined
def solve(factor: Matrix, vector: Vector) -> None:
    """Replace a right-hand side by the solution."""
    size = len(vector)
    for i in range(size):
        for j in range(i):
            vector[i] -= factor[i, j] * vector[j]
    for back in range(size):
        i = size - 1 - back
        vector[i] *= factor[i, i]
        for j in range(i + 1, size):
            vector[i] -= factor[j, i] * vector[j]


@inlined
def invert(factor: Matrix, inverse: Matrix) -> None:
    size = len(factor)
    lower = matrix_like(factor)  # the inverse of L
    for i in range(size):
        lower[i, i] = 1.0
        for j in range(i):
            total = -factor[i, j]
            for k in range(j + 1, i):
                total -= factor[i, k] * lower[k, j]
            lower[i, j] = total
    for i in range(size):
        for j in range(i + 1):
            total = factor[i, i] * lower[i, j]
            for k in range(i + 1, size):
                total += lower[k, i] * factor[k, k] * lower[k, j]
            inverse[i, j] = total
