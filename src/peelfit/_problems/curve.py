"""A curve scored against points."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._models.base import Curve
from peelfit._models.quantity import Quantities, quantities_of
from peelfit._problems.base import Problem
from peelfit._problems.orthogonal import Feet, find_feet
from peelfit._problems.recording import record
from peelfit._solvers.base import Loss, Solution
from peelfit._solvers.kinks import minimize_across_kinks
from peelfit._solvers.least_squares import MAX_STEPS, least_squares
from peelfit._solvers.trust_region import FINISHED
from peelfit._statistics.base import Noise

_WORK = 20_000_000  # points times steps: a hopeless fit of a long curve must end too
_FEWEST_STEPS = 100
_ROUGH = 1e-3  # standard errors from the minimum, where the loss is a millionth of a variance up
_NO_LOSS = 1e-4  # a fit behind a barrier may end this much higher, in variances


@dataclass(frozen=True, eq=False)
class CurveProblem(Problem):
    curve: Curve
    noise: Noise
    # Whether no other start could do better, so that a parameter with no effect is no failure.
    searched: bool = field(default=False, kw_only=True)
    step_limit: int = field(default=MAX_STEPS, kw_only=True)
    tolerance: float = field(default=FINISHED, kw_only=True)  # in standard errors

    @property
    def data(self) -> Data:
        return self.noise.data

    @property
    def dof(self) -> int:
        measurements = self.noise.measurements + len(self.parameters.constraints)
        return measurements - len(self.parameters.free_names)

    @property
    def max_steps(self) -> int:
        return min(self.step_limit, max(_WORK // len(self.data.y), _FEWEST_STEPS))

    def variance(self, loss: float) -> float:
        """What the loss rises by at one standard error from a minimum of this depth."""
        return 1.0 if self.noise.absolute else loss / max(self.dof, 1)

    def penalty(self, values: Floats) -> float:
        if not self.parameters.constraints:
            return 0.0
        return super().penalty(values) * self.noise.scatter**2

    @cached_property
    def _at_points(self) -> Any:
        """The curve at the data's own x, if it has a quicker form for that."""
        prepare = getattr(self.curve, "at_points", None)
        return prepare(self.data.x) if prepare and self.data.is_direct else None

    def expected(self, values: Floats) -> Floats:
        if self._at_points:
            return self._at_points.evaluate(values)
        if self.data.is_direct:
            return self.curve.evaluate(self.data.x, values)
        return self.feet(values).recorded.expected

    def jacobian(self, values: Floats) -> Floats:
        if self._at_points:
            return self._at_points.jacobian(values)
        if self.data.is_direct:
            return self.curve.jacobian(self.data.x, values)
        return self.feet(values).recorded.jacobian()

    def feet(self, values: Floats) -> Feet:
        """The curve as the data record it. The latest is kept, since solvers ask repeatedly."""
        key, latest = values.tobytes(), vars(self).get("_latest")
        if latest is None or latest[0] != key:
            found = find_feet(partial(record, self.curve, self.data, values.copy()), self.noise)
            vars(self)["_latest"] = latest = key, found
        return latest[1]

    def apparent(self, values: Floats) -> Floats:
        """`expected`, but as far from each y as the point's whole error, in x too, would put it."""
        if self.data.x_sigma is None:
            return self.expected(values)
        return self.data.y - (self.data.y - self.expected(values)) * self.widening(values)

    def widening(self, values: Floats) -> Floats | float:
        """Each point's whole standard deviation, over that of its y alone."""
        return 1.0 if self.data.x_sigma is None else self.feet(values).widening(self.noise)

    def loss(self, values: Floats) -> float:
        with np.errstate(all="ignore"):
            loss = self.noise.loss(self.expected(values)) + self.penalty(values)
            loss += self._loss_in_x(values)
        return math.inf if math.isnan(loss) else loss

    def log_likelihood(self, values: Floats) -> float:
        with np.errstate(all="ignore"):
            misfit = self.noise.minus_two_log_likelihood(self.apparent(values))
            return -misfit / 2 - float(np.log(self.widening(values)).sum())

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Whitened residuals, and the whitened Jacobian over the free parameters."""
        expected = self.expected(values)
        residuals = self.noise.whiten(expected, self.data.y - expected)
        jacobian = self.noise.whiten(expected, self.jacobian(values))
        return self._constrained(values, residuals, jacobian)

    def steer(self, values: Floats) -> tuple[Floats, Floats]:
        """As `linearize`, but weighted to find the minimum and not to state its errors."""
        jacobian = self.jacobian(values)
        return self._constrained(values, *self.noise.steer(self.expected(values), jacobian))

    @property
    def kinked(self) -> bool:
        """Whether the last parameter is a free onset, in which the loss is not smooth."""
        return getattr(self.curve, "has_onset", False) and bool(self.parameters.free[-1])

    def minimize(self, start: Floats) -> Solution:
        if self.kinked:
            return minimize_across_kinks(self, self.data.axis, start, self.max_steps)
        solution = self.descend(start, self.max_steps)
        if solution.failure and solution.loss < math.inf and self._vanished(solution.values).any():
            along = self._minimize_along_zero(start)
            if along.loss <= solution.loss + _NO_LOSS:
                return along
        return solution

    def roughly(self, steps: int | None = None) -> Self:
        return replace(self, tolerance=_ROUGH, step_limit=steps or self.step_limit)

    def descend(self, start: Floats, steps: int) -> Solution:
        return least_squares(
            self.loss,
            self.steer,
            start,
            self.parameters,
            steps,
            plateaus=self.searched,
            tolerance=self.tolerance,
        )

    def minimize_with(
        self, residual: Loss, slopes: Callable[[Floats], Floats], start: Floats
    ) -> Solution:
        def steer(values: Floats) -> tuple[Floats, Floats]:
            residuals, jacobian = self.steer(values)
            row = slopes(values)[self.parameters.free]
            return np.append(residuals, residual(values)), np.vstack([jacobian, row])

        loss = self._loss_with(residual)
        return least_squares(loss, steer, start, self.parameters, self.max_steps, plateaus=True)

    def quantities(self) -> Quantities:
        return quantities_of(self.curve, self.data.x)

    def under(self, noise: Noise) -> Self:
        """The same model for other rows of the same data."""
        tabulated = getattr(self.curve, "for_data", None)  # a curve that has a value for each row
        return replace(self, noise=noise, curve=tabulated(noise.data) if tabulated else self.curve)

    def resampled(self, values: Floats, random: np.random.Generator) -> Self:
        if self.data.x_sigma is not None:
            return replace(self, noise=self.feet(values).resampled(self.noise, self.dof, random))
        return replace(self, noise=self.noise.resampled(self.expected(values), self.dof, random))

    def objective(self, solution: Solution) -> float:
        """The figure to report: the loss, unless the noise has a more usual one."""
        if self.noise.reports_loss:
            return float(solution.loss)
        usual = self.noise.objective(self.apparent(solution.values))
        return usual + float(Problem.penalty(self, solution.values))

    def touches_zero(self, values: Floats) -> bool:
        """Whether the error matrix rests on empty bins in which the curve is pressed to zero."""
        vanished = self._vanished(values)
        if not vanished.any():
            return False
        limits = self.parameters
        inside = (limits.lower < values) & (values < limits.upper)
        jacobian = self.linearize(values)[1][:, inside[limits.free]]
        leverages = np.linalg.qr(jacobian[:, jacobian.any(axis=0)])[0][: len(vanished)] ** 2
        return bool(leverages[vanished].sum() > 0.5)

    def _loss_in_x(self, values: Floats) -> float:
        return 0.0 if self.data.x_sigma is None else self.feet(values).loss

    def _vanished(self, values: Floats) -> Flags:
        return self.noise.vanished(self.expected(values))

    def _minimize_along_zero(self, start: Floats) -> Solution:
        """No count can be expected below zero. That wall is no bound on any one parameter, and
        steps jam against it, so approach it from inside, behind a barrier that melts away."""
        arrived, barriers = False, self.noise.barriers()
        for number, barrier in enumerate(barriers):
            solution = replace(self, noise=barrier).descend(start, self.max_steps)
            start = solution.values
            # Behind the thinnest barriers rounding may jam the steps, with nothing left to gain.
            arrived |= number >= len(barriers) // 2 and solution.failure is None
        return Solution(start, self.loss(start), None if arrived else solution.failure)

    def _constrained(
        self, values: Floats, residuals: Floats, jacobian: Floats
    ) -> tuple[Floats, Floats]:
        if self.data.x_sigma is not None:
            residuals, jacobian = self.feet(values).eliminated(self.noise, residuals, jacobian)
        scatter = self.noise.scatter
        for constraint in self.parameters.constraints:
            row = np.zeros(len(values))
            row[constraint.index] = constraint.slope(values) * scatter
            residuals = np.append(residuals, constraint.residual(values) * scatter)
            jacobian = np.vstack([jacobian, row])
        return residuals, jacobian[:, self.parameters.free]
