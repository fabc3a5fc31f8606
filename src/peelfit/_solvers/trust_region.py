"""Descending by Gauss-Newton steps in a trust region, as far as the arithmetic allows."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from peelfit._data import Floats
from peelfit._parameters import Parameters
from peelfit._progress import allow_interruption
from peelfit._solvers.base import Loss
from peelfit._solvers.quadratic import Quadratic, length_of

Linearize: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

_EPSILON = float(np.finfo(float).eps)
FINISHED = 1e-10  # the distance left to the minimum, in standard errors
_SETTLED = 1e-5  # variances gained in 20 steps
_HOPELESS = 1e-2  # the share of the remaining loss gained in 60 steps
# Gain ratios at which a step is taken, the region shrinks and it grows: those of MINPACK.
_ACCEPTED_STEP, _POOR_STEP, _GOOD_STEP = 1e-4, 0.25, 0.75
_SECANTS = 6
_TURN = 0.5  # the most that a step may bend, as a share of its length
_MEMORY = 0.8  # of a parameter's scale from step to step


class Point:
    """`values` are those of all the parameters, and `position` those of the free ones."""

    def __init__(
        self, values: Floats, position: Floats, loss: float, jacobian: Floats, model: Quadratic
    ) -> None:
        self.values, self.position, self.loss = values, position, loss
        self.jacobian, self.model = jacobian, model
        # The loss that one standard error costs, judged from the scatter.
        self.variance = loss / len(jacobian)
        # The loss that is still to gain, if the model is right.
        self.remaining = model.newton[1]
        # How far the residuals move when the parameters move in their last digit.
        self.rounding = _EPSILON * float(model.sizes.dot(np.abs(position)))
        # A change in the loss that may be no more than rounding.
        self.blur = 1e-13 * loss + 4 * self.rounding * (math.sqrt(loss) + self.rounding)


class Descent:
    """Each parameter is measured by its effect on the residuals, so units do not matter."""

    def __init__(
        self, loss: Loss, linearize: Linearize, parameters: Parameters, tolerance: float = FINISHED
    ) -> None:
        self.loss, self.linearize, self.tolerance = loss, linearize, tolerance
        self.parameters, self.free = parameters, parameters.free
        self.lower, self.upper = parameters.lower[self.free], parameters.upper[self.free]
        self.bounded = bool(np.isfinite([self.lower, self.upper]).any())
        self.scales = np.zeros(len(self.lower))
        self.radius = math.nan
        self.secants: list[tuple[Floats, Floats]] = []
        self.rank = 0  # the highest met
        self.exhausted = False
        self.wall: Floats | None = None  # the last values at which the loss was not finite

    def survey(self, values: Floats, loss: float) -> Point | None:
        """The point with its local model, or None where the derivatives are not finite."""
        position = values[self.free]
        residuals, jacobian = self.linearize(values)
        model = self._model(position, residuals, jacobian)
        if not math.isfinite(sum(model.sizes.tolist()) + sum(model.target.tolist())):
            return None
        self.rank = max(self.rank, model.newton[2])
        return Point(values, position, loss, jacobian, model)

    def run(self, point: Point, steps: int) -> Point:
        """The point at which no more can be gained. It need not be a minimum."""
        self.radius = max(point.rounding / _EPSILON, 1e-3 * math.sqrt(point.remaining))
        best, idle, losses = point, 0, [point.loss]
        for _ in range(steps):
            allow_interruption()
            if point.remaining <= max(
                self.tolerance**2 * point.variance, point.rounding * point.rounding / 16
            ):
                return point
            following = self._advance(point)
            if following is None:
                return best
            point = following
            # Where the loss is blurred by rounding, the slope still tells progress.
            if point.loss < best.loss - best.blur or point.remaining < 0.8 * best.remaining:
                best, idle = point, 0
            elif (idle := idle + 1) > 2:
                return best
            losses.append(point.loss)
            if len(losses) > 20 and losses[-20] - point.loss < _SETTLED * point.variance:
                return best
            if len(losses) > 60 and losses[-60] - point.loss < _HOPELESS * point.remaining:
                break
        self.exhausted = True
        return best

    def _advance(self, point: Point) -> Point | None:
        """Shrink the region until a step is good."""
        # A scale falls only slowly, or a parameter that is losing its effect would run away.
        self.scales = np.maximum(point.model.sizes, _MEMORY * self.scales)
        for _ in range(100):
            model = point.model.corrected(self.secants) if self.secants else point.model
            step, values = self._step(point, model)
            listed = values.tolist()
            if not all(map(math.isfinite, listed)) or listed == point.values.tolist():
                return None
            loss, promised = self.loss(values), model.gain(step)
            if (
                _gain_ratio(point, loss, promised) < _GOOD_STEP
                and promised > point.blur
                and not self.secants
            ):
                values, loss = self._bend(point, step, values, loss)
            if not math.isfinite(loss):
                self.wall = values
            gain_ratio = _gain_ratio(point, loss, promised)
            following = self.survey(values, loss) if gain_ratio > _ACCEPTED_STEP else None
            length = min(length_of(step * self.scales), self.radius)
            if following and not (
                _reached_plateau(point, following) or self._crossed_pole(point, following)
            ):
                self._adapt(gain_ratio, length)
                self._remember(point, following)
                return following
            self.radius, self.secants = length * (0.4 if gain_ratio > -1 else 0.25), []
            if not self.radius > point.rounding / 4:
                break
        return None

    def _step(self, point: Point, model: Quadratic) -> tuple[Floats, Floats]:
        """The model's step, and the values after it: exactly on any bound that it reaches."""
        values = point.values.copy()
        if not self.bounded:
            step = model.step(self.scales, self.radius)
            values[self.free] = point.position + step
            return step, values
        below, above = self.lower - point.position, self.upper - point.position
        step = model.bounded_step(self.scales, self.radius, below, above)
        inside = (point.position + step).clip(self.lower, self.upper)
        values[self.free] = np.where(
            step <= below, self.lower, np.where(step >= above, self.upper, inside)
        )
        return step, values

    def _bend(
        self, point: Point, step: Floats, values: Floats, loss: float
    ) -> tuple[Floats, float]:
        """Take a poor step again, allowing for the curvature that it met.

        In a narrow, curved valley a straight step soon climbs the side. A bent one goes many
        times further.
        """
        if not math.isfinite(loss):
            return values, loss
        residuals = self.linearize(values)[0] + point.jacobian @ step
        if not np.isfinite(residuals).all():
            return values, loss
        bent_step, bent = self._step(point, self._model(point.position, residuals, point.jacobian))
        turn = length_of((bent_step - step) * self.scales)
        if turn < _TURN * length_of(step * self.scales) and (lower := self.loss(bent)) < loss:
            return bent, lower
        return values, loss

    def _model(self, position: Floats, residuals: Floats, jacobian: Floats) -> Quadratic:
        on_bounds = (position <= self.lower, position >= self.upper) if self.bounded else None
        return Quadratic.from_jacobian(residuals, jacobian, on_bounds)

    def _crossed_pole(self, point: Point, following: Point) -> bool:
        """Whether a step has jumped over a pole at zero, as to the mirror image of a width."""
        ends = enumerate(zip(point.values.tolist(), following.values.tolist(), strict=True))
        for index in [i for i, (old, new) in ends if old < 0 < new or new < 0 < old]:
            path = following.values - point.values
            crossing = point.values - path * (point.values[index] / path[index])
            crossing[index] = 0.0
            if not math.isfinite(self.loss(crossing)):
                return True
        return False

    def _adapt(self, gain_ratio: float, length: float) -> None:
        if gain_ratio < _POOR_STEP:
            self.radius = length / 2
        elif gain_ratio > _GOOD_STEP:
            self.radius = max(self.radius, 2.5 * length)

    def _remember(self, point: Point, following: Point) -> None:
        """Keep the curvature met by short steps near the minimum."""
        step = following.position - point.position
        fall = point.model.downhill - following.model.downhill
        image = following.model.root.dot(step)
        expected, met = image.dot(image), fall.dot(step)
        if not (point.rounding * point.rounding * 1e4 < expected < following.variance and met > 0):
            self.secants = []
        elif self.secants or abs(met / expected - 1) > 0.02:
            self.secants = [*self.secants[1 - _SECANTS :], (step, fall)]


def _gain_ratio(point: Point, loss: float, promised: float) -> float:
    """The fall in the loss, over the fall that the local model predicted."""
    gained = point.loss - loss
    if promised > point.blur:
        return gained / promised
    return 1.0 if gained >= -point.blur else -math.inf


def _reached_plateau(point: Point, following: Point) -> bool:
    """Whether a step has thrown a parameter out onto a plateau, from which none returns."""
    faded = following.model.sizes < 1e-4 * point.model.sizes
    if not np.count_nonzero(faded):
        return False
    grown = np.abs(following.position) > 2 * np.abs(point.position)
    return bool((faded & grown).any())
