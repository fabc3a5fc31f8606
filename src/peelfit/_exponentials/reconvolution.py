"""The best fit through an instrument response.

The engine searches with the response held at one shift, and the general solver then frees the
shift. The two alternate, since at a wrong shift a false component may stand in for it.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from peelfit._data import Data, Floats
from peelfit._exponentials.ordering import fastest_first, in_order
from peelfit._exponentials.restricted import find_within
from peelfit._exponentials.search import Search
from peelfit._exponentials.solving import EngineSolver, Solved, serial_correlation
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


class ResponseSolver(EngineSolver):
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
        data = noise.data
        self.response = response = _lay_on_rows(irf, data)
        t = data.axis[data.order]
        self._pulses = response.pulses(t)
        self._guess = response.guess_shift(t, data.y[data.order])
        self._leader = Solution(np.zeros(1), math.inf)  # the best of all models, for its shift

    def curve(self, n: int, background: bool) -> ConvolvedCurve:
        return ConvolvedCurve(n, background, self.response)

    def decaying(self, n: int, background: bool, parameters: Parameters) -> Solved:
        problem = CurveProblem(parameters, self.curve(n, background), self.noise, searched=True)
        shifts = np.array([self._leader.values[-1], self._guess, parameters.start[-1]])
        shifts = shifts[~np.isnan(shifts)].clip(parameters.lower[-1], parameters.upper[-1])
        waiting, tried, best = shifts.tolist(), list[float](), None
        while waiting and len(tried) < len(shifts) + _MOST_ROUNDS:
            shift = waiting.pop(0)
            if any(abs(shift - other) < _SAME_SHIFT * self.extent.first_gap for other in tried):
                continue
            tried.append(shift)
            for start in self._starts(n, background, parameters, shift):
                found = _descend(problem, start)
                if best is None or found.loss < best.loss * (1 - 1e-9):
                    best = found
                    waiting.append(float(found.values[-1]))
        assert best is not None
        if best.loss == math.inf:
            return Solved(problem, best)
        if parameters.free[-1]:
            best = self._across_knots(problem, best)
        if best.failure is not None:
            best = problem.minimize(best.values)
        if best.loss < self._leader.loss:
            self._leader = best
        structure = serial_correlation(problem, best.values)
        return Solved(problem, in_order(best, parameters), structure=structure)

    def _starts(
        self, n: int, background: bool, parameters: Parameters, shift: float
    ) -> list[Floats]:
        """The engine's best at this shift, and its best with no negative amplitude."""
        engine, scale, pulses = copy(self.engine), self.scale, self._pulses
        engine.pulses = pulses._replace(
            offset=pulses.offset - shift / pulses.step, step=pulses.step / scale.span
        )
        plain = ExponentialCurve(n, background, scale.first)
        limits = engine_limits(parameters, plain, engine, scale, growth=False)
        found = []
        for positive in (self.model.positive, True):
            search = Search(engine, positive=positive, nonnegative=self.noise.nonnegative)
            minimum = fastest_first(search.best(n, background, False))
            if self.named - {"shift"}:
                given = parameters.start[plain.rates] * scale.span
                minimum = find_within(search, limits, minimum, given)
            found.append(np.append(to_user(minimum, plain, scale, parameters), shift))
            if n == 1 or min(minimum.amplitudes[:n]) >= 0:
                break
        return found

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
