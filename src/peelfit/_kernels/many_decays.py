"""The sums over the points of a plain sum of exponentials."""

import math

from peelfit._data import Floats
from peelfit._kernels.lane_algebra import exp
from peelfit._kernels.lane_memory import Matrix, Vector, load, store, vector_like
from peelfit._kernels.lanes import Lanes, inlined, least, spread
from peelfit._kernels.many_layout import COUNT, FIRST, SPREAD, STEP, Points

_SMALLEST_COUNT = 1e-100  # a tail that has underflowed must not divide by zero
# The loss, a second sum over the points, and the last residual.
Tally = tuple[Lanes, Lanes, Lanes]


@inlined
def add_point(
    points: Points,
    weights: Floats | None,
    row: int,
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
    residual = load(points.y, row) - expected
    weight = 1.0 / expected if weights is None else load(weights, row)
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
        store(points.pulls, row, pull)
        return loss, least(second, expected), previous
    return loss + pull * residual, second, previous


@inlined
def walk_decays(
    points: Points,
    weights: Floats | None,
    values: Vector,
    slopes: Vector,
    products: Matrix,
    curvature: Matrix | None,
) -> Tally:
    """Within a run, each exponential is the one before it times a ratio."""
    runs, n = points.runs, (len(values) - 1) // 2
    _open_runs(runs, values, points.openings)
    column, ratios, times = vector_like(values), vector_like(values), vector_like(values)
    column[2 * n] = 1.0
    tally, row = (spread(0.0), spread(0.0), spread(0.0)), 0
    for run in range(len(runs)):
        step = runs[run, STEP]
        for i in range(n):
            place = 3 * (n * run + i)
            column[2 * i], times[i] = load(points.openings, place), load(points.openings, place + 1)
            ratios[i] = load(points.openings, place + 2)
        for _ in range(int(runs[run, COUNT])):
            for i in range(n):
                column[2 * i + 1] = times[i] * column[2 * i]
            tally = add_point(
                points, weights, row, values, column, slopes, products, curvature, tally
            )
            for i in range(n):
                column[2 * i] *= ratios[i]
                times[i] += step
            row += 1
    return tally


@inlined
def _open_runs(runs: Floats, values: Vector, openings: Floats) -> None:
    """Each component's first value, time and ratio in each run. Done apart, these overlap."""
    n = (len(values) - 1) // 2
    for i in range(n):
        rate = ratio = values[2 * i + 1]
        known = math.nan  # the step that the ratio is for
        for run in range(len(runs)):
            first, step, place = runs[run, FIRST], runs[run, STEP], 3 * (n * run + i)
            # The mean of a decay over a bin is its value a little before the bin's centre.
            early = least(rate * runs[run, SPREAD], abs(first))
            if step == 2 * known:
                ratio, known = ratio * ratio, step
            elif runs[run, COUNT] > 1:
                ratio, known = exp(rate * -step), step
            store(openings, place, exp(rate * (0.5 * early - first)))
            store(openings, place + 1, first - early)
            store(openings, place + 2, ratio)
