"""Step sizes: checking the user's, and choosing the rest from the shape of the loss."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from statistics import median_low
from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._parameters import finite_number
from peelfit._solvers.searches.walk import LossScale, Walk

_FRACTION = 0.1  # of a parameter's value: the usual first step
_FELT = 1e-3  # in variances: a step that bends the loss less is too short to be of use
_STRIDE = 4.0
_STRIDES = 100  # so a distance is sought over 60 decades on either side of the guess
_BISECTIONS = 24


def checked_fraction(value: Any, what: str) -> float:
    number = finite_number(value, what)
    if not 0 < number < 1:
        raise InputError(f"{what} must lie between 0 and 1, not {number:g}")
    return number


def checked_steps(steps: Any) -> dict[str, float] | None:
    if steps is None:
        return None
    if not isinstance(steps, Mapping):
        raise InputError(f"steps must be a mapping by parameter name, not {steps!r:.60}")
    sizes = {name: finite_number(size, f"the step of {name}") for name, size in steps.items()}
    for name, size in sizes.items():
        if size <= 0:
            raise InputError(
                f"the step of {name} is {size:g}: it must be positive. "
                "To hold a parameter still, fix it"
            )
    return sizes


def first_steps(walk: Walk, noise: LossScale, given: Mapping[str, float] | None = None) -> Floats:
    """The steps that were given, and for the other free parameters steps of like effect.

    A tenth of the value suits most parameters. It is far too long for the position of a narrow
    peak and far too short for a value near 0, so such steps are sized to bend the loss as much
    as the typical one does.
    """
    steps = np.where(walk.parameters.free, _FRACTION * np.abs(walk.values), 0.0)
    bends = {index: _bend(walk, index, steps[index]) for index in walk.free}
    variance = noise.variance(walk.loss)
    least = _FELT * variance
    typical = median_low([bend for bend in bends.values() if bend >= least] or [variance])
    for index, bend in bends.items():
        if not least <= bend <= typical:
            guess = float(steps[index]) or _FRACTION
            size = distance_to(typical, partial(_bend, walk, index), guess)
            steps[index] = guess if math.isnan(size) else size
    for name, size in (given or {}).items():
        index, numerator = walk.parameters.locate(name, "steps")
        if numerator is not None:
            raise InputError(f"the search steps in {walk.parameters.names[index]}, not in {name}")
        steps[index] = size if index in bends else 0.0
    return steps


def distance_to(
    level: float, height: Callable[[float], float], guess: float, limit: float = math.inf
) -> float:
    """A distance up to `limit` at which `height`, which is 0 at 0, reaches `level`. Else NaN."""
    near, far = 0.0, min(guess, limit)
    for _ in range(_STRIDES):
        if height(far) >= level:
            break
        if far >= limit:
            return math.nan
        near, far = far, min(far * _STRIDE, limit)
    else:
        return math.nan
    for _ in range(_STRIDES):
        if near > 0:
            break
        near, far = (0.0, far / _STRIDE) if height(far / _STRIDE) >= level else (far / _STRIDE, far)
    else:
        return math.nan
    for _ in range(_BISECTIONS):
        middle = near + (far - near) / 2
        near, far = (near, middle) if height(middle) >= level else (middle, far)
    return far


def _bend(walk: Walk, index: int, step: float) -> float:
    """The size of the second difference, leaving out a side on which the model is not valid."""
    rises = [rise for rise in (walk.rise(index, step), walk.rise(index, -step)) if rise < math.inf]
    return abs(sum(rises)) if rises else math.inf
