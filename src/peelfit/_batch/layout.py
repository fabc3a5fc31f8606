"""The tables that the kernels work from: rows of points and of nodes, and decays to start from."""

import math
from collections.abc import Iterator
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from peelfit._batch.nodes import Nodes, every_point, place_nodes, widening_panels
from peelfit._data import Data, Flags, Floats, Indices
from peelfit._kernels.many.layout import BUNDLE, NODES, Excitation, Rules, Starts
from peelfit._kernels.thresholds import TOO_FAST
from peelfit._models.convolved import ConvolvedCurve, PreparedResponse
from peelfit._models.exponentials import ExponentialCurve
from peelfit._parameters import Parameters
from peelfit._statistics.base import Noise

_MOST_GROWTH = 600.0  # e-foldings back to the origin, beyond which an amplitude would overflow
_MOST_RATES = 14
_SLOWEST, _FASTEST = 0.005, 15.0  # times the span and the first gap: well out of sight


class _Table(NamedTuple):
    """Rates to start from, in equal ratios."""

    slowest: float  # times the span
    fastest: float  # times the first gap
    ratio: float
    sign_penalty: float
    align: bool
    leading: float = 0.0  # times the first gap: the least that a choice's fastest rate may be


# The usual curve first. Its commonest rival has a fast term that fits the first few points.
# Then any curve at all, and last one with amplitudes of one sign.
_TABLES = (
    _Table(1.5, 0.3, 1.8, 1.5, True),
    _Table(1.0, 1.5, 2.0, 1.0, True, leading=0.5),
    _Table(0.4, 1.5, 1.7, 1.0, True),
    _Table(1.0, 0.6, 2.0, 100.0, False),
)


class Task(NamedTuple):
    """Parameters are in the kernels' order."""

    lower: tuple[float, ...]  # the user's bounds and the model's
    upper: tuple[float, ...]
    slowest: float  # the rates between which the kernels look
    fastest: float
    span: float  # of the times
    first_gap: float
    order: Indices  # of the points, by time
    lead: float  # from the origin to the time at which the kernels state amplitudes
    counts: bool
    poisson: bool  # whether the loss is the deviance
    neyman: bool
    pearson: bool
    absolute: bool  # whether the noise is known
    dof: int

    @property
    def n(self) -> int:
        return (len(self.lower) - 1) // 2

    @property
    def amplitudes(self) -> slice:
        return slice(0, 2 * self.n, 2)

    @property
    def rates(self) -> slice:
        return slice(1, 2 * self.n, 2)

    @property
    def free(self) -> Flags:
        return np.less(self.lower, self.upper)


class Grid(NamedTuple):
    """Points or nodes, with times counted from where the kernels state amplitudes."""

    nodes: Nodes
    step: float  # between even times, or 0
    excitation: Excitation | None


class Rise(NamedTuple):
    """Where a curve rises if its response is moved by `shift`."""

    shift: float
    row: int
    width: int  # in rows
    channel: float  # the time between rows, or 0 if they are uneven
    period: float  # or 0


class Try(NamedTuple):
    starts: Starts
    align: bool  # whether to start the shift from the curve's own rise


class Layout(NamedTuple):
    task: Task
    points: Grid
    nodes: Grid
    outline: Grid  # on which starts are chosen
    rise: Rise | None
    bounds: Floats  # one row: the lower and the upper ends of the search
    tries: tuple[Try, ...]  # none where only the full search applies
    rules: Rules
    slots: Indices  # where the model's parameters are among the kernels'


def lay_out(
    data: Data,
    curve: ExponentialCurve | ConvolvedCurve,
    parameters: Parameters,
    noise: Noise,
    shift: float,
) -> Layout:
    """The nodes and starts suit curves whose response is moved by about `shift`."""
    order = np.argsort(data.axis, kind="stable")
    t, n = data.axis[order], curve.n
    weights = np.ones(len(t)) if data.sigma is None else (data.sigma.min() / data.sigma[order]) ** 2
    slots = np.arange(len(parameters.names))
    slots[2 * n :] += not curve.background
    lower, upper = np.zeros((2, 2 * n + 1 + isinstance(curve, ConvolvedCurve)))
    lower[slots], upper[slots] = parameters.lower, parameters.upper
    gap, span = float(t[t > t[0]][0] - t[0]), float(t[-1] - t[0])
    bounds, rates = np.array([lower, upper]), curve.rates
    bounds[:, rates] = np.clip([[_SLOWEST / span], [_FASTEST / gap]], lower[rates], upper[rates])
    if isinstance(curve, ConvolvedCurve):
        # The recursion walks from the pulse to the rows, so a runaway shift would all but hang it.
        reach = np.abs(t[[0, -1]] - curve.response.arrival).max() + span / 4
        bounds[:, -1] = np.clip([-reach, reach], lower[-1], upper[-1])
        lead, rise = 0.0, _find_rise(curve.response, t, float(np.clip(shift, lower[-1], upper[-1])))
        points, nodes, outline = _grids_around_rise(curve.response, t, weights, rise)
    else:
        # Amplitudes at the first point depend least on the rates, but a bound is about the origin.
        limits = np.abs([lower[curve.amplitudes], upper[curve.amplitudes]])
        zero = curve.origin if ((limits > 0) & (limits < math.inf)).any() else t[0]
        step = span / (len(t) - 1)
        even = np.abs(t - t[0] - step * np.arange(len(t))).max() <= 1e-13 * np.abs(t).max()
        lead, rise, t = float(zero - curve.origin), None, t - zero
        if 0 < lead * TOO_FAST / gap < _MOST_GROWTH:  # no rate that can be seen is given up
            bounds[1, rates] = np.minimum(bounds[1, rates], _MOST_GROWTH / lead).clip(lower[rates])
        points = Grid(every_point(t), step * even, None)
        nodes = outline = Grid(place_nodes(t, weights, widening_panels(t)), 0.0, None)
    assert noise.compiled is not None
    task = Task(
        lower=tuple(lower.tolist()),
        upper=tuple(upper.tolist()),
        slowest=_SLOWEST / span,
        fastest=_FASTEST / gap,
        span=span,
        first_gap=gap,
        order=order,
        lead=lead,
        counts=noise.counts,
        poisson=noise.compiled.poisson,
        neyman=noise.compiled.neyman,
        pearson=noise.compiled.pearson,
        absolute=noise.absolute,
        dof=len(t) - int(np.count_nonzero(parameters.free)),
    )
    tries = tuple(_tries(task, curve, t, weights, outline.nodes, rise))
    bounds = bounds.reshape(1, -1)
    return Layout(task, points, nodes, outline, rise, bounds, tries, _rules(task), slots)


def _rules(task: Task) -> Rules:
    ends = np.array([task.lower, task.upper])
    ends[np.isinf(ends) | ~task.free] = math.nan
    if task.counts and ends[0, 2 * task.n] == 0:  # no background is a result like any other
        ends[0, 2 * task.n] = math.nan
    free, lower, upper = map(tuple, np.vstack([task.free, ends]).tolist())
    return Rules(free, lower, upper, task.span, task.first_gap, task.poisson, task.absolute)


def _tries(
    task: Task,
    curve: ExponentialCurve | ConvolvedCurve,
    t: Floats,
    weights: Floats,
    outline: Nodes,
    rise: Rise | None,
) -> Iterator[Try]:
    movable = rise is not None and rise.channel > 0 and task.lower[-1] < task.upper[-1]
    for table in _TABLES:
        rates, choices = rate_choices(task, curve.n, table)
        if table.leading:
            choices = choices[(rates[choices] >= table.leading / task.first_gap).any(axis=1)]
        if len(choices):
            shapes = outline.condense(_decays(curve, t, rates, rise.shift if rise else 0), weights)
            starts = Starts(rates, _products(shapes), choices, table.sign_penalty)
            yield Try(starts, movable and table.align)


def _products(shapes: Floats) -> Floats:
    """The table that `Starts` describes, from a row for each decay."""
    first, second = np.nonzero(np.tri(len(shapes), dtype=bool))
    padding = np.zeros((-(len(shapes) + len(first)) % BUNDLE, shapes.shape[1]))
    return np.concatenate([shapes, shapes[first] * shapes[second], padding]).T.copy()


def _find_rise(response: PreparedResponse, t: Floats, shift: float) -> Rise:
    arrival = response.arrival + shift
    if response.period:  # the first pulse that is not long gone
        early = t[0] - response.period / 8
        arrival = early + (arrival - early) % response.period
    row = min(int(np.searchsorted(t, arrival)), len(t) - 1)
    duration = response.step * np.count_nonzero(response.single >= response.single.max() / 2)
    channel = response.step * response.steps_per_channel
    width = math.ceil(duration / channel) if channel else t.searchsorted(t[row] + duration) - row
    return Rise(shift, row, min(int(width) + 2, len(t) // 2), channel, response.period or 0.0)


def _grids_around_rise(
    response: PreparedResponse, t: Floats, weights: Floats, rise: Rise
) -> tuple[Grid, Grid, Grid]:
    """The nodes keep each point of the rise. The outline lumps them, to forgive a wrong shift."""
    foot, top = max(rise.row - 3 * rise.width // 2, 0), min(rise.row + rise.width - 1, len(t) - 1)
    before, after = np.unique([0, foot // 2, foot]), widening_panels(t, top, rise.row)
    coarse = np.union1d(before, after)
    nodes = place_nodes(t, weights, np.union1d(coarse, np.arange(foot, top, NODES)))
    outline = place_nodes(t, weights, coarse, lumped=int(coarse.searchsorted(top)))
    pulses = response.pulses(t)
    train = np.pad(pulses.train, 1)
    pulses = pulses._replace(train=train, offset=pulses.offset + 1, age=pulses.age - 1)
    arrived = np.append(0, np.cumsum(train != 0))
    at_nodes = pulses._replace(positions=np.interp(nodes.times, t, pulses.positions))
    return (
        Grid(every_point(t), 0.0, Excitation(pulses, arrived)),
        Grid(nodes, 0.0, Excitation(at_nodes, arrived)),
        Grid(outline, 0.0, None),
    )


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
