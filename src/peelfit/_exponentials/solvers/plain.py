"""The best plain sum of exponentials, found and polished by the compiled engine alone."""

import math
from functools import cache, lru_cache

from peelfit._exponentials.engine import (
    SEARCHING,
    Engine,
    Limits,
    Minimum,
)
from peelfit._exponentials.ordering import fastest_first
from peelfit._exponentials.origin import choose_origin, overflows
from peelfit._exponentials.problem import ExponentialProblem
from peelfit._exponentials.search import FEW_STEPS, Search
from peelfit._exponentials.solvers.base import Extent, Solved, Solver
from peelfit._exponentials.thinning import thin
from peelfit._exponentials.units import to_engine, user_terms
from peelfit._models.exponentials import (
    ExponentialCurve,
    Exponentials,
    SumOfExponentials,
)
from peelfit._parameters import Parameters, Settings
from peelfit._statistics.base import Noise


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
        return self._polished_and_stated(found, parameters, background, growth=False)

    def growing(self, n: int, background: bool, parameters: Parameters) -> Solved | None:
        if self.search.leaves_only_noise(n, background):
            return None
        decays, grown = (self.search.best(n, background, growth) for growth in (False, True))
        if min(grown.rates) >= 0 and not grown.loss < decays.loss:
            return None
        return self._polished_and_stated(grown, parameters, background, growth=True)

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
            engine.reweight(minimum)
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

    def _polished_and_stated(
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
