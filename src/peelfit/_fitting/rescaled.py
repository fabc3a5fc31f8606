"""A second chance for a start that is on the wrong scale, such as a rate of 1 with x in ms."""

import math
from collections.abc import Iterator

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._problems.base import Problem
from peelfit._problems.separable import SeparableProblem
from peelfit._solvers.base import Solution

_FACTORS = 10.0 ** np.arange(-12, 13)


def minimize_rescaling(problem: SeparableProblem, start: Floats) -> Solution:
    """The minimum near `start`. Failing that, a clearly lower one from other powers of ten."""
    solution = problem.minimize(start)
    nonlinear = np.flatnonzero(problem.parameters.free & ~problem.linear).tolist()
    for _ in nonlinear:
        if solution.failure is None:
            break
        # A gain of less than the noise of one point is no sign of a poor start.
        goal = solution.loss * (1 - 1 / len(problem.data.y))
        trials = (_scored(problem, trial) for trial in _trials(start, solution.values, nonlinear))
        best = min(trials, key=lambda trial: trial.loss)
        if not best.loss < goal:
            break
        try:
            solution = problem.minimize(best.values)
        except InputError:  # a function need not work so far from the user's start
            break
    return solution


def off_plateau(problem: Problem, start: Floats, end: Solution, idle: list[int]) -> Floats | None:
    """A clearly better point than `end`, with other powers of ten for the `idle` parameters."""
    limits = problem.parameters

    def loss(trial: Floats) -> float:
        try:
            return problem.loss(trial)
        except InputError:
            return math.inf

    trials = (trial.clip(limits.lower, limits.upper) for trial in _trials(start, end.values, idle))
    best = min(trials, key=loss)
    return best if loss(best) < end.loss - 1 else None


def _trials(start: Floats, end: Floats, chosen: list[int]) -> Iterator[Floats]:
    """Rescale the starts of the chosen parameters together, and then one by one."""
    groups = [chosen] + [[index] for index in chosen if len(chosen) > 1]
    for group in groups:
        for factor in _FACTORS:
            trial = end.copy()
            trial[group] = np.where(start[group] == 0, 1.0, start[group]) * factor
            yield trial


def _scored(problem: SeparableProblem, trial: Floats) -> Solution:
    trial = trial.clip(problem.parameters.lower, problem.parameters.upper)
    try:
        trial = problem.with_fixed_weights().solve_linear(trial, problem.linear)
        return Solution(trial, problem.loss(trial))
    except InputError:
        return Solution(trial, math.inf)
