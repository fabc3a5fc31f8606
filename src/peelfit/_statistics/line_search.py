"""The best value of one of a noise's own parameters, to the last digits of the likelihood."""

import math
from collections.abc import Callable

import numpy as np

from peelfit._data import Floats

_DIFFERENCE = 1e-4  # the parameters are logarithms and the like, of order 1
_SETTLED = 1e-7  # a step this short changes the misfit by some 1e-14
_MOST_STEPS = 40


def grid(low: float, high: float, spacing: float) -> Floats:
    """Where to look first, since a likelihood may peak more than once."""
    return np.linspace(low, high, math.ceil((high - low) / spacing) + 1)


def follow_slope(
    slopes: Callable[[float], tuple[float, float]], at: float, low: float, high: float
) -> float:
    """Newton's method on a known slope and curvature, with steps of at most 1.

    Each slope shows on which side the minimum lies, and no later step goes back beyond that point.
    """
    below, above = -math.inf, math.inf
    for _ in range(_MOST_STEPS):
        slope, curvature = slopes(at)
        if not math.isfinite(slope) or not slope:
            break
        below, above = (below, at) if slope > 0 else (at, above)
        aim = min(max(at - slope / max(curvature, abs(slope)), low), high)
        if abs(aim - at) < _SETTLED:
            return aim
        at = aim if below < aim < above else (below + above) / 2
    return at


def descend(
    misfit: Callable[[float], float], at: float, low: float = -math.inf, high: float = math.inf
) -> float:
    """The same where only the misfit is known: by central differences, and never climbing."""
    level = misfit(at)
    for _ in range(_MOST_STEPS):
        below, above = misfit(at - _DIFFERENCE), misfit(at + _DIFFERENCE)
        slope = (above - below) / (2 * _DIFFERENCE)
        curvature = (above - 2 * level + below) / _DIFFERENCE**2
        if not math.isfinite(slope) or not slope:
            break
        step = min(max(at - slope / max(curvature, abs(slope)), low), high) - at
        if abs(step) < _SETTLED:
            return at + step
        while not (lower := misfit(at + step)) <= level:
            step /= 4
            if abs(step) < _SETTLED:
                return at
        at, level = at + step, lower
    return at
