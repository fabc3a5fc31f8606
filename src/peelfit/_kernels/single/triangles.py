"""Least squares by Householder QR. Matrices are stored by columns: `matrix[column, row]`."""

import math

from peelfit._data import Floats
from peelfit._kernels.compiling import kernel
from peelfit._kernels.sizes import BLOCK


@kernel
def dot(left: Floats, right: Floats, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += left[i] * right[i]
    return total


@kernel
def fold(triangle: Floats, block: Floats, columns: int, length: int) -> None:
    """Update a QR factor with `length` more rows, which are destroyed."""
    for j in range(columns):
        pivot, diagonal = block[j], triangle[j, j]
        below = dot(pivot, pivot, length)
        if below < 1e-300:
            continue
        norm = math.copysign(math.sqrt(diagonal * diagonal + below), diagonal)
        head = diagonal + norm
        scale = 1 / (norm * head)
        triangle[j, j] = -norm
        for k in range(j + 1, columns):
            other = block[k]
            reflected = (head * triangle[k, j] + dot(pivot, other, length)) * scale
            triangle[k, j] -= reflected * head
            for i in range(length):
                other[i] -= reflected * pivot[i]


@kernel
def compress(
    rows: Floats, count: int, target: Floats, weights: Floats, block: Floats, triangle: Floats
) -> None:
    """The QR factor of the weighted [rows, target], which holds all that a fit needs of them."""
    for j in range(count + 1):
        for i in range(count + 1):
            triangle[j, i] = 0.0
    for first in range(0, len(target), BLOCK):
        weight = weights[first : first + BLOCK]
        for j in range(count + 1):
            source = rows[j][first:] if j < count else target[first:]
            column = block[j]
            for i in range(len(weight)):
                column[i] = source[i] * weight[i]
        fold(triangle, block, count + 1, len(weight))


@kernel
def solve_in_box(system: Floats, count: int, height: int, box: Floats, scratch: Floats) -> float:
    """Minimise |A x - b|^2 + |ridge x|^2 within bounds, by an active set. Gives |A x - b|^2.

    `system` holds the `count` columns of A and then b, each of `height` rows. The rows of `box`
    are the lower bounds, the upper bounds, the ridge, and x, which is written. Three more rows
    are workspace, of which the last is left holding b - A x.
    """
    lower, upper, ridge, x = box[0], box[1], box[2], box[3]
    held, wanted, misfit = box[4], box[5], box[6]
    for j in range(count):
        x[j] = min(max(0.0, lower[j]), upper[j])
        held[j] = lower[j] == upper[j]
    for _ in range(3 * count):
        _solve_free(system, count, height, box, scratch)
        fraction, blocked = 1.0, -1
        for j in range(count):
            allowed = min(max(wanted[j], lower[j]), upper[j])
            if allowed != wanted[j] and (allowed - x[j]) / (wanted[j] - x[j]) <= fraction:
                fraction, blocked = (allowed - x[j]) / (wanted[j] - x[j]), j
        for i in range(height):
            misfit[i] = system[count, i]
        for j in range(count):
            moved = wanted[j] if j == blocked else x[j] + fraction * (wanted[j] - x[j])
            x[j] = min(max(moved, lower[j]), upper[j])
            for i in range(height):
                misfit[i] -= x[j] * system[j, i]
        if blocked >= 0:
            held[blocked] = True
            continue
        strongest, released = 0.0, -1
        for j in range(count):
            if held[j] and lower[j] < upper[j]:
                pull = dot(system[j], misfit, height) - ridge[j] ** 2 * x[j]
                inward = pull if x[j] == lower[j] else -pull
                inward /= math.sqrt(dot(system[j], system[j], height))
                if inward > strongest:
                    strongest, released = inward, j
        if released < 0:
            break
        held[released] = False
    return dot(misfit, misfit, height)


@kernel
def _solve_free(system: Floats, count: int, height: int, box: Floats, scratch: Floats) -> None:
    """Where x would go if only the held unknowns were bound."""
    ridge, x, held, wanted = box[2], box[3], box[4], box[5]
    block, triangle = scratch[0], scratch[1]
    for j in range(count + 1):
        for i in range(height):
            block[j, i] = system[j, i]
            triangle[j, i] = 0.0
    for j in range(count):
        triangle[j, j] = 1.0 if held[j] else ridge[j]
        if held[j]:
            for i in range(height):
                block[count, i] -= x[j] * block[j, i]
                block[j, i] = 0.0
    fold(triangle, block, count + 1, height)
    for j in range(count - 1, -1, -1):
        total = triangle[count, j]
        for k in range(j + 1, count):
            total -= triangle[k, j] * wanted[k]
        wanted[j] = x[j] if held[j] else total / triangle[j, j]
