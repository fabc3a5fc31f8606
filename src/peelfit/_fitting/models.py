"""The steps of a fit with any model but a sum of exponentials."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from peelfit._data import Flags, Floats
from peelfit._errors import InputError, RowError
from peelfit._fitting.checks import require_enough_points
from peelfit._fitting.methods import method_name, solve
from peelfit._fitting.rescaled import minimize_rescaling
from peelfit._fitting.summary import curve_covariance, summarize
from peelfit._models.base import Model
from peelfit._parameters import Settings
from peelfit._problems.curve import CurveProblem
from peelfit._problems.separable import SeparableProblem
from peelfit._result import Result
from peelfit._solvers.searches import Method
from peelfit._statistics.base import Noise

_TIE = 1e-9  # of the loss: a later start must do better than this to displace an earlier one


def fit_model(
    noise: Noise, model: Model, settings: Settings, method: Method, **facts: Any
) -> Result:
    _check_scale(noise)
    curve, parameters, known, linear, searched = model._pose(noise, settings)
    problem = SeparableProblem(parameters, curve, noise, linear, searched=searched)
    starts = list(_starts(problem, model, known))
    require_enough_points(noise, parameters)
    best, *others = (solve(problem, start, method) for start in starts)
    for other in others:
        best = other if other.loss < best.loss * (1 - _TIE) else best
    covariance = curve_covariance(problem, best)
    return summarize(problem, best, covariance, method=method_name(method), **facts)


def _check_scale(noise: Noise) -> None:
    """A residual sum that underflows would make any curve look exact."""
    largest = np.abs(noise.y).max()
    if not noise.absolute and largest and not 1e-130 < largest < 1e150:
        raise InputError(
            f"the largest y is {largest:g}, too far from 1 for a sum of squares: "
            "change its unit, or give sigma"
        )


def _starts(problem: SeparableProblem, model: Model, known: Floats) -> Iterator[Floats]:
    """The model's starts that have a finite loss. If none has, the first one's fault is raised."""
    faults, proposed = [], 0
    for stand_in in problem.stand_ins():
        for start in model._starts(stand_in, known):
            proposed += 1
            try:
                _require(problem, start, np.isfinite, "try another start, or bounds")
                exact = problem.noise.compiled is not None and problem.data.is_direct
                if not exact and stand_in is not problem:
                    # Far from the data, a variance that follows the curve can excuse any misfit.
                    start = minimize_rescaling(stand_in, start).values
                yield _feasible(problem, start)
            except InputError as fault:
                faults.append(fault)
    if len(faults) == proposed:
        raise faults[0]


def _feasible(problem: SeparableProblem, start: Floats) -> Floats:
    start = problem.feasible(start)
    if math.isfinite(problem.loss(start)):
        return start
    _require(problem, start, problem.noise.admits, problem.noise.domain)
    raise InputError(
        f"the {problem.noise.objective_name} overflows at "
        f"{problem.parameters.describe(start)}: try another start, or larger units"
    )


def _require(
    problem: CurveProblem, start: Floats, test: Callable[[Floats], Flags], remedy: str
) -> None:
    expected = problem.expected(start)
    good = test(expected)
    if not good.all():
        index = int(good.argmin())
        value = "NaN" if math.isnan(expected[index]) else f"{expected[index]:g}"
        cause = f"at {problem.parameters.describe(start)} the model is {value}"
        raise RowError(cause, problem.data.row(index), remedy)
