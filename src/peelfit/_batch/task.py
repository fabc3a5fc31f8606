"""What is asked of each curve of a stack."""

from dataclasses import dataclass

import numpy as np

from peelfit._data import Flags, Indices
from peelfit._models.exponentials import SumOfExponentials


@dataclass(frozen=True, kw_only=True)
class Task(SumOfExponentials):
    """Parameters are in the kernels' order, which always has a background."""

    lower: tuple[float, ...]  # the user's bounds and the model's
    upper: tuple[float, ...]
    slowest: float  # the rates between which the kernels look
    fastest: float
    span: float  # of the times
    first_gap: float
    order: Indices  # of the points, by time
    lead: float  # from the origin to the time at which the kernels state amplitudes
    counts: bool
    poisson: bool  # whether the loss is the deviance
    neyman: bool
    pearson: bool
    absolute: bool  # whether the noise is known
    dof: int

    @property
    def free(self) -> Flags:
        return np.less(self.lower, self.upper)
