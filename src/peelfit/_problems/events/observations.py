"""Events that are known only in part: still running, timed in frames, or each in its own window.

Each adds to ln L the logarithm of the chance of what was seen, given that it could be seen:

    ln(f(t), or the integral of f over the span that holds t) - ln(integral of f over its window)

The span is a frame, or for a right-censored time all that comes after it (Klein and Moeschberger,
Survival Analysis, section 3.5).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from peelfit._data import Flags, Floats, Indices

_MANY = 1000  # distinct spans, beyond which a search works on rounded ones
_GRAIN = 0.02  # of that rounding, in the logarithm of the time


class Spans(NamedTuple):
    """Distinct stretches of x, and how many events each stands for."""

    starts: Floats
    ends: Floats
    counts: Floats

    @classmethod
    def tally(cls, starts: Floats, ends: Floats) -> Self:
        pairs, counts = np.unique(np.c_[starts, ends], axis=0, return_counts=True)
        return cls(pairs[:, 0], pairs[:, 1], counts.astype(float))


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry an event. With frames, a time is the middle of its frame."""

    times: Floats
    running: Flags  # whether the event had not yet happened at that time
    lows: Floats
    highs: Floats
    frame: float = 0.0

    @cached_property
    def complete(self) -> bool:
        """Whether these are exact times in one window, which need none of this."""
        return not (self.frame or self.running.any()) and len(self.windows.counts) == 1

    @property
    def window(self) -> tuple[float, float]:
        """The least that holds all of them."""
        return float(self.lows.min()), float(self.highs.max())

    @cached_property
    def ended(self) -> Floats:
        return np.sort(self.times[~self.running])

    @cached_property
    def spans(self) -> Spans:
        """Where the events lie whose times are not exact."""
        half, inexact = self.frame / 2, self.running | (self.frame > 0)
        starts = self.times + np.where(self.running, half, -half)
        ends = np.where(self.running, math.inf, self.times + half)
        return Spans.tally(starts[inexact], ends[inexact])

    @cached_property
    def windows(self) -> Spans:
        if (self.lows == self.lows[0]).all() and (self.highs == self.highs[0]).all():
            return Spans(self.lows[:1], self.highs[:1], np.array([float(len(self.times))]))
        return Spans.tally(self.lows, self.highs)

    def take(self, rows: Indices | Flags) -> Self:
        columns = ("times", "running", "lows", "highs")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    def rounded(self) -> Self:
        """With few distinct spans and windows, for a quick search among many events."""
        if self.frame or len(self.spans.counts) + len(self.windows.counts) < _MANY:
            return self
        low, high = self.window

        def snap(x: Floats) -> Floats:
            with np.errstate(divide="ignore"):
                return np.minimum(low + np.exp(np.rint(np.log(x - low) / _GRAIN) * _GRAIN), high)

        lows, highs = snap(self.lows), snap(self.highs)
        narrow = self.highs - self.lows < 10 * _GRAIN * (self.lows - low)
        return replace(
            self,
            times=np.where(self.running, snap(self.times), self.times),
            lows=np.where(narrow, self.lows, lows),
            highs=np.where(narrow, self.highs, highs),
        )

    def expected_counts(self, edges: Floats, beyond: Callable[[Floats], Floats]) -> Floats:
        """The events seen to end between the edges, given the model's area `beyond` any x.

        With censoring it is the hazard, summed over the time for which each was watched.
        """
        if not self.running.any():
            starts, ends, counts = self.windows
            weights, scale = counts / (beyond(starts) - beyond(ends)), beyond(edges)
            first, last = beyond(starts), beyond(ends)
        else:
            starts, ends = self.lows, self.times + self.running * self.frame / 2
            weights = np.ones(len(starts))
            first, last, scale = (np.log(beyond(x).clip(1e-300)) for x in (starts, ends, edges))
        return np.diff([weights @ (first - np.clip(at, last, first)) for at in scale])
