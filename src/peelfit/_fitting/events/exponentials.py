"""The steps of a fit of events with `Exponentials`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning, InputError
from peelfit._exponentials.diagnosis import Sampling, check_components, count_unresolved
from peelfit._exponentials.events.solver import EventFit, EventSolver
from peelfit._exponentials.evidence import Evidence
from peelfit._exponentials.ordering import in_order
from peelfit._exponentials.selection import Choice, Trial, choose_model
from peelfit._exponentials.terms import Terms
from peelfit._fitting.events.summary import summarize_events
from peelfit._fitting.exponentials import models_to_try
from peelfit._fitting.likelihood import examine
from peelfit._fitting.methods import solve
from peelfit._models.exponentials import Exponentials
from peelfit._parameters import Settings
from peelfit._problems.events.exponential import ExponentialEvents
from peelfit._problems.events.observations import Observations
from peelfit._result import Result
from peelfit._solvers.searches import Method

_COARSE = 0.3  # lifetimes in a tick of the clock, at which the bias nears 1%
_WIDEST_SCALE = 1e60  # beyond it the third power of a time leaves the range of numbers


def fit_exponential_events(
    observed: Observations,
    model: Exponentials,
    settings: Settings,
    method: Method,
    warnings: list[FitWarning],
) -> Result:
    _check_events(observed)
    solver = EventSolver(observed, model, settings)
    choice = _choose(solver)
    problem, solution = choice.fit
    solution = in_order(problem.minimize(solution.values), problem.parameters)
    if solver.may_grow:  # intervals may reach into growth, even where the fit is a decay
        curve = problem.curve
        parameters = solver.parameters(curve.n, curve.background, growing=True)
        problem = replace(problem, parameters=parameters)
    if method is not None:
        solution = solve(problem, problem.parameters.start_or(solution.values), method)
        solution = in_order(solution, problem.parameters)
    maximum = examine(problem, solution)
    terms = Terms(problem.parameters, solution.values, maximum.covariance)
    maximum.warnings.extend(_check_rate(problem, solution.values))
    doubts = check_components(terms, _sampling(problem))
    if len(solution.values) == 2:  # the events themselves prove a lone component, however few
        doubts = [doubt for doubt in doubts if doubt.code != "insignificant-component"]
    return summarize_events(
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


def _check_events(observed: Observations) -> None:
    events, window = observed.ended, observed.window
    if window[0] == -math.inf:
        raise InputError("exponentials need a window with a finite start")
    reach = float(events[-1]) - window[0]
    if reach == 0 or (observed.times == observed.lows).all():
        raise InputError(f"every event is at the window's start, {window[0]:g}: no rate fits that")
    if not 1 / _WIDEST_SCALE < reach < _WIDEST_SCALE:
        raise InputError(f"the times are of the order of {reach:.0e}: give them in another unit")


def _choose(solver: EventSolver) -> Choice[EventFit]:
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

    def attempt(n: int, background: bool) -> Trial[EventFit] | None:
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
        return Trial(
            n,
            background,
            loss,
            solution.loss,
            dof,
            solved,
            grows=bool(rates.min() < 0),
            unresolved=unresolved,
            slowest=float(rates.min()),
        )

    return choose_model(attempt, orders, backgrounds, Evidence(solver.events, True))
