"""Starts in closed form: linear least squares on the bins, for tabulated rates."""

import math

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import kernel
from peelfit._kernels.lane_algebra import copy_where, factorize, solve
from peelfit._kernels.lane_memory import gather, load, matrix_like, store, vector_like
from peelfit._kernels.lanes import Lanes, inlined, lane_numbers, least, most, spread, where
from peelfit._kernels.many_descent import Estimate
from peelfit._kernels.many_layout import WIDTH, Starts


@kernel
def find_rise(y: Floats, width: int) -> Lanes:
    """The row of the steepest rise. The record is taken to be cyclic, so it may be just before."""
    size = len(y)
    rise = spread(0.0)
    for j in range(width):
        rise += load(y, j) - load(y, size - 1 - j)
    steepest, place = rise, spread(0.0)
    for j in range(size - 1):
        ahead = j + width if j + width < size else j + width - size
        behind = j - width if j >= width else j - width + size
        rise += load(y, ahead) - 2.0 * load(y, j) + load(y, behind)
        place = where(rise > steepest, j + 1, place)
        steepest = most(steepest, rise)
    return where(place > size - width, place - size, place)


@kernel
def fill_bins(
    y: Floats, weights: Floats | None, edges: Indices, means: Floats, bin_weights: Floats
) -> None:
    """The mean of each bin, and its weight. For counts that comes from the bin's own count."""
    for index in range(len(edges) - 1):
        total = variance = spread(0.0)
        size = edges[index + 1] - edges[index]
        for row in range(edges[index], edges[index + 1]):
            total += load(y, row)
            if weights is not None:
                variance += 1.0 / load(weights, row)
        if weights is None:
            variance = total + 1.0
        store(means, index, total * (1 / size))
        store(bin_weights, index, size * size / variance)


@kernel
def undo_delay(y: Floats, delay: Lanes, moved: Floats) -> None:
    for row in range(len(y)):
        source = least(len(y) - 1, most(0.0, delay + row))
        store(moved, row, gather(y, np.float64, source * WIDTH + lane_numbers(), 0))


@kernel
def choose_start(
    means: Floats,
    weights: Floats,
    starts: Starts,
    components: tuple[int, ...],
    estimate: Estimate,
    sums: Floats,
) -> None:
    """Take the combination of rates that fits best, with its amplitudes and background.

    `sums` is scratch. The background is projected out, so that a candidate costs an n by n system.
    """
    values, lower, upper = estimate.values, estimate.lower, estimate.upper
    n, side = len(components), len(starts.rates) + 2
    data, constant = side - 2, side - 1
    held = lower[2 * n] == upper[2 * n]
    level = where(held, lower[2 * n], 0.0)
    _fill_sums(means, weights, starts.shapes, level, where(held, 0.0, 1.0), sums)
    matrix, factor = matrix_like(components), matrix_like(components)
    amplitudes, ones = vector_like(components), vector_like(components)
    best, candidate = spread(math.inf), vector_like(values)
    for i in range(len(values)):
        candidate[i] = values[i]
    for combination in starts.combinations:
        for i in range(n):
            ones[i], amplitudes[i] = 1.0, load(sums, data * side + combination[i])
            for j in range(i + 1):
                matrix[i, j] = load(sums, combination[i] * side + combination[j])
        factorize(matrix, ones, spread(0.0), factor)
        solve(factor, amplitudes)
        misfit, background = load(sums, data * side + data), load(sums, constant * side + data)
        low = high = spread(0.0)
        for i in range(n):
            misfit -= amplitudes[i] * load(sums, data * side + combination[i])
            background -= amplitudes[i] * load(sums, constant * side + combination[i])
            candidate[2 * i], candidate[2 * i + 1] = amplitudes[i], starts.rates[combination[i]]
            low, high = least(low, amplitudes[i]), most(high, amplitudes[i])
        candidate[2 * n] = level + background
        unwanted = (low * high < 0.0) | ((low < 0.0) & (lower[0] >= 0.0))
        misfit = where(unwanted, abs(misfit) * starts.handicap, abs(misfit))
        copy_where(misfit < best, candidate, values)
        best = least(best, misfit)


@inlined
def _fill_sums(
    means: Floats, weights: Floats, shapes: Floats, level: Lanes, free: Lanes, sums: Floats
) -> None:
    """The weighted products of the shapes and the data, each less its mean if that is `free`.

    The last row of `sums` takes those means, and the rows after it are scratch.
    """
    bins, data = len(means), len(shapes)
    side = data + 2
    means_row, weighted = (side - 1) * side, side * side
    total = mean = spread(0.0)
    for b in range(bins):
        total += load(weights, b)
        mean += load(weights, b) * (load(means, b) - level)
    share = free / total
    mean *= share
    squares = spread(0.0)
    for b in range(bins):
        deviation = load(means, b) - level - mean
        squares += load(weights, b) * deviation * deviation
    store(sums, means_row + data, mean)
    store(sums, data * side + data, squares)
    for i in range(data):
        area = overlap = spread(0.0)
        for b in range(bins):
            term = load(weights, b) * shapes[i, b]
            store(sums, weighted + b, term)
            area += term
            overlap += term * load(means, b)
        store(sums, means_row + i, area * share)
        store(sums, data * side + i, overlap - area * (level + mean))
        for j in range(i + 1):
            product = -area * load(sums, means_row + j)
            for b in range(bins):
                product += load(sums, weighted + b) * shapes[j, b]
            store(sums, i * side + j, product)
            store(sums, j * side + i, product)
