"""A sum of exponentials as a `Problem` whose minima come from the compiled engine."""

import math
from dataclasses import dataclass, replace

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.engine import Appraisal, Engine, Minimum, Scale
from peelfit._exponentials.units import engine_limits, to_engine, to_user
from peelfit._models.exponentials import ExponentialCurve
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution

_REFITTING = 1e-10  # a tolerance that is ample for profiles and resamples
_RESOLVED = 1e-6  # of the counts: a smaller deviance is computed anew, with all its digits
_UNFINISHED = (
    "it was still creeping along a flat valley at the iteration limit. "
    "Use fewer components, or fix a rate"
)


@dataclass(frozen=True, eq=False)
class ExponentialProblem(CurveProblem):
    curve: ExponentialCurve
    engine: Engine
    scale: Scale

    @property
    def compiled(self) -> bool:
        """Whether the engine minimises this very loss, and does not only approximate it."""
        return self.noise.compiled is not None and not self.parameters.constraints

    def minimize(self, start: Floats) -> Solution:
        if not self.compiled:
            return super().minimize(start)
        if self.engine.noise is not self.noise:  # other data, as in a bootstrap
            engine, scale = Engine.load(self.noise)
            return replace(self, engine=engine, scale=scale).minimize(start)
        limits = engine_limits(self.parameters, self.curve, self.engine, self.scale, growth=True)
        estimate = to_engine(start, self.curve, self.scale)
        return self.solution(self.engine.resume(estimate, limits, _REFITTING))

    def solution(self, minimum: Minimum) -> Solution:
        """An engine's minimum in the user's units."""
        values = to_user(minimum, self.curve, self.scale, self.parameters)
        if not minimum.loss < math.inf:
            return Solution(values, math.inf, "no allowed parameters give a valid curve")
        loss, cancelling = minimum.loss * self.scale.loss, min(minimum.amplitudes) < 0
        if self.engine.counts and cancelling:
            values = self._kept_positive(values)
        # Terms that cancel, and a deviance far below the counts, lose digits in the kernel.
        blurred = self.engine.counts and loss < _RESOLVED * self.engine.y.sum()
        if cancelling or blurred or not self.compiled:
            loss = self.loss(values)
        return Solution(values, loss, None if minimum.converged else _UNFINISHED)

    def appraise(self, values: Floats, variance: float) -> Appraisal:
        """The errors and the residuals at `values`, where a whitened point has `variance`."""
        curve, parameters, floor = self.curve, self.parameters, 0.0
        if self.engine.counts:
            # An empty tail would pin a background at zero with no error at all. One count in the
            # whole curve is the least that can be told.
            pinned = (curve.background and parameters.free[-1]) or not any(
                values[parameters.heights]
            )
            floor = 1 / self.engine.size if pinned else 1e-280
        return self.engine.appraise(values, parameters, self.scale, curve.origin, variance, floor)

    def _kept_positive(self, values: Floats) -> Floats:
        """Where terms cancel at an empty bin, rounding must not leave the curve below zero."""
        lift, heights = np.zeros(len(values)), self.parameters.heights
        lift[heights] = np.abs(values[heights]) * 1e-15
        for _ in range(12):
            if self.expected(values).min() > 0:
                break
            values, lift = np.minimum(values + lift, self.parameters.upper), 4 * lift
        return values


def on_the_engine(problem: CurveProblem, values: Floats) -> ExponentialProblem | None:
    """The problem under least squares that stands in for its noise near `values`, if it can be."""
    curve = problem.curve
    if type(curve) is not ExponentialCurve or not problem.data.is_direct:
        return None
    noise = problem.noise.stand_in(problem.expected(values))
    return ExponentialProblem(problem.parameters, curve, noise, *Engine.load(noise))
