"""Events from the user's own density f, normalised over the window (MALIK's equation 2).

ln L = sum(ln f(x)) - N ln(integral of f over the window)
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from peelfit._data import Floats, Predictors
from peelfit._errors import InputError
from peelfit._models.base import Curve
from peelfit._models.quadrature import Integral, graded, integrate
from peelfit._problems.events import EventProblem
from peelfit._problems.events.observations import Observations

_PANELS = 32
_MAX_SPIKES = 20
_SPIKE = 1.01  # an event this much above the nodes beside it lies on a peak that they missed
_LADDER = np.r_[-(4.0 ** -np.arange(24)), 0, 4.0 ** -np.arange(24)]
_CANCELLED = 1e-7


@dataclass(frozen=True, eq=False)
class Density:
    """A curve of any height, scaled to hold as many events as there are in the window."""

    shape: Curve
    events: Floats
    edges: Floats  # of the first panels of the integral, from one end of the window to the other
    count: int  # of the events, with those that were still running

    @classmethod
    def over(cls, shape: Curve, events: Floats, window: tuple[float, float], count: int) -> Self:
        """Panels with equal numbers of events are narrow where the density is."""
        places = np.r_[np.linspace(0, len(events) - 1, _PANELS + 1), 1, len(events) - 2]
        marks = np.union1d(events.take(places.astype(int), mode="clip"), window)
        return cls(shape, events, np.union1d(graded(marks[np.isfinite(marks)]), window), count)

    @property
    def names(self) -> tuple[str, ...]:
        return self.shape.names

    @property
    def description(self) -> str:
        return self.shape.description

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        return self.shape.evaluate(x, values) / self.measure(values)[1].total * self.count

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        area = self.measure(values)[1]
        used = area.weights * area.heights > 0
        growth = area.weights[used] @ self.shape.jacobian(area.nodes[used], values) / area.total
        direct = self.shape.jacobian(x, values)
        slopes = direct - np.outer(self.shape.evaluate(x, values), growth)
        # A factor that cancels is undetermined, and must not take the curve's band with it.
        slopes[:, (np.abs(slopes) <= _CANCELLED * np.abs(direct)).all(axis=0)] = 0.0
        return slopes / area.total * self.count

    def measure(self, values: Floats, edges: Floats | None = None) -> tuple[Floats, Integral]:
        """The shape at the events, and its integral, with no peak missed that an event lies on."""
        edges = self.edges if edges is None else edges
        with np.errstate(all="ignore"):
            heights = self.shape.evaluate(self.events, values)
            for _ in range(_MAX_SPIKES):
                area = integrate(lambda x: self.shape.evaluate(x, values), edges)
                ladder = self._around_spike(heights, area)
                count, edges = len(edges), np.union1d(edges, ladder.clip(edges[0], edges[-1]))
                if len(edges) == count:
                    break
        return heights, area

    def _around_spike(self, heights: Floats, area: Integral) -> Floats:
        """Edges that close in on the event that stands highest above the nodes, if any does."""
        if not math.isfinite(area.total):
            return np.empty(0)
        order = area.nodes.argsort(kind="stable")
        nodes, seen = area.nodes[order], area.heights[order]
        # The events between each pair of neighbouring nodes, by the first one's index.
        firsts = self.events.searchsorted(nodes)
        gaps = np.flatnonzero(firsts[1:] > firsts[:-1])
        if not len(gaps):
            return np.empty(0)
        tallest = np.maximum.reduceat(heights[: firsts[-1]], firsts[gaps])
        excess = np.nan_to_num(tallest / np.maximum(seen[gaps], seen[gaps + 1]))
        if excess.max() <= _SPIKE:
            return np.empty(0)
        gap = gaps[excess.argmax()]
        event = self.events[firsts[gap] + heights[firsts[gap] : firsts[gap + 1]].argmax()]
        return event + (nodes[gap + 1] - nodes[gap]) * _LADDER


@dataclass(frozen=True, eq=False)
class DensityEvents(EventProblem):
    curve: Density

    def log_likelihood(self, values: Floats) -> float:
        heights, area = self.curve.measure(values)
        if not 0 < area.total < math.inf or area.heights.min() < 0:
            return -math.inf
        return float(np.log(heights / area.total).sum())

    def expected_counts(self, edges: Floats, values: Floats) -> Floats:
        area = self.curve.measure(values, np.union1d(self.curve.edges, edges.clip(*self.window)))[1]
        shares = area.weights * area.heights / area.total
        sums = np.bincount(edges.searchsorted(area.nodes), shares, len(edges) + 1)
        return sums[1:-1].astype(float) * len(self.events)

    def resampled(self, values: Floats, random: np.random.Generator) -> Self:
        events = np.sort(random.choice(self.events, len(self.events)))
        return replace(self, events=events, curve=replace(self.curve, events=events))

    def require_defined(self, values: Floats) -> None:
        heights, area = self.curve.measure(values)
        if len(faults := np.r_[self.events, area.nodes][np.isnan(np.r_[heights, area.heights])]):
            raise InputError(
                f"the density is NaN at x = {faults[0]:.8g}, with "
                f"{self.parameters.describe(values)}: it must be a number in the whole window. "
                "Change the start, the bounds or the window"
            )

    def why_impossible(self, values: Floats) -> str:
        heights, area = self.curve.measure(values)
        x, seen = np.r_[self.events, area.nodes], np.r_[heights, area.heights]
        allowed = np.r_[heights > 0, area.heights >= 0] & (seen < math.inf)
        if allowed.all():
            return "the density has no finite integral over the window"
        index = int(allowed.argmin())
        where = "an event" if index < len(heights) else "in the window"
        return f"the density is {seen[index]:g} at x = {x[index]:.8g} ({where})"


@dataclass(frozen=True, eq=False)
class PartialDensityEvents(DensityEvents):
    """With the likelihood of `Observations`."""

    observed: Observations = field(kw_only=True)

    def log_likelihood(self, values: Floats) -> float:
        spans, windows = self.observed.spans, self.observed.windows
        heights, beyond = self._measure(values, np.concatenate([*spans[:2], *windows[:2]]))
        inside, possible = (beyond(each.starts) - beyond(each.ends) for each in (spans, windows))
        exact = 0.0 if self.observed.frame else np.log(heights).sum()
        return float(exact + spans.counts @ np.log(inside) - windows.counts @ np.log(possible))

    def expected_counts(self, edges: Floats, values: Floats) -> Floats:
        seen = self.observed
        places = np.r_[edges, seen.times, seen.spans.starts, seen.lows, seen.highs]
        with np.errstate(all="ignore"):
            return seen.expected_counts(edges, self._measure(values, places)[1])

    def resampled(self, values: Floats, random: np.random.Generator) -> Self:
        observed = self.observed.take(random.integers(self.points, size=self.points))
        if not len(observed.ended):
            return self.resampled(values, random)
        curve = replace(self.curve, events=observed.ended)
        return replace(self, events=observed.ended, curve=curve, observed=observed)

    def why_impossible(self, values: Floats) -> str:
        if super().log_likelihood(values) > -math.inf:
            return "the density is 0 beyond a censored time, or in all of an event's window"
        return super().why_impossible(values)

    def _measure(self, values: Floats, places: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The shape at the events, and its area beyond any of `places`: NaN if it is no density."""
        edges = np.union1d(self.curve.edges, places.clip(*self.window))
        heights, area = self.curve.measure(values, edges)
        parts = np.bincount(edges.searchsorted(area.nodes), area.weights * area.heights, len(edges))
        # Summed from the far end, so that a small tail keeps its digits.
        tails = np.r_[parts[:0:-1].cumsum()[::-1], 0.0]
        if not 0 < area.total < math.inf or area.heights.min() < 0:
            tails[:] = math.nan
        return heights, lambda x: tails[edges.searchsorted(x.clip(*self.window))]
