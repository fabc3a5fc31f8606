"""The search where the user has fixed, bounded or started some parameters."""

import math
from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.engine import Limits, Minimum
from peelfit._exponentials.ordering import arrange, fastest_first, in_order
from peelfit._exponentials.search import Search
from peelfit._exponentials.solvers.base import Solved, Solver
from peelfit._exponentials.solvers.plain import EngineSolver
from peelfit._exponentials.starts import direct_estimates
from peelfit._exponentials.units import engine_limits
from peelfit._models.exponentials import ExponentialCurve, Exponentials
from peelfit._parameters import Parameters, Role, Settings
from peelfit._statistics.base import Noise


class RestrictedSolver(EngineSolver):
    def __init__(self, noise: Noise, model: Exponentials, settings: Settings) -> None:
        super().__init__(noise, model, settings)
        self._decays: dict[tuple[int, bool], float] = {}  # their loss in the search

    def parameters(self, n: int, background: bool) -> Parameters:
        return Solver.parameters(self, n, background)

    def decaying(self, n: int, background: bool, parameters: Parameters) -> Solved:
        curve = ExponentialCurve(n, background, self.origin(None))
        found = self._find(curve, parameters, growth=False)
        self._decays[n, background] = found[0].loss
        return self._best_of(found, curve, parameters, growth=False)

    def growing(self, n: int, background: bool, parameters: Parameters) -> Solved | None:
        curve = ExponentialCurve(n, background, self.origin(None))
        grown = self._find(curve, parameters, growth=True)
        if min(grown[0].rates) >= 0 and not grown[0].loss < self._decays[n, background]:
            return None
        return self._best_of(grown, curve, parameters, growth=True)

    def _find(self, curve: ExponentialCurve, parameters: Parameters, growth: bool) -> list[Minimum]:
        """Minima to finish, the most promising first."""
        free = fastest_first(self.search.best(curve.n, curve.background, growth))

        def within(chosen: Parameters) -> Minimum:
            limits = engine_limits(chosen, curve, self.engine, self.scale, growth=growth)
            given = chosen.start[curve.rates] * self.scale.span
            return find_within(self.search, limits, free, given)

        found = [within(parameters)]
        if parameters.constraints:
            # The engine knows no constraints, but their two extremes are free and fixed.
            means = {known.index: known.value for known in parameters.constraints}
            found.insert(0, within(parameters.holding(means)))
        return found

    def _best_of(
        self, found: list[Minimum], curve: ExponentialCurve, parameters: Parameters, growth: bool
    ) -> Solved:
        limits = engine_limits(parameters, curve, self.engine, self.scale, growth=growth)
        # An amplitude that the user has named must keep its meaning, whatever the rates.
        movable = Role.AMPLITUDE not in parameters.named_roles(self.settings)
        finished = []
        for minimum in found:
            if not parameters.constraints:
                minimum = self.polished(minimum, limits)
                minimum = arrange(minimum, limits) or minimum
            moved = replace(curve, origin=self.origin(minimum)) if movable else curve
            solved = self.stated(minimum, moved, parameters)
            finished.append(_constrained(solved, limits) if parameters.constraints else solved)
        return min(finished, key=lambda solved: solved.solution.loss)


def engine_solver(noise: Noise, model: Exponentials, settings: Settings) -> EngineSolver:
    return (EngineSolver if settings.empty else RestrictedSolver)(noise, model, settings)


def find_within(search: Search, limits: Limits, free: Minimum, given: Floats) -> Minimum:
    """From the unrestricted minimum and the user's starting rates, NaN where there is none."""
    n = len(free.rates)
    tries = [free.rates, np.where(np.isnan(given), free.rates, given).tolist()]
    # Any of the free components may be the one that a fixed rate stands for.
    for old, new in permutations(range(n), 2):
        moved = free.rates[:]
        moved.insert(new, moved.pop(old))
        tries.append(moved)
    tries += direct_estimates(search.engine, n, limits.background)
    minima = search.engine.descend(tries, limits, race=False)
    best = search.exchange(minima, limits, partial(_rank, limits))[0]
    return arrange(best, limits) or best


def _constrained(near: Solved, limits: Limits) -> Solved:
    """The engine knows no constraints, so the general solver takes the last steps."""
    problem, solution, given = near.problem, near.solution, near.problem.parameters
    if not near.overflowed:
        lower, rates = given.lower.copy(), given.rates
        may_grow = np.array(limits.lowest_rate[:-1]) < 0
        lower[rates] = np.where(may_grow, lower[rates], lower[rates].clip(0))
        narrowed = replace(problem, parameters=replace(given, lower=lower))
        solution = in_order(narrowed.minimize(solution.values), given)
    return Solved(problem, solution, near.overflowed)


def _rank(limits: Limits, minimum: Minimum) -> tuple[int, float]:
    """A fit whose components are out of order comes after all those that are in order."""
    return minimum.loss == math.inf or arrange(minimum, limits) is None, minimum.loss
