"""The steps of a fit with `Exponentials`."""

import re
from collections.abc import Sequence

import numpy as np

from peelfit._data import Data, Floats
from peelfit._errors import InputError
from peelfit._exponentials.diagnosis import Sampling, Terms, check_components, list_components
from peelfit._exponentials.engine import Minimum
from peelfit._exponentials.peeling import peel_automatically
from peelfit._exponentials.problem import ExponentialProblem
from peelfit._exponentials.selection import Choice, Trial, choose_model
from peelfit._exponentials.solving import Solved, Solver, in_order
from peelfit._fitting.checks import require_enough_points
from peelfit._fitting.methods import Method, method_name, solve
from peelfit._fitting.summary import curve_covariance, summarize
from peelfit._models.exponentials import MAX_COMPONENTS, Exponentials
from peelfit._parameters import Settings
from peelfit._result import Result
from peelfit._solvers.base import Solution
from peelfit._statistics.base import Statistic


def fit_exponentials(
    data: Data, statistic: Statistic, model: Exponentials, settings: Settings, method: Method
) -> Result:
    solver = Solver(data, statistic, model, settings)
    choice = _choose(solver)
    problem, solution, overflowed = choice.fit
    if overflowed:
        raise InputError(
            f"an amplitude at the origin, x = {problem.curve.origin:g}, is too large or small to "
            f"be stated: set the origin near the data, which start at {solver.scale.first:g}"
        )
    if method_name(method) != "default":
        solution = solve(problem, _method_start(problem, solution), method, best=solution)
        solution = in_order(solution, problem.parameters)
    covariance = curve_covariance(problem, solution)
    terms = Terms(problem.parameters, solution.values, covariance)
    first, span = solver.scale.first, solver.scale.span
    sampling = Sampling(first - problem.curve.origin, solver.engine.first_gap * span, span)
    return summarize(
        problem,
        solution,
        covariance,
        method=method_name(method),
        warnings=check_components(terms, sampling) + choice.warnings,
        origin=problem.curve.origin,
        components=list_components(terms),
        candidates=choice.candidates,
    )


def models_to_try(model: Exponentials, settings: Settings) -> tuple[Sequence[int], Sequence[bool]]:
    """The numbers of components and the backgrounds. A parameter that is named must exist."""
    names = settings.names
    if model.background is None:
        backgrounds = [True] if "c" in names else [False, True]
    else:
        backgrounds = [bool(model.background)]
    if model.n is not None:
        return [model.n], backgrounds
    numbered = [re.fullmatch(r"\D+([1-9])", str(name)) for name in names]
    fewest = max((int(match[1]) for match in numbered if match), default=1)
    return range(fewest, MAX_COMPONENTS + 1), backgrounds


def _choose(solver: Solver) -> Choice[Solved]:
    orders, backgrounds = models_to_try(solver.model, solver.settings)
    simplest = solver.parameters(orders[0], backgrounds[0])
    spare = require_enough_points(solver.data, solver.statistic, simplest, solver.engine.distinct)
    if len(orders) == len(backgrounds) == 1:
        return Choice(solver.solve(orders[0], backgrounds[0], simplest), (), [])

    def attempt(n: int, background: bool) -> Trial[Solved] | None:
        parameters = solver.parameters(n, background)
        if len(parameters.names) - len(simplest.names) > spare:
            return None
        problem, solution, _ = solved = solver.solve(n, background, parameters)
        objective = solution.loss
        if problem.statistic.name == "pearson":
            expected = problem.expected(solution.values)
            objective = problem.statistic.objective(expected) + problem.penalty(solution.values)
        return Trial(n, background, solution.loss, objective, problem.dof, solved)

    return choose_model(attempt, orders, backgrounds, solver.evidence)


def _method_start(problem: ExponentialProblem, best: Solution) -> Floats:
    """The user's start, completed by automatic peeling, as PEEL does it."""
    parameters = problem.parameters
    engine, curve = problem.engine, problem.curve
    peeled = peel_automatically(engine.u, engine.y, curve.n, background=curve.background)
    minimum = Minimum(0.0, list(peeled.rates), [*peeled.amplitudes, peeled.constant])
    guess = problem.solution(minimum).values
    if problem.loss(guess) == np.inf:
        guess = best.values
    return np.where(np.isnan(parameters.start), guess, parameters.start)
