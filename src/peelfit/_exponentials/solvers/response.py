"""The best fit through an instrument response.

The engine searches with the response held at one shift, and the general solver then frees the
shift. The two alternate, since at a wrong shift a false component may stand in for it.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from operator import attrgetter

import numpy as np

from peelfit._data import Data, Floats
from peelfit._exponentials.engine import Engine, Minimum
from peelfit._exponentials.ordering import fastest_first, in_order
from peelfit._exponentials.search import LIKE_NOISE, Search
from peelfit._exponentials.selection import parameter_penalty
from peelfit._exponentials.solvers.base import Extent, Solved, Solver
from peelfit._exponentials.solvers.restricted import find_within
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

_MOST_ROUNDS = 4  # of searching at the shift that the last search led to
_TRIAL_STEPS, _MOST_TRIALS = 6, 5  # steps at a time, and how many times, to rank a start
_SAME_SHIFT = 0.02  # of a channel
# A rise gains so much chi-square, and leaves only noise or at most this share of the loss.
_PLAIN_GAIN, _PLAIN_FALL = 30.0, 0.8


class ResponseSolver(Solver):
    patience = 1  # each search is dear, and a measured response is never exact
    through_response = True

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
        self._crossed: set[CurveProblem] = set()  # those whose shift was tried beyond its knots
        self._best: dict[tuple[int, bool], Solution] = {}

    def curve(self, n: int, background: bool) -> ConvolvedCurve:
        return ConvolvedCurve(n, background, self.response)

    def decaying(self, n: int, background: bool, parameters: Parameters) -> Solved:
        problem = CurveProblem(parameters, self.curve(n, background), self.noise, searched=True)
        fewer = self._best.get((n - 1, background)) if self._choosing else None
        if fewer is None:
            best = self._search_fully(problem, n, background)
            if n > 1 and not self._restricted and self._has_prompt_term(problem, best):
                simpler = self.decaying(n - 1, background, self.parameters(n - 1, background))
                extended = self._extended(problem, simpler.solution)
                best = min(best, extended, key=attrgetter("loss"))
        else:
            best = self._extended(problem, fewer)
            if self._reveals_rise(problem, best):
                self._leader = best
                best = min(best, self._search_fully(problem, n, background), key=attrgetter("loss"))
                best = self._across_knots(problem, best)
        if not self._choosing or self._takes_the_lead(problem, best):
            best = self._across_knots(problem, best)
        if best.loss < self._leader.loss:
            self._leader = best
        solved = self.concluded(problem, best)
        self._best[n, background] = solved.solution
        return solved

    def finish(self, solved: Solved) -> Solved:
        """Only the chosen fit is followed to its last digits, or down a long valley."""
        problem, best = solved.problem, solved.solution
        if best.loss == math.inf:
            return solved
        if self._choosing:
            best = self._exchanged(problem, best)
        return solved._replace(solution=in_order(problem.minimize(best.values), problem.parameters))

    def _has_prompt_term(self, problem: CurveProblem, best: Solution) -> bool:
        """A term that is over within a channel trades with the shift, and leaves many minima."""
        fastest = best.values[problem.parameters.rates].max()
        return best.loss < math.inf and bool(fastest * self.extent.first_gap > 1)

    def _reveals_rise(self, problem: CurveProblem, best: Solution) -> bool:
        """A later shift imitates a rise, so the fits without it were poor starts.

        Negative terms also fit a little of a response's errors, which is worth no full search.
        """
        if not best.values[problem.parameters.amplitudes].min() < 0:
            return False
        return self.gain(problem, self._leader, best) > _PLAIN_GAIN and (
            best.loss < _PLAIN_FALL * self._leader.loss
            or self.concluded(problem, best).structure < LIKE_NOISE
        )

    def _extended(self, problem: CurveProblem, fewer: Solution) -> Solution:
        """From the best fit with one term fewer, at its shift."""
        curve = problem.curve
        assert isinstance(curve, ConvolvedCurve)
        if fewer.loss == math.inf:  # there are counts before the pulse, which no term explains
            return Solution(np.insert(fewer.values, 0, [0.0, fewer.values[1]]), math.inf)
        rates = (fewer.values[curve.rates][: curve.n - 1] * self.scale.span).tolist()
        return self._best_from(
            problem, fewer.values[-1], lambda search: search.extend(rates, curve.background)
        )

    def _takes_the_lead(self, problem: CurveProblem, best: Solution) -> bool:
        """Whether it gains enough on all earlier fits that it may be chosen."""
        return self.gain(problem, self._leader, best) > parameter_penalty(len(self.noise.y))

    def _exchanged(self, problem: CurveProblem, best: Solution) -> Solution:
        """Each model on the way only took one more term. Now each term is tried at other rates."""
        curve = problem.curve
        assert isinstance(curve, ConvolvedCurve)
        rates = (best.values[curve.rates] * self.scale.span).tolist()

        def exchange(search: Search) -> Minimum:
            limits = search.limits(curve.n, curve.background, False)
            return search.exchange(search.engine.descend([rates], limits), limits)[0]

        found = self._best_from(problem, best.values[-1], exchange) if curve.n > 1 else best
        if self.improves(problem, best, found):
            return self._across_knots(problem, found)
        return best if problem in self._crossed else self._across_knots(problem, best)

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
            if best is None or self.improves(problem, best, found):
                best = found
                waiting.append(float(found.values[-1]))
        assert best is not None
        return best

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
            start = np.append(to_user(minimum, plain, scale, parameters), shift)
            found.append(self._descend(problem, start))
            if curve.n == 1 or min(minimum.amplitudes[: curve.n]) >= 0:
                break
        return min(found, key=attrgetter("loss"))

    def _across_knots(self, problem: CurveProblem, best: Solution) -> Solution:
        """The loss has a kink at each step of the response, and may dip again beyond one."""
        if best.loss == math.inf or not problem.parameters.free[-1]:
            return best
        self._crossed.add(problem)
        below, above = self.response.knots_around(best.values[-1])
        parameters, half = problem.parameters, (above - below) / 2
        for shift in (below - half, above + half):
            if parameters.lower[-1] < shift < parameters.upper[-1]:
                found = self._descend(problem, np.append(best.values[:-1], shift))
                best = found if self.improves(problem, best, found) else best
        return best

    def _descend(self, problem: CurveProblem, start: Floats) -> Solution:
        """Far enough to compare starts."""
        return self.tried(problem, Solution(start, problem.loss(start)), _TRIAL_STEPS, _MOST_TRIALS)


def _lay_on_rows(irf: Response | PreparedResponse, data: Data) -> PreparedResponse:
    """A response with one count a row still has counts at the masked rows."""
    if isinstance(irf, PreparedResponse):
        return irf
    return prepare_response(irf, data.axis if data.every_x is None else data.every_x)
