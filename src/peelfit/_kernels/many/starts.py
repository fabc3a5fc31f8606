"""Starts in closed form: linear least squares on the nodes, for tabulated rates."""

import math

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.lanes.algebra import copy_where, factorize, solve
from peelfit._kernels.lanes.arithmetic import Lanes, broadcast, floor, inlined, least, most, where
from peelfit._kernels.lanes.arrays import gather, load, number_at, put, store
from peelfit._kernels.lanes.vectors import Vector, matrix_like, vector_like
from peelfit._kernels.many.layout import BUNDLE, Rows, Starts
from peelfit._kernels.many.reading import in_hand
from peelfit._kernels.sizes import WIDTH

_A_BUNDLE = (0,) * BUNDLE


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
    own_weights = len(weights) == len(y)
    level, free = (broadcast(0.0), 1.0) if math.isnan(held) else (broadcast(held), 0.0)
    amplitudes, rates = vector_like(components), vector_like(components)
    for first in range(0, len(chosen), WIDTH):
        places = in_hand(first, len(chosen))
        numbers = gather(chosen, np.intp, places, 0)
        firsts = numbers + floor(numbers * (1 / WIDTH)) * (WIDTH * (size - 1))
        for row in range(size):
            store(nodes.y, row, gather(y, np.float64, firsts, row * WIDTH))
            if own_weights:
                store(nodes.weights, row, gather(weights, np.float64, firsts, row * WIDTH))
            else:
                store(nodes.weights, row, load(weights, row))
        if nodes.poisson:
            _weigh_counts(nodes.y, nodes.weights, nodes.expected)
        precisions = nodes.expected if nodes.poisson else nodes.weights
        _fill_sums(nodes, precisions, starts, level, free, sums)
        background = _best_combination(starts, sums, positive, amplitudes, rates)
        for i in range(n):
            put(table, places, 2 * i, amplitudes[i])
            put(table, places, 2 * i + 1, rates[i])
        put(table, places, 2 * n, level + background)


@inlined
def _weigh_counts(y: Floats, weights: Floats, precisions: Floats) -> None:
    """A node's variance is judged with its neighbours', since its own count would bias it."""
    for row in range(len(y)):
        count, mass = broadcast(1.0), broadcast(0.0)
        for near in range(max(row - 1, 0), min(row + 2, len(y))):
            count, mass = count + load(weights, near) * load(y, near), mass + load(weights, near)
        store(precisions, row, load(weights, row) * mass / count)


@inlined
def _best_combination(
    starts: Starts, sums: Floats, positive: bool, best_amplitudes: Vector, best_rates: Vector
) -> Lanes:
    """Gives the background. That is projected out, so a candidate costs an n by n system."""
    rates, _, combinations, sign_penalty = starts
    n, side = len(best_rates), len(rates) + 2
    data, constant = (side - 2) * side, (side - 1) * side
    matrix, factor = matrix_like(best_rates), matrix_like(best_rates)
    amplitudes, ones = vector_like(best_rates), vector_like(best_rates)
    candidate = vector_like(best_rates)
    best, best_background = broadcast(math.inf), broadcast(0.0)
    for i in range(n):
        ones[i], best_amplitudes[i], best_rates[i] = 1.0, 0.0, rates[combinations[0, i]]
    for choice in range(len(combinations)):
        for i in range(n):
            index = number_at(combinations, choice * n + i)
            amplitudes[i] = load(sums, data + index)
            for j in range(i + 1):
                matrix[i, j] = load(sums, index * side + number_at(combinations, choice * n + j))
        factorize(matrix, ones, broadcast(0.0), factor)
        solve(factor, amplitudes)
        misfit, background = load(sums, data + side - 2), load(sums, constant + side - 2)
        low = high = broadcast(0.0)
        for i in range(n):
            index = number_at(combinations, choice * n + i)
            candidate[i] = number_at(rates, index)
            misfit -= amplitudes[i] * load(sums, data + index)
            background -= amplitudes[i] * load(sums, constant + index)
            low, high = least(low, amplitudes[i]), most(high, amplitudes[i])
        unwanted = (low if positive else low * high) < 0.0
        misfit = abs(misfit) * where(unwanted, sign_penalty, 1.0)
        better = misfit < best
        copy_where(better, amplitudes, best_amplitudes)
        copy_where(better, candidate, best_rates)
        best, best_background = least(best, misfit), where(better, background, best_background)
    return best_background


@inlined
def _fill_sums(
    nodes: Rows, precisions: Floats, starts: Starts, level: Lanes, free: float, sums: Floats
) -> None:
    """The weighted products of the shapes and the data, each less its mean if that is `free`.

    They form a square, whose last row takes those means. The rows after it are scratch.
    """
    count, products, weighted = len(starts.rates), starts.products, nodes.y
    side = count + 2
    data, means, scratch = count * side, (count + 1) * side, side * side
    total = mean = squares = broadcast(0.0)
    for row in range(len(precisions)):
        total += load(precisions, row)
        mean += load(precisions, row) * (load(nodes.y, row) - level)
    share = free / total
    mean *= share
    for row in range(len(precisions)):
        deviation = load(nodes.y, row) - level - mean
        store(weighted, row, load(precisions, row) * deviation)
        squares += load(weighted, row) * deviation
    _weigh_columns(products, count, weighted, sums, data)
    _weigh_columns(products, products.shape[1], precisions, sums, scratch)
    store(sums, data + count, squares)
    store(sums, means + count, mean)
    pair = scratch + count
    for i in range(count):
        area = load(sums, scratch + i)
        store(sums, means + i, area * share)
        for j in range(i + 1):
            product = load(sums, pair) - area * load(sums, means + j)
            store(sums, i * side + j, product)
            store(sums, j * side + i, product)
            pair += 1


@kernel
def _weigh_columns(table: Floats, count: int, weights: Floats, sums: Floats, first: int) -> None:
    """The weighted sums of a table's first `count` columns, rounded up to whole bundles."""
    totals = vector_like(_A_BUNDLE)
    for column in range(0, count, BUNDLE):
        for i in range(BUNDLE):
            totals[i] = 0.0
        for row in range(len(table)):
            for i in range(BUNDLE):
                totals[i] += load(weights, row) * number_at(
                    table, row * table.shape[1] + column + i
                )
        for i in range(BUNDLE):
            store(sums, first + column + i, totals[i])
