"""Finding the exponentials in a list of events with no start, one component at a time."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import permutations

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.ordering import in_order
from peelfit._models.exponentials import ExponentialCurve
from peelfit._parameters import Parameters, Settings
from peelfit._problems.events.exponential import (
    ExponentialEvents,
    decay_moments,
    guard_points,
)
from peelfit._problems.events.observations import Observations
from peelfit._problems.events.partial import PartialEvents
from peelfit._solvers.base import Solution

_GROUPS = 120  # of each kind: by count, by length and by logarithm
_RATE_STEP = 4.0  # the ratio between the rates at which a new component is tried
_MOST_RATE_STEPS = 12
# Every start gets a few steps, and the best few then get more.
_TRIAL_STEPS, _FINALISTS, _FINAL_STEPS = 12, 3, 60
_BEHIND = 2.0  # in -2 ln L: a trial this far above the best is not followed
_NEW_SHARE = 0.1  # of the events, that a new component starts with
_SPIKE_PENALTY = 30.0  # chance and rounded clocks give a spike up to about this gain
_TIE = 0.005  # between fits this close, one that has converged and is in order wins


class EventSearch:
    """Fits to the events in groups, with amplitudes at the start of the window."""

    def __init__(self, observed: Observations, positive: bool) -> None:
        events, window, every = observed.ended, observed.window, np.sort(observed.times)
        self.window, self.positive, self.count = window, positive, len(every)
        self.observed, self._rounded = observed, observed.rounded()
        self.guards = guard_points(every, window)
        self.centres, self.weights = _group(events, window[0])
        elapsed = events - window[0]
        self.mean = float((observed.times - observed.lows).sum()) / len(events)
        self.span = float(every[-1]) - window[0]
        early = elapsed[min(len(events) // 2, 5) :]
        self.resolvable = 3 / float(early[early > 0][0])
        if len(events) > 2 and events[0] == events[2] < events[-1]:
            self.resolvable = min(self.resolvable, 1 / (events[events > events[0]][0] - events[0]))
        self.found: dict[tuple[int, bool], Solution] = {}

    def pose(
        self, curve: ExponentialCurve, parameters: Parameters, *, grouped: bool = True
    ) -> ExponentialEvents:
        observed = self._rounded if grouped else self.observed
        events = self.centres if grouped else observed.ended
        weights = (self.weights if grouped else np.ones(len(events))) * (not observed.frame)
        posed = parameters, events, self.window, curve, weights, self.guards
        if self.observed.complete:
            return ExponentialEvents(*posed)
        return PartialEvents(*posed, observed=observed)

    def decaying(self, n: int, background: bool) -> Solution:
        """The best fit with no negative rate, fastest component first."""
        if (n, background) not in self.found:
            problem = self._free_problem(n, background, growing=False)
            best = self.best(problem, self.starts(n, background))
            self.found[n, background] = in_order(best, problem.parameters)
        return self.found[n, background]

    def growing(self, n: int, background: bool) -> Solution:
        """The best fit in which a component is free to grow."""
        decays = self.decaying(n, background).values
        rest = self.decaying(n - 1, background).values if n > 1 else np.zeros(int(background))
        share = _NEW_SHARE if n > 1 else 1.0
        starts = [self._adding(rest, n - 1, -pace / self.span, share) for pace in (1, 10)]
        problem = self._free_problem(n, background, growing=True)
        return in_order(self.best(problem, [decays, *starts]), problem.parameters)

    def starts(self, n: int, background: bool) -> Iterator[Floats]:
        if n == 1 and not background:
            yield self._adding(np.empty(0), 0, 1 / self.mean, 1.0)
            return
        if background:
            flat = self.count / (self.window[1] - self.window[0])
            yield np.r_[self.decaying(n, False).values * np.tile([0.9, 1], n), 0.1 * flat]
        rest = self.decaying(n - 1, background).values if n > 1 else np.array([flat])
        slowest = 0.5 / self.span if n > 1 else 2 / self.span
        fastest = max(self.resolvable / 3, slowest)
        steps = math.ceil(math.log(fastest / slowest, _RATE_STEP))
        for rate in np.geomspace(slowest, fastest, min(steps, _MOST_RATE_STEPS) + 1).tolist():
            yield self._adding(rest, n - 1, rate, _NEW_SHARE if n > 1 else 0.5)
            if not self.positive and (depth := self._room_below(rest, n - 1, rate)) > 0:
                yield np.insert(rest, 2 * (n - 1), [-depth / 2, rate])

    def within(self, curve: ExponentialCurve, parameters: Parameters, free: Floats) -> Solution:
        """The best fit under the user's settings, given the best fit `free` without them."""
        starts = [free]
        # Any of the free components may be the one that a name stands for.
        for source, target in permutations(parameters.amplitudes.tolist(), 2):
            rest = np.delete(free, [source, source + 1])
            starts.append(np.insert(rest, target, free[source : source + 2]))
        starts += self.starts(curve.n, curve.background)
        wanted = parameters.start.copy()
        for known in parameters.constraints:
            wanted[known.index] = known.value
        imposed = [self._impose(start, wanted, curve, parameters) for start in starts]
        plain = curve.carried(free, curve.origin - self.window[0])
        return self.best(self.pose(curve, parameters), [plain, *imposed])

    def _impose(
        self, start: Floats, wanted: Floats, curve: ExponentialCurve, parameters: Parameters
    ) -> Floats:
        """Put in the wanted values. A component whose rate changes keeps its events."""
        length, moved = self.window[1] - self.window[0], start.copy()
        allowed = np.where(np.isnan(wanted), start, wanted).clip(parameters.lower, parameters.upper)
        for a, k in parameters.components:
            before, after = (decay_moments(float(v[k]), 0.0, length)[0] for v in (start, allowed))
            moved[[a, k]] = start[a] * before / after, allowed[k]
        return np.where(
            np.isnan(wanted), curve.carried(moved, curve.origin - self.window[0]), wanted
        )

    def best(self, problem: ExponentialEvents, starts: Iterable[Floats]) -> Solution:
        """A few steps from every start, and then all the way from the most promising."""
        parameters = problem.parameters
        clipped = [start.clip(parameters.lower, parameters.upper) for start in starts]
        valid = [start for start in clipped if problem.loss(start) < math.inf]
        if not valid:
            return Solution(clipped[0], math.inf)
        trials = [problem.descend(start, _TRIAL_STEPS) for start in valid]
        rank = partial(self._rank, problem.curve)
        trials.sort(key=rank)
        finalists = (
            problem.minimize(trial.values, _FINAL_STEPS) if trial.failure else trial
            for trial in trials[:_FINALISTS]
            if rank(trial) < rank(trials[0]) + _BEHIND
        )
        return min(finalists, key=rank)

    def spike_penalty(self, rates: Floats) -> float:
        """A term that only shapes the very first events, or the gap before them, gains by luck
        or by the clock's rounding. It must gain much more than any other to be believed.
        """
        return _SPIKE_PENALTY if rates.max() > self.resolvable else 0.0

    def _rank(self, curve: ExponentialCurve, solution: Solution) -> float:
        rates = solution.values[curve.rates]
        faults = bool(solution.failure) + bool((np.diff(rates) > 0).any())
        return solution.loss + self.spike_penalty(rates) + _TIE * faults

    def _free_problem(self, n: int, background: bool, *, growing: bool) -> ExponentialEvents:
        curve = ExponentialCurve(n, background, self.window[0])
        parameters = curve.parameters(
            Settings(), nonnegative=True, positive=self.positive, growth=growing
        )
        # On an event at the very start of the window, a spike would grow without end.
        parameters.upper[curve.rates] = 10 * max(self.resolvable, 1 / self.mean)
        return self.pose(curve, parameters)

    def _adding(self, rest: Floats, n: int, rate: float, share: float) -> Floats:
        """One more component, which takes `share` of the events from the `n` in `rest`."""
        area = decay_moments(rate, 0.0, self.window[1] - self.window[0])[0]
        kept, rates = rest * (1 - share), ExponentialCurve(n, False).rates
        kept[rates] = rest[rates]
        return np.insert(kept, 2 * n, [share * self.count / area, rate])

    def _room_below(self, rest: Floats, n: int, rate: float) -> float:
        """The largest amplitude at this rate that can be taken from `rest` without passing 0."""
        curve = ExponentialCurve(n, len(rest) > 2 * n, self.window[0])
        with np.errstate(all="ignore"):
            room = curve.evaluate(self.guards, rest) * np.exp(rate * (self.guards - self.window[0]))
        return float(np.nanmin(room))


def _group(events: Floats, low: float) -> tuple[Floats, Floats]:
    """Neighbouring events at their mean, which is exact wherever one exponential dominates."""
    if len(events) <= 3 * _GROUPS:
        return events, np.ones(len(events))
    elapsed = events - low
    marks = np.r_[np.linspace(0, 1, _GROUPS), np.geomspace(1e-7, 1, _GROUPS)] * elapsed[-1]
    by_count = np.linspace(0, len(events) - 1, _GROUPS).astype(int)
    firsts = np.union1d(elapsed.searchsorted(marks), by_count)
    counts = np.diff(firsts, append=len(events)).astype(float)
    return low + np.add.reduceat(elapsed, firsts) / counts, counts
