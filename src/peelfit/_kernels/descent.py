"""The engine: from each of several starts down to a minimum.

Nothing here allocates, so a loop over many curves can run it on one set of scratch arrays.
"""

import math
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.decays import combine, fill_decay
from peelfit._kernels.projection import (
    AMPLITUDES,
    HIGHEST_RATE,
    LOWEST_RATE,
    RATES,
    Shape,
    bound_amplitudes,
    project,
    propose,
)
from peelfit._kernels.scoring import deviance, reweight, stiffen
from peelfit._kernels.triangles import BLOCK, SMALL, compress

U, Y, PILOT_WEIGHTS = range(3)  # rows of `points`
_WEIGHTS, _TARGET, _EXPECTED, _TRIAL, _STIFFNESS, _FIRST_TERM = range(6)  # in `rows`
_LONGEST_STEP = 1.5  # about a factor of 4 in a rate


class Task(NamedTuple):
    size: int  # points, less the padding
    step: float  # of an even grid, or 0
    tolerance: float  # the gain at which to stop, in variances of one point
    iterations: int


def allocate_scratch(n: int, padded_size: int) -> tuple[Floats, Floats, Floats]:
    """The last three arguments of `descend_all`."""
    rows = np.empty((_FIRST_TERM + 2 * n + 1, padded_size))
    return rows, np.empty((2 * n + 2, BLOCK)), np.empty((7, max(2 * n + 2, 7), SMALL))


@entry_kernel
def descend_all(
    points: Floats,
    size: int,
    step: float,
    offset: float,
    background: bool,
    least_squares: bool,
    poisson: bool,
    limits: Floats,
    tolerance: float,
    iterations: int,
    estimates: Floats,
    outcomes: Floats,
    rows: Floats,
    block: Floats,
    small: Floats,
) -> None:
    """Replace each estimate by the minimum near its rates. An outcome is (loss, converged).

    Where both are asked for, least squares under the pilot weights leads, as it has no walls,
    and the Poisson likelihood takes over. By itself the likelihood starts from the amplitudes.
    """
    n = estimates.shape[2] - 1
    shape = Shape(n, n + background, offset)
    task = Task(size, step, tolerance, iterations)
    for i in range(points.shape[1]):
        rows[_FIRST_TERM + n, i] = 1.0
    for index in range(len(estimates)):
        estimate = estimates[index]
        for j in range(n):
            estimate[RATES, j] = min(
                max(estimate[RATES, j], limits[LOWEST_RATE, j]), limits[HIGHEST_RATE, j]
            )
        for stage in range(1 - least_squares, 1 + poisson):
            loss, converged = _descend(
                points, task, shape, stage == 1, limits, estimate, rows, block, small
            )
            outcomes[index, 0], outcomes[index, 1] = loss, converged


@kernel
def _descend(
    points: Floats,
    task: Task,
    shape: Shape,
    counts: bool,
    limits: Floats,
    estimate: Floats,
    rows: Floats,
    block: Floats,
    small: Floats,
) -> tuple[float, bool]:
    """Levenberg-Marquardt over the rates. Gives the loss, and whether it converged."""
    triangle, next_triangle, trial, scratch = small[0], small[1], small[2], small[3:]
    terms, columns = rows[_FIRST_TERM:], shape.terms + shape.n
    target = rows[_TARGET] if counts else points[Y]
    weights = rows[_WEIGHTS] if counts else points[PILOT_WEIGHTS]
    _fill_terms(points[U], task.step, shape, estimate[RATES], terms)
    if counts:
        loss = _enter_likelihood(points[Y], task.size, shape, limits, estimate, rows, scratch[0])
    else:
        compress(terms, columns, target, weights, block, triangle)
        loss = project(shape, limits, triangle, estimate, scratch)
    if not loss < math.inf:
        return math.inf, False
    damping, caution, rejected, last_gain = 1e-3, 1.0, False, math.inf
    for _ in range(task.iterations):
        if counts:
            if rejected:
                _fill_terms(points[U], task.step, shape, estimate[RATES], terms)
            reweight(
                points[Y], rows[_EXPECTED], rows[_STIFFNESS], caution, task.size, weights, target
            )
            compress(terms, columns, target, weights, block, triangle)
        variance = max(abs(loss), 1e-280) / task.size
        while True:
            gain, length = propose(
                shape, limits, triangle, estimate, damping * variance, trial, scratch
            )
            if not length > _LONGEST_STEP:
                break
            damping = 8 * damping + 1e-6
        rounding = _rounding(shape, triangle, estimate, loss, counts)
        if not gain > task.tolerance * variance or last_gain <= gain <= rounding:
            return loss, gain == gain
        _fill_terms(points[U], task.step, shape, trial[RATES], terms)
        compress(terms, columns, target, weights, block, next_triangle)
        reached = project(shape, limits, next_triangle, trial, scratch)
        if counts:
            combine(terms, trial[AMPLITUDES], shape.terms, rows[_TRIAL])
            reached = deviance(points[Y], rows[_TRIAL], task.size)
        # A gain below the rounding of the loss cannot be checked, but it still adds digits.
        quality = (
            1.0 if gain <= rounding and reached <= loss + rounding else (loss - reached) / gain
        )
        rejected = not quality > 0
        if counts and stiffen(rows[_EXPECTED], rows[_TRIAL], rows[_STIFFNESS], task.size):
            continue
        if not quality > 0.25:
            # At least the damping that would have halved this step.
            damping = max(3 * damping, gain / variance / max(length, 1e-8) ** 2)
            caution *= 2
        elif quality > 0.6:
            damping, caution = damping / 5, max(caution / 2, 1.0)
        if rejected:
            last_gain = gain if gain > rounding else 0.0
            continue
        loss, last_gain = reached, gain
        triangle, next_triangle = next_triangle, triangle
        for j in range(shape.n):
            estimate[RATES, j] = trial[RATES, j]
        for j in range(shape.terms):
            estimate[AMPLITUDES, j] = trial[AMPLITUDES, j]
        if counts:
            for i in range(task.size):
                rows[_EXPECTED, i] = rows[_TRIAL, i]
                rows[_STIFFNESS, i] = max(0.8 * rows[_STIFFNESS, i], 1.0)
    return loss, False


@kernel
def _fill_terms(u: Floats, step: float, shape: Shape, rates: Floats, terms: Floats) -> None:
    """The decays, then the constant, which is left alone, then the decays' slopes."""
    for j in range(shape.n):
        fill_decay(u, step, rates[j], terms[j], terms[shape.terms + j])


@kernel
def _rounding(shape: Shape, triangle: Floats, estimate: Floats, loss: float, counts: bool) -> float:
    """The uncertainty of the loss that comes from rounding the terms, which may cancel."""
    squares = 0.0
    for j in range(shape.terms):
        for i in range(SMALL):
            squares += (estimate[AMPLITUDES, j] * triangle[j, i]) ** 2
    error = 2e-15 * math.sqrt(squares)
    return error * (math.sqrt(abs(loss)) + error) + (1e-15 * squares if counts else 0.0)


@kernel
def _enter_likelihood(
    y: Floats, size: int, shape: Shape, limits: Floats, estimate: Floats, rows: Floats, box: Floats
) -> float:
    """Raise the amplitudes until every expected count is positive, and give the deviance."""
    amplitudes, lift = estimate[AMPLITUDES], 1e-4
    bound_amplitudes(shape, limits, estimate[RATES], box)
    for j in range(shape.terms):
        amplitudes[j] = min(max(amplitudes[j], box[0, j]), box[1, j])
    for i in range(size):
        rows[_STIFFNESS, i] = 1.0
    for _ in range(16):
        combine(rows[_FIRST_TERM:], amplitudes, shape.terms, rows[_EXPECTED])
        loss = deviance(y, rows[_EXPECTED], size)
        if loss < math.inf:
            break
        for j in range(shape.terms):
            amplitudes[j] = min(amplitudes[j] + lift * (abs(amplitudes[j]) + 1), box[1, j])
        lift *= 3
    return loss
