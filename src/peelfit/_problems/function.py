"""A log-likelihood that the user wrote."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._models.function import UserFunction
from peelfit._problems.likelihood import LikelihoodProblem


@dataclass(frozen=True, eq=False)
class FunctionLikelihood(LikelihoodProblem):
    function: UserFunction
    shape: tuple[int, ...]  # of what it returned at the start: () for a sum
    weights: Floats | None = None  # of the terms, in a bootstrap sample

    def log_likelihood(self, values: Floats) -> float:
        terms = self.function(values)
        if terms.shape != self.shape:
            if terms.size == 1 and not np.isfinite(terms).all():
                return -math.inf
            raise self.function.fault(
                f"returned the shape {terms.shape}", values, f"at the start it was {self.shape}"
            )
        return float(terms.sum() if self.weights is None else self.weights @ terms.ravel())

    def resampled(self, values: Floats, random: np.random.Generator) -> Self:
        count = math.prod(self.shape)
        if count < 2:
            raise InputError(
                "the bootstrap resamples the terms of the log-likelihood: "
                "return an array with one term an event, not their sum"
            )
        drawn = np.bincount(random.integers(count, size=count), minlength=count)
        return replace(self, weights=drawn.astype(float))

    def require_defined(self, values: Floats) -> None:
        terms = self.function(values).ravel()
        faults = np.flatnonzero(np.isnan(terms) | (terms == math.inf))
        if len(faults):
            what = "returned NaN" if np.isnan(terms[faults[0]]) else "overflowed"
            place = f" in term {faults[0] + 1}" if len(terms) > 1 else ""
            remedy = "give a start, and bounds, at which the likelihood is defined"
            raise self.function.fault(what + place, values, remedy)
