"""The best value of one of a noise's own parameters, to the last digits of the likelihood."""

import math
from collections.abc import Callable

import numpy as np

_DIFFERENCE = 1e-4  # the parameters are logarithms and the like, of order 1
_SETTLED = 1e-7  # a step this short changes the misfit by some 1e-14
_MOST_STEPS = 40


def scan(misfit: Callable[[float], float], low: float, high: float, spacing: float) -> float:
    """The lowest point of a function that may dip more than once."""
    grid = np.linspace(low, high, math.ceil((high - low) / spacing) + 1).tolist()
    return descend(misfit, min(grid, key=misfit), low, high)


def descend(
    misfit: Callable[[float], float], at: float, low: float = -math.inf, high: float = math.inf
) -> float:
    """Newton's method by central differences, with steps of at most 1 that never climb."""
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
