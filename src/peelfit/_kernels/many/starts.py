"""Starts in closed form: linear least squares on the nodes, for tabulated rates."""

import math

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.lane_algebra import copy_where, factorize, solve
from peelfit._kernels.lane_memory import Vector, gather, load, matrix_like, put, store, vector_like
from peelfit._kernels.lanes import Lanes, floor, inlined, least, most, spread, where
from peelfit._kernels.many.layout import Rows, Starts
from peelfit._kernels.many.reading import in_hand
from peelfit._kernels.sizes import WIDTH


@entry_kernel
def choose_starts(
    y: Floats,
    weights: Floats,
    chosen: Indices,
    nodes: Rows,
    starts: Starts,
    components: tuple[int, ...],
    held: float,
    positive: bool,
    sums: Floats,
    table: Floats,
) -> None:
    """Fill `table` with the combination of rates that fits best, its amplitudes and background.

    `held` is the background if that is fixed, or NaN. `sums` is scratch.
    """
    n, size = len(components), len(nodes.y)
    level, free = (spread(0.0), 1.0) if math.isnan(held) else (spread(held), 0.0)
    amplitudes, rates = vector_like(components), vector_like(components)
    for first in range(0, len(chosen), WIDTH):
        places = in_hand(first, len(chosen))
        numbers = gather(chosen, np.intp, places, 0)
        firsts = numbers + floor(numbers * (1 / WIDTH)) * (WIDTH * (size - 1))
        for row in range(size):
            store(nodes.y, row, gather(y, np.float64, firsts, row * WIDTH))
            store(nodes.weights, row, gather(weights, np.float64, firsts, row * WIDTH))
        if nodes.poisson:
            _weigh_counts(nodes.y, nodes.weights, nodes.expected)
        precisions = nodes.expected if nodes.poisson else nodes.weights
        _fill_sums(nodes.y, precisions, starts.shapes, level, free, sums)
        background = _best_combination(starts, sums, positive, amplitudes, rates)
        for i in range(n):
            put(table, places, 2 * i, amplitudes[i])
            put(table, places, 2 * i + 1, rates[i])
        put(table, places, 2 * n, level + background)


@inlined
def _weigh_counts(y: Floats, weights: Floats, precisions: Floats) -> None:
    """A node's variance is judged with its neighbours', since its own count would bias it."""
    for row in range(len(y)):
        count, mass = spread(1.0), spread(0.0)
        for near in range(max(row - 1, 0), min(row + 2, len(y))):
            count, mass = count + load(weights, near) * load(y, near), mass + load(weights, near)
        store(precisions, row, load(weights, row) * mass / count)


@inlined
def _best_combination(
    starts: Starts, sums: Floats, positive: bool, best_amplitudes: Vector, best_rates: Vector
) -> Lanes:
    """Gives the background. That is projected out, so a candidate costs an n by n system."""
    rates, _, combinations, handicap = starts
    n, side = len(best_rates), len(rates) + 2
    data, constant = (side - 2) * side, (side - 1) * side
    matrix, factor = matrix_like(best_rates), matrix_like(best_rates)
    amplitudes, ones = vector_like(best_rates), vector_like(best_rates)
    best, best_background = spread(math.inf), spread(0.0)
    for i in range(n):
        ones[i], best_amplitudes[i], best_rates[i] = 1.0, 0.0, rates[combinations[0, i]]
    for choice in range(len(combinations)):
        for i in range(n):
            index = combinations[choice, i]
            amplitudes[i] = load(sums, data + index)
            for j in range(i + 1):
                matrix[i, j] = load(sums, index * side + combinations[choice, j])
        factorize(matrix, ones, spread(0.0), factor)
        solve(factor, amplitudes)
        misfit, background = load(sums, data + side - 2), load(sums, constant + side - 2)
        low = high = spread(0.0)
        for i in range(n):
            misfit -= amplitudes[i] * load(sums, data + combinations[choice, i])
            background -= amplitudes[i] * load(sums, constant + combinations[choice, i])
            low, high = least(low, amplitudes[i]), most(high, amplitudes[i])
        unwanted = (low if positive else low * high) < 0.0
        misfit = abs(misfit) * where(unwanted, handicap, 1.0)
        better = misfit < best
        copy_where(better, amplitudes, best_amplitudes)
        for i in range(n):
            best_rates[i] = where(better, rates[combinations[choice, i]], best_rates[i])
        best, best_background = least(best, misfit), where(better, background, best_background)
    return best_background


@kernel
def _fill_sums(
    means: Floats, weights: Floats, shapes: Floats, level: Lanes, free: float, sums: Floats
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
