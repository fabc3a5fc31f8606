"""A sum of exponentials as a `Problem` whose minima come from the compiled engine."""

import math
from dataclasses import dataclass

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.engine import Engine, Limits, Minimum, Scale
from peelfit._exponentials.search import slowest_rate
from peelfit._models.exponentials import ExponentialCurve
from peelfit._parameters import Parameters
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution
from peelfit._statistics.counts import Poisson
from peelfit._statistics.gaussian import Weighted
from peelfit._uncertainty.matrix import error_matrix

_UNFINISHED = (
    "it was still creeping along a flat valley at the iteration limit. "
    "Use fewer components, or fix a rate."
)
_INVALID = "no allowed parameters give a valid curve. Check what is fixed and the bounds."


@dataclass(frozen=True, eq=False)
class ExponentialProblem(CurveProblem):
    curve: ExponentialCurve
    engine: Engine
    scale: Scale

    @property
    def compiled(self) -> bool:
        """Whether the engine minimises this very loss, and does not only approximate it."""
        known = isinstance(self.statistic, (Weighted, Poisson))
        return known and not self.parameters.constraints

    def minimize(self, start: Floats) -> Solution:
        if not self.compiled:
            return super().minimize(start)
        problem = self if self.engine.statistic is self.statistic else self._reloaded()
        minimum = problem.engine.resume(problem.to_engine(start), problem.limits(), 1e-10)
        return problem.solution(minimum)

    def error_matrix(self, values: Floats, variance: float) -> Floats:
        """The covariance of the free parameters, where the whitened points have `variance`."""
        if not self.compiled or self.engine.statistic is not self.statistic:
            return error_matrix(self.linearize(values)[1], variance)
        minimum, scale = self.to_engine(values), self.scale
        offset = (scale.first - self.curve.origin) / scale.span
        noise = math.sqrt(variance / scale.loss) or 1e-16
        units = []
        for rate in minimum.rates:
            units += [_carry(noise * scale.height, rate * offset), noise / scale.span]
        units += [noise * scale.height] * self.curve.background
        free = self.parameters.free.tolist()
        units = [unit * loose for unit, loose in zip(units, free, strict=True)]
        # An empty tail would pin a background at zero with no error at all. One count in the
        # whole curve is the least that can be told.
        floor = 1 / self.engine.size if self.curve.background and free[-1] else 1e-280
        covariance, root = self.engine.appraise(minimum, offset, units, floor * self.engine.counts)
        return error_matrix(root) if covariance is None else covariance

    def _reloaded(self) -> "ExponentialProblem":
        """After the data have been replaced, as in a bootstrap."""
        engine, scale = Engine.load(self.data, self.statistic)
        fields = (self.parameters, self.data, self.curve, self.statistic)
        return ExponentialProblem(*fields, engine, scale)

    def limits(self) -> Limits:
        return engine_limits(self.parameters, self.curve, self.engine, self.scale, growth=True)

    def to_engine(self, values: Floats) -> Minimum:
        n, listed = self.curve.n, values.tolist()
        lead = self.scale.first - self.curve.origin
        amplitudes = [_carry(listed[2 * j], -listed[2 * j + 1] * lead) for j in range(n)]
        amplitudes.append(listed[-1] if self.curve.background else 0.0)
        return Minimum(
            math.inf,
            [rate * self.scale.span for rate in listed[1 : 2 * n : 2]],
            [amplitude / self.scale.height for amplitude in amplitudes],
        )

    def solution(self, minimum: Minimum) -> Solution:
        """An engine's minimum in the user's units."""
        lead = self.scale.first - self.curve.origin
        listed = []
        for amplitude, rate in user_terms(minimum, self.scale):
            listed += [_carry(amplitude, rate * lead), rate]
        listed += [minimum.amplitudes[-1] * self.scale.height] * self.curve.background
        # Changing units rounds, and what is fixed or at a bound must be so exactly.
        rows = zip(
            listed, self.parameters.lower.tolist(), self.parameters.upper.tolist(), strict=True
        )
        values = np.array([_snap(*row) for row in rows])
        if not minimum.loss < math.inf:
            return Solution(values, math.inf, _INVALID)
        if self.engine.counts:
            values = self._off_the_wall(values)
        loss = minimum.loss * self.scale.loss
        if self.engine.counts or not self.compiled:
            loss = self.loss(values)
        return Solution(values, loss, None if minimum.converged else _UNFINISHED)

    def _off_the_wall(self, values: Floats) -> Floats:
        """Where terms cancel at an empty bin, rounding must not leave the curve below zero."""
        if values[::2].min() >= 0:
            return values
        lift = np.zeros(len(values))
        lift[::2] = np.abs(values[::2]) * 1e-15
        for _ in range(12):
            if self.expected(values).min() > 0:
                break
            values, lift = np.minimum(values + lift, self.parameters.upper), 4 * lift
        return values


def user_terms(minimum: Minimum, scale: Scale) -> list[tuple[float, float]]:
    """Each component's amplitude at the first point, and its rate."""
    pairs = zip(minimum.amplitudes, minimum.rates, strict=False)
    return [(amplitude * scale.height, rate / scale.span) for amplitude, rate in pairs]


def engine_limits(
    parameters: Parameters, curve: ExponentialCurve, engine: Engine, scale: Scale, *, growth: bool
) -> Limits:
    """The user's bounds, narrowed to what the engine can tell apart but never contradicted."""
    lower, upper = parameters.lower.tolist(), parameters.upper.tolist()
    lowest, highest = [], []
    for j in range(curve.n):
        low, high = lower[2 * j + 1] * scale.span, upper[2 * j + 1] * scale.span
        slowest = slowest_rate(curve.background, (growth and low < 0) or high <= 0)
        lowest.append(min(max(low, slowest), high))
        highest.append(max(min(high, engine.fastest), low))
    padding = [] if curve.background else [0.0]
    least = [bound / scale.height for bound in lower[::2]] + padding
    most = [bound / scale.height for bound in upper[::2]] + padding
    tied = any(0 < abs(bound) < math.inf for bound in least[:-1] + most[:-1])
    offset = (scale.first - curve.origin) / scale.span if tied else 0.0
    return Limits([*lowest, 0.0], [*highest, 0.0], least, most, curve.background, offset)


def _carry(amplitude: float, exponent: float) -> float:
    return amplitude * math.exp(min(exponent, 700))


def _snap(value: float, low: float, high: float) -> float:
    slack = 1e-12 * abs(value)
    return low if value <= low + slack else high if value >= high - slack else value
