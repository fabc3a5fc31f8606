"""One step of Levenberg-Marquardt within bounds."""

from typing import NamedTuple

from peelfit._kernels.compiling import kernel
from peelfit._kernels.lanes.algebra import factorize, multiply, solve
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
from peelfit._kernels.lanes.vectors import Matrix, Vector, matrix_like, vector_like
from peelfit._kernels.many.layout import LARGEST_FACTOR

_ROUNDS = 3  # of stopping at bounds and solving again. The next step takes up what is left.


class Estimate(NamedTuple):
    """The best point so far, with the sums that `sweep` gave there, and its bounds."""

    values: Vector
    gradient: Vector
    curvature: Matrix
    lower: Vector
    upper: Vector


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
            low[i] = most(low[i], values[i] - abs(values[i]) * (1 - 1 / LARGEST_FACTOR))
            high[i] = least(high[i], values[i] + abs(values[i]) * (LARGEST_FACTOR - 1))
        blocked = where(gradient[i] > 0.0, high[i], low[i]) == values[i]
        free[i], step[i], rest[i] = where(blocked, 0.0, 1.0), 0.0, gradient[i]
    for _ in range(_ROUNDS):
        factorize(curvature, free, damping, factor)
        solve(factor, rest)
        crossings = broadcast(0.0)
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
    gain = broadcast(0.0)
    for i in range(size):
        gain += step[i] * (2.0 * gradient[i] - rest[i])
    return gain


@inlined
def is_positive(values: Vector) -> Mask:
    """Whether no amplitude is negative."""
    positive = values[0] >= 0.0
    for a in range(2, len(values) - 2, 2):
        positive &= values[a] >= 0.0
    return positive


@inlined
def squared_rate_change(values: Vector, trial: Vector) -> Lanes:
    """The largest squared relative step of a rate.

    If the gain, in variances, is less than that, the rate's error is larger than the rate.
    """
    largest = broadcast(0.0)
    for k in range(1, len(values) - 1, 2):
        change = trial[k] / values[k] - 1.0
        largest = most(largest, change * change)
    return largest
