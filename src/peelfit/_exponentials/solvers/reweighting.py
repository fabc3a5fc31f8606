"""The best fit under a noise that the engine cannot score.

The engine searches under least squares that stands in for the noise: first with weights guessed
from the data, and then with those of the best curve so far. The general solver takes each of
its answers on to the minimum of the true likelihood.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.solvers.base import Solved, Solver
from peelfit._models.exponentials import Exponentials, SumOfExponentials
from peelfit._parameters import Parameters, Settings
from peelfit._problems.correcting import first_stand_ins, stand_in
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution
from peelfit._statistics.base import Noise

_TRIAL_STEPS, _MOST_TRIALS = 3, 8  # steps at a time, and how many times, to rank a start
_HOPELESS = 12.0  # in chi-square: a start so far behind the best fit of its model is not followed
_SAME_RATES = 0.15  # starts whose rates all agree within this share lead to one minimum
_SAME_WEIGHTS = 0.3  # the spread of the logarithm of two stand-ins' weights that matters little
_SAME_POINTS = 1.0  # likewise for the chi-square between their y, a point


class ReweightingSolver(Solver):
    def __init__(
        self,
        noise: Noise,
        model: Exponentials,
        settings: Settings,
        compiled: Callable[[Noise, Exponentials], Solver],
    ) -> None:
        self._compiled = compiled
        self._guessed = [compiled(guess, model) for guess in first_stand_ins(noise)]
        first = self._guessed[0]
        super().__init__(noise, first.model, settings)
        self.extent, self.patience = first.extent, first.patience
        self.through_response = first.through_response
        self._refined: list[Solver] = []  # one at most, under the weights of the best fit so far
        self._least_loss = math.inf
        self._searched: list[Solver] = []  # those that were asked for the latest decays
        self._decays: Solved | None = None

    def curve(self, n: int, background: bool) -> SumOfExponentials:
        return self._guessed[0].curve(n, background)

    def decaying(self, n: int, background: bool, parameters: Parameters) -> Solved:
        def search(solvers: list[Solver]) -> list[Solved]:
            self._searched += solvers
            return [solver.decaying(n, background, parameters) for solver in solvers]

        self._searched, tried = [], list[Floats]()
        best = self._best(search([*self._guessed, *self._refined]), tried, growth=False)
        if best.solution.loss == math.inf and not best.overflowed:
            best = self._best([self._positive(n, background, parameters)], [], growth=False)
        if best.solution.loss < self._least_loss and self._reweight(best):
            best = self._best(search(self._refined), tried, growth=False, rival=best)
        self._least_loss, self._decays = min(self._least_loss, best.solution.loss), best
        return best

    def growing(self, n: int, background: bool, parameters: Parameters) -> Solved | None:
        found = [solver.growing(n, background, parameters) for solver in self._searched]
        starts = [each for each in found if each is not None]
        best = self._best(starts, [], growth=True, rival=self._decays)
        return None if best is self._decays else best

    def finish(self, solved: Solved) -> Solved:
        """Only the chosen fit is followed to its last digits, or down a long valley."""
        return self.followed_on(solved)

    def _best(
        self,
        starts: list[Solved],
        tried: list[Floats],
        *,
        growth: bool,
        rival: Solved | None = None,
    ) -> Solved:
        """The lowest minimum that the starts lead to. `tried` collects the rates already seen."""
        best = rival
        for start in map(self._rescored, starts):
            problem, values = start.problem, start.solution.values
            parameters = problem.parameters
            marks = np.r_[values[parameters.rates], np.sign(values[parameters.amplitudes])]
            if start.solution.loss == math.inf:
                best = best or start
            elif (
                best is not None and self.gain(problem, best.solution, start.solution) < -_HOPELESS
            ):
                continue
            elif not any(np.allclose(marks, seen, _SAME_RATES, 0) for seen in tried):
                tried.append(marks)
                narrowed = self.narrowed(problem, growth)
                found = self.tried(narrowed, start.solution, _TRIAL_STEPS, _MOST_TRIALS)
                # An earlier start keeps a tie, as of a magnitude's curve with its mirror.
                if best is None or self.improves(problem, best.solution, found):
                    best = self.concluded(problem, found)
        assert best is not None
        return best

    def _rescored(self, start: Solved) -> Solved:
        parameters, curve = start.problem.parameters, start.problem.curve
        problem = CurveProblem(parameters, curve, self.noise, searched=True)
        values = start.solution.values
        loss = math.inf if start.overflowed else problem.loss(values)
        return Solved(problem, Solution(values, loss), start.overflowed)

    def _positive(self, n: int, background: bool, parameters: Parameters) -> Solved:
        """A start that no noise refuses, where terms of both signs have crossed zero."""
        guess = copy(self._guessed[0].noise)
        guess.nonnegative = True
        solver = self._compiled(guess, replace(self.model, positive=True))
        found = solver.decaying(n, background, solver.parameters(n, background))
        return found._replace(problem=replace(found.problem, parameters=parameters))

    def _reweight(self, best: Solved) -> bool:
        """Take the weights from this fit, unless some that are in use are much the same."""
        present = stand_in(best.problem, best.solution.values)
        expected = best.problem.curve.evaluate(present.data.x, best.solution.values)
        sigma, scatter = present.first_sigma, present.loss(expected) / len(expected)
        for solver in (*self._guessed, *self._refined):
            alike = np.log(sigma / solver.noise.first_sigma).std() < _SAME_WEIGHTS
            if alike and present.loss(solver.noise.y) <= _SAME_POINTS * scatter * len(expected):
                return False
        self._refined = [self._compiled(present, self.model)]
        return True
