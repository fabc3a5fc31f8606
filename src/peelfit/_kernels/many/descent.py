"""Levenberg-Marquardt for many curves. A lane takes the next curve as soon as its own has ended."""

import math

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import entry_kernel
from peelfit._kernels.lanes.algebra import copy_matrix_where, copy_where
from peelfit._kernels.lanes.arithmetic import (
    Lanes,
    Mask,
    any_lane,
    broadcast,
    first_lane,
    inlined,
    lane,
    lane_bits,
    lane_numbers,
    least,
    most,
    where,
)
from peelfit._kernels.lanes.arrays import fetch, number_at, prefetch
from peelfit._kernels.lanes.vectors import matrix_like, set_lane, vector_like
from peelfit._kernels.many.layout import (
    LINEAR_STEP,
    LOOSE_TOLERANCE,
    Excitation,
    Goal,
    Rows,
)
from peelfit._kernels.many.steps import (
    Estimate,
    is_positive,
    propose,
    squared_rate_change,
)
from peelfit._kernels.many.sweeps import sweep
from peelfit._kernels.many.tables import ask_for_rows, fetch_bounds, write_row
from peelfit._kernels.sizes import CACHE_LINE, WIDTH

_FIRST_DAMPING = 1e-4
_GOOD_RATIO, _POOR_RATIO = 0.6, 0.25  # of the gain that a step made to the one that it promised
# Factors on the damping after a good step, a poor one, and one that raised the loss.
_AFTER_GOOD, _AFTER_POOR, _AFTER_FAILURE = 0.15, 3.0, 10.0
_LEAST_AFTER_FAILURE = 30 * _FIRST_DAMPING  # less would only repeat the step
_DAMPED_SHARE = 0.05  # of the gain that is left, which is all that a damped step may promise
# The growth of the sum of 1/m in one step that takes an expected count m too near to zero.
_NEAR_ZERO = 2.2
_AHEAD = 2 * WIDTH  # curves, whose rows are asked for before they are needed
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
    starts: Floats,
    table: Floats,
) -> None:
    """Fill `table` with the values at the minimum nearest each start, its loss and its J'WJ.

    `floors` are the variances at which rounding takes over from noise.
    """
    size, c = len(model), (len(model) - 1) // 2 * 2
    values, lower, upper = vector_like(model), vector_like(model), vector_like(model)
    best = Estimate(values, vector_like(model), matrix_like(model), lower, upper)
    trial, gradient, curvature = vector_like(model), vector_like(model), matrix_like(model)
    for i in range(size):  # lanes that get no curve must still hold ordinary numbers
        trial[i] = 1.0
    loss = damping = length = gain = steps = floor = broadcast(0.0)
    places, done, waiting = broadcast(-1.0), loss == 0.0, 0
    informed = size > 0  # not a literal True, for which Numba would compile `sweep` once more
    while True:
        if any_lane(done):  # write out the curves that have ended, and take in the next
            first, ended = waiting, lane_bits(done)
            while ended:
                index, ended = first_lane(ended), ended & (ended - 1)
                place = int(lane(places, index))
                if place >= 0:
                    write_row(table[place], index, values, lane(loss, index), best.curvature)
                place = waiting if waiting < len(chosen) else -1
                places = where(lane_numbers() == index, place, places)
                if place >= 0:
                    _copy_nodes(y, weights, chosen, place, rows, index)
                    for i in range(size):
                        set_lane(trial, i, index, number_at(starts, place * starts.shape[1] + i))
                    ask_for_rows(table, place + _AHEAD, 1)
                    waiting += 1
            if not any_lane(places >= 0.0):
                return
            if not first or len(bounds) > 1:
                fetch_bounds(bounds, most(places, 0.0), lower, upper)
            for i in range(size):
                trial[i] = where(done, least(most(trial[i], lower[i]), upper[i]), trial[i])
            copy_where(done, trial, values)
            floor = fetch(floors, most(places, 0.0), 0)
            loss, damping = where(done, math.inf, loss), where(done, 0.0, damping)
            length, gain = where(done, 1.0, length), where(done, 1.0, gain)
            steps = where(done, 0.0, steps)
        # Keep the trial where it is better.
        reached, _, _, dip = sweep(
            rows, excitation, trial, gradient, curvature, informed, not informed
        )
        begun = loss < math.inf
        infeasible = ~is_positive(trial) & (curvature[c, c] > _NEAR_ZERO * best.curvature[c, c])
        infeasible = begun & (infeasible | (reached == math.inf))
        better = (reached < loss) & ~infeasible
        damping = _adapt(
            damping, where(better, (loss - reached) / gain, 0.0), better, infeasible | ~begun
        )
        length = where(infeasible, 0.5 * length, least(1.1 * length, 1.0))
        copy_where(better, trial, values)
        copy_where(better, gradient, best.gradient)
        copy_matrix_where(better, curvature, best.curvature)
        loss, steps = where(better, reached, loss), steps + 1.0
        # Propose the next step, and see whether it is worth a pass.
        gain, begun = propose(best, damping, trial), loss < math.inf
        variance = most(least(loss * (1 / goal.dof), goal.ceiling), floor)
        change, loose = squared_rate_change(values, trial), abs(gain) < LOOSE_TOLERANCE * variance
        # A blocked step may promise a loss.
        enough = goal.tolerance * variance * where(damping > 0.0, _DAMPED_SHARE, 1.0)
        converged = begun & ~(abs(gain) > enough)
        vague = begun & loose & (abs(gain) < variance * change)
        done = (places >= 0.0) & (converged | vague | (steps > goal.steps))
        # So small a step needs no check, unless it could take an expected count below zero.
        last = (
            converged
            & (gain > 0.0)
            & (change < LINEAR_STEP * LINEAR_STEP)
            & is_positive(trial)
            & (steps <= goal.steps)
        )
        copy_where(last, trial, values)
        loss, gain = where(last, loss - gain, loss), gain * length * (2.0 - length)
        # A start with a negative expected count is tried again with a higher background.
        values[c] = where(begun, values[c], least(values[c] - 1.5 * dip + _CLEARANCE, upper[c]))
        for i in range(size):
            partway = where(length < 1.0, values[i] + length * (trial[i] - values[i]), trial[i])
            trial[i] = where(begun, partway, values[i])


@inlined
def _adapt(damping: Lanes, gain_ratio: Lanes, better: Mask, infeasible: Mask) -> Lanes:
    """An infeasible step is shortened instead: damping would stall at an expected count of 0."""
    eased = where(damping > 0.1 * _FIRST_DAMPING, _AFTER_GOOD * damping, 0.0)
    raised = where(
        better,
        most(_AFTER_POOR * damping, _FIRST_DAMPING),
        most(_AFTER_FAILURE * damping, _LEAST_AFTER_FAILURE),
    )
    kept = infeasible | (gain_ratio > _POOR_RATIO)
    return where(gain_ratio > _GOOD_RATIO, eased, where(kept, damping, raised))


@inlined
def _copy_nodes(
    y: Floats, weights: Floats, chosen: Indices, place: int, rows: Rows, index: int
) -> None:
    """Into one lane. Weights that all curves share are copied only for a lane's first curve."""
    group, member, size = chosen[place] // WIDTH, chosen[place] % WIDTH, len(rows.y)
    for row in range(size):
        rows.y[row, index] = number_at(y, (group * size + row) * WIDTH + member)
    for row in range(size * (len(weights) == len(y) or place < WIDTH)):
        rows.weights[row, index] = weights[min(group, len(weights) - 1), row, member]
    # Eight curves lie in the same rows, so each asks for an eighth of those that come later.
    later = chosen[min(place + _AHEAD, len(chosen) - 1)]
    for row in range(later // WIDTH * size + later % WIDTH, (later // WIDTH + 1) * size, WIDTH):
        prefetch(y, row * CACHE_LINE)
