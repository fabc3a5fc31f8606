"""The choice of solver: the default one, or a method of the source programs."""

import math
from dataclasses import replace

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._exponentials.evidence import ROUNDING
from peelfit._problems.base import Problem
from peelfit._problems.curve import CurveProblem
from peelfit._problems.likelihood import LikelihoodProblem
from peelfit._solvers.base import Solution
from peelfit._solvers.searches import METHODS, Method, Search
from peelfit._solvers.searches.hooke_jeeves import HookeJeeves, hooke_jeeves
from peelfit._solvers.searches.malik import Malik, malik
from peelfit._solvers.searches.shuffle import Shuffle, shuffle
from peelfit._solvers.searches.walk import LossScale

_STALLED = 0.5  # standard deviations between a search's end and the minimum
_EXACT = 1e-8  # residuals below this share of the spread of y are not taken for noise
_REMEDIES = {
    "malik": "other steps or a nearer start",
    "shuffle": "a lower tolerance and a start with the right signs",
    "hooke-jeeves": "a lower tolerance or a nearer start",
}


def method_name(method: Method) -> str:
    """The name for reports. An unknown method is refused."""
    return "default" if method is None else _settings(method).name


def solve(
    problem: Problem, start: Floats, method: Method, best: Solution | None = None
) -> Solution:
    """The minimum near `start`, by the chosen method.

    `best` is a minimum that is already known. A search that ends well above it has failed.
    """
    if method is None:
        return problem.minimize(start)
    settings, scale = _settings(method), _loss_scale(problem)
    match settings:
        case Malik():
            solution = malik(problem.loss, start, problem.parameters, settings, scale)
        case Shuffle():
            solution = shuffle(problem.loss, start, problem.parameters, settings, scale)
        case HookeJeeves():
            solution = hooke_jeeves(problem.loss, start, problem.parameters, settings, scale)
    if solution.failure:
        return solution
    return replace(solution, failure=_stall(problem, solution, best, scale, settings.name))


def _settings(method: str | Search) -> Search:
    if isinstance(method, Search):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(
            f"unknown method {method!r:.60}: choose from {', '.join(METHODS)}, "
            "or leave it out for the default solver"
        )
    return METHODS[method]()


def _loss_scale(problem: Problem) -> LossScale:
    if not isinstance(problem, CurveProblem):
        return LossScale()
    y = problem.noise.whitened_y
    resolution = max(_EXACT * float(np.ptp(y)), ROUNDING * float(np.abs(y).max()))
    return LossScale(problem.dof, problem.noise.absolute, resolution * resolution)


def _stall(
    problem: Problem, solution: Solution, best: Solution | None, scale: LossScale, name: str
) -> str | None:
    """Why the end of a search is no minimum, if it is not.

    A search along the axes cannot tell the floor of a narrow valley from its lowest point. The
    default solver can, so it is asked how much is left to gain. Its answer is not used otherwise.
    """
    check = problem.minimize(solution.values)
    if isinstance(problem, LikelihoodProblem):
        check = problem.refine(check)  # which also finds the way off a saddle
    lowest = min(check.loss, math.inf if best is None else best.loss)
    if solution.loss - lowest > _STALLED**2 * scale.variance(lowest):
        return (
            f"the {name} search stalled at {solution.loss:.6g}, and the default solver reaches "
            f"{lowest:.6g}: use that solver, or {_REMEDIES[name]}"
        )
    if check.failure:
        return f"the {name} search stopped where the default solver fails too: {check.failure}"
    return None
