"""The steps of a fit with `Exponentials`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._exponentials.diagnosis import Sampling, check_components, count_unresolved, one_sided
from peelfit._exponentials.engine import Minimum
from peelfit._exponentials.ordering import in_order
from peelfit._exponentials.peeling.automatic import peel_automatically
from peelfit._exponentials.problem import ExponentialProblem
from peelfit._exponentials.response_checks import check_response, settle_on
from peelfit._exponentials.selection import Choice, Trial, choose_model, is_meaningless
from peelfit._exponentials.solvers.base import Solved, Solver
from peelfit._exponentials.solvers.choice import choose_solver
from peelfit._exponentials.solvers.onset import sampling_after
from peelfit._exponentials.terms import Terms
from peelfit._exponentials.units import to_user
from peelfit._fitting.checks import (
    fitted_pattern,
    ordered_residuals,
    require_enough_points,
    unexplained_misfit,
)
from peelfit._fitting.exact import leaves_no_scatter
from peelfit._fitting.methods import method_name, solve
from peelfit._fitting.summary import appraise, summarize
from peelfit._models.exponentials import MAX_COMPONENTS, Exponentials, fewest_components
from peelfit._models.response import Response
from peelfit._parameters import Settings
from peelfit._problems.correcting import stand_in
from peelfit._problems.curve import CurveProblem
from peelfit._record import Rival
from peelfit._result import Result
from peelfit._solvers.base import Solution
from peelfit._solvers.searches import Method
from peelfit._statistics.base import Noise
from peelfit._uncertainty.pattern import starts_noisy

_MOST_FORMS = 3  # that are tried in turn for their slopes, where x has errors


class _Fit(NamedTuple):
    solved: Solved
    terms: Terms | None = None  # of a valid fit that was compared with others


def fit_exponentials(
    noise: Noise,
    model: Exponentials,
    settings: Settings,
    method: Method,
    irf: Response | ArrayLike | None = None,
    **facts: Any,
) -> Result:
    irf = settle_on(irf, noise.data)
    solver = choose_solver(noise, model, settings, irf)
    choice = _choose(solver)
    problem, solution = _usable(solver.finish(choice.fit.solved), solver)
    if method is not None:
        solution = solve(problem, _method_start(problem, solution), method, best=solution)
        solution = in_order(solution, problem.parameters)
    covariance, summed = appraise(problem, solution)
    terms = Terms(problem.parameters, solution.values, covariance)
    sampling, judged = _sampling(problem, solution, solver), terms
    if leaves_no_scatter(problem):  # one warning explains the missing errors, and all that follows
        judged = Terms(problem.parameters, solution.values, np.zeros(covariance.shape))
    warnings = check_components(judged, sampling) + choice.warnings
    if irf is not None:
        warnings[:0] = check_response(irf, problem, solution, covariance)
    return summarize(
        problem,
        solution,
        covariance,
        method=method_name(method),
        warnings=warnings,
        summed=summed,
        origin=_origin(problem),
        _terms=terms,
        _sampling=sampling,
        _response=irf,
        _rivals=_rivals(choice),
        candidates=choice.candidates,
        **facts,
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
    return range(fewest_components(names), MAX_COMPONENTS + 1), backgrounds


def _choose(solver: Solver) -> Choice[_Fit]:
    orders, backgrounds = models_to_try(solver.model, solver.settings)
    simplest = solver.parameters(orders[0], backgrounds[0])
    spare = require_enough_points(solver.noise, simplest, solver.extent.distinct)
    exact = not solver.noise.absolute and len(solver.noise.y) == len(simplest.free_names)
    if exact or len(orders) == len(backgrounds) == 1:
        return Choice(_Fit(solver.solve(orders[0], backgrounds[0], simplest)), (), [])

    if solver.noise.data.x_sigma is not None:
        return _choose_with_errors_in_x(solver, orders[0], backgrounds[-1 if spare else 0])

    def attempt(n: int, background: bool) -> Trial[_Fit] | None:
        parameters = solver.parameters(n, background)
        if len(parameters.names) - len(simplest.names) > spare or not solver.can_gain(n):
            return None
        trial = _trial(solver, n, background, solver.solve(n, background, parameters))
        if trial.grows and is_meaningless(trial):  # it must not take sound decays down with it
            decays = _trial(solver, n, background, solver.decaying(n, background, parameters))
            return trial if decays.unresolved else decays
        return trial

    return choose_model(
        attempt,
        orders,
        backgrounds,
        solver.evidence,
        solver.patience,
        through_response=solver.through_response,
    )


def _choose_with_errors_in_x(solver: Solver, n: int, background: bool) -> Choice[_Fit]:
    """Compare the models under the weights that the slopes of the best one give.

    By orthogonal distance, a needless term would pay its way by making the curve steep wherever
    a point lies off it.
    """
    fits: dict[tuple[int, bool], Solved] = {}
    choice, form = None, (n, background)
    while form not in fits:
        fits[form] = solved = solver.solve(*form, solver.parameters(*form))
        if solved.solution.loss == math.inf or len(fits) > _MOST_FORMS:
            break
        weighted = stand_in(solved.problem, solved.solution.values)
        choice = _choose(choose_solver(weighted, solver.model, solver.settings, None))
        form = next((each.n, each.background) for each in choice.candidates if each.chosen)
    return choice._replace(fit=_Fit(fits[form])) if choice else Choice(_Fit(fits[form]), (), [])


def _trial(solver: Solver, n: int, background: bool, solved: Solved) -> Trial[_Fit]:
    problem, solution, dof = solved.problem, solved.solution, solved.problem.dof
    if solution.loss == math.inf or solved.overflowed:
        return Trial(n, background, solution.loss, solution.loss, dof, _Fit(solved), unresolved=n)
    covariance, summed = appraise(problem, solution)
    terms = Terms(problem.parameters, solution.values, covariance)
    sampling = _sampling(problem, solution, solver)
    unresolved = count_unresolved(terms, sampling)
    excess, limits = 1.0, one_sided(terms, sampling) if unresolved else []
    if not problem.noise.absolute:
        expected, pattern = fitted_pattern(problem, solution.values, summed)
        excess = pattern.noise_excess()
        # Where the first points are the noisiest, a term that only they show proves nothing.
        if limits and starts_noisy(ordered_residuals(problem, expected)):
            limits = []
    return Trial(
        n,
        background,
        solution.loss,
        problem.objective(solution),
        dof,
        _Fit(solved, terms),
        grows=min(terms.rates) < 0,
        unresolved=unresolved,
        structure=solved.structure,
        noise_excess=excess,
        slowest=min(terms.rates),
        unexplained=unexplained_misfit(problem, solution) if solver.through_response else 0.0,
        one_sided=unresolved - count_unresolved(terms, sampling, but=limits) if limits else 0,
    )


def _rivals(choice: Choice[_Fit]) -> tuple[Rival, ...]:
    rivals = []
    for (solved, terms), gain in choice.fuller:
        if terms is not None:
            rivals.append(Rival(solved.problem, solved.solution, terms.covariance, terms, gain))
    return tuple(rivals)


def _origin(problem: CurveProblem) -> float | None:
    return getattr(problem.curve, "origin", None)


def _sampling(problem: CurveProblem, solution: Solution, solver: Solver) -> Sampling:
    if solver.model.onset:
        return sampling_after(float(solution.values[-1]), problem.data.axis)
    origin, (first, span, first_gap, _) = _origin(problem), solver.extent
    lead = 0.0 if origin is None else first - origin
    return Sampling(lead, first_gap, span, solver.through_response)


def _usable(solved: Solved, solver: Solver) -> tuple[CurveProblem, Solution]:
    if solved.overflowed:
        raise InputError(
            "an amplitude at the origin is too large or too small to be stated: set the origin "
            f"near the data, which start at x = {solver.extent.first:.15g}"
        )
    if solved.solution.loss == math.inf:
        raise InputError(
            "no allowed parameters give a valid curve: it overflows, or expects no counts where "
            "there are some. Allow a background, or check what is fixed and the bounds"
        )
    return solved.problem, solved.solution


def _method_start(problem: CurveProblem, best: Solution) -> Floats:
    """The user's start, completed by automatic peeling as PEEL does it, or else by the search."""
    guess = best.values
    if isinstance(problem, ExponentialProblem):
        engine, curve = problem.engine, problem.curve
        peeled = peel_automatically(engine.u, engine.y, curve.n, background=curve.background)
        minimum = Minimum(0.0, list(peeled.rates), [*peeled.amplitudes, peeled.constant])
        values = to_user(minimum, curve, problem.scale, problem.parameters)
        guess = values if problem.loss(values) < math.inf else guess
    return problem.parameters.start_or(guess)
