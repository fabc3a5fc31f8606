"""What the uncertainty methods read from a finished fit."""

from typing import Protocol

import numpy as np

from peelfit._data import Floats
from peelfit._problems.base import Problem
from peelfit._solvers.base import Solution


class Fit(Protocol):
    @property
    def covariance(self) -> Floats: ...

    @property
    def errors_scaled(self) -> bool: ...

    @property
    def dof(self) -> int | None: ...

    @property
    def _problem(self) -> Problem: ...

    @property
    def _solution(self) -> Solution: ...


def full_covariance(fit: Fit) -> Floats:
    """The error matrix over all the parameters, with zeros for the fixed ones."""
    free = fit._problem.parameters.free
    if free.all():
        return fit.covariance
    covariance = np.zeros((len(free), len(free)))
    covariance[np.ix_(free, free)] = fit.covariance
    return covariance
