"""The steps of a fit with any model but a sum of exponentials."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from peelfit._data import Flags, Floats
from peelfit._errors import InputError, RowError
from peelfit._fitting.checks import require_enough_points
from peelfit._fitting.methods import method_name, solve
from peelfit._fitting.minima import accept_plateau, best_minimum, check_flip_flop, check_rivals
from peelfit._fitting.summary import curve_covariance, summarize
from peelfit._models.base import Model
from peelfit._models.search.model import Searching
from peelfit._parameters import Settings
from peelfit._problems.curve import CurveProblem
from peelfit._problems.separable import SeparableProblem
from peelfit._result import Result
from peelfit._solvers.base import Solution
from peelfit._solvers.searches import Method
from peelfit._statistics.base import Noise

Propose: TypeAlias = Callable[[SeparableProblem], Iterable[Floats]]


def fit_model(
    noise: Noise, model: Model, settings: Settings, method: Method, **facts: Any
) -> Result:
    _check_scale(noise)
    curve, parameters, known, linear, searched = model._pose(noise, settings)
    problem = SeparableProblem(parameters, curve, noise, linear, searched=searched)
    require_enough_points(noise, parameters)
    found = _minima(problem, model, known, method)
    best = best_minimum(problem, found)
    if best.idle and isinstance(model, Searching) and np.isnan(known[~linear]).any():
        best, covariance = accept_plateau(problem, best)
    else:
        covariance = curve_covariance(problem, best)
    errors = np.array(parameters.errors(covariance))
    warnings = list(check_rivals(problem, best, found, errors))
    if isinstance(model, Searching) and np.isnan(known[parameters.free & ~linear]).all():
        warnings += check_flip_flop(problem, best)
    return summarize(
        problem, best, covariance, method=method_name(method), warnings=warnings, **facts
    )


def _minima(
    problem: SeparableProblem, model: Model, known: Floats, method: Method
) -> list[Solution]:
    """Where each start leads. A start that the user gave comes first, and so wins a tie."""
    found = _descents(problem, partial(model._starts, known=known), method)
    given = ~np.isnan(known[problem.parameters.free & ~problem.linear])
    if method is None and given.any():
        best = best_minimum(problem, found)
        if best.failure or (given.all() and model._may_be_trapped(problem, best.values)):
            with suppress(InputError):  # a function need not work far from the user's start
                minimum = None if best.failure else best.values
                found += _descents(problem, partial(model._further_starts, minimum=minimum), None)
    return found


def _descents(problem: SeparableProblem, propose: Propose, method: Method) -> list[Solution]:
    found, faults = [], []
    for start in _starts(problem, propose):
        try:
            found.append(solve(problem, start, method))
        except InputError as fault:
            faults.append(fault)
    if not found:
        raise faults[0]
    return found


def _check_scale(noise: Noise) -> None:
    """A residual sum that underflows would make any curve look exact."""
    largest = np.abs(noise.y).max()
    if not noise.absolute and largest and not 1e-130 < largest < 1e150:
        raise InputError(
            f"the largest y is {largest:g}, too far from 1 for a sum of squares: "
            "change its unit, or give sigma"
        )


def _starts(problem: SeparableProblem, propose: Propose) -> Iterator[Floats]:
    """The model's starts that have a finite loss. If none has, the first one's fault is raised."""
    faults, proposed = [], 0
    for stand_in in problem.stand_ins():
        for start in propose(stand_in):
            proposed += 1
            try:
                _require(problem, start, np.isfinite, "try another start, or bounds")
                exact = problem.noise.compiled is not None and problem.data.is_direct
                if not exact and stand_in is not problem:
                    # Far from the data, a variance that follows the curve can excuse any misfit.
                    start = stand_in.minimize(start).values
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
