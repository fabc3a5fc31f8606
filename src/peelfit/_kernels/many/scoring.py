"""Estimates scored on the points themselves.

The scores have the curves on their last axis, padded to whole lanes.
"""

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import entry_kernel
from peelfit._kernels.lanes.algebra import copy_where
from peelfit._kernels.lanes.arithmetic import any_lane, broadcast, lane, least
from peelfit._kernels.lanes.arrays import store
from peelfit._kernels.lanes.vectors import matrix_like, vector_like
from peelfit._kernels.many.layout import (
    DIP,
    GAIN,
    LINEAR_STEP,
    LOSS,
    MISFIT,
    SERIAL,
    STEPPED,
    Curves,
    Excitation,
    Goal,
    Rows,
)
from peelfit._kernels.many.reading import in_hand, read_curves
from peelfit._kernels.many.steps import Estimate, propose, squared_rate_change
from peelfit._kernels.many.sweeps import sweep
from peelfit._kernels.many.tables import (
    ask_for_rows,
    fetch_bounds,
    fetch_curvature,
    fetch_values,
    write_row,
)
from peelfit._kernels.sizes import WIDTH


@entry_kernel
def score_curves(
    curves: Curves,
    chosen: Indices,
    points: Rows,
    excitation: Excitation | None,
    model: tuple[int, ...],
    goal: Goal,
    bounds: Floats,
    table: Floats,
    thorough: bool,
    scores: Floats,
) -> None:
    """Fill `scores` for a table that a descent has left. The step takes its J'WJ from there.

    If the `goal` allows steps, short Gauss-Newton steps refine the values while the points are in
    the cache. From the second on, J'WJ is formed on the points. The table is brought up to date.
    """
    values, gradient, curvature = vector_like(model), vector_like(model), matrix_like(model)
    lower, upper, trial = vector_like(model), vector_like(model), vector_like(model)
    estimate, refining = Estimate(values, gradient, curvature, lower, upper), goal.steps > 0
    for first in range(0, len(chosen), WIDTH):
        places, group, steps = in_hand(first, len(chosen)), first // WIDTH, 0
        read_curves(curves, chosen, first, points.y, points.weights, points.expected)
        if not first or len(bounds) > 1:
            fetch_bounds(bounds, places, lower, upper)
        fetch_values(table, places, values)
        fetch_curvature(table, places, curvature)
        ask_for_rows(table, first + WIDTH, WIDTH)
        while True:
            loss, squares, serial, dip = sweep(
                points, excitation, values, gradient, curvature, steps > 0, thorough
            )
            gain, steps = propose(estimate, broadcast(0.0), trial), steps + 1
            moving = gain > goal.tolerance * least(loss * (1 / goal.dof), goal.ceiling)
            moving &= squared_rate_change(values, trial) < LINEAR_STEP * LINEAR_STEP
            if steps > goal.steps or (steps > 1 and not any_lane(moving)):
                break
            copy_where(moving, trial, values)
        for index in range(min(WIDTH, len(chosen) - first) * refining):
            write_row(table[first + index], index, values, lane(loss, index), curvature)
        store(scores, (LOSS, group), loss)
        store(scores, (GAIN, group), gain)
        store(scores, (MISFIT, group), squares)
        store(scores, (SERIAL, group), serial)
        store(scores, (DIP, group), dip)
        for i in range(len(model)):
            store(scores, (STEPPED + i, group), trial[i])
