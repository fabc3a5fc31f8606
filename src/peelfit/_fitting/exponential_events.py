"""The steps of a fit of events with `Exponentials`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning, InputError
from peelfit._exponentials.diagnosis import Sampling, Terms, check_components, count_unresolved
from peelfit._exponentials.event_search import EventSearch
from peelfit._exponentials.evidence import Evidence
from peelfit._exponentials.growth import required_gain
from peelfit._exponentials.ordering import in_order
from peelfit._exponentials.origin import choose_origin, overflows
from peelfit._exponentials.selection import Choice, Trial, choose_model
from peelfit._fitting.exponentials import models_to_try
from peelfit._fitting.likelihood import examine, summarize_maximum
from peelfit._fitting.methods import solve
from peelfit._models.exponentials import ExponentialCurve, Exponentials
from peelfit._parameters import Parameters, Role, Settings
from peelfit._problems.events.exponential import ExponentialEvents
from peelfit._problems.events.observations import Observations
from peelfit._result import Result
from peelfit._solvers.base import Solution
from peelfit._solvers.searches import Method

_COARSE = 0.3  # lifetimes in a tick of the clock, at which the bias nears 1%
_WIDEST_SCALE = 1e60  # beyond it the third power of a time leaves the range of numbers

_Solved = tuple[ExponentialEvents, Solution]


def fit_exponential_events(
    observed: Observations,
    model: Exponentials,
    settings: Settings,
    method: Method,
    warnings: list[FitWarning],
) -> Result:
    _check_events(observed)
    solver = _Solver(observed, model, settings)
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
    maximum.warnings.extend(_check_rate(problem, solution.values))
    doubts = check_components(terms, _sampling(problem))
    if len(solution.values) == 2:  # the events themselves prove a lone component, however few
        doubts = [doubt for doubt in doubts if doubt.code != "insignificant-component"]
    return summarize_maximum(
        maximum,
        method,
        warnings=[*doubts, *choice.warnings, *warnings],
        model=problem.curve.description,
        origin=problem.curve.origin,
        _terms=terms,
        candidates=tuple(
            replace(other, objective=solution.loss) if other.chosen else other
            for other in choice.candidates
        ),
    )


def _sampling(problem: ExponentialEvents) -> Sampling:
    events, (low, high) = problem.events, problem.window
    # A component that is gone by the third event rests on nothing.
    first_gap = float(events[min(2, len(events) // 2)] - low)
    return Sampling(low - problem.curve.origin, first_gap, high - low)


def _check_rate(problem: ExponentialEvents, values: Floats) -> Iterator[FitWarning]:
    if problem.touches_zero(values):
        yield FitWarning(
            "at-edge",
            "The fitted rate is pressed against zero, where terms of opposite sign cancel, so the "
            "errors are only a guide. Quote profile intervals, or ask for positive amplitudes.",
        )
    gaps = np.diff(problem.events)
    framed = problem.observed is not None and problem.observed.frame
    if not framed and np.count_nonzero(gaps) < len(gaps) / 2 and gaps.any():
        tick = gaps[gaps > 0].min()
        if tick * np.abs(values[problem.curve.rates]).max() > _COARSE:
            yield FitWarning(
                "coarse-times",
                f"The times are rounded to steps of {tick:.3g}, which is coarse for the shortest "
                "lifetime and biases it. Give that step as frame (--frame).",
            )


class _Solver:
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

    def solve(self, n: int, background: bool) -> _Solved:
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

    def _finish(self, free: Solution, *, growing: bool) -> _Solved:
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


def _check_events(observed: Observations) -> None:
    events, window = observed.ended, observed.window
    if window[0] == -math.inf:
        raise InputError("exponentials need a window with a finite start")
    reach = float(events[-1]) - window[0]
    if reach == 0 or (observed.times == observed.lows).all():
        raise InputError(f"every event is at the window's start, {window[0]:g}: no rate fits that")
    if not 1 / _WIDEST_SCALE < reach < _WIDEST_SCALE:
        raise InputError(f"the times are of the order of {reach:.0e}: give them in another unit")


def _choose(solver: _Solver) -> Choice[_Solved]:
    orders, backgrounds = models_to_try(solver.model, solver.settings)
    if solver.window[1] == math.inf:
        if all(backgrounds):
            raise InputError(
                "a flat background needs a window with a finite end, and no censored times"
            )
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
        rates = solution.values[problem.curve.rates]
        loss = solution.loss - first[1].loss + solver.search.spike_penalty(rates)
        unresolved = n
        if solution.loss < math.inf:
            terms = Terms(
                problem.parameters, solution.values, examine(problem, solution).covariance
            )
            unresolved = count_unresolved(terms, _sampling(problem))
        grows = bool(rates.min() < 0)
        return Trial(
            n,
            background,
            loss,
            solution.loss,
            dof,
            solved,
            grows,
            unresolved,
            slowest=float(rates.min()),
        )

    return choose_model(attempt, orders, backgrounds, Evidence(solver.events, True))
