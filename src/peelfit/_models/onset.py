"""Curves that stay level until a fitted onset."""

from dataclasses import dataclass

import numpy as np

from peelfit._data import Floats, Predictors
from peelfit._models.exponentials import ExponentialCurve, SumOfExponentials
from peelfit._parameters import Role

ONSET = "onset"


def elapsed_since(onset: float, x: Predictors) -> Floats:
    axis = x if isinstance(x, np.ndarray) else next(iter(x.values()))
    return np.asarray(np.maximum(axis - onset, 0.0))


@dataclass(frozen=True)
class DelayedExponentials(SumOfExponentials):
    """a1*exp(-k1*max(x - onset, 0)) + ... + c. The onset is the last parameter."""

    onsets: tuple[float, float]  # the earliest and the latest that the points could show
    has_onset = True

    @property
    def names(self) -> tuple[str, ...]:
        return (*super().names, ONSET)

    @property
    def roles(self) -> tuple[Role, ...]:
        return (*super().roles, Role.POSITION)

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        return {ONSET: self.onsets}

    @property
    def description(self) -> str:
        terms = [f"a{i}*exp(-k{i}*max(x - {ONSET}, 0))" for i in range(1, self.n + 1)]
        return " + ".join(terms + ["c"] * self.background)

    def terms(self, x: Predictors, values: Floats) -> Floats:
        return self._plain.terms(elapsed_since(values[-1], x), values[:-1])

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        return self._plain.evaluate(elapsed_since(values[-1], x), values[:-1])

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        elapsed = elapsed_since(values[-1], x)
        plain = self._plain.jacobian(elapsed, values[:-1])
        fall = plain[:, self.amplitudes] @ (values[self.amplitudes] * values[self.rates])
        return np.vstack([plain.T, fall * (elapsed > 0)]).T

    @property
    def _plain(self) -> ExponentialCurve:
        return ExponentialCurve(self.n, self.background)
