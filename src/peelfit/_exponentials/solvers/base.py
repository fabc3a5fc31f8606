"""The best fit with a given number of components and choice of background."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.engine import (
    STEEPEST_GROWTH,
    VANISHED,
    Engine,
    Scale,
)
from peelfit._exponentials.evidence import Evidence
from peelfit._exponentials.growth import required_gain
from peelfit._exponentials.ordering import in_order
from peelfit._exponentials.search import NEARLY_ZERO
from peelfit._exponentials.selection import PATIENCE
from peelfit._models.exponentials import (
    Exponentials,
    SumOfExponentials,
)
from peelfit._parameters import Parameters, Settings
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution
from peelfit._statistics.base import Noise

_WORTHWHILE = 0.5  # in chi-square: a few steps that gain less will not change a choice
_TIE = 1e-4  # in chi-square: of two fits as close as this, the earlier is kept


class Solved(NamedTuple):
    problem: CurveProblem
    solution: Solution
    overflowed: bool = False  # an amplitude cannot be stated at the origin that was asked for
    structure: float = 0.0  # serial correlation of the residuals, in standard deviations


def _serial_correlation(problem: CurveProblem, values: Floats) -> float:
    """Of neighbouring residuals, in standard deviations, as the engine measures its own."""
    pulls = problem.noise.residuals(problem.expected(values))[problem.data.order]
    return math.sqrt(len(pulls)) * float(pulls[1:] @ pulls[:-1]) / (float(pulls @ pulls) or 1.0)


class Extent(NamedTuple):
    """What the points cover of x."""

    first: float
    span: float
    first_gap: float
    distinct: int  # values of x

    @classmethod
    def of(cls, engine: Engine, scale: Scale) -> "Extent":
        return cls(scale.first, scale.span, engine.first_gap * scale.span, engine.distinct)


class Solver(ABC):
    """Solves one curve for any n, sharing the work between them."""

    patience = PATIENCE
    through_response = False
    extent: Extent

    def __init__(self, noise: Noise, model: Exponentials, settings: Settings) -> None:
        self.noise, self.model, self.settings = noise, model, settings

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.noise.y, self.noise.absolute, self.noise)

    def curve(self, n: int, background: bool) -> SumOfExponentials:
        return SumOfExponentials(n, background)

    def parameters(self, n: int, background: bool) -> Parameters:
        model = self.model
        return self.curve(n, background).parameters(
            self.settings,
            nonnegative=self.noise.nonnegative,
            positive=model.positive,
            growth=model.growth,
        )

    @abstractmethod
    def decaying(self, n: int, background: bool, parameters: Parameters) -> Solved:
        """The best fit with no negative rate that the user has not asked for."""

    def growing(self, n: int, background: bool, parameters: Parameters) -> Solved | None:
        """The best fit in which terms may grow. None where that is no better than `decaying`."""
        return None

    def finish(self, solved: Solved) -> Solved:
        """Whatever was put off until the fit was chosen."""
        return solved

    def can_gain(self, n: int) -> bool:
        """Whether so many components could still fit notably better than fewer have."""
        return True

    def gain(self, problem: CurveProblem, before: Solution, after: Solution) -> float:
        """The fall in the loss, as chi-square."""
        if math.inf in (before.loss, after.loss):
            return math.inf if after.loss < math.inf else -math.inf
        return self.evidence.gain(before.loss, after.loss, problem.dof)

    def improves(self, problem: CurveProblem, before: Solution, after: Solution) -> bool:
        return self.gain(problem, before, after) > _TIE

    def concluded(self, problem: CurveProblem, best: Solution) -> Solved:
        """The end of a descent by the general solver, in order and with its serial correlation."""
        if best.loss == math.inf:
            return Solved(problem, best)
        structure = _serial_correlation(problem, best.values)
        return Solved(problem, in_order(best, problem.parameters), structure=structure)

    def tried(self, problem: CurveProblem, start: Solution, steps: int, rounds: int) -> Solution:
        """A descent that only ranks a fit: so many steps at a time, while they gain something."""
        rough, found = problem.roughly(), start
        for _ in range(rounds if start.loss < math.inf else 0):
            start, found = found, rough.descend(found.values, steps)
            if found.failure is None or self.gain(problem, start, found) < _WORTHWHILE:
                break
        return found

    def followed_on(self, solved: Solved) -> Solved:
        """A trial's descent, taken to its end by the general solver."""
        problem, solution = solved.problem, solved.solution
        if solution.loss == math.inf:
            return solved
        narrowed = self.narrowed(problem, solution.values[problem.parameters.rates].min() < 0)
        onward = narrowed.minimize(solution.values)
        return solved._replace(solution=in_order(onward, problem.parameters))

    def narrowed(self, problem: CurveProblem, growth: bool) -> CurveProblem:
        """With the rates kept to what the points can show, as they are in the engine."""
        given, rates = problem.parameters, problem.parameters.rates
        lower, upper = given.lower.copy(), given.upper.copy()
        slowest = np.where(growth | (upper[rates] <= 0), STEEPEST_GROWTH / self.extent.span, 0.0)
        lower[rates] = slowest.clip(lower[rates], upper[rates])
        upper[rates] = np.clip(VANISHED / self.extent.first_gap, lower[rates], upper[rates])
        return replace(problem, parameters=replace(given, lower=lower, upper=upper))

    def solve(self, n: int, background: bool, parameters: Parameters) -> Solved:
        """Decays come first. Growth must fit significantly better, or a decay must run to 0."""
        decays = self.decaying(n, background, parameters)
        growing = self.growing(n, background, parameters) if self.model.growth else None
        if growing is None:
            return decays
        rates = parameters.rates
        free_rates = decays.solution.values[rates[parameters.free[rates]]]
        ran_to_zero = bool((free_rates * self.extent.span < NEARLY_ZERO).any())
        needed = required_gain(decay_ran_to_zero=ran_to_zero)
        if (parameters.start[rates] < 0).any() or growing.solution.values[rates].min() >= 0:
            needed = 0.0  # the user expects growth, or it is only a better decay
        gain = self.evidence.gain(decays.solution.loss, growing.solution.loss, decays.problem.dof)
        return growing if gain > needed else decays
