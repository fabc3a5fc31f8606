"""The profile of one parameter: the least loss at each of its values."""

import math
from dataclasses import dataclass, replace

from peelfit._data import Floats
from peelfit._problems.base import Problem
from peelfit._solvers.base import Solution
from peelfit._uncertainty.components import Components


@dataclass
class Ridge:
    """The ridge of the likelihood along the parameter at `index`."""

    problem: Problem
    index: int
    components: Components
    lowest: Solution  # of all the points seen
    reduced: Floats | None = None  # a fit without a component that the data barely need

    @property
    def bounds(self) -> tuple[float, float]:
        parameters = self.problem.parameters
        return float(parameters.lower[self.index]), float(parameters.upper[self.index])

    def at(self, value: float, start: Floats) -> Solution:
        """The minimum over the other parameters, from `start`."""
        held = self.components.hold(self.problem.parameters, self.index, value)
        problem = replace(self.problem, parameters=held)
        solution = self._descend(problem, start)
        if self.reduced is not None:
            # An idle component can take any rate, which no small step from here would discover.
            other = self._descend(
                problem, self.components.with_spare(self.reduced, self.index, value)
            )
            solution = min(solution, other, key=lambda found: found.loss)
        if self.components.cancel(solution.values):
            return replace(solution, failure="the components cancel")
        if solution.loss < self.lowest.loss:
            self.lowest = solution
        return solution

    def _descend(self, problem: Problem, start: Floats) -> Solution:
        solution = _minimize(problem, start, hasty=self.reduced is None)
        if self.components.in_order(solution.values):
            return solution
        ordered = self.components.sort(solution.values)
        if ordered[self.index] == solution.values[self.index]:
            renamed = ordered.clip(problem.parameters.lower, problem.parameters.upper)
            if (renamed == ordered).all():
                return replace(solution, values=ordered)
        bounded = self.components.keep_apart(problem.parameters, self.components.sort(start))
        return _minimize(replace(problem, parameters=bounded), start)


def _minimize(problem: Problem, start: Floats, *, hasty: bool = False) -> Solution:
    """Never worse than the start, which is not checked if `hasty` and the engine converges."""
    parameters = problem.parameters
    start = start.clip(parameters.lower, parameters.upper)
    # The loss at the start would cost as much as the engine's whole descent.
    if hasty and problem.compiled and (solution := problem.minimize(start)).failure is None:
        return solution
    loss = problem.loss(start)
    if loss == math.inf or not parameters.free.any():
        return Solution(start, loss)
    solution = problem.minimize(start)
    return solution if solution.loss <= loss else replace(solution, values=start, loss=loss)
