"""Completing and checking a start that the user gave."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from peelfit._data import Flags, Floats
from peelfit._errors import InputError, RowError
from peelfit._parameters import Parameters
from peelfit._problems.curve import CurveProblem
from peelfit._problems.separable import SeparableProblem


def known_start(parameters: Parameters, defaults: Mapping[str, float] | None = None) -> Floats:
    """The user's start, else a constraint's value, else a default. NaN where there is none."""
    start = np.array([(defaults or {}).get(name, math.nan) for name in parameters.names])
    for constraint in parameters.constraints:
        start[constraint.index] = constraint.mean
    start = np.where(np.isnan(parameters.start), start, parameters.start)
    start = np.clip(start, parameters.lower, parameters.upper)
    return np.where(parameters.free, start, parameters.lower)


def choose_linear(start: Floats, free: Flags, is_linear: Callable[[Flags], bool]) -> Flags:
    """A set of parameters that are linear together. Those with no start have the first claim."""
    linear = np.zeros(len(start), dtype=bool)
    for index in np.argsort(~np.isnan(start), kind="stable"):
        linear[index] = free[index]
        linear[index] = free[index] and is_linear(linear)
    return linear


def acts_linearly(problem: CurveProblem, start: Floats, chosen: Flags) -> bool:
    """Whether the curve moves in a straight line with the chosen parameters, found by trial."""
    lower, upper = problem.parameters.lower, problem.parameters.upper
    first = np.clip(np.nan_to_num(start, nan=1.0), lower, upper)
    # Unequal shares, so that the curvatures of two parameters cannot cancel.
    reach = np.where(first == 0, 1.0, np.abs(first)) / np.sqrt(np.arange(2, len(first) + 2))
    last = np.clip(first + np.where(first + reach < upper, reach, -reach), lower, upper)
    last = np.where(chosen, last, first)
    try:
        near, middle, far = map(problem.expected, (first, (first + last) / 2, last))
    except InputError:
        return False
    with np.errstate(all="ignore"):
        bend, change = np.abs(near - 2 * middle + far).max(), np.abs(far - near).max()
    return bool(bend < 1e-11 * change)


def complete_start(problem: SeparableProblem, start: Floats) -> Floats:
    """Solve for the linear parameters that have no start. The others must have one."""
    missing = np.isnan(start)
    needed = [problem.curve.names[i] for i in np.flatnonzero(missing & ~problem.linear)]
    if needed:
        hint = ". For a power of Euler's number, write exp(...)" if "e" in needed else ""
        raise InputError(
            f"give a start for {', '.join(needed)}: only a parameter that enters the model "
            f"linearly needs none{hint}"
        )
    return problem.with_fixed_weights().solve_linear(start, missing)


def check_start(problem: SeparableProblem, start: Floats) -> Floats:
    """A start with a finite loss, or an error that gives the values and the row."""
    _require(problem, start, np.isfinite, "try another start, or bounds")
    start = problem.feasible(start)
    if math.isfinite(problem.loss(start)):
        return start
    if problem.with_fixed_weights() is not problem:
        remedy = "an expected count cannot be negative, nor zero where there are counts"
        _require(problem, start, lambda m: (m > 0) | ((m == 0) & (problem.data.y == 0)), remedy)
    raise InputError(
        f"the {problem.statistic.objective_name} overflows at "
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
