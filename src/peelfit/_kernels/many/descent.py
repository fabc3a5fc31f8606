"""Levenberg-Marquardt for many curves. A lane takes the next curve as soon as its own has ended."""

import math

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.lane_algebra import copy_matrix_where, copy_where
from peelfit._kernels.lane_memory import Vector, fetch, matrix_like, vector_like
from peelfit._kernels.lanes import (
    Lanes,
    Mask,
    any_lane,
    inlined,
    lane,
    lane_numbers,
    least,
    most,
    spread,
    where,
)
from peelfit._kernels.many.layout import STRAIGHT, Excitation, Goal, Rows
from peelfit._kernels.many.steps import Estimate, propose
from peelfit._kernels.many.sweeps import sweep
from peelfit._kernels.sizes import WIDTH

_FIRST_DAMPING = 1e-4
_DAMPED_SHARE = 0.05  # of the gain that is left, which is all that a damped step may promise
_NEAR_WALL = 2.2  # growth of the sum of 1/m in one step, beyond which a count of zero would jam it
_CLEARANCE = 1e-3  # counts, above zero, to which an impossible start is lifted


@entry_kernel
def descend_curves(
    y: Floats,
    weights: Floats,
    chosen: Indices,
    rows: Rows,
    excitation: Excitation | None,
    model: tuple[int, ...],
    goal: Goal,
    floors: Floats,
    bounds: Floats,
    table: Floats,
) -> None:
    """Move the values in `table` to a minimum, and write the loss and J'WJ after them.

    `floors` are the variances at which rounding takes over from noise. `bounds` is a table of the
    lower and then the upper bounds, or one row for all.
    """
    size, c = len(model), (len(model) - 1) // 2 * 2
    values, lower, upper = vector_like(model), vector_like(model), vector_like(model)
    best = Estimate(values, vector_like(model), matrix_like(model), lower, upper)
    trial, gradient, curvature = vector_like(model), vector_like(model), matrix_like(model)
    loss = damping = reach = gain = steps = floor = spread(0.0)
    places, done, waiting = spread(-1.0), loss == 0.0, 0
    while True:
        if any_lane(done):
            _write(best, loss, where(done, places, -1.0), table)
            places, waiting = _refill(y, weights, chosen, rows, done, places, waiting)
            if not any_lane(places >= 0.0):
                return
            _begin(table, bounds, most(places, 0.0), done, best, trial)
            floor = fetch(floors, most(places, 0.0), 0)
            loss, damping = where(done, math.inf, loss), where(done, 0.0, damping)
            reach, gain, steps = (
                where(done, 1.0, reach),
                where(done, 1.0, gain),
                where(done, 0.0, steps),
            )
        reached, _, _, dip = sweep(rows, excitation, trial, gradient, curvature, True, False)
        begun = loss < math.inf
        walled = ~_is_positive(trial) & (curvature[c, c] > _NEAR_WALL * best.curvature[c, c])
        walled = begun & (walled | (reached == math.inf))
        better = (reached < loss) & ~walled
        damping = _adapt(
            damping, where(better, (loss - reached) / gain, 0.0), better, walled | ~begun
        )
        reach = where(walled, 0.5 * reach, least(1.1 * reach, 1.0))
        copy_where(better, trial, values)
        copy_where(better, gradient, best.gradient)
        copy_matrix_where(better, curvature, best.curvature)
        loss, steps = where(better, reached, loss), steps + 1.0
        gain, begun = propose(best, damping, trial), loss < math.inf
        variance = most(least(loss * (1 / goal.dof), goal.ceiling), floor)
        stride, loose = _stride(values, trial), abs(gain) < goal.loose_tolerance * variance
        # A blocked step may promise a loss.
        enough = goal.tolerance * variance * where(damping > 0.0, _DAMPED_SHARE, 1.0)
        converged = begun & ~(abs(gain) > enough)
        vague = begun & loose & (abs(gain) < variance * stride)
        done = (places >= 0.0) & (converged | vague | (steps > goal.steps))
        # So small a step needs no check, unless it could take an expected count below zero.
        last = (
            converged
            & (gain > 0.0)
            & (stride < STRAIGHT * STRAIGHT)
            & _is_positive(trial)
            & (steps <= goal.steps)
        )
        copy_where(last, trial, values)
        loss, gain = where(last, loss - gain, loss), gain * reach * (2.0 - reach)
        values[c] = where(begun, values[c], least(values[c] - 1.5 * dip + _CLEARANCE, upper[c]))
        for i in range(size):
            partway = where(reach < 1.0, values[i] + reach * (trial[i] - values[i]), trial[i])
            trial[i] = where(begun, partway, values[i])


@inlined
def _adapt(damping: Lanes, gain_ratio: Lanes, better: Mask, walled: Mask) -> Lanes:
    """Damping would jam a fit against a count of zero, where a shorter step slides along it."""
    eased = where(damping > 0.1 * _FIRST_DAMPING, 0.15 * damping, 0.0)
    raised = most(where(better, 3.0, 10.0) * damping, where(better, 1.0, 30.0) * _FIRST_DAMPING)
    return where(gain_ratio > 0.6, eased, where(walled | (gain_ratio > 0.25), damping, raised))


@inlined
def _is_positive(values: Vector) -> Mask:
    positive = values[0] >= 0.0
    for a in range(2, len(values) - 2, 2):
        positive &= values[a] >= 0.0
    return positive


@inlined
def _stride(values: Vector, trial: Vector) -> Lanes:
    """The largest squared relative step of a rate.

    If the gain, in variances, is less than that, the rate's error is larger than the rate.
    """
    stride = spread(0.0)
    for k in range(1, len(values) - 1, 2):
        change = trial[k] / values[k] - 1.0
        stride = most(stride, change * change)
    return stride


@kernel
def _write(best: Estimate, loss: Lanes, places: Lanes, table: Floats) -> None:
    """For the lanes whose place is not negative."""
    values, _, curvature, _, _ = best
    size = len(values)
    for index in range(WIDTH):
        place = int(lane(places, index))
        if place >= 0:
            table[place, size] = lane(loss, index)
            for i in range(size):
                table[place, i] = lane(values[i], index)
                for j in range(i + 1):
                    table[place, size + 1 + i * (i + 1) // 2 + j] = lane(curvature[i, j], index)


@kernel
def _refill(
    y: Floats, weights: Floats, chosen: Indices, rows: Rows, done: Mask, places: Lanes, waiting: int
) -> tuple[Lanes, int]:
    """Gives each lane's place among the chosen, or -1, and the first curve that still waits."""
    own_y, own_weights, flags = rows.y, rows.weights, where(done, 1.0, 0.0)
    for index in range(WIDTH):
        if lane(flags, index):
            places = where(
                lane_numbers() == index, waiting if waiting < len(chosen) else -1, places
            )
            if waiting < len(chosen):
                group, member = chosen[waiting] // WIDTH, chosen[waiting] % WIDTH
                for row in range(len(own_y)):
                    own_y[row, index] = y[group, row, member]
                    own_weights[row, index] = weights[group, row, member]
                waiting += 1
    return places, waiting


@kernel
def _begin(
    table: Floats, bounds: Floats, places: Lanes, fresh: Mask, best: Estimate, trial: Vector
) -> None:
    values, _, _, lower, upper = best
    bounded = least(places, len(bounds) - 1)
    for i in range(len(values)):
        lower[i], upper[i] = fetch(bounds, bounded, i), fetch(bounds, bounded, len(values) + i)
        start = least(most(fetch(table, places, i), lower[i]), upper[i])
        values[i], trial[i] = where(fresh, start, values[i]), where(fresh, start, trial[i])
