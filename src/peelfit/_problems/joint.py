"""A sum of problems, in which parameters of one name are one parameter."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._errors import InputError
from peelfit._parameters import Parameters, Role
from peelfit._problems.base import Problem
from peelfit._problems.likelihood import LikelihoodProblem


@dataclass(frozen=True, eq=False)
class JointProblem(LikelihoodProblem):
    """The likelihoods multiply, and each part keeps its own noise."""

    parts: tuple[Problem, ...]
    places: tuple[Indices, ...]  # of each part's parameters among those of the whole

    def log_likelihood(self, values: Floats) -> float:
        return sum(part.log_likelihood(values[own]) for part, own in self._members())

    def resampled(self, values: Floats, random: np.random.Generator) -> Self:
        parts = (part.resampled(values[own], random) for part, own in self._members())
        return replace(self, parts=tuple(parts))

    def _members(self) -> Iterable[tuple[Problem, Indices]]:
        return zip(self.parts, self.places, strict=True)


def add_problems(*problems: Problem) -> JointProblem:
    """To keep two parameters of one name apart, rename one first, with `Problem.renamed`."""
    parameters, places = merge_parameters([problem.parameters for problem in problems])
    return JointProblem(parameters, problems, places)


def merge_parameters(parts: list[Parameters]) -> tuple[Parameters, tuple[Indices, ...]]:
    """A shared parameter obeys the bounds of every part, and each distinct constraint once."""
    names = tuple(dict.fromkeys(name for part in parts for name in part.names))
    index = {name: place for place, name in enumerate(names)}
    places = tuple(np.array([index[name] for name in part.names]) for part in parts)
    lower, upper, start = np.repeat([[-np.inf], [np.inf], [np.nan]], len(names), axis=1)
    roles = np.full(len(names), Role.OTHER)
    for part, own in zip(parts, places, strict=True):
        lower[own] = np.maximum(lower[own], part.lower)
        upper[own] = np.minimum(upper[own], part.upper)
        start[own] = np.where(np.isnan(start[own]), part.start, start[own])
        roles[own] = part.roles or roles[own]
    if (lower > upper).any():
        name = names[int((lower > upper).argmax())]
        raise InputError(f"{name} is shared, but no value suits what is fixed or bounded for it")
    constraints = dict.fromkeys(
        replace(known, index=int(own[known.index]))
        for part, own in zip(parts, places, strict=True)
        for known in part.constraints
    )
    reciprocals = {name: meaning for part in parts for name, meaning in part.reciprocals.items()}
    merged = Parameters(names, lower, upper, start, tuple(constraints), reciprocals, tuple(roles))
    return merged, places
