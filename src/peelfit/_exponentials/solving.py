"""The best fit with a given number of components and choice of background."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.engine import (
    SEARCHING,
    STEEPEST_GROWTH,
    VANISHED,
    Engine,
    Limits,
    Minimum,
    Scale,
)
from peelfit._exponentials.evidence import Evidence
from peelfit._exponentials.growth import required_gain
from peelfit._exponentials.ordering import fastest_first, in_order
from peelfit._exponentials.origin import choose_origin, overflows
from peelfit._exponentials.problem import ExponentialProblem
from peelfit._exponentials.search import FEW_STEPS, NEARLY_ZERO, Search
from peelfit._exponentials.selection import PATIENCE
from peelfit._exponentials.thinning import thin
from peelfit._exponentials.units import to_engine, user_terms
from peelfit._models.exponentials import (
    ExponentialCurve,
    Exponentials,
    SumOfExponentials,
)
from peelfit._parameters import Parameters, Settings
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution
from peelfit._statistics.base import Noise

_WORTHWHILE = 0.5  # in chi-square: a few steps that gain less will not change a choice


class Solved(NamedTuple):
    problem: CurveProblem
    solution: Solution
    overflowed: bool = False  # an amplitude cannot be stated at the origin that was asked for
    structure: float = 0.0  # serial correlation of the residuals, in standard deviations


def serial_correlation(problem: CurveProblem, values: Floats) -> float:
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


class EngineSolver(Solver):
    """For a noise that the engine scores exactly, where the user has named no parameter."""

    def __init__(self, noise: Noise, model: Exponentials, settings: Settings) -> None:
        super().__init__(noise, model, settings)
        self.engine, self.scale = engine, scale = Engine.load(noise)
        self.extent = Extent.of(engine, scale)
        self.search = Search(
            thin(engine),
            positive=model.positive,
            nonnegative=noise.nonnegative,
            choosing=model.n is None and settings.empty,
        )

    def parameters(self, n: int, background: bool) -> Parameters:
        model = self.model
        return _unnamed(n, background, self.noise.nonnegative, model.positive, model.growth)

    def decaying(self, n: int, background: bool, parameters: Parameters) -> Solved:
        found = self.search.best(n, background, False)
        return self._concluded(found, parameters, background, growth=False)

    def growing(self, n: int, background: bool, parameters: Parameters) -> Solved | None:
        if self.search.leaves_only_noise(n, background):
            return None
        decays, grown = (self.search.best(n, background, growth) for growth in (False, True))
        if min(grown.rates) >= 0 and not grown.loss < decays.loss:
            return None
        return self._concluded(grown, parameters, background, growth=True)

    def can_gain(self, n: int) -> bool:
        return not self.search.is_surplus(n, beyond=1)

    def finish(self, solved: Solved) -> Solved:
        """A fit that seemed to have a term too many has not been polished."""
        problem, solution = solved.problem, solved.solution
        n = len(problem.parameters.components)
        if solution.loss == math.inf or not self.search.is_surplus(n):
            return solved
        assert isinstance(problem, ExponentialProblem)
        limits = self._limits(n, problem.curve.background, growth=False)
        minimum = self.engine.resume(to_engine(solution.values, problem.curve, self.scale), limits)
        return solved._replace(solution=problem.solution(fastest_first(minimum)))

    def origin(self, minimum: Minimum | None) -> float:
        """Where amplitudes are stated. With no `minimum`, the place owes nothing to the rates."""
        first, span, _, _ = self.scale
        if self.model.origin is not None or not first:
            return self.model.origin or 0.0
        return choose_origin(
            first, first + span, user_terms(minimum, self.scale) if minimum else ()
        )

    def polished(self, minimum: Minimum, limits: Limits) -> Minimum:
        """On all the points and under the real statistic."""
        engine, thinned = self.engine, self.search.engine is not self.engine
        if thinned and engine.counts:
            engine.steer(minimum)
            (minimum,) = engine.descend([minimum.rates], limits)
        if not self.search.is_surplus(len(minimum.rates)):
            return engine.resume(minimum, limits)
        return engine.resume(minimum, limits, SEARCHING, FEW_STEPS) if thinned else minimum

    def stated(self, minimum: Minimum, curve: ExponentialCurve, parameters: Parameters) -> Solved:
        """In the user's units."""
        scale = self.scale
        problem = ExponentialProblem(
            parameters, curve, self.noise, self.engine, scale, searched=True
        )
        lead = scale.first - curve.origin
        overflowed = bool(lead) and overflows(user_terms(minimum, scale), lead)
        return Solved(problem, problem.solution(minimum), overflowed, minimum.structure)

    def _concluded(
        self, found: Minimum, parameters: Parameters, background: bool, *, growth: bool
    ) -> Solved:
        n = len(found.rates)
        limits = self._limits(n, background, growth=growth)
        minimum = fastest_first(self.polished(fastest_first(found), limits))
        return self.stated(minimum, _curve(n, background, self.origin(minimum)), parameters)

    def _limits(self, n: int, background: bool, *, growth: bool) -> Limits:
        """The search's, but all the points can show a faster rate than its bins do."""
        limits = self.search.limits(n, background, growth)
        limits.highest_rate[:] = [self.engine.fastest] * (n + 1)
        return limits


_curve = lru_cache(ExponentialCurve)


@cache
def _unnamed(
    n: int, background: bool, nonnegative: bool, positive: bool, growth: bool
) -> Parameters:
    """The parameters of a model with no settings. All its fits share them."""
    parameters = SumOfExponentials(n, background).parameters(
        Settings(), nonnegative=nonnegative, positive=positive, growth=growth
    )
    for column in (parameters.lower, parameters.upper, parameters.start):
        column.flags.writeable = False
    return parameters
