"""The best fit with a given number of components and choice of background."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peelfit._data import Data
from peelfit._exponentials.engine import Engine, Limits, Minimum
from peelfit._exponentials.evidence import Evidence
from peelfit._exponentials.ordering import arrange, fastest_first
from peelfit._exponentials.origin import choose_origin, overflows
from peelfit._exponentials.problem import ExponentialProblem
from peelfit._exponentials.restricted import find_within
from peelfit._exponentials.search import NEARLY_ZERO, Search
from peelfit._exponentials.selection import PATIENCE
from peelfit._exponentials.thinning import thin
from peelfit._exponentials.units import engine_limits, user_terms
from peelfit._models.exponentials import (
    ExponentialCurve,
    Exponentials,
    count_components,
    model_limits,
    parameter_names,
    time_names,
)
from peelfit._parameters import Parameters, Settings, resolve_parameters
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution
from peelfit._statistics.base import Statistic

_SIGNIFICANT_GROWTH = 9.0  # three standard deviations


class Solved(NamedTuple):
    problem: CurveProblem
    solution: Solution
    overflowed: bool = False  # an amplitude cannot be stated at the origin that was asked for
    structure: float = 0.0  # serial correlation of the residuals, in standard deviations


class Solver:
    """Solves one curve for any n, sharing the search between them."""

    patience = PATIENCE

    def __init__(
        self, data: Data, statistic: Statistic, model: Exponentials, settings: Settings
    ) -> None:
        self.data, self.statistic, self.model, self.settings = data, statistic, model, settings
        self.engine, self.scale = Engine.load(data, statistic)
        self.evidence = Evidence(data.y, statistic.absolute)
        self.counts = statistic.name != "least-squares"
        self._search = Search(thin(self.engine), positive=model.positive, counts=self.counts)
        self.named = settings.names

    def parameters(self, n: int, background: bool) -> Parameters:
        model = self.model
        return resolve_parameters(
            parameter_names(n, background),
            self.settings,
            limits=model_limits(n, background, self.counts, model.positive, growth=model.growth),
            reciprocals=time_names(n),
        )

    def solve(self, n: int, background: bool, parameters: Parameters) -> Solved:
        """Decays come first. Growth must fit significantly better, or a decay must run to 0."""
        curve = ExponentialCurve(n, background, self._origin())
        found = self._find(curve, parameters, growth=False)
        decays = self._finish(curve, parameters, found, growth=False)
        if not self.model.growth or (
            not self.named and self._search.leaves_only_noise(n, background)
        ):
            return decays
        grown = self._find(curve, parameters, growth=True)
        if min(grown[0].rates) >= 0 and not grown[0].loss < found[0].loss:
            return decays
        growing = self._finish(curve, parameters, grown, growth=True)
        worse, better = decays.solution.loss, growing.solution.loss
        free = parameters.free[1::2]
        ran_to_zero = (decays.solution.values[1::2][free] * self.scale.span < NEARLY_ZERO).any()
        asked = (parameters.start[1::2] < 0).any()
        needless = ran_to_zero or asked or growing.solution.values[1::2].min() >= 0
        gain = self.evidence.gain(worse, better, decays.problem.dof)
        return growing if gain > (0 if needless else _SIGNIFICANT_GROWTH) else decays

    def _origin(self, minimum: Minimum | None = None) -> float:
        if self.model.origin is not None or not self.scale.first:
            return self.model.origin or 0.0
        # An amplitude that the user has named must keep its meaning, whatever the rates.
        movable = minimum is not None and not any(name[0] == "a" for name in self.named)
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
            means = {
                known.index: known.numerator / known.mean if known.numerator else known.mean
                for known in parameters.constraints
            }
            found.insert(0, self._find_within(curve, parameters.holding(means), growth, free))
        return found

    def _find_within(
        self, curve: ExponentialCurve, parameters: Parameters, growth: bool, free: Minimum
    ) -> Minimum:
        limits = engine_limits(parameters, curve, self.engine, self.scale, growth=growth)
        return find_within(self._search, limits, free, parameters.start[1::2] * self.scale.span)

    def _finish(
        self, curve: ExponentialCurve, parameters: Parameters, found: list[Minimum], growth: bool
    ) -> Solved:
        """Polish on all the points and under the real statistic."""
        limits = engine_limits(parameters, curve, self.engine, self.scale, growth=growth)
        finished = []
        for minimum in found:
            if not parameters.constraints:
                minimum = self._polish(minimum, limits)
            origin = self._origin(minimum)
            stated = curve if origin == curve.origin else replace(curve, origin=origin)
            problem = ExponentialProblem(
                parameters,
                self.data,
                stated,
                self.statistic,
                self.engine,
                self.scale,
                searched=True,
            )
            solution = problem.solution(minimum)
            lead = self.scale.first - origin
            overflowed = bool(lead) and overflows(user_terms(minimum, self.scale), lead)
            if not problem.compiled and not overflowed:
                solution = _finish_uncompiled(problem, solution, limits)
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
        minimum = self.engine.resume(minimum, limits)
        return (arrange(minimum, limits) or minimum) if self.named else fastest_first(minimum)


def _finish_uncompiled(problem: ExponentialProblem, near: Solution, limits: Limits) -> Solution:
    """Under a full covariance or constraints, the general solver takes the last steps."""
    lower = problem.parameters.lower.copy()
    lower[1::2] = np.where(np.array(limits.lowest_rate[:-1]) < 0, lower[1::2], lower[1::2].clip(0))
    narrowed = replace(problem, parameters=replace(problem.parameters, lower=lower))
    return in_order(narrowed.minimize(near.values), problem.parameters)


def in_order(solution: Solution, parameters: Parameters) -> Solution:
    """A solution from outside the engine, fastest first where its components are alike."""
    n = count_components(parameters.names)
    slots = np.argsort(-solution.values[1 : 2 * n : 2], kind="stable")
    order = np.r_[np.column_stack([2 * slots, 2 * slots + 1]).ravel(), 2 * n : len(solution.values)]
    alike = (parameters.lower[order] == parameters.lower) & (
        parameters.upper[order] == parameters.upper
    )
    tied = any(order[known.index] != known.index for known in parameters.constraints)
    return solution.reordered(order) if alike.all() and not tied else solution
