"""From one start down to a minimum: Levenberg-Marquardt over the rates."""

import math
from typing import NamedTuple

from peelfit._data import Floats
from peelfit._kernels.compiling import kernel
from peelfit._kernels.pulses import Pulses
from peelfit._kernels.single.decays import combine
from peelfit._kernels.single.projection import (
    AMPLITUDES,
    RATES,
    Shape,
    bound_amplitudes,
    project,
    propose,
)
from peelfit._kernels.single.scoring import deviance, reweight, stiffen
from peelfit._kernels.single.triangles import compress, dot
from peelfit._kernels.single.workspace import (
    EXPECTED,
    FIRST_TERM,
    PILOT_WEIGHTS,
    STIFFNESS,
    TARGET,
    TRIAL,
    WEIGHTS,
    U,
    Workspace,
    Y,
    fill_terms,
)

_LONGEST_STEP = 1.5  # about a factor of 4 in a rate
# A descent is given up unless, at the pace of its last so many iterations, it would reach the
# best minimum so far within so many times as long.
_CHECK_EVERY, _PATIENCE = 8, 30
# The gain ratio is the fall in the loss over the fall that was predicted. The damping rises below
# the first value, and falls above the second.
_POOR_RATIO, _GOOD_RATIO = 0.25, 0.6
_COARSEST_DEVIANCE = 1e-6  # the most that is put down to the rounding of its terms


class Task(NamedTuple):
    size: int  # points, less the padding
    step: float  # of an even grid, or 0
    tolerance: float  # the gain at which to stop, in variances of one point
    iterations: int
    counts: bool  # the Poisson likelihood, and not least squares under the pilot weights
    to_beat: float  # the lowest loss of the earlier descents, or infinity


@kernel
def descend(
    points: Floats,
    pulses: Pulses | None,
    task: Task,
    shape: Shape,
    limits: Floats,
    estimate: Floats,
    work: Workspace,
) -> tuple[float, bool]:
    """Move the estimate. Gives the loss, and whether it converged."""
    rows, block, small = work
    triangle, next_triangle, trial, scratch = small[0], small[1], small[2], small[3:]
    terms, columns, counts = rows[FIRST_TERM:], shape.terms + shape.n, task.counts
    target = rows[TARGET] if counts else points[Y]
    weights = rows[WEIGHTS] if counts else points[PILOT_WEIGHTS]
    fill_terms(points[U], task.step, pulses, shape, estimate[RATES], rows)
    if counts:
        loss = _enter_likelihood(points[Y], task.size, shape, limits, estimate, rows, scratch[0])
    else:
        compress(terms, columns, target, weights, block, triangle)
        loss = project(shape, limits, triangle, estimate, scratch)
    if not loss < math.inf:
        return math.inf, False
    total = 0.0
    for i in range(task.size * counts):
        total += points[Y, i]
    damping, caution, rejected, last_gain, checked = 1e-3, 1.0, False, math.inf, math.inf
    for iteration in range(task.iterations):
        if iteration % _CHECK_EVERY == 0:
            if loss - task.to_beat > _PATIENCE * (checked - loss):
                break
            checked = loss
        if counts:
            if rejected:
                fill_terms(points[U], task.step, pulses, shape, estimate[RATES], rows)
            reweight(
                points[Y], rows[EXPECTED], rows[STIFFNESS], caution, task.size, weights, target
            )
            compress(terms, columns, target, weights, block, triangle)
        variance = max(abs(loss), 1e-280) / task.size
        while True:
            gain, length = propose(
                shape, limits, triangle, estimate, damping * variance, trial, scratch
            )
            if not length > _LONGEST_STEP:
                break
            damping = max(4 * damping, 0.1 * gain / variance / length**2)
        rounding = _rounding(shape, triangle, estimate, loss)
        if counts:
            # The huge weight of a point that is pressed against zero is no part of the deviance.
            rounding = min(rounding, _COARSEST_DEVIANCE) + 1e-15 * total
        if not gain > task.tolerance * variance or last_gain <= gain <= rounding:
            return loss, not math.isnan(gain)
        fill_terms(points[U], task.step, pulses, shape, trial[RATES], rows)
        compress(terms, columns, target, weights, block, next_triangle)
        reached = project(shape, limits, next_triangle, trial, scratch)
        if counts:
            combine(terms, trial[AMPLITUDES], shape.terms, rows[TRIAL])
            reached = deviance(points[Y], rows[TRIAL], task.size)
        # A gain below the rounding of the loss cannot be checked, but it still adds digits.
        trusted = gain <= rounding and reached <= loss + rounding
        gain_ratio = 1.0 if trusted else (loss - reached) / gain
        rejected = not gain_ratio > 0
        if counts and stiffen(rows[EXPECTED], rows[TRIAL], rows[STIFFNESS], task.size):
            continue
        if not gain_ratio > _POOR_RATIO:
            # At least the damping that would have halved this step.
            damping = max(3 * damping, gain / variance / max(length, 1e-8) ** 2)
            caution *= 2
        elif gain_ratio > _GOOD_RATIO:
            damping, caution = max(damping / 5, 1e-30), max(caution / 2, 1.0)
        last_gain = 0.0 if rejected and gain <= rounding else gain
        if not rejected:
            loss, triangle, next_triangle = reached, next_triangle, triangle
            _accept(shape, trial, estimate, rows, task.size * counts)
    return loss, False


@kernel
def _accept(shape: Shape, trial: Floats, estimate: Floats, rows: Floats, counted: int) -> None:
    for j in range(shape.n):
        estimate[RATES, j] = trial[RATES, j]
    for j in range(shape.terms):
        estimate[AMPLITUDES, j] = trial[AMPLITUDES, j]
    for i in range(counted):
        rows[EXPECTED, i] = rows[TRIAL, i]
        rows[STIFFNESS, i] = max(0.8 * rows[STIFFNESS, i], 1.0)


@kernel
def _rounding(shape: Shape, triangle: Floats, estimate: Floats, loss: float) -> float:
    """The uncertainty of the loss that comes from rounding the terms, which may cancel."""
    squares = 0.0
    for j in range(shape.terms):
        squares += estimate[AMPLITUDES, j] ** 2 * dot(triangle[j], triangle[j], j + 1)
    error = 2e-15 * math.sqrt(squares)
    return error * (math.sqrt(abs(loss)) + error)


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
        rows[STIFFNESS, i] = 1.0
    for _ in range(16):
        combine(rows[FIRST_TERM:], amplitudes, shape.terms, rows[EXPECTED])
        loss = deviance(y, rows[EXPECTED], size)
        if loss < math.inf:
            break
        for j in range(shape.terms):
            amplitudes[j] = min(amplitudes[j] + lift * (abs(amplitudes[j]) + 1), box[1, j])
        lift *= 3
    return loss
