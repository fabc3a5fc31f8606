"""Curves that stay level until a fitted onset."""

from dataclasses import dataclass

import numpy as np

from peelfit._data import Floats, Predictors, axis_of, named_like
from peelfit._models.base import Curve
from peelfit._models.exponentials import ExponentialCurve, SumOfExponentials
from peelfit._models.quantity import Quantities, quantities_of_first
from peelfit._parameters import Role

ONSET = "onset"
ONSET_WITH_RESPONSE = (
    "with a response the curve begins at the pulse, which shift places: leave out onset"
)
_PROBE = 1e-5  # of the time since the onset, for the slope of a curve that has no formula for it


def elapsed_since(onset: float, x: Predictors) -> Floats:
    return np.asarray(np.maximum(axis_of(x) - onset, 0.0))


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


@dataclass(frozen=True, eq=False)
class Delayed:
    """Any curve as f(max(x - onset, 0)). The onset follows the curve's own parameters."""

    inner: Curve
    span: float  # of the data
    has_onset = True

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.inner.names, ONSET)

    @property
    def description(self) -> str:
        return f"{self.inner.description}, with max(x - {ONSET}, 0) for x"

    def quantities(self, x: Predictors) -> Quantities:
        return quantities_of_first(self.inner, x)

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        return self.inner.evaluate(named_like(x, elapsed_since(values[-1], x)), values[:-1])

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        elapsed, own = elapsed_since(values[-1], x), values[:-1]
        step = _PROBE * np.maximum(elapsed, _PROBE * self.span)
        ends = (elapsed - step).clip(0), elapsed + step
        before, after = (self.inner.evaluate(named_like(x, end), own) for end in ends)
        fall = np.where(elapsed > 0, (before - after) / (ends[1] - ends[0]), 0.0)
        return np.c_[self.inner.jacobian(named_like(x, elapsed), own), fall]
