"""A second chance for a likelihood whose start is on the wrong scale."""

import math
from collections.abc import Iterator

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._problems.base import Problem
from peelfit._solvers.base import Solution

_FACTORS = 10.0 ** np.arange(-12, 13)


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
