"""What solvers and uncertainties ask of any fit."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from peelfit._data import Floats
from peelfit._models.quantity import Quantities
from peelfit._parameters import Parameters
from peelfit._solvers.base import Loss, Solution
from peelfit._solvers.minuit import minuit


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    parameters: Parameters

    @property
    def compiled(self) -> bool:
        """Whether `minimize` runs on the engine, which is quick and needs no valid start."""
        return False

    @abstractmethod
    def loss(self, values: Floats) -> float:
        """-2 ln L up to a constant, or a residual sum. Infinite where the model is not valid."""

    @abstractmethod
    def log_likelihood(self, values: Floats) -> float:
        """ln L of the data, without the constraints. NaN or minus infinity where not valid."""

    @abstractmethod
    def minimize(self, start: Floats) -> Solution:
        """The minimum near `start`, by the default solver."""

    @abstractmethod
    def resampled(self, values: Floats, random: np.random.Generator) -> Self:
        """The same problem for a bootstrap sample of its data, about the fit at `values`."""

    def minimize_with(
        self, residual: Loss, slopes: Callable[[Floats], Floats], start: Floats
    ) -> Solution:
        """The minimum of the loss plus the square of one more residual, which falls by `slopes`."""
        return minuit(self._loss_with(residual), start, self.parameters)

    def _loss_with(self, residual: Loss) -> Loss:
        def loss(values: Floats) -> float:
            extra = residual(values)
            total = self.loss(values) + extra * extra
            return math.inf if math.isnan(total) else total

        return loss

    def quantities(self) -> Quantities:
        """What the model derives from the parameters, by name."""
        return {}

    def penalty(self, values: Floats) -> float:
        """What the constraints add to the loss."""
        return sum(constraint.residual(values) ** 2 for constraint in self.parameters.constraints)

    def roughly(self, steps: int | None = None) -> Self:
        """For a minimum of which only the loss is wanted, and in at most so many steps."""
        return self

    def limited(self, parameters: Parameters) -> Self:
        """The same problem with other bounds, fixed values or constraints."""
        return replace(self, parameters=parameters)

    def holding(self, held: Mapping[int, float]) -> Self:
        """The same problem with some more parameters fixed."""
        return self.limited(self.parameters.holding(held))

    def renamed(self, rename: Callable[[str], str]) -> Self:
        """The same problem with other names for its parameters."""
        return replace(self, parameters=self.parameters.renamed(rename))
