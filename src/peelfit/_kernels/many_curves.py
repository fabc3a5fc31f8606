"""The kernel for many curves: eight at a time, from raw counts to values, errors and findings."""

import math

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.lane_algebra import copy_where
from peelfit._kernels.lane_memory import (
    Vector,
    gather,
    load,
    matrix_like,
    vector_like,
)
from peelfit._kernels.lanes import (
    Lanes,
    Mask,
    any_lane,
    floor,
    inlined,
    lane,
    lane_numbers,
    least,
    most,
    spread,
    where,
)
from peelfit._kernels.many_checks import (
    are_level,
    fill_covariance,
    has_enough_counts,
    is_at_bound,
    is_marginal,
    is_only_noise,
    is_undetermined,
    is_weak,
    state_at_origin,
    touches_zero,
    unpin_background,
)
from peelfit._kernels.many_descent import (
    Estimate,
    Goal,
    approach,
    correct,
    descend,
    descend_between_knots,
    enough,
    is_positive,
    propose,
)
from peelfit._kernels.many_layout import (
    WIDTH,
    Excitation,
    Finding,
    Outcome,
    Points,
    Scratch,
    Source,
    Starts,
    Task,
)
from peelfit._kernels.many_reading import fetch_ahead, read, screen, weigh
from peelfit._kernels.many_starts import choose_start, fill_bins, find_rise, undo_delay
from peelfit._kernels.many_sweeps import sweep

_TOLERANCE = 1e-3  # the gain left for the last step, which is taken without another pass
_BINNED_TOLERANCE = 0.2
_CLEARLY_FLAT = 0.7  # of the threshold, since a fit on the bins leaves something to gain
_STEPS, _BINNED_STEPS = 60, 25
_FLAT, _UNFINISHED = float(Finding.FLAT), float(Finding.UNFINISHED)
_UNDETERMINED, _STRUCTURED = float(Finding.UNDETERMINED), float(Finding.STRUCTURED)
_AT_BOUND, _MARGINAL = float(Finding.AT_BOUND), float(Finding.MARGINAL)


@entry_kernel
def fit_curves(
    y: Source,
    sigma: Source,
    chosen: Indices,
    task: Task,
    components: tuple[int, ...],
    starts: Starts,
    points: Points,
    bins: Points,
    scratch: Scratch,
    outcome: Outcome,
) -> None:
    """Fit the `chosen` curves, and write down those that come out better than they stand.

    The length of `components` and what is None in `points` select the version that is compiled.
    """
    model = task.lower
    values, errors = vector_like(model), vector_like(model)
    estimate = Estimate(
        values, vector_like(model), matrix_like(model), vector_like(model), vector_like(model)
    )
    for first in range(0, len(chosen), WIDTH):
        curves = gather(chosen, np.intp, least(lane_numbers() + first, len(chosen) - 1), 0)
        read(y, curves, task, points.y)
        fetch_ahead(y, chosen[first + WIDTH : first + 2 * WIDTH], len(task.order))
        findings, mean = screen(points.y, task.counts)
        findings = weigh(sigma, curves, task, points.y, points.weights, findings)
        active = findings == 0.0
        loss = objective = spread(math.nan)
        if any_lane(active):
            _start(task, components, starts, points, points.excitation, bins, scratch, estimate)
            goal = _goal(task, bins)
            loss, flat = _minimize(
                task, points, points.excitation, bins, estimate, goal, mean, active
            )
            findings, active = where(flat, _FLAT, findings), active & ~flat
            loss, objective, noticed = _conclude(
                task, points, estimate, goal, loss, mean, active, errors
            )
            findings = where(active, noticed, findings)
        _write(chosen[first : first + WIDTH], values, errors, objective, loss, findings, outcome)


@kernel
def _start(
    task: Task,
    components: tuple[int, ...],
    starts: Starts,
    points: Points,
    excitation: Excitation | None,
    bins: Points,
    scratch: Scratch,
    estimate: Estimate,
) -> None:
    values, lower, upper = estimate.values, estimate.lower, estimate.upper
    n, y = len(components), points.y
    for i in range(len(values)):
        values[i], lower[i], upper[i] = 0.0, task.lower[i], task.upper[i]
    for i in range(n):
        k = 2 * i + 1
        lower[k] = min(max(task.slowest, task.lower[k]), task.upper[k])
        upper[k] = max(min(task.fastest, task.upper[k]), task.lower[k])
    if excitation is not None:
        last = 2 * n + 1
        values[last] = excitation.shift
        lower[last], upper[last] = excitation.earliest, excitation.latest
        if starts.align:
            delay = find_rise(y, excitation.rise_width) - excitation.rise
            undo_delay(y, delay, scratch.moved)
            y, values[last] = scratch.moved, _delayed(excitation, delay)
    means, weights = bins.y[: len(starts.edges) - 1], bins.weights
    fill_bins(y, points.weights, starts.edges, means, weights)
    choose_start(means, weights, starts, components, estimate, scratch.sums)
    if excitation is not None:  # its steps need finer bins, where the points really lie
        fill_bins(points.y, points.weights, task.edges, bins.y, weights)
    for i in range(len(values)):
        values[i] = least(most(values[i], lower[i]), upper[i])


@inlined
def _delayed(excitation: Excitation, rows: Lanes) -> Lanes:
    """The shift that is so many rows later, or the same one within half a period."""
    later = excitation.shift + rows * (excitation.steps * excitation.pulses.step)
    period = excitation.pulses.period * excitation.pulses.step
    if period > 0:
        later -= period * floor(later / period + 0.5)
    return later


@inlined
def _goal(task: Task, bins: Points) -> Goal:
    squares, means, weights = spread(0.0), bins.y, bins.weights
    for index in range(len(means)):
        squares += load(weights, index) * load(means, index) * load(means, index)
    rounding = 1e-12 if task.counts and not task.neyman else 1e-24
    return Goal(
        _TOLERANCE,
        _STEPS,
        float(max(task.dof, 1)),
        rounding * squares,
        1.0 if task.absolute else math.inf,
    )


@kernel
def _minimize(
    task: Task,
    points: Points,
    excitation: Excitation | None,
    bins: Points,
    estimate: Estimate,
    goal: Goal,
    mean: Lanes,
    active: Mask,
) -> tuple[Lanes, Mask]:
    """The loss, and the curves given up as noise, whose minima would take the longest to reach."""
    variance, flat, values = spread(0.0), active & ~active, estimate.values
    if task.binned_steps:
        dof = max(len(bins.y) - len(task.lower), 1.0)
        rough = Goal(_BINNED_TOLERANCE, _BINNED_STEPS, dof, goal.floor, math.inf)
        loss = approach(bins, estimate, rough, active)
        variance = most(loss / dof, 1.0 if task.absolute else 0.0)
        flat = active & are_level(bins, variance)
    mixed = _lift(task, points, bins.y, estimate, active)
    if any_lane(flat):
        loss = sweep(points, values, vector_like(values), matrix_like(values))[0]
        flat = is_only_noise(points, task, values, mean, loss, flat, _CLEARLY_FLAT)
        active &= ~flat
    if excitation is not None and task.lower[-1] < task.upper[-1]:
        return descend_between_knots(points, excitation.pulses, estimate, goal, active), flat
    if task.binned_steps:
        correct(points, estimate, variance, active & ~mixed)
    return descend(points, estimate, goal, active), flat


@inlined
def _lift(task: Task, points: Points, means: Floats, estimate: Estimate, active: Mask) -> Mask:
    """Raise the background until every count is possible, for which least squares did not care.

    Gives the lanes with a negative amplitude, where an unchecked step could undo that.
    """
    values, c = estimate.values, (len(task.lower) - 1) // 2 * 2
    mixed = active & ~active
    if task.counts and not task.neyman:
        lowest = load(means, 0)
        for index in range(len(means)):
            lowest = least(lowest, load(means, index))
        margin = 0.05 * lowest + 1e-3
        level = where(values[c] < 1e-3, margin, values[c])
        for a in range(0, c, 2):
            mixed |= active & (values[a] < 0.0)
        if any_lane(mixed):
            dip = sweep(points, values, vector_like(values), matrix_like(values))[1]
            level = where(mixed & (dip < 0.0), values[c] - 1.5 * dip + margin, level)
        values[c] = least(level, estimate.upper[c])
    return mixed


@kernel
def _conclude(
    task: Task,
    points: Points,
    estimate: Estimate,
    goal: Goal,
    loss: Lanes,
    mean: Lanes,
    active: Mask,
    errors: Vector,
) -> tuple[Lanes, Lanes, Lanes]:
    """Take the last step, and give the loss, the objective and the findings."""
    values = estimate.values
    trial, covariance = vector_like(values), matrix_like(values)
    gain = propose(estimate, spread(0.0), trial)
    finished = (abs(gain) <= 5.0 * enough(goal, loss)) & (loss < math.inf)
    safe = finished & (gain > 0.0) & (gain <= enough(goal, loss))
    if task.counts:
        safe &= is_positive(trial)
    copy_where(safe, trial, values)
    objective = loss = most(where(safe, loss - gain, loss), 0.0)
    variance = spread(1.0) if task.absolute else loss / task.dof
    c, likelihood = (len(values) - 1) // 2 * 2, task.counts and not task.neyman
    pinned = active & (values[c] < 1 / len(points.y))
    if likelihood and task.lower[c] < task.upper[c] and any_lane(pinned):
        unpin_background(points, values, estimate.curvature, pinned)
    fill_covariance(task, estimate.curvature, variance, covariance)
    undetermined = is_undetermined(task, values, covariance)
    findings = where(finished, 0.0, _UNFINISHED) + where(undetermined, _UNDETERMINED, 0.0)
    bounded = is_at_bound(task, values)
    findings += where(bounded, _AT_BOUND, 0.0)
    doubtful = active & ((findings > 0.0) | (loss > 2.0 * task.dof * variance))
    if task.pearson or any_lane(doubtful):
        squares, serial, _ = sweep(points, values, trial, None)
        structured = ~(serial <= squares * min(3 / math.sqrt(len(points.y)), 0.25))
        structured &= has_enough_counts(task, mean)
        findings += where(doubtful & structured, _STRUCTURED, 0.0)
        objective = squares if task.pearson else objective
    mixed = active & ~is_positive(values) & ~bounded
    if likelihood and any_lane(mixed):
        findings += where(touches_zero(points, values, mixed), _AT_BOUND, 0.0)
    findings += where(is_marginal(values, covariance), _MARGINAL, 0.0)
    weak = active & is_weak(values, covariance)
    noise = is_only_noise(points, task, values, mean, loss, weak, 1.0)
    state_at_origin(task, values, covariance, errors)
    return loss, objective, where(noise, _FLAT, findings)


@inlined
def _write(
    curves: Indices,
    values: Vector,
    errors: Vector,
    objective: Lanes,
    loss: Lanes,
    findings: Lanes,
    outcome: Outcome,
) -> None:
    for index, curve in enumerate(curves):
        if outcome.loss[curve] <= lane(loss, index):
            continue
        outcome.loss[curve], outcome.objective[curve] = lane(loss, index), lane(objective, index)
        outcome.findings[curve] = lane(findings, index)
        for i in range(len(values)):
            outcome.values[i, curve] = lane(values[i], index)
            outcome.errors[i, curve] = lane(errors[i], index)
