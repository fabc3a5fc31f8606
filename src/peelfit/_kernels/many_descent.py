"""Levenberg-Marquardt within bounds. A lane that has finished waits, unchanged, for the others."""

import math
from typing import NamedTuple

from peelfit._kernels.compiling import kernel
from peelfit._kernels.lane_algebra import (
    copy,
    copy_matrix_where,
    copy_where,
    factorize,
    multiply,
    solve,
)
from peelfit._kernels.lane_memory import Matrix, Vector, matrix_like, vector_like
from peelfit._kernels.lanes import Lanes, Mask, any_lane, floor, inlined, least, most, spread, where
from peelfit._kernels.many_layout import Points
from peelfit._kernels.many_sweeps import sweep
from peelfit._kernels.pulses import Pulses

_LEAP = 2.5  # the largest factor by which a step changes a rate
_FIRST_DAMPING = 1e-5
_INSIDE = 1e-7  # of a step of the response: keeps a shift on its own side of a knot


class Estimate(NamedTuple):
    """The best point so far, with the sums that `sweep` gave there, and its bounds."""

    values: Vector
    gradient: Vector
    curvature: Matrix
    lower: Vector
    upper: Vector


class Goal(NamedTuple):
    """Stop when a step would gain under `tolerance` times the variance of a point.

    That is `loss / dof`, but at most `ceiling` and at least `floor`, where rounding takes over.
    """

    tolerance: float
    steps: int
    dof: float
    floor: Lanes
    ceiling: float


@inlined
def enough(goal: Goal, loss: Lanes) -> Lanes:
    return goal.tolerance * most(least(loss * (1 / goal.dof), goal.ceiling), goal.floor)


@inlined
def is_positive(values: Vector) -> Mask:
    """With no negative amplitude, an unchecked step cannot take an expected count below zero."""
    positive = values[0] >= 0.0
    for a in range(2, len(values) - 2, 2):
        positive &= values[a] >= 0.0
    return positive


@kernel
def propose(estimate: Estimate, damping: Lanes, trial: Vector) -> Lanes:
    """Fill in where a step leads, and give the gain that it promises.

    A parameter that would cross a bound stops there, and the others are solved for again.
    """
    values, gradient, curvature, lower, upper = estimate
    size = len(values)
    low, high, free = vector_like(values), vector_like(values), vector_like(values)
    step, rest, factor = vector_like(values), vector_like(values), matrix_like(values)
    for i in range(size):
        low[i], high[i] = lower[i], upper[i]
        if i % 2 and i < size - 1:
            low[i] = most(low[i], values[i] - abs(values[i]) * (1 - 1 / _LEAP))
            high[i] = least(high[i], values[i] + abs(values[i]) * (_LEAP - 1))
        blocked = where(gradient[i] > 0.0, high[i], low[i]) == values[i]
        free[i], step[i], rest[i] = where(blocked, 0.0, 1.0), 0.0, gradient[i]
    for _ in range(3):
        factorize(curvature, free, damping, factor)
        solve(factor, rest)
        crossings = spread(0.0)
        for i in range(size):
            wanted = values[i] + rest[i]
            allowed = least(most(wanted, low[i]), high[i])
            crossed = (wanted < low[i]) | (wanted > high[i])
            trial[i] = where(free[i] > 0.0, allowed, values[i] + step[i])
            trial[i] = least(most(trial[i], low[i]), high[i])
            step[i] = where(crossed, allowed - values[i], step[i])
            free[i] = where(crossed, 0.0, free[i])
            crossings = where(crossed, 1.0, crossings)
        if not any_lane(crossings > 0.0):
            break
        multiply(curvature, step, rest)
        for i in range(size):
            rest[i] = gradient[i] - rest[i]
    for i in range(size):
        step[i] = trial[i] - values[i]
    multiply(curvature, step, rest)
    gain = spread(0.0)
    for i in range(size):
        gain += step[i] * (2.0 * gradient[i] - rest[i])
    return gain


@kernel
def descend(points: Points, estimate: Estimate, goal: Goal, active: Mask) -> Lanes:
    """Move the `active` lanes to a minimum, and give the loss."""
    values = estimate.values
    trial, gradient, curvature = vector_like(values), vector_like(values), matrix_like(values)
    loss, damping = sweep(points, values, estimate.gradient, estimate.curvature)[0], spread(0.0)
    active &= loss < math.inf
    reach, c = spread(1.0), (len(values) - 1) // 2 * 2
    for _ in range(goal.steps):
        gain = propose(estimate, damping, trial)
        # A damped step promises less than is left, and a blocked one may promise a loss.
        active &= abs(gain) > enough(goal, loss) * where(damping > 0.0, 0.05, 1.0)
        if not any_lane(active):
            break
        for i in range(len(values)):
            trial[i] = where(reach < 1.0, values[i] + reach * (trial[i] - values[i]), trial[i])
        gain *= reach * (2.0 - reach)
        reached = sweep(points, trial, gradient, curvature)[0]
        # The sum of the weights shows a step that ends so near a count of zero that it would stick.
        walled = ~is_positive(trial) & (curvature[c, c] > 2.2 * estimate.curvature[c, c])
        walled |= reached == math.inf
        better = active & (reached < loss) & ~walled
        quality = where(better, (loss - reached) / gain, 0.0)
        copy_where(better, trial, values)
        copy_where(better, gradient, estimate.gradient)
        copy_matrix_where(better, curvature, estimate.curvature)
        loss = where(better, reached, loss)
        eased = where(damping > 0.1 * _FIRST_DAMPING, 0.15 * damping, 0.0)
        raised = most(where(better, 3.0, 10.0) * damping, where(better, 1.0, 30.0) * _FIRST_DAMPING)
        # Where an expected count went below zero, damping would jam the fit against that wall.
        # A shorter step in the same direction slides along it.
        damping = where(quality > 0.6, eased, where(walled | (quality > 0.25), damping, raised))
        reach = where(walled, 0.5 * reach, least(1.1 * reach, 1.0))
    return loss


@inlined
def approach(points: Points, estimate: Estimate, goal: Goal, active: Mask) -> Lanes:
    """Descend, then take a last small step unchecked: whatever follows begins with a pass."""
    loss, trial = descend(points, estimate, goal, active), vector_like(estimate.values)
    gain = propose(estimate, spread(0.0), trial)
    copy_where(active & (gain <= enough(goal, loss)) & is_positive(trial), trial, estimate.values)
    return loss


@kernel
def correct(points: Points, estimate: Estimate, variance: Lanes, active: Mask) -> None:
    """Carry a minimum on the bins over to the points, by cheap passes that keep its curvature."""
    values, gradient = estimate.values, estimate.gradient
    trial, step, change = vector_like(values), vector_like(values), vector_like(values)
    limit = 30.0 * variance
    for visit in range(3):
        copy(gradient, change)
        sweep(points, values, gradient, None)
        if visit:
            for i in range(len(values)):
                change[i] -= gradient[i]
            _learn(estimate.curvature, step, change)
        gain = propose(estimate, spread(0.0), trial)
        active &= gain < limit
        for a in range(0, len(values) - 2, 2):
            active &= trial[a] * values[a] >= 0.0  # or an expected count could turn negative
        for i in range(len(values)):
            step[i] = trial[i] - values[i]
        copy_where(active, trial, values)
        active &= gain > 0.02 * variance
        limit = 0.5 * gain
        if not any_lane(active):
            break


@inlined
def _learn(curvature: Matrix, step: Vector, change: Vector) -> None:
    """The BFGS update: make the curvature explain how the gradient changed over a step."""
    expected = vector_like(step)
    multiply(curvature, step, expected)
    assumed = seen = spread(0.0)
    for i in range(len(step)):
        assumed += step[i] * expected[i]
        seen += step[i] * change[i]
    credible = seen > 0.2 * assumed
    added, removed = where(credible, 1.0 / seen, 0.0), where(credible, 1.0 / assumed, 0.0)
    for i in range(len(step)):
        for j in range(i + 1):
            curvature[i, j] += added * change[i] * change[j] - removed * expected[i] * expected[j]


@kernel
def descend_between_knots(
    points: Points, pulses: Pulses, estimate: Estimate, goal: Goal, active: Mask
) -> Lanes:
    """The loss has a kink wherever the shift passes a step of the response.

    So the descent ends within one step, and then looks into the next one while that may be
    lower. The shift's bounds are left on the step that holds the minimum.
    """
    values, last = estimate.values, len(estimate.values) - 1
    lowest, highest = estimate.lower[last], estimate.upper[last]
    other = Estimate(
        vector_like(values),
        vector_like(values),
        matrix_like(values),
        vector_like(values),
        vector_like(values),
    )
    copy(estimate.lower, other.lower)
    copy(estimate.upper, other.upper)
    rough = Goal(4.0, goal.steps, goal.dof, goal.floor, math.inf)
    approach(points, estimate, rough, active)
    cell = floor(values[last] / pulses.step - pulses.offset)
    loss, heading = spread(math.inf), spread(0.0)
    for _ in range(40):
        copy(values, other.values)
        below = (cell + heading + pulses.offset + _INSIDE) * pulses.step
        above = below + (1 - 2 * _INSIDE) * pulses.step
        other.lower[last] = least(most(below, lowest), highest)
        other.upper[last] = least(most(above, lowest), highest)
        other.values[last] = least(most(values[last], other.lower[last]), other.upper[last])
        reached = descend(points, other, goal, active)
        active &= reached < loss
        loss, cell = where(active, reached, loss), where(active, cell + heading, cell)
        _adopt(active, other, estimate)
        onward = where(values[last] > 0.5 * (below + above), 1.0, -1.0)
        knot = where(onward > 0.0, above, below)
        near = _rise_to(estimate, knot) < 2.0 * most(loss / goal.dof, goal.floor)
        active &= near & (onward * heading >= 0.0) & (knot > lowest) & (knot < highest)
        heading = onward
        if not any_lane(active):
            break
    return where(active, math.inf, loss)


@inlined
def _adopt(chosen: Mask, source: Estimate, target: Estimate) -> None:
    copy_where(chosen, source.values, target.values)
    copy_where(chosen, source.gradient, target.gradient)
    copy_matrix_where(chosen, source.curvature, target.curvature)
    copy_where(chosen, source.lower, target.lower)
    copy_where(chosen, source.upper, target.upper)


@inlined
def _rise_to(estimate: Estimate, shift: Lanes) -> Lanes:
    """By how much the loss would rise if the shift were moved and the rest fitted again."""
    values, last = estimate.values, len(estimate.values) - 1
    free, factor = vector_like(values), matrix_like(values)
    for i in range(last + 1):
        free[i] = where(estimate.lower[i] < estimate.upper[i], 1.0, 0.0)
    factorize(estimate.curvature, free, spread(0.0), factor)
    return (shift - values[last]) * (shift - values[last]) / factor[last, last]
