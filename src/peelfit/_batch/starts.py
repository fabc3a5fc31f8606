"""Tables of rates, from which each curve takes the combination that fits it best as a start."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from peelfit._batch.task import Task
from peelfit._data import Floats, Indices
from peelfit._kernels.many.layout import BUNDLE, Starts

_MOST_RATES = 14  # in a table, since the combinations grow as its n-th power
_APART = 0.1  # the least relative gap between a fitted rate and another


class Try(NamedTuple):
    starts: Starts
    align: bool  # whether to start the shift from the curve's own rise


class _Table(NamedTuple):
    """Rates to start from, in equal ratios."""

    slowest: float  # times the span
    fastest: float  # times the first gap
    ratio: float
    sign_penalty: float  # as in `Starts`
    align: bool  # as in `Try`
    leading: float = 0.0  # times the first gap: the least that a choice's fastest rate may be


# The usual curve first. Its commonest rival has a fast term that fits the first few points.
# Then any curve at all, one with amplitudes of one sign, and last one whose fastest term is all but
# gone by the second point.
_TABLES = (
    _Table(1.5, 0.3, 1.8, 1.5, True),
    _Table(1.0, 1.5, 2.0, 1.0, True, leading=0.5),
    _Table(0.4, 1.5, 1.7, 1.0, True),
    _Table(1.0, 0.6, 2.0, 100.0, False),
    _Table(1.0, 5.0, 1.5, 1e12, True, leading=4.9),
)


def tabulate_starts(
    task: Task, decays: Callable[[Floats], Floats], *, movable: bool
) -> Iterator[Try]:
    """`decays` gives a row of nodes for each rate. `movable` is whether a shift can be started."""
    for table in _TABLES:
        rates, choices = rate_choices(task, table)
        if table.leading:
            choices = choices[(rates[choices] >= table.leading / task.first_gap).any(axis=1)]
        if len(choices):
            starts = Starts(rates, _products(decays(rates)), choices, table.sign_penalty)
            yield Try(starts, movable and table.align)


def _products(shapes: Floats) -> Floats:
    """The table that `Starts` describes, from a row for each decay."""
    first, second = np.nonzero(np.tri(len(shapes), dtype=bool))
    padding = np.zeros((-(len(shapes) + len(first)) % BUNDLE, shapes.shape[1]))
    return np.concatenate([shapes, shapes[first] * shapes[second], padding]).T.copy()


def rate_choices(task: Task, table: _Table = _TABLES[0]) -> tuple[Floats, Indices]:
    """Rates, and the choices from them that the bounds allow."""
    n, slow = task.n, table.slowest / task.span
    fast = max(table.fastest / task.first_gap, 10 * slow)
    size = min(max(math.ceil(math.log(fast / slow, table.ratio)) + 1, n + 3), _MOST_RATES)
    grid = slow * (fast / slow) ** (np.arange(size) / (size - 1))
    ranges = [(task.lower[2 * i + 1], task.upper[2 * i + 1]) for i in range(n)]
    loose = [i for i, (low, high) in enumerate(ranges) if low < high]
    if len(loose) == n and len(set(ranges)) == 1:
        rates = _rates_within(grid, *ranges[0], n)
        return rates, np.array(list(combinations(range(len(rates) - 1, -1, -1), n)), dtype=np.intp)
    options = [_rates_within(grid, low, high, n) for low, high in ranges]
    rates = np.unique(np.concatenate(options))
    chosen = [
        choice
        for choice in product(*options)
        if all(choice[i] > choice[j] for i, j in pairwise(loose))
        and all(
            abs(choice[i] - choice[j]) > _APART * abs(choice[i])
            for i in loose
            for j in range(n)
            if i != j
        )
    ]
    return rates, np.searchsorted(rates, np.reshape(chosen, (-1, n)))


def _rates_within(table: Floats, low: float, high: float, n: int) -> Floats:
    inside = table[(table > low) & (table < high)]
    if len(inside) > n:
        return inside
    if low == high or high <= 0:
        return np.array([high])
    low = low if low > 0 else min(table[0], high / 10)
    high = high if high < math.inf else max(table[-1], 10 * low)
    return np.geomspace(low, high, n + 3)[1:-1]
