"""The best fit with a given number of components and choice of background."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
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
)
from peelfit._exponentials.evidence import Evidence
from peelfit._exponentials.growth import required_gain
from peelfit._exponentials.ordering import arrange, fastest_first, in_order
from peelfit._exponentials.origin import choose_origin, overflows
from peelfit._exponentials.problem import ExponentialProblem
from peelfit._exponentials.restricted import find_within
from peelfit._exponentials.search import FEW_STEPS, NEARLY_ZERO, Search
from peelfit._exponentials.selection import PATIENCE
from peelfit._exponentials.thinning import thin
from peelfit._exponentials.units import engine_limits, to_engine, user_terms
from peelfit._models.exponentials import (
    ExponentialCurve,
    Exponentials,
    SumOfExponentials,
)
from peelfit._parameters import Parameters, Role, Settings
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution
from peelfit._statistics.base import Noise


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


class Solver(ABC):
    """Solves one curve for any n, sharing the work between them."""

    patience = PATIENCE
    extent: Extent

    def __init__(self, noise: Noise, model: Exponentials, settings: Settings) -> None:
        self.noise, self.model, self.settings = noise, model, settings
        self.evidence = Evidence(noise.y, noise.absolute, noise)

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

    @abstractmethod
    def growing(self, n: int, background: bool, parameters: Parameters) -> Solved | None:
        """The best fit in which terms may grow. None where that is no better than `decaying`."""

    def finish(self, solved: Solved) -> Solved:
        """Whatever was put off until the fit was chosen."""
        return solved

    def can_gain(self, n: int) -> bool:
        """Whether so many components could still fit notably better than fewer have."""
        return True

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
    """For a noise that the engine scores exactly."""

    def __init__(self, noise: Noise, model: Exponentials, settings: Settings) -> None:
        super().__init__(noise, model, settings)
        self.engine, self.scale = engine, scale = Engine.load(noise)
        self.extent = Extent(
            scale.first, scale.span, engine.first_gap * scale.span, engine.distinct
        )
        self.choosing = model.n is None and not settings.names - {"shift"}
        self._search = Search(
            thin(engine),
            positive=model.positive,
            nonnegative=noise.nonnegative,
            choosing=self.choosing,
        )
        self._decays: dict[tuple[int, bool], float] = {}  # their loss in the search
        self.named = settings.names

    def decaying(self, n: int, background: bool, parameters: Parameters) -> Solved:
        curve = ExponentialCurve(n, background, self._origin(parameters))
        found = self._find(curve, parameters, growth=False)
        self._decays[n, background] = found[0].loss
        return self._finish(curve, parameters, found, growth=False)

    def growing(self, n: int, background: bool, parameters: Parameters) -> Solved | None:
        if not self.named and self._search.leaves_only_noise(n, background):
            return None
        curve = ExponentialCurve(n, background, self._origin(parameters))
        grown = self._find(curve, parameters, growth=True)
        if min(grown[0].rates) >= 0 and not grown[0].loss < self._decays[n, background]:
            return None
        return self._finish(curve, parameters, grown, growth=True)

    def can_gain(self, n: int) -> bool:
        return not self._search.is_surplus(n, beyond=1)

    def finish(self, solved: Solved) -> Solved:
        """A fit that seemed to have a term too many has not been polished."""
        problem, solution = solved.problem, solved.solution
        if solution.loss == math.inf or not self._search.is_surplus(len(problem.parameters.rates)):
            return solved
        assert isinstance(problem, ExponentialProblem)
        curve, parameters = problem.curve, problem.parameters
        limits = engine_limits(parameters, curve, self.engine, self.scale, growth=False)
        minimum = self.engine.resume(to_engine(solution.values, curve, self.scale), limits)
        return solved._replace(solution=problem.solution(fastest_first(minimum)))

    def _origin(self, parameters: Parameters, minimum: Minimum | None = None) -> float:
        if self.model.origin is not None or not self.scale.first:
            return self.model.origin or 0.0
        # An amplitude that the user has named must keep its meaning, whatever the rates.
        movable = Role.AMPLITUDE not in parameters.named_roles(self.settings)
        terms = user_terms(minimum, self.scale) if minimum and movable else ()
        return choose_origin(self.scale.first, self.scale.first + self.scale.span, terms)

    def _find(self, curve: ExponentialCurve, parameters: Parameters, growth: bool) -> list[Minimum]:
        """Minima to finish, the most promising first."""
        free = fastest_first(self._search.best(curve.n, curve.background, growth))
        if not self.named:
            return [free]
        found = [self._find_within(curve, parameters, growth, free)]
        if parameters.constraints:
            # The engine knows no constraints, but their two extremes are free and fixed.
            means = {known.index: known.value for known in parameters.constraints}
            found.insert(0, self._find_within(curve, parameters.holding(means), growth, free))
        return found

    def _find_within(
        self, curve: ExponentialCurve, parameters: Parameters, growth: bool, free: Minimum
    ) -> Minimum:
        limits = engine_limits(parameters, curve, self.engine, self.scale, growth=growth)
        given = parameters.start[curve.rates] * self.scale.span
        return find_within(self._search, limits, free, given)

    def _finish(
        self, curve: ExponentialCurve, parameters: Parameters, found: list[Minimum], growth: bool
    ) -> Solved:
        """Polish on all the points and under the real statistic."""
        limits = engine_limits(parameters, curve, self.engine, self.scale, growth=growth)
        finished = []
        for minimum in found:
            if not parameters.constraints:
                minimum = self._polish(minimum, limits)
            origin = self._origin(parameters, minimum)
            stated = curve if origin == curve.origin else replace(curve, origin=origin)
            problem = ExponentialProblem(
                parameters,
                stated,
                self.noise,
                self.engine,
                self.scale,
                searched=True,
            )
            solution = problem.solution(minimum)
            lead = self.scale.first - origin
            overflowed = bool(lead) and overflows(user_terms(minimum, self.scale), lead)
            if not problem.compiled and not overflowed:
                solution = _finish_constrained(problem, solution, limits)
            finished.append(
                Solved(
                    problem, solution, overflowed, minimum.structure if problem.compiled else 0.0
                )
            )
        return min(finished, key=lambda solved: solved.solution.loss)

    def _polish(self, minimum: Minimum, limits: Limits) -> Minimum:
        if self._search.engine is not self.engine and self.engine.counts:
            self.engine.steer(minimum)
            (minimum,) = self.engine.descend([minimum.rates], limits)
        if not self._search.is_surplus(len(minimum.rates)):
            minimum = self.engine.resume(minimum, limits)
        elif self._search.engine is not self.engine:
            minimum = self.engine.resume(minimum, limits, SEARCHING, FEW_STEPS)
        return (arrange(minimum, limits) or minimum) if self.named else fastest_first(minimum)


def _finish_constrained(problem: ExponentialProblem, near: Solution, limits: Limits) -> Solution:
    """The engine knows no constraints, so the general solver takes the last steps."""
    lower, rates = problem.parameters.lower.copy(), problem.curve.rates
    may_grow = np.array(limits.lowest_rate[:-1]) < 0
    lower[rates] = np.where(may_grow, lower[rates], lower[rates].clip(0))
    narrowed = replace(problem, parameters=replace(problem.parameters, lower=lower))
    return in_order(narrowed.minimize(near.values), problem.parameters)
