"""Newton's method on the profile: the loss as a function of the shared values alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peelfit._batch.layout import KNOT_MARGIN
from peelfit._batch.plan import Plan
from peelfit._batch.shared.curves import count_own, shared_places
from peelfit._batch.shared.passes import Totals
from peelfit._data import Flags, Floats
from peelfit._kernels.many.layout import LARGEST_FACTOR
from peelfit._models.convolved import ConvolvedCurve, PreparedResponse

_TOLERANCE = 1e-4  # variances: the gain left for the last step, which needs no further pass
_STALLED = 0.05  # variances: a gain so small may be lost in the loss's own roughness
_LONGEST_SHIFT = 0.05  # of the span, in one step
_STEPS = 60
_BACKTRACKS = 6  # shortenings of one step
_KNOTS = 12  # of the response, that a shift may cross once it is near its minimum


class Estimate(NamedTuple):
    values: Floats
    totals: Totals
    converged: bool = False

    @property
    def loss(self) -> float:
        return self.totals.loss if math.isfinite(self.totals.loss) else math.inf


@dataclass(frozen=True, eq=False)
class Descent:
    plan: Plan
    evaluate: Callable[[Floats], Totals]
    floor: float  # the variance of a point at which rounding takes over from noise

    def variance(self, totals: Totals) -> float:
        """Of a point: the unit in which a gain is large or small."""
        scatter = totals.loss / max(degrees_of_freedom(self.plan, totals), 1)
        return max(min(scatter, 1.0) if self.plan.task.absolute else scatter, self.floor)

    def minimize(self, start: Floats, *, rough: bool = False) -> Estimate:
        """Each rate keeps the sign that it starts with. A `rough` descent ignores kinks."""
        lower, upper = search_limits(self.plan, start)
        start = start.clip(lower, upper)
        best, curve = Estimate(start, self.evaluate(start)), self.plan.curve
        if not isinstance(curve, ConvolvedCurve) or lower[-1] == upper[-1]:
            best = self._descend(best, lower, upper)
        else:
            best = self._descend(best, lower, upper, curve.response.step * (not rough), rough=True)
            if not rough:
                return self._between_knots(best, lower, upper, curve.response)
        return self._last_step(best, lower, upper)

    def _descend(
        self, best: Estimate, lower: Floats, upper: Floats, near: float = 0.0, rough: bool = False
    ) -> Estimate:
        """It ends early once the shift is `near` to its goal."""
        length, backtracks = 1.0, 0
        for _ in range(_STEPS):
            if best.loss == math.inf:
                break
            variance = self.variance(best.totals)
            trial, gain = self._propose(best, lower, upper)
            if gain <= (_STALLED if rough else _TOLERANCE) * variance + 1e-13 * best.loss:
                return best._replace(converged=True)
            if abs(trial[-1] - best.values[-1]) < near:
                break
            if length < 1:
                trial = best.values + length * (trial - best.values)
            reached = Estimate(trial, self.evaluate(trial))
            if reached.loss < best.loss:
                best, length, backtracks = reached, min(3 * length, 1.0), 0
            elif gain <= _STALLED * variance + 1e-9 * best.loss:
                return best._replace(converged=True)
            elif (backtracks := backtracks + 1) > (2 if rough else _BACKTRACKS):
                break
            else:
                length *= 0.3
        return best._replace(converged=False)

    def _between_knots(
        self, best: Estimate, lower: Floats, upper: Floats, response: PreparedResponse
    ) -> Estimate:
        """The loss has a kink at each step of the response, and may dip again beyond one."""
        (below, above), heading = response.knots_around(best.values[-1]), 0
        margin, finished, low, high = KNOT_MARGIN * response.step, None, lower.copy(), upper.copy()
        for _ in range(_KNOTS):
            low[-1], high[-1] = np.clip([below + margin, above - margin], lower[-1], upper[-1])
            start = best.values.clip(low, high)
            if (start != best.values).any():
                best = Estimate(start, self.evaluate(start))
            best = self._descend(best, low, high)
            found = self._last_step(best, low, high)
            if finished is not None and found.loss >= finished.loss:
                return finished
            finished, shift = found, found.values[-1]
            onward, knot = (1, above) if shift > (below + above) / 2 else (-1, below)
            spread = invert(found.totals.information, lower < upper)[-1, -1]
            far = not (shift - knot) ** 2 < 4 * spread * self.variance(found.totals)
            if far or not found.converged or onward == -heading or not lower[-1] < knot < upper[-1]:
                return finished
            below, above = below + onward * response.step, above + onward * response.step
            heading = onward
        return best._replace(converged=False)

    def _last_step(self, best: Estimate, lower: Floats, upper: Floats) -> Estimate:
        if not best.converged:
            return best
        trial, gain = self._propose(best, lower, upper)
        small = np.abs(trial - best.values) <= 0.01 * np.abs(best.values)
        if gain > _TOLERANCE * self.variance(best.totals) or not small[: self.plan.curve.n].all():
            return best
        return Estimate(trial, best.totals._replace(loss=max(best.loss - gain, 0.0)), True)

    def _propose(self, best: Estimate, lower: Floats, upper: Floats) -> tuple[Floats, float]:
        """Where a step leads, and the gain that it promises."""
        values, score, n = best.values, best.totals.score, self.plan.curve.n
        longest = _LONGEST_SHIFT * self.plan.task.span
        ends = np.array([values - longest, values + longest])
        ends[:, :n] = np.sort([values[:n] / LARGEST_FACTOR, values[:n] * LARGEST_FACTOR], axis=0)
        low, high = ends.clip(lower, upper)
        free = np.not_equal(np.where(score > 0, high, low), values)
        matrix = best.totals.curvature
        if not is_definite(matrix, free):
            matrix = best.totals.information
        if not np.isfinite(matrix).all() or not np.isfinite(score).all():
            return values, 0.0
        trial = _step_within(matrix, score, free, values, low, high)
        step = trial - values
        return trial, float(step @ (2 * score - matrix @ step))


def degrees_of_freedom(plan: Plan, totals: Totals) -> int:
    shared = np.count_nonzero(plan.parameters.free[shared_places(plan)])
    return int(totals.points - totals.curves * count_own(plan) - shared)


def search_limits(plan: Plan, values: Floats) -> tuple[Floats, Floats]:
    """The user's bounds, narrowed to the rates of these signs that the times can show."""
    places, task, n = shared_places(plan), plan.task, plan.curve.n
    lower, upper = plan.parameters.lower[places], plan.parameters.upper[places]
    grows = values[:n] < 0
    ends = np.where(grows, [[-100 / task.span], [-task.slowest]], [[task.slowest], [task.fastest]])
    lower[:n], upper[:n] = ends.clip(lower[:n], upper[:n])
    return lower, upper


def is_definite(matrix: Floats, free: Flags) -> bool:
    return bool(np.isfinite(invert(matrix, free)).all())


def invert(matrix: Floats, free: Flags) -> Floats:
    """Over the `free` members, and 0 for the rest. All are infinite unless it is definite."""
    inverse, block = np.zeros_like(matrix), np.ix_(free, free)
    diagonal = np.diag(matrix)[free]
    inverse[block] = math.inf
    if free.any() and (diagonal > 0).all() and np.isfinite(matrix[block]).all():
        scales = np.outer(*[np.sqrt(diagonal)] * 2)
        sizes, directions = np.linalg.eigh(matrix[block] / scales)
        if sizes[0] > 1e-12:
            with np.errstate(over="ignore"):
                inverse[block] = (directions / sizes) @ directions.T / scales
    return inverse


def _step_within(
    matrix: Floats, score: Floats, free: Flags, values: Floats, low: Floats, high: Floats
) -> Floats:
    """The first value to meet a bound stops there, and the others are solved for again."""
    trial, free = values.copy(), free & (np.diag(matrix) > 0)
    while free.any():
        # A little damping lets a step be taken where the curves determine only some directions.
        for damping in (0.0, 1e-8, 1e-4, 1.0):
            inverse = invert(matrix + damping * np.diag(np.diag(matrix)), free)
            if np.isfinite(inverse).all():
                break
        else:
            break
        step = inverse @ (score - matrix @ (trial - values))
        bound = np.where(step > 0, high, low)
        reaches = np.divide(bound - trial, step, out=np.ones(len(step)), where=step != 0)
        first = reaches.argmin()
        if reaches[first] >= 1:
            return (trial + step).clip(low, high)
        trial += reaches[first] * step
        trial[first], free[first] = bound[first], False
    return trial.clip(low, high)
