"""Errors, and the checks that decide whether a minimum may stand as a fit."""

import math

from peelfit._kernels.compiling import kernel
from peelfit._kernels.lane_algebra import copy, exp, factorize, invert
from peelfit._kernels.lane_memory import Matrix, Vector, matrix_like, vector_like
from peelfit._kernels.lanes import Lanes, Mask, any_lane, inlined, most, spread, sqrt, where
from peelfit._kernels.many_layout import Points, Task
from peelfit._kernels.many_sweeps import sweep

# These four are the rules by which `fit` warns.
_SIGNIFICANT = 2.0  # standard errors
_TOO_FAST = math.log(100)  # times the first gap
_FAINT = 1 / 3  # relative error of what is left after that gap
_TOO_SLOW = 0.1  # times the span

_CLEAR = 2.5  # standard errors of a rate
_BEYOND_DOUBT = 7.0  # standard errors of an amplitude that noise alone does not reach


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
            sound &= _stands_out(values[a], covariance[a, a], _SIGNIFICANT)
            sound &= _stands_out(values[k], covariance[k, k], 1.0)
            fall = values[k] * task.first_gap
            sound &= (values[k] * task.span > _TOO_SLOW) & (fall < _TOO_FAST)
            sound &= (fall <= 1.0) | (covariance[k, k] <= (_FAINT / task.first_gap) ** 2)
        for j in range(1, k, 2):
            variance = covariance[k, k] + covariance[j, j] - 2.0 * covariance[k, j]
            # The curve depends on the square of a small gap, which halves its true significance.
            gap = abs(values[k] - values[j])
            gap = where(gap < 0.5 * abs(values[k] + values[j]), 0.5 * gap, gap)
            sound &= _stands_out(gap, variance, _SIGNIFICANT)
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
def is_only_noise(
    points: Points,
    task: Task,
    values: Vector,
    covariance: Matrix,
    mean: Lanes,
    loss: Lanes,
    active: Mask,
) -> Mask:
    """Whether a constant fits about as well, so that rates would be made of noise.

    The threshold is near the 0.1% point of chi-square for the parameters that the decays add.
    """
    n = (len(values) - 1) // 2
    added = free_rates = 0
    for i in range(n):
        active &= ~_stands_out(values[2 * i], covariance[2 * i, 2 * i], _BEYOND_DOUBT)
        free_rates += task.lower[2 * i + 1] < task.upper[2 * i + 1]
        added += task.lower[2 * i] < task.upper[2 * i]
    if not (free_rates and task.lower[2 * n] < task.upper[2 * n] and any_lane(active)):
        return active & ~active
    constant, gradient, curvature = vector_like(values), vector_like(values), matrix_like(values)
    copy(values, constant)
    for i in range(n):
        constant[2 * i] = 0.0
    constant[2 * n] = mean
    level = sweep(points, constant, gradient, curvature)[0]
    level -= gradient[2 * n] * gradient[2 * n] / curvature[2 * n, 2 * n]
    variance = spread(1.0) if task.absolute else loss / task.dof
    return active & (abs(level - loss) < (10.0 + 2.2 * (added + free_rates)) * variance)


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
