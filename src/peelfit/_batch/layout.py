"""The tables that the kernel works from: runs of even points, bins, and decays to start from."""

import math
from collections.abc import Iterator
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.many_layout import Excitation, Starts, Task
from peelfit._models.convolved import ConvolvedCurve, PreparedResponse
from peelfit._models.exponentials import ExponentialCurve
from peelfit._parameters import Parameters
from peelfit._statistics.base import Noise

_AGE_PER_WIDTH = 2.9  # a bin is at most this many times narrower than it is late
_WIDEST_BIN = 1 / 7.5  # of the span
_MOST_RATES = 14
_SLOWEST, _FASTEST = 0.005, 15.0  # times the span and the first gap: well out of sight


class _Table(NamedTuple):
    """Rates to start from, in equal ratios."""

    slowest: float  # times the span
    fastest: float  # times the first gap
    ratio: float
    handicap: float
    align: bool


# The usual curve first. Then one with amplitudes of one sign, and last any at all.
_TABLES = (
    _Table(1.5, 0.3, 1.8, 1.5, True),
    _Table(1.0, 0.6, 2.0, 100.0, False),
    _Table(0.4, 1.5, 1.7, 1.0, True),
)


class Layout(NamedTuple):
    task: Task
    runs: Floats
    bin_runs: Floats
    excitation: Excitation | None
    tries: tuple[Starts, ...]  # none where only the full search applies
    slots: Indices  # where the model's parameters are among the kernel's


def lay_out(
    t: Floats,
    curve: ExponentialCurve | ConvolvedCurve,
    parameters: Parameters,
    noise: Noise,
    shift: float,
) -> Layout:
    """The bins and starts suit curves whose response is moved by about `shift`."""
    order = np.argsort(t, kind="stable")
    t, n = t[order], curve.n
    slots = np.arange(len(parameters.names))
    slots[2 * n :] += not curve.background
    lower, upper = np.zeros((2, 2 * n + 1 + isinstance(curve, ConvolvedCurve)))
    lower[slots], upper[slots] = parameters.lower, parameters.upper
    if isinstance(curve, ConvolvedCurve):
        zero, lead, shift = t[0], 0.0, float(np.clip(shift, lower[-1], upper[-1]))
        excitation = _excite(curve.response, t, shift, (lower[-1], upper[-1]))
        start_edges, edges = _bins_around_rise(t, excitation)
    else:
        # Amplitudes at the first point depend least on the rates, but a bound is about the origin.
        bounds = np.abs([lower[curve.amplitudes], upper[curve.amplitudes]])
        zero = curve.origin if ((bounds > 0) & (bounds < math.inf)).any() else t[0]
        lead, excitation = float(zero - curve.origin), None
        start_edges = edges = _widening_bins(t, 0)
    gap, span = float(t[t > t[0]][0] - t[0]), float(t[-1] - t[0])
    assert noise.compiled is not None
    task = Task(
        lower=tuple(lower.tolist()),
        upper=tuple(upper.tolist()),
        slowest=_SLOWEST / span,
        fastest=_FASTEST / gap,
        span=span,
        first_gap=gap,
        order=order,
        in_order=bool((np.diff(order) == 1).all()),
        edges=edges,
        binned_steps=2 * len(lower) < len(edges) <= len(t) / 3,
        lead=lead,
        counts=noise.counts,
        neyman=noise.compiled.neyman,
        pearson=noise.compiled.pearson,
        absolute=noise.absolute,
        dof=len(t) - int(np.count_nonzero(parameters.free)),
    )
    tries = _tries(task, curve, t - zero if excitation is None else t, shift, start_edges)
    runs, bin_runs = _runs(t, zero, np.arange(len(t) + 1)), _runs(t, zero, edges)
    return Layout(task, runs, bin_runs, excitation, tuple(tries), slots)


def _tries(
    task: Task, curve: ExponentialCurve | ConvolvedCurve, t: Floats, shift: float, edges: Indices
) -> Iterator[Starts]:
    convolved = isinstance(curve, ConvolvedCurve)
    if isinstance(curve, ConvolvedCurve) and not curve.response.steps_per_channel:
        return
    for table in _TABLES:
        rates, choices = rate_choices(task, curve.n, table)
        if len(choices):
            sums = np.add.reduceat(_decays(curve, t, rates, shift), edges[:-1], axis=1)
            align = convolved and table.align and task.lower[-1] < task.upper[-1]
            yield Starts(rates, edges, sums / np.diff(edges), choices, table.handicap, align)


def _widening_bins(t: Floats, first: int) -> Indices:
    """The edges of bins from row `first` on. What is left at a later time changes more slowly."""
    edges, width = [first], 1
    widest = _WIDEST_BIN * (t[-1] - t[0])

    def suits(row: int, rows: int) -> bool:
        extent = t[min(row + rows, len(t) - 1)] - t[row]
        return row + rows <= len(t) and extent <= min((t[row] - t[first]) / _AGE_PER_WIDTH, widest)

    while edges[-1] < len(t):
        while width > 1 and not suits(edges[-1], width) and edges[-1] + width < len(t):
            width //= 2
        while suits(edges[-1], 2 * width):
            width *= 2
        edges.append(min(edges[-1] + width, len(t)))
    return np.array(edges)


def _runs(t: Floats, zero: float, edges: Indices) -> Floats:
    """On an even grid, neighbouring bins of one width make a run. Otherwise each is its own."""
    u, widths = t - zero, np.diff(edges)
    step = (t[-1] - t[0]) / (len(t) - 1)
    centres = np.add.reduceat(u, edges[:-1]) / widths
    spreads = np.add.reduceat((u - np.repeat(centres, widths)) ** 2, edges[:-1]) / widths
    even = np.abs(t - t[0] - step * np.arange(len(t))).max() <= 1e-13 * np.abs(t).max()
    firsts = np.flatnonzero(np.diff(widths, prepend=0)) if even else np.arange(len(widths))
    counts = np.diff(firsts, append=len(widths))
    columns = counts, centres[firsts], step * widths[firsts], spreads[firsts]
    return np.column_stack(columns)


def _excite(
    response: PreparedResponse, t: Floats, shift: float, bounds: tuple[float, float]
) -> Excitation:
    pulses = response.pulses(t)
    train = np.pad(pulses.train, 1)
    pulses = pulses._replace(train=train, offset=pulses.offset + 1, age=pulses.age - 1)
    steps = max(response.steps_per_channel, 1)
    width = math.ceil(np.count_nonzero(response.single >= response.single.max() / 2) / steps)
    arrival = response.arrival + shift
    if response.period:  # the first pulse that is not long gone
        early = t[0] - response.period / 8
        arrival = early + (arrival - early) % response.period
    rise = min(int(np.searchsorted(t, arrival)), len(t) - 1)
    arrived, rows = np.append(0, np.cumsum(train != 0)), np.arange(len(t) + 1)
    # The recursion walks from the pulse to the rows, so a runaway shift would all but hang it.
    reach = np.abs(t[[0, -1]] - response.arrival).max() + (t[-1] - t[0]) / 4
    earliest, latest = np.clip([-reach, reach], *bounds).tolist()
    width = min(width + 2, len(t) // 2)
    return Excitation(pulses, arrived, steps, rows, width, shift, rise, earliest, latest)


def _bins_around_rise(t: Floats, excitation: Excitation) -> tuple[Indices, Indices]:
    """Bins for the start, with the rise in one to forgive a wrong shift, and finer ones."""
    rise, width = excitation.rise, excitation.rise_width
    foot, top = max(rise - 3 * width // 2, 0), min(rise + width - 1, len(t) - 1)
    coarse = np.unique([0, foot // 2, foot, *_widening_bins(t, top)])
    return coarse, np.union1d(coarse, np.arange(foot, top, width // 8 + 1))


def _decays(
    curve: ExponentialCurve | ConvolvedCurve, t: Floats, rates: Floats, shift: float
) -> Floats:
    """A row for each rate."""
    if isinstance(curve, ExponentialCurve):
        return np.exp(np.clip(-np.outer(rates, t), -300, 300))
    single = ConvolvedCurve(1, False, curve.response)
    return np.array([single.evaluate(t, np.array([1.0, rate, shift])) for rate in rates])


def rate_choices(task: Task, n: int, table: _Table = _TABLES[0]) -> tuple[Floats, Indices]:
    """Rates, and the choices from them that the bounds allow."""
    slow = table.slowest / task.span
    fast = max(table.fastest / task.first_gap, 10 * slow)
    size = min(max(math.ceil(math.log(fast / slow, table.ratio)) + 1, n + 3), _MOST_RATES)
    grid = np.geomspace(slow, fast, size)
    ranges = [(task.lower[2 * i + 1], task.upper[2 * i + 1]) for i in range(n)]
    options = [_rates_within(grid, low, high, n) for low, high in ranges]
    loose = [i for i, (low, high) in enumerate(ranges) if low < high]
    rates = np.unique(np.concatenate(options))
    if len(loose) == n and len(set(ranges)) == 1:
        return rates, np.array(list(combinations(range(len(rates) - 1, -1, -1), n)), dtype=np.intp)
    chosen = [
        choice
        for choice in product(*options)
        if all(choice[i] > choice[j] for i, j in pairwise(loose))
        and all(
            abs(choice[i] - choice[j]) > 0.1 * abs(choice[i])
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
