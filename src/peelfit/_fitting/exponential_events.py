"""The steps of a fit of events with `Exponentials`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning, InputError
from peelfit._exponentials.diagnosis import Sampling, Terms, check_components
from peelfit._exponentials.event_search import EventSearch, event_parameters
from peelfit._exponentials.evidence import Evidence
from peelfit._exponentials.origin import choose_origin, overflows
from peelfit._exponentials.selection import Choice, Trial, choose_model
from peelfit._exponentials.solving import in_order
from peelfit._fitting.exponentials import models_to_try
from peelfit._fitting.likelihood import examine, summarize_maximum
from peelfit._fitting.methods import Method, solve
from peelfit._models.exponentials import ExponentialCurve, Exponentials
from peelfit._parameters import Parameters, Settings
from peelfit._problems.exponential_events import ExponentialEvents, carry
from peelfit._result import Result
from peelfit._solvers.base import Solution

_SIGNIFICANT_GROWTH = 9.0  # three standard deviations, as for curves
_COARSE = 0.3  # lifetimes in a tick of the clock, at which the bias nears 1%
_WIDEST_SCALE = 1e60  # beyond it the third power of a time leaves the range of numbers

_Solved = tuple[ExponentialEvents, Solution]


def fit_exponential_events(
    events: Floats,
    window: tuple[float, float],
    model: Exponentials,
    settings: Settings,
    method: Method,
    warnings: list[FitWarning],
) -> Result:
    _check_events(events, window)
    solver = _Solver(events, window, model, settings)
    choice = _choose(solver)
    problem, solution = choice.fit
    solution = in_order(problem.minimize(solution.values), problem.parameters)
    if solver.may_grow:  # intervals may reach into growth, even where the fit is a decay
        curve = problem.curve
        parameters = solver.parameters(curve.n, curve.background, growing=True)
        problem = replace(problem, parameters=parameters)
    if method is not None:
        given = problem.parameters.start
        solution = solve(problem, np.where(np.isnan(given), solution.values, given), method)
        solution = in_order(solution, problem.parameters)
    maximum = examine(problem, solution)
    terms = Terms(problem.parameters, solution.values, maximum.covariance)
    # A component that is gone by the third event rests on nothing.
    first_gap = float(events[min(2, len(events) // 2)] - window[0])
    span = window[1] - window[0]
    sampling = Sampling(window[0] - problem.curve.origin, first_gap, span)
    maximum.warnings.extend(_check_rate(problem, solution.values))
    return summarize_maximum(
        maximum,
        method,
        warnings=[*check_components(terms, sampling), *choice.warnings, *warnings],
        model=problem.curve.description,
        origin=problem.curve.origin,
        _terms=terms,
        candidates=tuple(
            replace(other, objective=solution.loss) if other.chosen else other
            for other in choice.candidates
        ),
    )


def _check_rate(problem: ExponentialEvents, values: Floats) -> Iterator[FitWarning]:
    if problem.touches_zero(values):
        yield FitWarning(
            "at-edge",
            "The fitted rate is pressed against zero, where terms of opposite sign cancel, so the "
            "errors are only a guide. Quote profile intervals, or ask for positive amplitudes.",
        )
    gaps = np.diff(problem.events)
    if np.count_nonzero(gaps) < len(gaps) / 2 and gaps.any():
        tick = gaps[gaps > 0].min()
        if tick * np.abs(values[1::2]).max() > _COARSE:
            yield FitWarning(
                "coarse-times",
                f"The times are rounded to steps of {tick:.3g}, which is coarse for the shortest "
                "lifetime and biases it. Count the events at each step, and fit the counts with "
                "the poisson statistic.",
            )


class _Solver:
    """Solves one list of events for any n, sharing the search between them."""

    def __init__(
        self, events: Floats, window: tuple[float, float], model: Exponentials, settings: Settings
    ) -> None:
        self.events, self.window, self.model, self.settings = events, window, model, settings
        self.search = EventSearch(events, window, model.positive)
        self.may_grow = model.growth and window[1] < math.inf

    def parameters(self, n: int, background: bool, *, growing: bool = False) -> Parameters:
        curve, positive = ExponentialCurve(n, background), self.model.positive
        asked = any(value < 0 for value in self._given_rates(curve))
        return event_parameters(curve, self.settings, positive=positive, growing=growing or asked)

    def solve(self, n: int, background: bool) -> _Solved:
        """Decays come first. Growth must fit significantly better, or a decay must run to 0."""
        problem, decays = self._finish(self.search.decaying(n, background), growing=False)
        if not self.may_grow:
            return problem, decays
        free = self.search.growing(n, background)
        ran_to_zero = (decays.values[1::2][problem.parameters.free[1::2]] == 0).any()
        needed = 0.0 if ran_to_zero else _SIGNIFICANT_GROWTH
        if ran_to_zero or free.loss < self.search.decaying(n, background).loss - needed / 2:
            grown = self._finish(free, growing=True)
            if grown[1].loss < decays.loss - needed:
                return grown
        return problem, decays

    def _given_rates(self, curve: ExponentialCurve) -> list[float]:
        open_ = event_parameters(curve, self.settings, positive=False, growing=True)
        return open_.start[1::2].tolist() if self.may_grow else []

    def _finish(self, free: Solution, *, growing: bool) -> _Solved:
        """The fit to the grouped events under the user's settings, scored on each event."""
        n, background = divmod(len(free.values), 2)
        curve = ExponentialCurve(n, bool(background), self._origin(free.values))
        parameters = self.parameters(n, bool(background), growing=growing)
        if self.settings.names:
            start = self.search.within(curve, parameters, free.values).values
        else:
            start = carry(free.values, curve.origin - self.window[0])
        grouped = self.search.pose(curve, parameters)
        problem = replace(grouped, events=self.events, weights=np.ones(len(self.events)))
        loss = problem.loss(start)
        for _ in range(20):
            if loss < math.inf:
                break
            # Between the groups, a negative term may have taken the rate below 0.
            start[::2] *= np.where(start[::2] < 0, 0.9, 1.0)
            start = start.clip(parameters.lower, parameters.upper)
            loss = problem.loss(start)
        return problem, Solution(start, loss)

    def _origin(self, values: Floats) -> float:
        low, last = self.window[0], min(self.window[1], 2 * self.events[-1] - self.window[0])
        terms = list(zip(values[::2].tolist(), values[1::2].tolist(), strict=False))
        if self.model.origin is None:
            # An amplitude that the user has named must keep its meaning, whatever the rates.
            named = any(name.startswith("a") for name in self.settings.names)
            # Second derivatives square the amplitude, so only half the range of numbers is safe.
            doubled = [(amplitude, 2 * rate) for amplitude, rate in terms]
            return choose_origin(low, float(last), () if named else doubled)
        if overflows(terms, low - self.model.origin):
            raise InputError(
                f"an amplitude at the origin, x = {self.model.origin:g}, is too large or small to "
                f"be stated: set the origin near the window, which starts at {low:g}"
            )
        return self.model.origin


def _check_events(events: Floats, window: tuple[float, float]) -> None:
    if window[0] == -math.inf:
        raise InputError("exponentials need a window with a finite start")
    reach = float(events[-1]) - window[0]
    if reach == 0:
        raise InputError(f"every event is at the window's start, {window[0]:g}: no rate fits that")
    if not 1 / _WIDEST_SCALE < reach < _WIDEST_SCALE:
        raise InputError(f"the times are of the order of {reach:.0e}: give them in another unit")


def _choose(solver: _Solver) -> Choice[_Solved]:
    orders, backgrounds = models_to_try(solver.model, solver.settings)
    if solver.window[1] == math.inf:
        if all(backgrounds):
            raise InputError("a flat background needs a window with a finite end")
        backgrounds = [False]
    count, simplest = len(solver.events), solver.parameters(orders[0], backgrounds[0])
    # The number of events is one measurement, and each time is another.
    spare = count + 1 + len(simplest.constraints) - int(simplest.free.sum())
    if spare < 0:
        raise InputError(f"too few events: {count} for {simplest.free.sum()} free parameters")
    solve_for = cache(solver.solve)
    first = solve_for(orders[0], backgrounds[0])
    if first[1].loss == math.inf:
        raise InputError(
            "no allowed parameters give a rate that is positive at every event and nowhere "
            f"negative, such as {simplest.describe(first[1].values)}: check what is fixed, "
            "and the bounds"
        )
    if len(orders) == len(backgrounds) == 1:
        return Choice(first, (), [])

    def attempt(n: int, background: bool) -> Trial[_Solved] | None:
        if 2 * n + background - len(simplest.names) > spare:
            return None
        problem, solution = solved = solve_for(n, background)
        dof = count + 1 - int(problem.parameters.free.sum())
        # Only differences of -2 ln L mean anything: its size is no sign of a poor fit.
        loss = solution.loss - first[1].loss + solver.search.handicap(solution.values)
        return Trial(n, background, loss, solution.loss, dof, solved)

    return choose_model(attempt, orders, backgrounds, Evidence(solver.events, True))
