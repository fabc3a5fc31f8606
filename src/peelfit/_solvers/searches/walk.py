"""What the searches without derivatives share: a position, a trace and an end."""

import math
import sys
from dataclasses import dataclass

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._parameters import Parameters
from peelfit._progress import allow_interruption
from peelfit._solvers.base import Loss, Step

MAX_EVALUATIONS = 200_000
EXHAUSTED = (
    f"the search was still moving after {MAX_EVALUATIONS:,} evaluations: "
    "start nearer the answer, or use the default solver"
)


@dataclass(frozen=True)
class LossScale:
    """How a loss turns into a likelihood: ln L = -loss / (2 variance)."""

    dof: int | None = None  # None unless the loss is a sum over the points of a curve
    known: bool = True
    rounding: float = 0.0  # the variance below which a curve counts as exact

    def variance(self, loss: float) -> float:
        if self.known:
            return 1.0
        return max(loss / max(self.dof or 1, 1), self.rounding, sys.float_info.min)


class Walk:
    """The best point so far. It never leaves the bounds, and only ever moves downhill."""

    def __init__(self, loss: Loss, start: Floats, parameters: Parameters) -> None:
        self._loss = loss
        self.parameters = parameters
        self.free: list[int] = np.flatnonzero(parameters.free).tolist()
        self.evaluations = 0
        self.trace: list[Step] = []
        self.values = self.confine(start)
        self.loss = self.evaluate(self.values)
        if self.loss == math.inf:
            raise InputError(
                f"the objective is not finite at the start ({parameters.describe(self.values)}): "
                "give other starting values"
            )

    @property
    def exhausted(self) -> bool:
        return self.evaluations >= MAX_EVALUATIONS

    def confine(self, values: Floats) -> Floats:
        return np.clip(values, self.parameters.lower, self.parameters.upper)

    def evaluate(self, values: Floats) -> float:
        """The loss at a point within the bounds. Whatever is not finite counts as infinite."""
        self.evaluations += 1
        allow_interruption()
        loss = float(self._loss(values))
        return loss if math.isfinite(loss) else math.inf

    def probe(self, values: Floats) -> float:
        """The loss at a point that is only looked at, and may lie beyond the model's domain."""
        try:
            return self.evaluate(values)
        except InputError:
            return math.inf

    def shifted(self, values: Floats, index: int, change: float) -> Floats:
        """`values` with one of them changed, as far as its bounds allow."""
        moved = float(values[index]) + float(change)
        shifted = values.copy()
        if math.isfinite(moved):
            low, high = self.parameters.lower[index], self.parameters.upper[index]
            shifted[index] = min(max(moved, low), high)
        return shifted

    def rise(self, index: int, change: float) -> float:
        """What a change of one parameter would add to the loss."""
        return self.probe(self.shifted(self.values, index, change)) - self.loss

    def attempt(self, index: int, change: float) -> float:
        """Change one parameter if that lowers the loss. Returns the rise, taken or not."""
        trial = self.shifted(self.values, index, change)
        if trial[index] == self.values[index]:
            return 0.0
        loss = self.evaluate(trial)
        rise = loss - self.loss
        if rise < 0:
            self.values, self.loss = trial, loss
        return rise

    def record(self, event: str, steps: Floats) -> None:
        self.trace.append(
            Step(event, self.loss, tuple(self.values.tolist()), tuple(steps.tolist()))
        )
