"""The best fit of events with a given number of components, under the user's settings."""

import math
from functools import partial

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._exponentials.events.search import EventSearch
from peelfit._exponentials.growth import required_gain
from peelfit._exponentials.origin import choose_origin, overflows
from peelfit._models.exponentials import ExponentialCurve, Exponentials
from peelfit._parameters import Parameters, Role, Settings
from peelfit._problems.events.exponential import ExponentialEvents
from peelfit._problems.events.observations import Observations
from peelfit._solvers.base import Solution

EventFit = tuple[ExponentialEvents, Solution]


class EventSolver:
    """Solves one list of events for any n, sharing the search between them."""

    def __init__(self, observed: Observations, model: Exponentials, settings: Settings) -> None:
        self.events, self.window = observed.ended, observed.window
        self.model, self.settings = model, settings
        self.search = EventSearch(observed, model.positive)
        self.may_grow = model.growth and self.window[1] < math.inf

    def parameters(self, n: int, background: bool, *, growing: bool = False) -> Parameters:
        pose = partial(ExponentialCurve(n, background).parameters, self.settings, nonnegative=True)
        if self.may_grow and not growing:
            open_ = pose(positive=False, growth=True)
            growing = bool((open_.start[open_.rates] < 0).any())
        return pose(positive=self.model.positive, growth=growing)

    def solve(self, n: int, background: bool) -> EventFit:
        """Decays come first. Growth must fit significantly better, or a decay must run to 0."""
        problem, decays = self._finish(self.search.decaying(n, background), growing=False)
        if not self.may_grow:
            return problem, decays
        free = self.search.growing(n, background)
        ran_to_zero = bool(
            ((decays.values == 0) & problem.parameters.free)[problem.curve.rates].any()
        )
        needed = required_gain(decay_ran_to_zero=ran_to_zero)
        if ran_to_zero or free.loss < self.search.decaying(n, background).loss - needed / 2:
            grown = self._finish(free, growing=True)
            if grown[1].loss < decays.loss - needed:
                return grown
        return problem, decays

    def _finish(self, free: Solution, *, growing: bool) -> EventFit:
        """The fit to the grouped events under the user's settings, scored on each event."""
        n, background = divmod(len(free.values), 2)
        parameters = self.parameters(n, bool(background), growing=growing)
        curve = ExponentialCurve(n, bool(background), self._origin(parameters, free.values))
        if self.settings.names:
            start = self.search.within(curve, parameters, free.values).values
        else:
            start = curve.carried(free.values, curve.origin - self.window[0])
        problem = self.search.pose(curve, parameters, grouped=False)
        loss = problem.loss(start)
        for _ in range(20):
            if loss < math.inf:
                break
            # Between the groups, a negative term may have taken the rate below 0.
            start[parameters.heights] *= np.where(start[parameters.heights] < 0, 0.9, 1.0)
            start = start.clip(parameters.lower, parameters.upper)
            loss = problem.loss(start)
        return problem, Solution(start, loss)

    def _origin(self, parameters: Parameters, values: Floats) -> float:
        low, last = self.window[0], min(self.window[1], 2 * self.events[-1] - self.window[0])
        terms = [(float(values[a]), float(values[k])) for a, k in parameters.components]
        if self.model.origin is None:
            # An amplitude that the user has named must keep its meaning, whatever the rates.
            named = Role.AMPLITUDE in parameters.named_roles(self.settings)
            # Second derivatives square the amplitude, so only half the range of numbers is safe.
            doubled = [(amplitude, 2 * rate) for amplitude, rate in terms]
            return choose_origin(low, float(last), () if named else doubled)
        if overflows(terms, low - self.model.origin):
            raise InputError(
                f"an amplitude at the origin, x = {self.model.origin:g}, is too large or small to "
                f"be stated: set the origin near the window, which starts at {low:g}"
            )
        return self.model.origin
