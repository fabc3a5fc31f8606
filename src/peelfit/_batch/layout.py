"""The tables that the kernels work from: rows of points and of nodes, bounds and rules."""

import math
from typing import NamedTuple

import numpy as np

from peelfit._batch.nodes import Nodes, every_point, place_nodes, widening_panels
from peelfit._batch.starts import Try, tabulate_starts
from peelfit._batch.task import Task
from peelfit._data import Data, Floats, Indices
from peelfit._kernels.many.layout import NODES, Excitation, Rules
from peelfit._kernels.thresholds import TOO_FAST
from peelfit._models.convolved import ConvolvedCurve, PreparedResponse
from peelfit._models.exponentials import ExponentialCurve
from peelfit._parameters import Parameters
from peelfit._statistics.base import Noise

KNOT_MARGIN = 1e-7  # of a step of the response: keeps a shift on its own side of a knot
_MOST_GROWTH = 600.0  # e-foldings back to the origin, beyond which an amplitude would overflow
_SLOWEST, _FASTEST = 0.005, 15.0  # times the span and the first gap: well out of sight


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
        n=n,
        background=True,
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

    def decays(rates: Floats) -> Floats:
        return outline.nodes.condense(_decays(curve, t, rates, rise.shift if rise else 0), weights)

    movable = rise is not None and rise.channel > 0 and lower[-1] < upper[-1]
    tries = tuple(tabulate_starts(task, decays, movable=movable))
    bounds = bounds.reshape(1, -1)
    return Layout(task, points, nodes, outline, rise, bounds, tries, _rules(task), slots)


def _rules(task: Task) -> Rules:
    ends = np.array([task.lower, task.upper])
    ends[np.isinf(ends) | ~task.free] = math.nan
    if task.counts and ends[0, 2 * task.n] == 0:  # no background is a result like any other
        ends[0, 2 * task.n] = math.nan
    free, lower, upper = map(tuple, np.vstack([task.free, ends]).tolist())
    return Rules(free, lower, upper, task.span, task.first_gap, task.poisson, task.absolute)


def _find_rise(response: PreparedResponse, t: Floats, shift: float) -> Rise:
    arrival = response.arrival + shift
    if response.period:  # the first pulse that is not long gone
        early = t[0] - response.period / 8
        arrival = early + (arrival - early) % response.period
    row = min(int(np.searchsorted(t, arrival)), len(t) - 1)
    duration, channel = response.width, response.step * response.steps_per_channel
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
