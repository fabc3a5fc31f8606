"""The best fit through an instrument response.

The engine searches with the response held at one shift, and the general solver then frees the
shift. The two alternate, since at a wrong shift a false component may stand in for it.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from peelfit._data import Data, Floats
from peelfit._exponentials.engine import Engine, Minimum
from peelfit._exponentials.ordering import fastest_first, in_order
from peelfit._exponentials.restricted import find_within
from peelfit._exponentials.search import Search
from peelfit._exponentials.solving import Extent, Solved, Solver, serial_correlation
from peelfit._exponentials.units import engine_limits, to_user
from peelfit._models.convolved import (
    ConvolvedCurve,
    PreparedResponse,
    prepare_response,
    refuse_origin,
)
from peelfit._models.exponentials import ExponentialCurve, Exponentials
from peelfit._models.response import Response
from peelfit._parameters import Parameters, Settings
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution
from peelfit._statistics.base import Noise

_MOST_ROUNDS = 4
_TRIAL_STEPS = 30
_SAME_SHIFT = 0.02  # of a channel


class ResponseSolver(Solver):
    patience = 1  # each search is dear, and a measured response is never exact

    def __init__(
        self,
        noise: Noise,
        model: Exponentials,
        settings: Settings,
        irf: Response | PreparedResponse,
    ) -> None:
        refuse_origin(model)
        super().__init__(noise, replace(model, growth=False), settings)
        self.engine, self.scale = Engine.load(noise)
        self.extent = Extent.of(self.engine, self.scale)
        self._restricted = bool(settings.names - {"shift"})
        self._choosing = model.n is None and not self._restricted
        data = noise.data
        self.response = response = _lay_on_rows(irf, data)
        t = data.axis[data.order]
        self._pulses = response.pulses(t)
        self._guess = response.guess_shift(t, data.y[data.order])
        self._leader = Solution(np.zeros(1), math.inf)  # the best of all models, for its shift
        self._best: dict[tuple[int, bool], Solution] = {}

    def curve(self, n: int, background: bool) -> ConvolvedCurve:
        return ConvolvedCurve(n, background, self.response)

    def decaying(self, n: int, background: bool, parameters: Parameters) -> Solved:
        problem = CurveProblem(parameters, self.curve(n, background), self.noise, searched=True)
        fewer = self._best.get((n - 1, background)) if self._choosing else None
        if fewer is None:
            best = self._search_fully(problem, n, background)
        elif fewer.loss == math.inf:  # there are counts before the pulse, which no term explains
            best = Solution(np.insert(fewer.values, 0, [0.0, fewer.values[1]]), math.inf)
        else:
            rates = (fewer.values[self.curve(n - 1, background).rates] * self.scale.span).tolist()
            best = self._best_from(
                problem, fewer.values[-1], lambda search: search.extend(rates, background)
            )
        solved = self._conclude(problem, best, patiently=fewer is None)
        self._best[n, background] = solved.solution
        return solved

    def finish(self, solved: Solved) -> Solved:
        """Each model on the way took one more term. Those of the chosen one are now exchanged."""
        problem, best = solved.problem, solved.solution
        curve = problem.curve
        assert isinstance(curve, ConvolvedCurve)
        if not self._choosing or curve.n == 1 or best.loss == math.inf:
            return solved
        rates = (best.values[curve.rates] * self.scale.span).tolist()

        def exchange(search: Search) -> Minimum:
            limits = search.limits(curve.n, curve.background, False)
            return search.exchange(search.engine.descend([rates], limits), limits)[0]

        found = self._best_from(problem, best.values[-1], exchange)
        if found.loss < best.loss * (1 - 1e-9):
            return self._conclude(problem, found, patiently=True)
        return solved if best.failure is None else self._conclude(problem, best, patiently=True)

    def _search_fully(self, problem: CurveProblem, n: int, background: bool) -> Solution:
        parameters = problem.parameters

        def search_all(search: Search) -> Minimum:
            return search.best(n, background, False)

        shifts = np.array([self._leader.values[-1], self._guess, parameters.start[-1]])
        shifts = shifts[~np.isnan(shifts)].clip(parameters.lower[-1], parameters.upper[-1])
        waiting, tried, best = shifts.tolist(), list[float](), None
        while waiting and len(tried) < len(shifts) + _MOST_ROUNDS:
            shift = waiting.pop(0)
            if any(abs(shift - other) < _SAME_SHIFT * self.extent.first_gap for other in tried):
                continue
            tried.append(shift)
            found = self._best_from(problem, shift, search_all)
            if best is None or found.loss < best.loss * (1 - 1e-9):
                best = found
                waiting.append(float(found.values[-1]))
        assert best is not None
        return best

    def _conclude(self, problem: CurveProblem, best: Solution, *, patiently: bool) -> Solved:
        """A mere trial is not followed `patiently` down a long valley."""
        if best.loss == math.inf:
            return Solved(problem, best)
        if problem.parameters.free[-1] and (patiently or best.failure is None):
            best = self._across_knots(problem, best)
        if patiently and best.failure is not None:
            best = problem.minimize(best.values)
        if best.loss < self._leader.loss:
            self._leader = best
        structure = serial_correlation(problem, best.values)
        return Solved(problem, in_order(best, problem.parameters), structure=structure)

    def _best_from(
        self, problem: CurveProblem, shift: float, find: Callable[[Search], Minimum]
    ) -> Solution:
        """Descend from what the engine finds at this shift: of any signs, and all positive."""
        engine, scale, pulses = copy(self.engine), self.scale, self._pulses
        engine.pulses = pulses._replace(
            offset=pulses.offset - shift / pulses.step, step=pulses.step / scale.span
        )
        curve = problem.curve
        assert isinstance(curve, ConvolvedCurve)
        parameters, plain = (
            problem.parameters,
            ExponentialCurve(curve.n, curve.background, scale.first),
        )
        limits = engine_limits(parameters, plain, engine, scale, growth=False)
        found = []
        for positive in dict.fromkeys((self.model.positive, True)):
            search = Search(engine, positive=positive, nonnegative=self.noise.nonnegative)
            minimum = fastest_first(find(search))
            if self._restricted:
                given = parameters.start[plain.rates] * scale.span
                minimum = find_within(search, limits, minimum, given)
            found.append(
                _descend(problem, np.append(to_user(minimum, plain, scale, parameters), shift))
            )
            if curve.n == 1 or min(minimum.amplitudes[: curve.n]) >= 0:
                break
        return min(found, key=lambda solution: solution.loss)

    def _across_knots(self, problem: CurveProblem, best: Solution) -> Solution:
        """The loss has a kink at each step of the response, and may dip again beyond one."""
        below, above = self.response.knots_around(best.values[-1])
        parameters, half = problem.parameters, (above - below) / 2
        for shift in (below - half, above + half):
            if parameters.lower[-1] < shift < parameters.upper[-1]:
                found = _descend(problem, np.append(best.values[:-1], shift))
                best = found if found.loss < best.loss * (1 - 1e-9) else best
        return best


def _lay_on_rows(irf: Response | PreparedResponse, data: Data) -> PreparedResponse:
    """A response with one count a row still has counts at the masked rows."""
    if isinstance(irf, PreparedResponse):
        return irf
    return prepare_response(irf, data.axis if data.every_x is None else data.every_x)


def _descend(problem: CurveProblem, start: Floats) -> Solution:
    """Far enough to compare starts. Only the winner is worth following down a long valley."""
    if problem.loss(start) == math.inf:
        return Solution(start, math.inf)
    return problem.descend(start, _TRIAL_STEPS)
