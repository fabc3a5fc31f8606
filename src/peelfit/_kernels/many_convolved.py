"""The sums over the points of exponentials seen through an instrument response."""

import numpy as np

from peelfit._data import Floats
from peelfit._kernels.lane_algebra import exp
from peelfit._kernels.lane_memory import Matrix, Vector, gather, matrix_like, vector_like
from peelfit._kernels.lanes import Lanes, floor, inlined, lane, least, most, spread, where
from peelfit._kernels.many_decays import Tally, add_point
from peelfit._kernels.many_layout import WIDTH, Excitation, Points
from peelfit._kernels.response import SERIES_BELOW, own_share_series


@inlined
def walk_convolved(
    points: Points,
    weights: Floats | None,
    excitation: Excitation,
    values: Vector,
    slopes: Vector,
    products: Matrix,
    curvature: Matrix | None,
) -> Tally:
    """The recursion of `convolve_decay`, a channel at a time.

    `stored` holds each component's excitation and then its derivative in u = rate * step. The
    model is linear in those and in the train, so a bin needs only their sums over its channels.
    """
    pulses, steps, n = excitation.pulses, excitation.steps, (len(values) - 1) // 2
    offset = pulses.offset - values[2 * n + 1] / pulses.step
    whole = floor(least(1e6, most(-1e6, offset)))
    earliest, latest = _extremes(whole)
    stored, sums, column = vector_like(values), vector_like(values), vector_like(values)
    ratios, shares = vector_like(values), matrix_like(values)
    for i in range(n):
        u = values[2 * i + 1] * pulses.step
        ratios[2 * i], ratios[2 * i + 1] = exp(-u), exp(u * -steps)
        _fill_shares(i, u, ratios[2 * i], offset - whole, values[2 * i], pulses.step, shares)
        stored[2 * i] = stored[2 * i + 1] = 0.0
    tally = spread(0.0), spread(0.0), spread(0.0)
    reached = int(pulses.positions[0])
    reached -= max(reached + latest + steps - 1, 0) // steps * steps
    for index in range(len(points.y)):
        first, stop = excitation.edges[index], excitation.edges[index + 1]
        weight = rise = spread(0.0)
        for i in range(2 * n):
            sums[i] = 0.0
        for row in range(first, stop):
            while reached < int(pulses.positions[row]):
                lit = _is_lit(excitation, reached + earliest, reached + latest + steps)
                _advance(excitation, whole + reached, lit, ratios, stored)
                reached += steps
            if row == 0 and pulses.period > 0:
                _add_leftover(excitation, whole + reached, values, ratios, stored)
            if _is_lit(excitation, reached + earliest, reached + latest + 2):
                here = _train_at(excitation, whole + reached)
                weight += here
                rise += _train_at(excitation, whole + (reached + 1)) - here
            for i in range(2 * n):
                sums[i] += stored[i]
        _fill_column(shares, sums, weight, rise, 1 / (stop - first), column)
        tally = add_point(
            points, weights, index, values, column, slopes, products, curvature, tally
        )
    return tally


@inlined
def _fill_shares(
    i: int, u: Lanes, ratio: Lanes, fraction: Lanes, amplitude: Lanes, step: float, shares: Matrix
) -> None:
    """Rows 2i and 2i + 1: what `sums`, `weight` and `rise` give to a decay and to its derivative.

    That is minus the derivative in the rate. The last row gets the derivative in the shift.
    """
    own, own_slope, later, later_slope = _step_shares(u, ratio)
    kept, last = 1.0 + fraction * (ratio - 1.0), len(shares) - 1
    shares[2 * i, 0] = later * kept
    shares[2 * i, 2], shares[2 * i, 3] = own + later * fraction, own * fraction
    shares[2 * i + 1, 0] = (later * fraction * ratio - later_slope * kept) * step
    shares[2 * i + 1, 1] = later * kept * -step
    shares[2 * i + 1, 2] = (own_slope + later_slope * fraction) * -step
    shares[2 * i + 1, 3] = own_slope * fraction * -step
    scale = amplitude / -step
    shares[2 * i, 1] = scale * later * (ratio - 1.0)  # a spare place, for the shift
    shares[last, 2] = scale * later + (shares[last, 2] if i else spread(0.0))
    shares[last, 3] = scale * own + (shares[last, 3] if i else spread(0.0))


@inlined
def _fill_column(
    shares: Matrix, sums: Vector, weight: Lanes, rise: Lanes, scale: float, column: Vector
) -> None:
    last = len(column) - 1
    by_shift = shares[last, 2] * weight + shares[last, 3] * rise
    for a in range(0, last - 1, 2):
        decay = shares[a, 0] * sums[a] + shares[a, 2] * weight + shares[a, 3] * rise
        slope = shares[a + 1, 0] * sums[a] + shares[a + 1, 1] * sums[a + 1]
        slope += shares[a + 1, 2] * weight + shares[a + 1, 3] * rise
        by_shift += shares[a, 1] * sums[a]
        column[a], column[a + 1] = decay * scale, slope * scale
    column[last - 1], column[last] = 1.0, by_shift * scale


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
