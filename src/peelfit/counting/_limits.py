"""The decision threshold and the detection limit of ISO 11929."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit.counting._design import Design
from peelfit.counting._methods import assume
from peelfit.counting._project import Definition, Measurand
from peelfit.counting._propagation import Linearised, Propagated, amplitude_scope, propagate

_DOUBLINGS = 24  # of the guess, before it is taken that no detection limit exists
_MOST_STEPS = 40


class UnreachableError(Exception):
    """No amplitude of the target component gives the output the wanted value."""


class Limits(NamedTuple):
    u_at_zero: float | None = None
    decision_threshold: float | None = None
    detection_limit: float | None = None
    no_limit_reason: str | None = None


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """Samples like the measured one, but for the true value of one output."""

    project: Definition
    design: Design
    measurand: Measurand
    fitted: Floats

    def amplitudes(self, true_value: float) -> Floats:
        """The others stay as fitted, or 0 if negative. Newton's method finds the target's."""
        amplitudes, target = np.maximum(self.fitted, 0), self.measurand.target
        symbol = self.project.in_mode("fit")[target].symbol
        for _ in range(_MOST_STEPS):
            scope = amplitude_scope(self.project, amplitudes) | self.project.inputs.values
            value, (slope,) = self.measurand.formula.differentiate(scope, [symbol])
            if not (0 < slope < math.inf and math.isfinite(value)):
                break
            step = (true_value - value) / slope
            amplitudes[target] += step
            if abs(step) <= 1e-13 * max(abs(amplitudes[target]), abs(self.fitted[target])):
                return amplitudes
        raise UnreachableError

    def linearise(self, true_value: float) -> Linearised:
        amplitudes = self.amplitudes(true_value)
        background = self.project.counts.background
        system = assume(self.project.method, self.design, amplitudes, background)
        return Linearised.of(self.design, system, amplitudes, None)

    def propagate(self, true_value: float) -> Propagated:
        result = propagate(self.project, self.measurand, self.linearise(true_value))
        if not 0 < result.u < math.inf:
            raise UnreachableError
        return result


def find_limits(hypothesis: Hypothesis) -> Limits:
    project, measurand = hypothesis.project, hypothesis.measurand
    component = project.in_mode("fit")[measurand.target].name
    try:
        u_at_zero = hypothesis.propagate(0.0).u
    except UnreachableError:
        return Limits(
            no_limit_reason=f"{measurand.name} does not rise steadily from 0 with {component}, "
            "once any negative amplitudes of the other components are set to 0"
        )
    threshold = project.probabilities.k_alpha * u_at_zero
    try:
        return Limits(u_at_zero, threshold, *_detection_limit(hypothesis, threshold, u_at_zero))
    except UnreachableError:
        reason = f"no amount of {component} makes {measurand.name} large enough"
        return Limits(u_at_zero, threshold, None, reason)


def _detection_limit(
    hypothesis: Hypothesis, threshold: float, u_at_zero: float
) -> tuple[float | None, str | None]:
    k_beta = hypothesis.project.probabilities.k_beta

    def margin(true_value: float) -> float:
        return true_value - threshold - k_beta * hypothesis.propagate(true_value).u

    low, high = 0.0, threshold + 2 * k_beta * u_at_zero
    for _ in range(_DOUBLINGS):
        if margin(high) >= 0:
            return find_root(margin, low, high, 1e-11 * high), None
        low, high = high, 2 * high
    relative = hypothesis.propagate(high).u / high
    return None, (
        f"the relative uncertainty of the calibration is {relative:.1%}, and k_beta = "
        f"{k_beta:.4g} times that is {k_beta * relative:.3g}. It must be below 1: reduce the "
        "largest uncertainties in the budget"
    )


def find_root(
    function: Callable[[float], float], low: float, high: float, tolerance: float
) -> float:
    """Where a rising function comes within `tolerance` of 0, by the Illinois rule.

    Importing scipy.optimize would take several times as long as a whole evaluation.
    """
    (kept, at_kept), (latest, at_latest) = (low, function(low)), (high, function(high))
    for _ in range(_MOST_STEPS):
        if abs(at_latest) <= tolerance:
            break
        middle = latest - at_latest * (latest - kept) / (at_latest - at_kept)
        at_middle = function(middle)
        if at_middle * at_latest < 0:
            kept, at_kept = latest, at_latest
        else:
            at_kept /= 2
        latest, at_latest = middle, at_middle
    return latest
