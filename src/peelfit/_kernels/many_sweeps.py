"""One pass over the points: the loss, its gradient and the information matrix."""

import math

import numpy as np

from peelfit._data import Floats
from peelfit._kernels.compiling import kernel
from peelfit._kernels.lane_algebra import exp, log
from peelfit._kernels.lane_memory import Matrix, Vector, gather, load, matrix_like, vector_like
from peelfit._kernels.lanes import Lanes, floor, inlined, lane, least, most, spread, where
from peelfit._kernels.many_layout import (
    COUNT,
    FIRST,
    MERGED,
    SPREAD,
    STEP,
    WIDTH,
    Excitation,
    Points,
)
from peelfit._kernels.response import SERIES_BELOW, own_share_series

_SMALLEST_COUNT = 1e-100  # a tail that has underflowed must not divide by zero
# The loss, a second sum over the points, and the last residual.
Tally = tuple[Lanes, Lanes, Lanes]


@inlined
def sweep(points: Points, values: Vector, gradient: Vector, curvature: Matrix | None) -> Tally:
    """Fill J'W(y - m) and J'WJ, and give the loss, which is infinite outside the model's domain.

    With no `curvature` the pass costs a third. It then takes no logarithm, and gives the
    weighted sums of the squared residuals and of the products of neighbouring ones.
    """
    return _sweep(points, points.weights, points.excitation, values, gradient, curvature)


@kernel
def _sweep(
    points: Points,
    weights: Floats | None,
    excitation: Excitation | None,
    values: Vector,
    gradient: Vector,
    curvature: Matrix | None,
) -> Tally:
    """Arguments that are None remove their branches when this is compiled."""
    size = len(values)
    slopes, products, scales = vector_like(values), matrix_like(values), vector_like(values)
    for i in range(size):
        slopes[i] = 0.0
        scales[i] = -values[i - 1] if i % 2 and i < size - 1 else spread(1.0)
        for j in range(i + 1):
            products[i, j] = 0.0
    if excitation is None:
        tally = _walk_decays(points, weights, values, slopes, products, curvature)
    else:
        tally = _walk_convolved(points, weights, excitation, values, slopes, products, curvature)
    # The walks leave out the amplitude that multiplies a derivative in the rate.
    for i in range(size):
        gradient[i] = slopes[i] * scales[i]
    if curvature is not None:
        for i in range(size):
            for j in range(i + 1):
                curvature[i, j] = products[i, j] * scales[i] * scales[j]
        if weights is None:
            return where(tally[1] >= 0.0, 2.0 * tally[0], math.inf), tally[1], tally[2]
    return tally


@inlined
def _add_point(
    y: Lanes,
    weights: Floats | None,
    row: int,
    merged: float,
    values: Vector,
    column: Vector,
    slopes: Vector,
    products: Matrix,
    curvature: Matrix | None,
    tally: Tally,
) -> Tally:
    """Add a point at which the model's derivatives are `column`."""
    loss, second, previous = tally
    size = len(values)
    n = (size - 1) // 2
    expected = values[2 * n]
    if weights is None:
        expected += _SMALLEST_COUNT
    for i in range(n):
        expected += values[2 * i] * column[2 * i]
    residual = y - expected
    weight = merged / expected if weights is None else load(weights, row)
    pull = weight * residual
    for i in range(size):
        slopes[i] += pull * column[i]
    if curvature is None:
        return loss + pull * residual, second + pull * previous, residual
    for i in range(size):
        weighted = weight * column[i]
        for j in range(i + 1):
            products[i, j] += weighted * column[j]
    if weights is None:
        half_deviance = y * log(y * weight * (1 / merged)) - residual
        return loss + merged * half_deviance, least(second, expected), previous
    return loss + pull * residual, second, previous


@inlined
def _walk_decays(
    points: Points,
    weights: Floats | None,
    values: Vector,
    slopes: Vector,
    products: Matrix,
    curvature: Matrix | None,
) -> Tally:
    """Within a run, each exponential is the one before it times a ratio."""
    runs, n = points.runs, (len(values) - 1) // 2
    column, ratios, times = vector_like(values), vector_like(values), vector_like(values)
    column[2 * n] = 1.0
    tally, row = (spread(0.0), spread(0.0), spread(0.0)), 0
    for run in range(len(runs)):
        count, first, step = int(runs[run, COUNT]), runs[run, FIRST], runs[run, STEP]
        for i in range(n):
            rate = values[2 * i + 1]
            # The mean of a decay over a bin is its value a little before the bin's centre.
            early = least(rate * runs[run, SPREAD], abs(first))
            column[2 * i] = exp(rate * (0.5 * early - first))
            times[i] = first - early
            ratios[i] = exp(rate * -step) if count > 1 else rate
        merged = runs[run, MERGED]
        for _ in range(count):
            for i in range(n):
                column[2 * i + 1] = times[i] * column[2 * i]
            y = load(points.y, row)
            tally = _add_point(
                y, weights, row, merged, values, column, slopes, products, curvature, tally
            )
            for i in range(n):
                column[2 * i] *= ratios[i]
                times[i] += step
            row += 1
    return tally


@inlined
def _walk_convolved(
    points: Points,
    weights: Floats | None,
    excitation: Excitation,
    values: Vector,
    slopes: Vector,
    products: Matrix,
    curvature: Matrix | None,
) -> Tally:
    """The recursion of `convolve_decay`, a channel at a time.

    `stored` holds each component's excitation and then its derivative in u = rate * step.
    """
    pulses, steps, n = excitation.pulses, excitation.steps, (len(values) - 1) // 2
    offset = pulses.offset - values[2 * n + 1] / pulses.step
    whole = floor(least(1e6, most(-1e6, offset)))
    fraction = offset - whole
    earliest, latest = _extremes(whole)
    stored, column = vector_like(values), vector_like(values)
    ratios, shares = vector_like(values), matrix_like(values)
    for i in range(n):
        u = values[2 * i + 1] * pulses.step
        ratios[2 * i], ratios[2 * i + 1] = exp(-u), exp(u * -steps)
        shares[i, 0], shares[i, 1], shares[i, 2], shares[i, 3] = _step_shares(u, ratios[2 * i])
        stored[2 * i] = stored[2 * i + 1] = 0.0
    column[2 * n] = 1.0
    tally = spread(0.0), spread(0.0), spread(0.0)
    reached = int(pulses.positions[0])
    reached -= max(reached + latest + steps - 1, 0) // steps * steps
    for row in range(len(pulses.positions)):
        while reached < int(pulses.positions[row]):
            lit = _is_lit(excitation, reached + earliest, reached + latest + steps)
            _advance(excitation, whole + reached, lit, ratios, stored)
            reached += steps
        if row == 0 and pulses.period > 0:
            _add_leftover(excitation, whole + reached, values, ratios, stored)
        weight = rise = spread(0.0)
        if _is_lit(excitation, reached + earliest, reached + latest + 2):
            weight = _train_at(excitation, whole + reached)
            rise = _train_at(excitation, whole + (reached + 1)) - weight
        weight_here, by_offset = weight + fraction * rise, spread(0.0)
        for i in range(n):
            own, own_slope, later, later_slope = (
                shares[i, 0],
                shares[i, 1],
                shares[i, 2],
                shares[i, 3],
            )
            ratio, level, slope = ratios[2 * i], stored[2 * i], stored[2 * i + 1]
            gain = (ratio - 1.0) * level + weight
            level_here = level + fraction * gain
            slope_here = slope + fraction * (ratio * (slope - level) - slope)
            column[2 * i] = own * weight_here + later * level_here
            by_u = own_slope * weight_here + later_slope * level_here + later * slope_here
            column[2 * i + 1] = by_u * -pulses.step
            by_offset += values[2 * i] * (own * rise + later * gain)
        column[2 * n + 1] = by_offset * (-1 / pulses.step)
        y = load(points.y, row)
        tally = _add_point(y, weights, row, 1.0, values, column, slopes, products, curvature, tally)
    return tally


@inlined
def _extremes(whole: Lanes) -> tuple[int, int]:
    low = high = lane(whole, 0)
    for index in range(1, WIDTH):
        low, high = min(low, lane(whole, index)), max(high, lane(whole, index))
    return int(low), int(high)


@inlined
def _step_shares(u: Lanes, ratio: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """`own` and `later`, each followed by its derivative in u."""
    small = abs(u) < SERIES_BELOW
    series, series_slope = own_share_series(u)
    mean = where(small, 1.0 - u * series, (1.0 - ratio) / u)
    own = where(small, series, (1.0 - mean) / u)
    own_slope = where(small, series_slope, (mean - 2.0 * own) / u)
    return own, own_slope, mean * mean, 2.0 * mean * (own - mean)


@inlined
def _is_lit(excitation: Excitation, first: int, stop: int) -> bool:
    """Whether the train has a weight in this range. Skipping zeros changes no lane's sums."""
    arrived, last = excitation.arrived, len(excitation.arrived) - 1
    return arrived[min(max(stop, 0), last)] > arrived[min(max(first, 0), last)]


@inlined
def _train_at(excitation: Excitation, index: Lanes) -> Lanes:
    train = excitation.pulses.train
    return gather(train, np.float64, least(len(train) - 1, most(0.0, index)), 0)


@inlined
def _advance(
    excitation: Excitation, index: Lanes, lit: bool, ratios: Vector, stored: Vector
) -> None:
    """Move on by one channel. `ratios` holds each decay over a step and over a channel."""
    n = (len(stored) - 1) // 2
    for i in range(n):
        slope = stored[2 * i + 1] - stored[2 * i] * excitation.steps
        stored[2 * i], stored[2 * i + 1] = (
            stored[2 * i] * ratios[2 * i + 1],
            slope * ratios[2 * i + 1],
        )
    if lit:
        fresh = vector_like(stored)
        for i in range(2 * n):
            fresh[i] = 0.0
        for step in range(excitation.steps):
            _absorb(_train_at(excitation, index + step), ratios, fresh)
        for i in range(2 * n):
            stored[i] += fresh[i]


@inlined
def _absorb(weight: Lanes, ratios: Vector, stored: Vector) -> None:
    for i in range((len(stored) - 1) // 2):
        stored[2 * i + 1] = ratios[2 * i] * (stored[2 * i + 1] - stored[2 * i])
        stored[2 * i] = ratios[2 * i] * stored[2 * i] + weight


@inlined
def _add_leftover(
    excitation: Excitation, index: Lanes, values: Vector, ratios: Vector, stored: Vector
) -> None:
    """The geometric series of the pulses before the train."""
    pulses, n = excitation.pulses, (len(stored) - 1) // 2
    single = vector_like(stored)
    for i in range(2 * n):
        single[i] = 0.0
    for weight in pulses.single:
        _absorb(spread(weight), ratios, single)
    age = most(index + pulses.age, 0.0)
    for i in range(n):
        u = values[2 * i + 1] * pulses.step
        kept = exp(u * -pulses.period)
        factor = exp(-u * age) / (1.0 - kept)
        mean_age = age + pulses.period * kept / (1.0 - kept)
        stored[2 * i] += factor * single[2 * i]
        stored[2 * i + 1] += factor * (single[2 * i + 1] - single[2 * i] * mean_age)
