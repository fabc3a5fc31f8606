"""The Poisson likelihood as a sequence of weighted least-squares problems."""

import math

from peelfit._data import Floats
from peelfit._kernels.compiling import kernel
from peelfit._kernels.elementary import log

_SMALLEST_VARIANCE = 1e-60


@kernel
def deviance(counts: Floats, expected: Floats, size: int) -> float:
    """Infinite where an expected value is negative, or zero at a count."""
    total, invalid = 0.0, 0
    for i in range(size):
        y, mean = counts[i], expected[i]
        invalid += (mean < 0) | ((mean <= 1e-280) & (y > 0))
        total += mean - y + y * log(max(y, 1e-280) / max(mean, 1e-280))
    return math.inf if invalid else 2 * total


@kernel
def reweight(
    counts: Floats,
    expected: Floats,
    stiffness: Floats,
    caution: float,
    size: int,
    weights: Floats,
    target: Floats,
) -> None:
    """Weights and a target whose least-squares step is Fisher scoring.

    A point's stiffness, times the common `caution`, multiplies its curvature and leaves its
    gradient alone, so it shortens the step without moving the solution.
    """
    for i in range(size):
        firmness = stiffness[i] * caution
        variance = max(expected[i], _SMALLEST_VARIANCE)
        weights[i] = math.sqrt(firmness / variance)
        target[i] = expected[i] + (counts[i] - expected[i]) * expected[i] / (variance * firmness)
    for i in range(size, len(weights)):
        weights[i] = target[i] = 0.0


@kernel
def stiffen(expected: Floats, trial: Floats, stiffness: Floats, size: int) -> bool:
    """Stiffen the points that a trial drove through zero, and say whether there were any.

    Damping every direction instead would jam the fit against zero.
    """
    crossed = 0
    for i in range(size):
        if trial[i] < 0:
            overshoot = 1 - trial[i] / max(expected[i], _SMALLEST_VARIANCE)
            stiffness[i] *= min(1.5 * overshoot, 100.0)
            crossed += 1
    return crossed > 0
