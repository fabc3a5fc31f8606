"""Descents of many curves, on their nodes or their points, and across the kinks of a response."""

import math

import numpy as np

from peelfit._batch.layout import KNOT_MARGIN, Layout
from peelfit._batch.separate.launch import NO_STEPS, Condensed, Launcher
from peelfit._batch.task import Task
from peelfit._data import Floats, Indices
from peelfit._kernels.many.layout import FLOOR, TOLERANCE, Goal

_ROUGH_TOLERANCE = 0.5  # enough to find the step of the response that holds the shift
_NEAR_KNOT = 2.0  # the rise in loss within which the loss may dip again beyond a knot
_STEPS = 60
_KNOTS = 40  # of the response, that a shift may cross once it is near its minimum


def goal_for(task: Task, curves: Condensed) -> Goal:
    ceiling = 1.0 if task.absolute else math.inf
    return Goal(TOLERANCE, _STEPS, float(curves.dof(task)), ceiling)


def minimize(
    kernels: Launcher,
    curves: Condensed,
    members: Indices,
    starts: Floats,
    tolerance: float = TOLERANCE,
) -> Floats:
    """The table that `Launcher.descend` gives."""
    layout, goal = kernels.layout, goal_for(kernels.task, curves)._replace(tolerance=tolerance)
    if not has_knots(layout):
        return kernels.descend(curves, members, starts, goal, layout.bounds)
    rough = goal._replace(tolerance=_ROUGH_TOLERANCE)
    starts = kernels.descend(curves, members, starts, rough, layout.bounds)
    return _between_knots(kernels, curves, members, starts, goal)


def evaluate(kernels: Launcher, curves: Condensed, members: Indices, values: Floats) -> Floats:
    """The same table, where the values stand."""
    return kernels.descend(curves, members, values, NO_STEPS, kernels.layout.bounds)


def smooth_bounds(layout: Layout, minima: Floats, onward: Floats | float = 0.0) -> Floats:
    """The bounds within which the loss has no kink: around each shift, or so many knots on."""
    if not has_knots(layout):
        return layout.bounds
    assert layout.points.excitation is not None
    pulses, size = layout.points.excitation.pulses, len(layout.task.lower)
    below = np.floor(minima[:, size - 1] / pulses.step - pulses.offset) + onward + pulses.offset
    ends = np.add.outer(below, [KNOT_MARGIN, 1 - KNOT_MARGIN]) * pulses.step
    bounds = np.repeat(layout.bounds, len(minima), axis=0)
    bounds[:, size - 1 :: size] = ends.clip(*layout.bounds[0, size - 1 :: size])
    return bounds


def has_knots(layout: Layout) -> bool:
    """Even rows all pass a step of the response at the same shift. Uneven ones smooth that out."""
    return layout.rise is not None and layout.rise.channel > 0 and bool(layout.task.free[-1])


def _between_knots(
    kernels: Launcher, curves: Condensed, members: Indices, best: Floats, goal: Goal
) -> Floats:
    """Each descent ends within one step of the response. The next is tried if it may be lower."""
    size, layout = kernels.size, kernels.layout
    lowest, highest = layout.bounds[0, size - 1 :: size]
    best[:, size], active, heading = math.inf, np.arange(len(best)), np.zeros(len(best))
    for _ in range(_KNOTS):
        starts = best[active]
        bounds = smooth_bounds(layout, starts, heading)
        found = kernels.descend(curves, members[active], starts, goal, bounds)
        lower = found[:, size] < starts[:, size]
        best[active[lower]] = found[lower]
        shift, (below, above) = found[:, size - 1], bounds[:, size - 1 :: size].T
        onward = np.where(2 * shift > below + above, 1.0, -1.0)
        knot = np.where(onward > 0, above, below)
        variance = np.maximum(found[:, size] / goal.dof, curves.facts[FLOOR, members[active]])
        near = (knot - shift) ** 2 < _NEAR_KNOT * variance * kernels.invert(found)[-1]
        going = lower & near & (onward * heading >= 0) & (knot > lowest) & (knot < highest)
        active, heading = active[going], onward[going]
        if not len(active):
            break
    return best
