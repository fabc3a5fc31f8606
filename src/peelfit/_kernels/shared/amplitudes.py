"""The best amplitudes of eight curves for given decays: a convex problem, with one minimum.

Bounds on amplitudes are met exactly, by an active set. With counts, the expectation must also stay
positive in every empty bin. A primal-dual interior-point method sees to that: an empty bin is
given a small count, which acts as a logarithmic barrier and shrinks as the steps converge.
"""

import math

from peelfit._kernels.compiling import kernel
from peelfit._kernels.lanes.algebra import copy, factorize, multiply, solve
from peelfit._kernels.lanes.arithmetic import (
    Lanes,
    Mask,
    any_lane,
    broadcast,
    inlined,
    least,
    most,
    where,
)
from peelfit._kernels.lanes.arrays import load, store
from peelfit._kernels.lanes.vectors import Matrix, Vector, matrix_like, vector_like
from peelfit._kernels.shared.layout import Basis, Workspace
from peelfit._kernels.sizes import SMALLEST_COUNT

_LAST_BARRIER = 1e-6  # in counts: a smaller one would make the equations singular
_FIRST_BARRIER = 0.002  # of the mean count, or of one count if that is less
_TOLERANCE = 1e-7  # of the deviance
_STEPS = 150
_TO_BOUNDARY = 0.8  # the share of the way to zero that a step may go: longer ones stall there


@inlined
def combine(basis: Basis, row: int, amplitudes: Vector) -> Lanes:
    total = amplitudes[0] * basis.columns[row, 0]
    for i in range(1, len(amplitudes)):
        total += amplitudes[i] * basis.columns[row, i]
    return total


@inlined
def clear(vector: Vector, matrix: Matrix) -> None:
    for i in range(len(vector)):
        vector[i] = 0.0
        for j in range(len(vector)):
            matrix[i, j] = 0.0


@inlined
def add_point(
    basis: Basis, row: int, pull: Lanes, weight: Lanes, gradient: Vector, curvature: Matrix
) -> None:
    for i in range(len(gradient)):
        gradient[i] += pull * basis.columns[row, i]
        weighted = weight * basis.columns[row, i]
        for j in range(i + 1):
            curvature[i, j] += weighted * basis.columns[row, j]


@kernel
def fit_squares(basis: Basis, work: Workspace, amplitudes: Vector) -> None:
    """The second round wins back the digits that the normal equations lose."""
    gradient, curvature = vector_like(amplitudes), matrix_like(amplitudes)
    trial = vector_like(amplitudes)
    for i in range(len(amplitudes)):
        amplitudes[i] = min(max(0.0, basis.lower[i]), basis.upper[i])
    for _ in range(2):
        clear(gradient, curvature)
        for row in range(len(work.y)):
            weight = load(work.weights, row)
            pull = weight * (load(work.y, row) - combine(basis, row, amplitudes))
            add_point(basis, row, pull, weight, gradient, curvature)
        _step_within_bounds(basis, amplitudes, gradient, curvature, trial)
        copy(trial, amplitudes)


@kernel
def fit_counts(basis: Basis, work: Workspace, amplitudes: Vector) -> Mask:
    """Gives the lanes that did not finish. One that has finished waits, unchanged."""
    gradient, curvature = vector_like(amplitudes), matrix_like(amplitudes)
    trial = vector_like(amplitudes)
    barrier, unit = _start(basis, work, amplitudes, trial)
    last_barrier = _LAST_BARRIER * unit
    active, apart = barrier > 0.0, broadcast(1.0)
    for _ in range(_STEPS):
        clear(gradient, curvature)
        excess = broadcast(0.0)
        for row in range(len(work.y)):
            y, share = most(load(work.y, row), barrier), load(work.weights, row)
            expected, ratio = load(work.expected, row), load(work.ratios, row)
            inverse = share / expected
            lag = combine(basis, row, amplitudes) + SMALLEST_COUNT - expected
            pull = (y - expected - ratio * lag) * inverse
            add_point(basis, row, pull, ratio * inverse, gradient, curvature)
            excess = most(excess, share * (ratio * expected - 1.5 * y))
        gain = _step_within_bounds(basis, amplitudes, gradient, curvature, trial)
        moving = (gain > _TOLERANCE * unit) | (excess > 0.0) | (apart > 1e-12)
        active &= moving | (barrier > last_barrier)
        if not any_lane(active):
            break
        length = where(active, _longest_step(basis, work, trial), 0.0)
        _advance(basis, work, trial, length, barrier)
        for i in range(len(trial)):
            partway = amplitudes[i] + length * (trial[i] - amplitudes[i])
            amplitudes[i] = where(length == 1.0, trial[i], where(active, partway, amplitudes[i]))
        apart *= 1.0 - length
        shrink = where(length == 1.0, 1e-3, where(length > 0.2, 0.3, 1.0))
        barrier = most(barrier * shrink, last_barrier)
    return active


@inlined
def _start(basis: Basis, work: Workspace, amplitudes: Vector, sizes: Vector) -> tuple[Lanes, Lanes]:
    """Divide the counts evenly among the components.

    Gives the first barrier, and the size of a count: less than 1 if the data have been scaled down.
    """
    total, lowest, highest = broadcast(0.0), broadcast(math.inf), broadcast(0.0)
    for row in range(len(work.y)):
        y = load(work.y, row)
        total, lowest, highest = total + y, least(lowest, y), most(highest, y)
    for i in range(len(amplitudes)):
        even = total / (len(amplitudes) * basis.areas[i] + SMALLEST_COUNT)
        amplitudes[i] = least(most(even, basis.lower[i]), basis.upper[i])
        sizes[i] = abs(amplitudes[i])
    for row in range(len(work.y)):
        store(work.expected, row, abs(combine(basis, row, sizes)) + SMALLEST_COUNT)
        store(work.ratios, row, 1.0)  # which makes the first step one of Fisher's scoring
    unit = least(highest, 1.0)
    barrier = where(lowest > 0.0, 0.0, _FIRST_BARRIER * least(total / len(work.y), unit))
    return most(barrier, _LAST_BARRIER * unit), unit


@inlined
def _longest_step(basis: Basis, work: Workspace, trial: Vector) -> Lanes:
    lowest = broadcast(1.0)
    for row in range(len(work.y)):
        kept = (combine(basis, row, trial) + SMALLEST_COUNT) / load(work.expected, row)
        lowest = where(load(work.weights, row) > 0.0, least(lowest, kept), lowest)
    return least(_TO_BOUNDARY / (1.0 - lowest), 1.0)


@inlined
def _advance(basis: Basis, work: Workspace, trial: Vector, length: Lanes, barrier: Lanes) -> None:
    """Newton's step for `ratio * expected = y`, but no ratio falls far below where it belongs."""
    for row in range(len(work.y)):
        y, expected = most(load(work.y, row), barrier), load(work.expected, row)
        ratio = load(work.ratios, row)
        change = combine(basis, row, trial) + SMALLEST_COUNT - expected
        reached = expected + length * change
        wanted = most((y - ratio * change) / expected, 0.1 * y / most(reached, expected))
        moves = (length > 0.0) & (load(work.weights, row) > 0.0)
        store(work.expected, row, where(moves, reached, expected))
        store(work.ratios, row, where(moves, wanted, ratio))


@kernel
def _step_within_bounds(
    basis: Basis, values: Vector, gradient: Vector, curvature: Matrix, trial: Vector
) -> Lanes:
    """Fill in the minimum of a quadratic within the bounds, and give the size of the step.

    A step stops at the first bound, and that parameter is held. After a whole step, those that
    are pulled away from their bounds are let go.
    """
    size = len(values)
    free, slope, step = vector_like(values), vector_like(values), vector_like(values)
    factor = matrix_like(values)
    for i in range(size):
        trial[i], slope[i] = values[i], gradient[i]
        free[i] = where(_is_blocked(basis, i, values[i], gradient[i]), 0.0, 1.0)
    active = broadcast(1.0) > 0.0
    for _ in range(4 * size):
        factorize(curvature, free, broadcast(0.0), factor)
        copy(slope, step)
        solve(factor, step)
        length = broadcast(1.0)
        for i in range(size):
            length = least(length, _reach(basis, i, trial[i], step[i]))
        for i in range(size):
            stopped = _reach(basis, i, trial[i], step[i]) <= length
            bound = where(step[i] > 0.0, basis.upper[i], basis.lower[i])
            trial[i] = where(active, where(stopped, bound, trial[i] + length * step[i]), trial[i])
            free[i], step[i] = where(stopped, 0.0, free[i]), trial[i] - values[i]
        multiply(curvature, step, slope)
        again = length < 1.0
        for i in range(size):
            slope[i] = gradient[i] - slope[i]
            freed = (length == 1.0) & (free[i] == 0.0) & ~_is_blocked(basis, i, trial[i], slope[i])
            free[i] = where(freed, 1.0, free[i])
            again |= freed
        active &= again
        if not any_lane(active):
            break
    gain = broadcast(0.0)
    for i in range(size):
        gain += step[i] * (gradient[i] + slope[i])
    return gain


@inlined
def _is_blocked(basis: Basis, i: int, value: Lanes, slope: Lanes) -> Mask:
    return where(slope > 0.0, basis.upper[i], basis.lower[i]) == value


@inlined
def _reach(basis: Basis, i: int, value: Lanes, step: Lanes) -> Lanes:
    """The multiple of a step at which a parameter meets its bound."""
    room = where(step > 0.0, basis.upper[i], basis.lower[i]) - value
    return where(abs(step) > 0.0, most(room / step, 0.0), math.inf)
