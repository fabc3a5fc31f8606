"""The minima of a kinetic model, from many starts.

Rates are searched as logarithms. They span decades, and a rate that steps to zero takes with it
the effect of all that lies downstream, so that no descent returns.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cmp_to_key

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._errors import InputError
from peelfit._exponentials.engine import Engine
from peelfit._exponentials.search import Search
from peelfit._parameters import Parameters
from peelfit._solvers.base import Loss, Solution
from peelfit._solvers.least_squares import least_squares
from peelfit._solvers.trust_region import Linearize
from peelfit._statistics.gaussian import Weighted

_SLOWEST, _FASTEST = 0.1, 3.0  # seeds, in lifetimes over the whole range and over its first step
_REACH = 1e4  # the factor by which a descent may change a rate; the final fit has no such limit
_ROUGH_STEPS, _FINE_STEPS = 20, 150  # of every descent, and of one that is worth following up
_PROMISING = 30.0  # variances above the best, within which a rough end is followed up
_SAME = 1e-2  # relative difference below which two minima are one
_TIE = 1e-3  # variances between two fits that are equally good
_AGREE, _AGREEING = 0.1, 3  # variances, and how many descents within them end the search
_EXACT = 1e-6  # variances between the best fit and a start that is its mirror image
_MOST_TERMS = 4  # that one series is searched for: more are seldom resolved
_ROUNDING = 1e-22  # of the sum of y squared


def rate_range(x: Floats) -> tuple[float, float]:
    """The slowest and the fastest rate that these times could well show."""
    times = np.unique(np.append(x[x > 0], 0.0))
    if len(times) < 2:
        raise InputError("kinetics start at x = 0, but no point is later than that")
    return _SLOWEST / times[-1], _FASTEST / times[1]


def rates_seen(data: Data, sigma: Floats, terms: int, background: bool) -> list[float]:
    """What the search for exponentials finds in each series. A scheme's rates are among them."""
    found: list[float] = []
    for index in range(len(data.series_names) or 1):
        rows = np.ones(len(data.y), bool) if data.series is None else data.series == index
        n = min(terms, _MOST_TERMS, (len(np.unique(data.axis[rows])) - 2) // 2)
        if n > 0 and np.ptp(data.y[rows]):
            engine, scale = Engine.load(Weighted(Data(data.axis[rows], data.y[rows], sigma[rows])))
            best = Search(engine, positive=False, nonnegative=False).best(n, background, False)
            found += [rate / scale.span for rate in best.rates]
    slowest, fastest = rate_range(data.axis)
    return [rate for rate in found if slowest / 10 < rate < fastest]


def is_faster(rates: Floats, others: Floats) -> bool:
    """Whether `rates` has the larger one at the first place where the two differ."""
    differ = ~np.isclose(rates, others, _SAME, 0)
    return bool(differ.any() and rates[differ][0] > others[differ][0])


@dataclass
class Minima:
    """Descends from the starts that it is given, and keeps the distinct ends."""

    loss: Loss
    steer: Linearize
    parameters: Parameters
    logarithmic: Flags
    y: Floats  # whitened
    found: list[Solution] = field(default_factory=list)  # the lowest first
    reached: list[float] = field(default_factory=list)  # the loss at the end of each descent
    from_user: Floats | None = None  # the minimum that the user's start led to

    @property
    def variance(self) -> float:
        """The rise of the loss at one standard error, as the best fit so far has it."""
        spare = max(len(self.y) - int(self.parameters.free.sum()), 1)
        return max(self.found[0].loss, _ROUNDING * float(self.y @ self.y) / _TIE) / spare

    def explore(self, starts: Iterable[Floats]) -> list[Solution]:
        """The new minima that these starts lead to."""
        ends = sorted((self._descend(s, _ROUGH_STEPS) for s in starts), key=lambda end: end.loss)
        new = []
        self.reached += [end.loss for end in ends]
        for end in ends:
            hopeless = self.found and end.loss > self.found[0].loss + _PROMISING * self.variance
            if end.loss == math.inf or (hopeless and not end.failure) or self._is_known(end):
                continue
            fine = self._descend(end.values, _FINE_STEPS) if end.failure else end
            if not self._is_known(fine):
                self.found = sorted([*self.found, fine], key=lambda each: each.loss)
                new.append(fine)
        return new

    def explore_users_start(self, completions: Iterable[Floats]) -> None:
        """From the best way to fill in what the user left open."""
        for end in self.explore([min(completions, key=self.loss)]):
            self.from_user = end.values

    def explore_until_agreed(self, starts: Sequence[Floats]) -> None:
        """From each in turn, until enough descents agree on the lowest loss."""
        before = len(self.reached)
        for start in starts:
            self.explore([start])
            near = self.found[0].loss + _AGREE * self.variance if self.found else -math.inf
            if sum(loss <= near for loss in self.reached[before:]) >= _AGREEING:
                return

    def has_rates(self, rates: Floats) -> bool:
        """Whether a known minimum begins with these values."""
        return any(np.allclose(rates, each.values[: len(rates)], _SAME, 0) for each in self.found)

    def is_tied(self, loss: float) -> bool:
        return loss <= self.found[0].loss + _TIE * self.variance

    def best_first(self, ranked_rates: Callable[[Floats], Floats]) -> list[Floats]:
        """Those that fit equally, and then the close ones.

        Among equals, the one from the user's start leads. The others follow by `is_faster`, so
        that the order owes nothing to rounding.
        """
        if not self.found:
            return []

        def compare(first: Floats, second: Floats) -> int:
            if first is self.from_user or second is self.from_user:
                return -1 if first is self.from_user else 1
            ours, theirs = ranked_rates(first), ranked_rates(second)
            return is_faster(theirs, ours) - is_faster(ours, theirs)

        tied = [each.values for each in self.found if self.is_tied(each.loss)]
        reach = self.found[0].loss + _PROMISING * self.variance
        close = [each.values for each in self.found[len(tied) :] if each.loss < reach]
        return [*sorted(tied, key=cmp_to_key(compare)), *close]

    def _is_known(self, end: Solution) -> bool:
        return any(
            end.loss >= known.loss - _TIE * self.variance
            and np.allclose(end.values, known.values, _SAME, 0)
            for known in self.found
        )

    def _descend(self, start: Floats, steps: int) -> Solution:
        limits, free = self.parameters, self.parameters.free
        start = start.clip(limits.lower, limits.upper)
        if (
            self.found
            and abs((loss := self.loss(start)) - self.found[0].loss) < _EXACT * self.variance
        ):
            return Solution(start, loss)  # the same curve, by a symmetry
        logged = self.logarithmic & free & (start > 0)
        # Each logarithm starts at 1, which lets a first step change its parameter a few times over.
        units = np.where(logged, start / math.e, 1.0)

        def natural(point: Floats) -> Floats:
            values = point.copy()
            values[logged] = units[logged] * np.exp(point[logged])
            return values.clip(limits.lower, limits.upper)

        def steer(point: Floats) -> tuple[Floats, Floats]:
            residuals, jacobian = self.steer(values := natural(point))
            return residuals, jacobian * np.where(logged, values, 1.0)[free]

        with np.errstate(all="ignore"):
            lower, upper = (
                np.where(logged, np.log(np.clip(end / units, 1 / _REACH, _REACH)), end)
                for end in (limits.lower, limits.upper)
            )
        bounded = replace(limits, lower=lower, upper=upper)
        first = np.where(logged, 1.0, start)
        end = least_squares(
            lambda at: self.loss(natural(at)), steer, first, bounded, steps, plateaus=True
        )
        return replace(end, values=natural(end.values))
