"""Whether a descent has ended at a minimum, and if not, why not."""

import math

import numpy as np

from peelfit._data import Flags, Floats
from peelfit._errors import InputError
from peelfit._solvers.base import Solution
from peelfit._solvers.trust_region import Descent, Point

_NEAR = 1e-2  # a descent that stalls this many standard errors from the minimum has arrived
_FLAT = 1e-2  # the share of the expected rise in the loss below which a parameter has no effect
_REMEDY = "try another start, bounds or a simpler model"

RAN_AWAY = f"it found no minimum, as when parameters run away together; {_REMEDY}"


def arrived(end: Point) -> bool:
    return end.remaining <= max(_NEAR**2 * end.variance, 1e6 * end.rounding * end.rounding)


def is_walled(descent: Descent, end: Point) -> bool:
    """Whether the way down is barred by values, close by, at which the loss is not finite."""
    if descent.wall is None or arrived(end):
        return False
    gaps = np.abs(descent.wall - end.values)[descent.free]
    # A parameter on a plateau is close to any value, if measured by its effect alone.
    leapt = (
        (gaps > np.abs(end.position) / 2)
        & (end.position != 0)
        & (end.model.sizes * gaps < 1e3 * end.rounding)
    )
    return bool(end.model.sizes @ gaps < _NEAR * math.sqrt(end.variance) and not leapt.any())


def judge(descent: Descent, end: Point) -> Solution:
    """The end as a solution, with the reason why it is no minimum if it is not."""
    failure, idle = None, []
    if descent.wall is not None and is_walled(descent, end):
        failure = (
            "it ran into values where the model is not finite or not valid, at "
            f"{descent.parameters.describe(descent.wall)}; mend the model, or set a bound"
        )
    elif idle := _without_effect(descent, end):
        failure = f"it ended where the curve does not depend on {', '.join(idle)}; {_REMEDY}"
    elif not arrived(end) or _merged(descent, end):
        creeping = f"it was still creeping on when its steps ran out; {_REMEDY}"
        failure = creeping if descent.exhausted else RAN_AWAY
    return Solution(end.values, end.loss, failure, idle=tuple(idle))


def rises(descent: Descent, values: Floats, level: float, index: int, reach: float) -> list[float]:
    """The change in the loss when one parameter moves by `reach`, each way that is allowed."""
    changes = []
    for shift in (-reach, reach):
        moved = values.copy()
        moved[index] += shift
        if descent.parameters.lower[index] < moved[index] < descent.parameters.upper[index]:
            try:
                changes.append(descent.loss(moved) - level)
            except InputError:  # a probe beyond a function's range is no fault of the fit
                changes.append(math.inf)
    return changes


def _merged(descent: Descent, end: Point) -> bool:
    """Whether parameters that once had effects of their own have run together."""
    unused = np.count_nonzero(~end.model.movable | (end.model.sizes == 0))
    exact = end.loss <= 1e6 * end.rounding * end.rounding
    return bool(end.model.newton[2] < descent.rank - unused and not exact)


def _without_effect(descent: Descent, end: Point) -> list[str]:
    """The parameters that lie on a plateau: the slope is zero there, but it is no minimum."""
    level = max(math.sqrt(end.variance), 1e6 * end.rounding)
    sizes = end.model.sizes
    weak = (sizes * np.abs(end.position) < _FLAT * level) | (sizes == 0)
    if not sizes.all():
        weak &= ~_switched_off(descent, end)
    names = []
    for index, size in zip(np.flatnonzero(descent.free)[weak], sizes[weak], strict=True):
        reach = level / size if size else abs(end.values[index]) / 2 or 1.0
        near = rises(descent, end.values, end.loss, index, reach)
        if min(near, default=math.inf if size else 0) > _FLAT * level * level:
            continue
        # The derivatives may only have misjudged the scale.
        far = rises(descent, end.values, end.loss, index, 1e4 * reach) if size else []
        if min(far, default=0) <= _FLAT * level * level:
            names.append(descent.parameters.names[index])
    return names


def _switched_off(descent: Descent, end: Point) -> Flags:
    """The parameters that lack an effect only because another, their amplitude, is held at zero."""
    lower, upper = descent.parameters.lower, descent.parameters.upper
    held = (end.values == 0) & ((lower == 0) | (upper == 0))
    moved = np.where(held, np.clip(lower + upper, -1, 1) / 2 + (lower == upper), end.values)
    try:
        return (end.model.sizes == 0) & descent.linearize(moved)[1].any(axis=0)
    except InputError:
        return np.zeros(len(end.position), dtype=bool)
