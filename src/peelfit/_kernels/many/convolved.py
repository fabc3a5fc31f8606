"""The sums over the rows of exponentials seen through an instrument response."""

import math

import numpy as np

from peelfit._kernels.lanes.algebra import copy, exp
from peelfit._kernels.lanes.arithmetic import (
    Lanes,
    broadcast,
    floor,
    inlined,
    lane,
    least,
    most,
    where,
)
from peelfit._kernels.lanes.arrays import gather
from peelfit._kernels.lanes.vectors import Matrix, Vector, vector_like
from peelfit._kernels.many.decays import add_row
from peelfit._kernels.many.layout import Excitation, Rows
from peelfit._kernels.response import SERIES_BELOW, own_share_series
from peelfit._kernels.sizes import WIDTH


@inlined
def walk_convolved(
    rows: Rows,
    excitation: Excitation,
    values: Vector,
    slopes: Vector,
    products: Matrix,
    informed: bool,
) -> None:
    """The recursion of `convolve_decay`. The rows may lie anywhere between the response's steps.

    Vectors hold a number for each component, followed by its derivative in u = rate * step.
    `ratios` holds each decay over a step, followed by that over the last gap between rows.
    """
    pulses, n, zero = excitation.pulses, (len(values) - 1) // 2, broadcast(0.0)
    offset = pulses.offset - values[2 * n + 1] / pulses.step
    whole = floor(least(1e6, most(-1e6, offset)))
    earliest, latest = _extremes(whole)
    stored, here, column = vector_like(values), vector_like(values), vector_like(values)
    ratios, own, later = vector_like(values), vector_like(values), vector_like(values)
    for a in range(0, 2 * n, 2):
        u = values[a + 1] * pulses.step
        ratios[a] = ratios[a + 1] = exp(-u)
        own[a], own[a + 1], later[a], later[a + 1] = _step_shares(u, ratios[a])
        stored[a] = stored[a + 1] = 0.0
    reached, leap = min(math.floor(pulses.positions[0]), -latest), 1
    for row, position in enumerate(pulses.positions):
        index = math.floor(position)
        if row and index - reached != leap:
            leap = index - reached
            for a in range(0, 2 * n, 2):
                ratios[a + 1] = exp(values[a + 1] * (-pulses.step * leap))
        lit = _is_lit(excitation, reached + earliest, index + latest + 3)
        _advance(excitation, whole + reached, index - reached, lit, ratios, stored)
        reached = index
        if row == 0 and pulses.period > 0:
            _add_leftover(excitation, whole + index, values, ratios, stored)
        fraction, weight, following = offset - whole + (position - index), zero, zero
        if lit:
            weight = _train_at(excitation, whole + index)
            following = _train_at(excitation, whole + (index + 1))
        copy(stored, here)
        if position > index:  # in some lanes the row may lie in the next step
            onward = fraction >= 1.0
            _absorb(weight, ratios, here)
            for i in range(2 * n):
                here[i] = where(onward, here[i], stored[i])
            fraction, weight = (
                where(onward, fraction - 1.0, fraction),
                where(onward, following, weight),
            )
            if lit:
                following = where(onward, _train_at(excitation, whole + (index + 2)), following)
        _fill_column(
            values, here, ratios, own, later, weight, following, fraction, pulses.step, column
        )
        add_row(rows, row, values, column, slopes, products, informed)


@inlined
def _fill_column(
    values: Vector,
    stored: Vector,
    ratios: Vector,
    own: Vector,
    later: Vector,
    weight: Lanes,
    following: Lanes,
    fraction: Lanes,
    step: float,
    column: Vector,
) -> None:
    """Each unit decay and minus its derivative in the rate, then the derivatives in c and shift."""
    last, weight_rise, by_shift = len(column) - 1, following - weight, broadcast(0.0)
    arriving = weight + fraction * weight_rise
    for a in range(0, last - 1, 2):
        rise = (ratios[a] - 1.0) * stored[a] + weight
        rise_slope = (ratios[a] - 1.0) * stored[a + 1] - ratios[a] * stored[a]
        level, slope = stored[a] + fraction * rise, stored[a + 1] + fraction * rise_slope
        column[a] = own[a] * arriving + later[a] * level
        column[a + 1] = (own[a + 1] * arriving + later[a + 1] * level + later[a] * slope) * -step
        by_shift += values[a] * (own[a] * weight_rise + later[a] * rise)
    column[last - 1], column[last] = 1.0, by_shift * (-1 / step)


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
    excitation: Excitation, index: Lanes, gap: int, lit: bool, ratios: Vector, stored: Vector
) -> None:
    """Move on by `gap` steps of the response."""
    n = (len(stored) - 1) // 2
    for a in range(0, 2 * n, 2):
        stored[a + 1] = (stored[a + 1] - stored[a] * gap) * ratios[a + 1]
        stored[a] *= ratios[a + 1]
    if lit:
        fresh = vector_like(stored)
        for i in range(2 * n):
            fresh[i] = 0.0
        for step in range(gap):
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
        _absorb(broadcast(weight), ratios, single)
    age = most(index + pulses.age, 0.0)
    for i in range(n):
        u = values[2 * i + 1] * pulses.step
        kept = exp(u * -pulses.period)
        factor = exp(-u * age) / (1.0 - kept)
        mean_age = age + pulses.period * kept / (1.0 - kept)
        stored[2 * i] += factor * single[2 * i]
        stored[2 * i + 1] += factor * (single[2 * i + 1] - single[2 * i] * mean_age)
