"""Levenberg-Marquardt for many curves. A lane takes the next curve as soon as its own has ended."""

import math

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import entry_kernel
from peelfit._kernels.lane_algebra import copy_matrix_where, copy_where
from peelfit._kernels.lane_memory import (
    fetch,
    matrix_like,
    number_at,
    prefetch,
    set_lane,
    vector_like,
)
from peelfit._kernels.lanes import (
    Lanes,
    Mask,
    any_lane,
    first_lane,
    inlined,
    lane,
    lane_bits,
    lane_numbers,
    least,
    most,
    spread,
    where,
)
from peelfit._kernels.many.layout import LOOSE_TOLERANCE, SHORT, STRAIGHT, Excitation, Goal, Rows
from peelfit._kernels.many.steps import Estimate, is_positive, propose, squared_stride
from peelfit._kernels.many.sweeps import sweep
from peelfit._kernels.many.tables import ask_for_rows, fetch_bounds, write_row
from peelfit._kernels.sizes import CACHE_LINE, WIDTH

_FIRST_DAMPING = 1e-4
_DAMPED_SHARE = 0.05  # of the gain that is left, which is all that a damped step may promise
_NEAR_WALL = 2.2  # growth of the sum of 1/m in one step, beyond which a count of zero would jam it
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
    loss = damping = reach = gain = steps = floor = spread(0.0)
    places, done, waiting = spread(-1.0), loss == 0.0, 0
    while True:
        if any_lane(done):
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
            reach, gain = where(done, 1.0, reach), where(done, 1.0, gain)
            steps = where(done, 0.0, steps)
        reached, _, _, dip = sweep(rows, excitation, trial, gradient, curvature, True, False)
        begun = loss < math.inf
        walled = ~is_positive(trial) & (curvature[c, c] > _NEAR_WALL * best.curvature[c, c])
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
        stride, loose = squared_stride(values, trial), abs(gain) < LOOSE_TOLERANCE * variance
        # A blocked step may promise a loss.
        enough = goal.tolerance * variance * where(damping > 0.0, _DAMPED_SHARE, 1.0)
        short = loose & (damping == 0.0) & (stride > 0.0) & (stride < SHORT * SHORT)
        converged = begun & (~(abs(gain) > enough) | short)
        vague = begun & loose & (abs(gain) < variance * stride)
        done = (places >= 0.0) & (converged | vague | (steps > goal.steps))
        # So small a step needs no check, unless it could take an expected count below zero.
        last = (
            converged
            & (gain > 0.0)
            & (stride < STRAIGHT * STRAIGHT)
            & is_positive(trial)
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
