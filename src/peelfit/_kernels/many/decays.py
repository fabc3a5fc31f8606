"""The sums over the rows of a plain sum of exponentials."""

import math

from peelfit._data import Floats
from peelfit._kernels.compiling import kernel
from peelfit._kernels.lanes.algebra import exp
from peelfit._kernels.lanes.arithmetic import inlined, keep_apart, least, most, single_exp2
from peelfit._kernels.lanes.arrays import load, number_at, store
from peelfit._kernels.lanes.vectors import Matrix, Vector, vector_like
from peelfit._kernels.many.layout import Rows

_LOG2_E = 1 / math.log(2)


@inlined
def add_row(
    rows: Rows,
    row: int,
    values: Vector,
    column: Vector,
    slopes: Vector,
    products: Matrix,
    informed: bool,
) -> None:
    """Add a row at which the model's derivatives are `column`."""
    size = len(values)
    expected = values[(size - 1) // 2 * 2]
    for a in range(0, size - 2, 2):
        expected += values[a] * column[a]
    store(rows.expected, row, expected)
    # The variance is the expected count, or 1. A branch would cost more than the division.
    low, high = (rows.least_variance, math.inf) if rows.poisson else (1.0, 1.0)
    weight = load(rows.weights, row) / least(most(expected, low), high)
    pull = weight * (load(rows.y, row) - expected)
    for i in range(size):
        slopes[i] += pull * column[i]
        if informed:
            weighted = weight * column[i]
            for j in range(i + 1):
                products[i, j] += weighted * column[j]


@inlined
def walk_decays(
    rows: Rows, values: Vector, slopes: Vector, products: Matrix, informed: bool
) -> None:
    """At even times, each exponential is the one before it times a ratio."""
    times, step, decays, n = rows.times, rows.step, rows.decays, (len(values) - 1) // 2
    column = vector_like(values)
    column[2 * n] = 1.0
    if rows.rough:
        _tabulate_roughly(times, values, decays)
    else:
        for i in range(n):
            for row in range(2 if step else len(times)):
                elapsed = step if step and row else times[row]
                store(decays, n * row + i, exp(values[2 * i + 1] * -elapsed))
    for i in range(n):
        column[2 * i] = load(decays, i)
    if step:
        for row in range(len(times)):
            for i in range(n):
                column[2 * i + 1] = number_at(times, row) * column[2 * i]
            add_row(rows, row, values, column, slopes, products, informed)
            for i in range(n):
                column[2 * i] *= load(decays, n + i)
        return
    for row in range(len(times)):
        for i in range(n):
            column[2 * i] = load(decays, n * row + i)
            column[2 * i + 1] = number_at(times, row) * column[2 * i]
        add_row(rows, row, values, column, slopes, products, informed)


@kernel
def _tabulate_roughly(times: Floats, values: Vector, decays: Floats) -> None:
    """In a loop of their own, the exponentials overlap in the processor."""
    keep_apart()
    n = (len(values) - 1) // 2
    for row in range(0, len(times), 2):
        following = min(row + 1, len(times) - 1)
        for i in range(n):
            rate = values[2 * i + 1] * -_LOG2_E
            pair = single_exp2(rate * number_at(times, row), rate * number_at(times, following))
            store(decays, n * row + i, pair[0])
            store(decays, n * following + i, pair[1])
