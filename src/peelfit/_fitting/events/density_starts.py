"""Starts for the user's own density, from a least-squares fit of its shape to a histogram."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from peelfit._data import Data, Floats, Predictors
from peelfit._models.base import Curve, Model, Posed
from peelfit._models.formula.curve import FormulaCurve
from peelfit._models.quadrature import graded
from peelfit._problems.events.observations import Observations
from peelfit._problems.separable import SeparableProblem
from peelfit._statistics.gaussian import Weighted

_EVEN_BINS = 24  # of equal width, which show the gaps between the events
_FEWEST_EVENTS, _MOST_BINS = 8, 150  # for the bins of equal counts, which show narrow peaks
_EMPTY_REACH = 0.5  # of the events' range: empty bins beyond them make the density fall there
_LIFTS = (0.0, 0.1, 1.0)  # of the mean height: by these the histogram is raised in turn


def histogram(observed: Observations) -> Weighted:
    """The share of the events per unit of x, with its counting errors."""
    order = np.lexsort((observed.running, observed.times))
    times, ended = observed.times[order], ~observed.running[order]
    # Nelson and Aalen's estimate allows for censoring and for late entry.
    at_risk = np.sort(observed.lows).searchsorted(times, "right") - np.arange(len(times))
    hazards = ended / at_risk
    shares = hazards * np.exp(hazards - hazards.cumsum())
    edges = _edges(observed)
    counts = np.histogram(times[ended], edges)[0]
    sums = np.histogram(times, edges, weights=shares)[0]
    middles, widths, filled = (edges[1:] + edges[:-1]) / 2, np.diff(edges), counts > 0
    per_event = np.interp(middles, middles[filled], sums[filled] / counts[filled])
    return Weighted(Data(middles, sums / widths, per_event * np.sqrt(counts + 1) / widths))


def density_starts(
    model: Model, posed: Posed, bins: Weighted, is_possible: Callable[[Floats], bool]
) -> list[Floats]:
    """The possible ones among the best shapes that the model's search finds.

    Least squares may let a density dip below zero where there are few events. The histogram is
    then raised, and searched again. If no start is possible, the best is there to show why.
    """
    problem, known = _with_factor(posed, bins), np.append(posed.known, math.nan)
    found: list[Floats] = []
    possible: list[Floats] = []
    for lift in _LIFTS:
        lifted = problem.with_fixed_weights(lift * float(bins.y.mean()))
        starts = [start[:-1] for start in model._starts(lifted, known)]
        found += starts
        possible += filter(is_possible, starts)
        if is_possible(starts[0]):
            break
    return possible or found[:1]


def _with_factor(posed: Posed, bins: Weighted) -> SeparableProblem:
    """A density may have any height, so a last parameter scales it to the histogram."""
    own = posed.parameters
    parameters = replace(
        own,
        names=(*own.names, "factor"),
        lower=np.append(own.lower, 0.0),
        upper=np.append(own.upper, math.inf),
        start=np.append(own.start, math.nan),
    )
    shape = posed.curve
    curve = _ScaledFormula(shape) if isinstance(shape, FormulaCurve) else _Scaled(shape)
    return SeparableProblem(parameters, curve, bins, np.append(np.zeros_like(own.free), True))


def _edges(observed: Observations) -> Floats:
    events, (low, high) = observed.ended, observed.window
    first, last = events[0], events[-1]
    tick = observed.frame or np.diff(np.unique(events)).min(initial=math.inf)
    if tick == math.inf:  # every event is at one time
        tick = min(abs(first) or 1.0, high - low)
    reach = max(_EMPTY_REACH * (last - first), tick)
    # Beyond the last event, those that were still running may yet end anywhere.
    end = last + (tick if observed.running.any() else reach)
    count = min(len(events) // _FEWEST_EVENTS + 1, _MOST_BINS)
    even = np.linspace(max(low, first - reach), min(high, end), _EVEN_BINS + 1)
    edges = graded(np.union1d(even, np.quantile(events, np.linspace(0, 1, count + 1))))
    # Halfway between the ticks of a clock, so that each bin holds a whole number of them.
    edges = first + tick * (np.floor((edges - first) / tick) + 0.5)
    return np.unique(np.r_[first - tick / 2, edges, last + tick / 2].clip(low, high))


@dataclass(frozen=True, eq=False)
class _Scaled:
    """A shape times the last parameter."""

    shape: Curve

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.shape.names, "factor")

    @property
    def description(self) -> str:
        return f"factor*({self.shape.description})"

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        return values[-1] * self.shape.evaluate(x, values[:-1])

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        own = values[:-1]
        return np.c_[values[-1] * self.shape.jacobian(x, own), self.shape.evaluate(x, own)]


@dataclass(frozen=True, eq=False)
class _ScaledFormula(_Scaled):
    shape: FormulaCurve

    def evaluate_many(self, x: Predictors, values: Sequence[Floats]) -> Floats:
        return values[-1] * self.shape.evaluate_many(x, values[:-1])
