"""Errors, and the checks that decide whether a minimum may stand as a fit."""

import math

from peelfit._kernels.compiling import kernel
from peelfit._kernels.lane_algebra import copy, copy_matrix_where, exp, factorize, invert
from peelfit._kernels.lane_memory import Matrix, Vector, load, matrix_like, vector_like
from peelfit._kernels.lanes import Lanes, Mask, any_lane, inlined, least, most, spread, sqrt, where
from peelfit._kernels.many_layout import Points, Task
from peelfit._kernels.many_sweeps import sweep
from peelfit._kernels.thresholds import BARELY_SEEN, SIGNIFICANT, TOO_FAST, TOO_SLOW

_CLEAR = 2.5  # standard errors of a rate
_BEYOND_DOUBT = 7.0  # standard errors of an amplitude that noise alone does not reach
_TREND = 5.0  # standard errors of the correlation between neighbouring residuals
_FEWEST_COUNTS = 200
_TOUCHING = 0.02  # counts, and the share of a negative term


@kernel
def unpin_background(points: Points, values: Vector, curvature: Matrix, active: Mask) -> None:
    """An empty tail would pin a background at zero with no error at all.

    As in `fit`, the information is then taken as if the background held one count in all.
    """
    lifted, gradient, softer = vector_like(values), vector_like(values), matrix_like(values)
    copy(values, lifted)
    lifted[(len(values) - 1) // 2 * 2] = 1 / len(points.y)
    sweep(points, lifted, gradient, softer)
    copy_matrix_where(active, softer, curvature)


@kernel
def fill_covariance(task: Task, curvature: Matrix, variance: Lanes, covariance: Matrix) -> None:
    """Where the information is singular, every free parameter gets an infinite variance."""
    size = len(curvature)
    free, factor = vector_like(curvature), matrix_like(curvature)
    for i in range(size):
        free[i] = 1.0 if task.lower[i] < task.upper[i] else 0.0
    factorize(curvature, free, spread(0.0), factor)
    invert(factor, covariance)
    singular = ~(variance >= 0.0)
    for i in range(size):
        singular |= (free[i] > 0.0) & ~(factor[i, i] > 0.0)
    for i in range(size):
        for j in range(i + 1):
            covariance[i, j] *= variance
        covariance[i, i] = where(singular & (free[i] > 0.0), math.inf, covariance[i, i])


@inlined
def is_undetermined(task: Task, values: Vector, covariance: Matrix) -> Mask:
    """Whether a fitted rate is lost in its error, has no amplitude, or merges with another."""
    n = (len(values) - 1) // 2
    sound = covariance[0, 0] < math.inf
    for i in range(n):
        a, k = 2 * i, 2 * i + 1
        if task.lower[k] < task.upper[k]:
            sound &= _stands_out(values[a], covariance[a, a], SIGNIFICANT)
            sound &= _stands_out(values[k], covariance[k, k], 1.0)
            fall = values[k] * task.first_gap
            sound &= (values[k] * task.span > TOO_SLOW) & (fall < TOO_FAST)
            sound &= (fall <= 1.0) | (covariance[k, k] <= (BARELY_SEEN / task.first_gap) ** 2)
        for j in range(1, k, 2):
            variance = covariance[k, k] + covariance[j, j] - 2.0 * covariance[k, j]
            # The curve depends on the square of a small gap, which halves its true significance.
            gap = abs(values[k] - values[j])
            gap = where(gap < 0.5 * abs(values[k] + values[j]), 0.5 * gap, gap)
            sound &= _stands_out(gap, variance, SIGNIFICANT)
    return ~sound


@inlined
def is_marginal(values: Vector, covariance: Matrix) -> Mask:
    clear = _stands_out(values[1], covariance[1, 1], _CLEAR)
    for k in range(3, len(values) - 1, 2):
        clear &= _stands_out(values[k], covariance[k, k], _CLEAR)
    return ~clear


@inlined
def is_at_bound(task: Task, values: Vector) -> Mask:
    """A background of zero under counts is a result like any other."""
    bound = spread(0.0) > 0.0
    for i in range(len(values)):
        if task.lower[i] < task.upper[i]:
            bound |= values[i] >= task.upper[i]
            if not (task.counts and i == (len(values) - 1) // 2 * 2 and task.lower[i] == 0):
                bound |= values[i] <= task.lower[i]
    return bound


@kernel
def touches_zero(points: Points, values: Vector, active: Mask) -> Mask:
    """Whether terms cancel to an expected count of nearly zero, which shrinks the errors.

    Then the curve goes below zero both if its negative terms grow a little and if it is lowered.
    """
    moved, gradient, curvature = vector_like(values), vector_like(values), matrix_like(values)
    c = (len(values) - 1) // 2 * 2
    copy(values, moved)
    for a in range(0, c, 2):
        moved[a] += _TOUCHING * least(values[a], 0.0)
    active &= sweep(points, moved, gradient, curvature)[1] < 0.0
    copy(values, moved)
    moved[c] -= _TOUCHING
    return active & (sweep(points, moved, gradient, curvature)[1] < 0.0)


@inlined
def has_enough_counts(task: Task, mean: Lanes) -> Mask:
    """Among few counts, two that are neighbours by chance look like structure."""
    return mean * len(task.order) >= (_FEWEST_COUNTS if task.counts else -math.inf)


@inlined
def is_weak(values: Vector, covariance: Matrix) -> Mask:
    """Whether noise could have made every amplitude."""
    weak = ~_stands_out(values[0], covariance[0, 0], _BEYOND_DOUBT)
    for a in range(2, len(values) - 2, 2):
        weak &= ~_stands_out(values[a], covariance[a, a], _BEYOND_DOUBT)
    return weak


@inlined
def are_level(bins: Points, variance: Lanes) -> Mask:
    """Whether the bins scatter about their mean no more than noise may make them."""
    total = first = second = spread(0.0)
    for index in range(len(bins.y)):
        weight, height = load(bins.weights, index), load(bins.y, index) - load(bins.y, 0)
        total, first = total + weight, first + weight * height
        second += weight * height * height
    size = len(bins.y)
    return second - first * first / total < (size + 4 * math.sqrt(2 * size)) * variance


@kernel
def is_only_noise(
    points: Points, task: Task, values: Vector, mean: Lanes, loss: Lanes, active: Mask, share: float
) -> Mask:
    """Whether the background alone fits about as well, so that rates would be made of noise.

    The threshold is a `share` of about the 0.1% point of chi-square for what the decays add.
    """
    n = (len(values) - 1) // 2
    added = free_rates = 0
    for i in range(n):
        free_rates += task.lower[2 * i + 1] < task.upper[2 * i + 1]
        added += task.lower[2 * i] < task.upper[2 * i]
    if not (free_rates and any_lane(active)):
        return active & ~active
    constant, gradient, curvature = vector_like(values), vector_like(values), matrix_like(values)
    copy(values, constant)
    for i in range(n):
        constant[2 * i] = 0.0
    constant[2 * n] = least(most(mean, task.lower[2 * n]), task.upper[2 * n])
    level = sweep(points, constant, gradient, curvature)[0]
    if task.lower[2 * n] < task.upper[2 * n]:
        level -= gradient[2 * n] * gradient[2 * n] / curvature[2 * n, 2 * n]
    variance = spread(1.0) if task.absolute else loss / task.dof
    # A fit that missed the signal is no better than a constant either, but leaves a trend.
    squares, serial, _ = sweep(points, constant, gradient, None)
    trend = serial > squares * (_TREND / math.sqrt(len(points.y)))
    active &= ~(trend & has_enough_counts(task, mean))
    return active & (abs(level - loss) < share * (10.0 + 2.2 * (added + free_rates)) * variance)


@inlined
def state_at_origin(task: Task, values: Vector, covariance: Matrix, errors: Vector) -> None:
    """Fill the errors, and carry the amplitudes back from the first point to the origin."""
    for i in range(len(values)):
        errors[i] = sqrt(covariance[i, i])
    if task.lead != 0:
        for i in range((len(values) - 1) // 2):
            a, k = 2 * i, 2 * i + 1
            lever, growth = values[a] * task.lead, exp(values[k] * task.lead)
            variance = covariance[a, a] + lever * (
                2.0 * covariance[k, a] + lever * covariance[k, k]
            )
            values[a] *= where(abs(values[k] * task.lead) < 690.0, growth, math.inf)
            errors[a] = where(variance < math.inf, growth * sqrt(most(variance, 0.0)), math.inf)


@inlined
def _stands_out(value: Lanes, variance: Lanes, sigmas: float) -> Mask:
    return value * value > sigmas * sigmas * variance
