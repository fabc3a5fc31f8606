"""The default solver for curves: descend, then judge whether the end is a minimum."""

import math

import numpy as np

from peelfit._data import Floats
from peelfit._parameters import Parameters
from peelfit._solvers.base import Solution
from peelfit._solvers.trust_region import Descent, Linearize, Loss, Point

MAX_STEPS = 2000
_NEAR = 1e-2  # a descent that stalls this many standard errors from the minimum has arrived
_REMEDY = "try another start, bounds or a simpler model"


def least_squares(
    loss: Loss, linearize: Linearize, start: Floats, parameters: Parameters, steps: int = MAX_STEPS
) -> Solution:
    """Minimise `loss` within the bounds.

    `linearize` gives residuals r and a Jacobian J over the free parameters, such that the
    gradient of the loss is -2 J'r and its curvature is about 2 J'J. That is Gauss-Newton for
    a sum of squares, and Fisher scoring for a likelihood. An infinite loss rejects a step.
    """
    with np.errstate(all="ignore"):
        values = np.clip(start, parameters.lower, parameters.upper)
        return _solve(loss, linearize, values, parameters, steps, corners=True)


def _solve(
    loss: Loss,
    linearize: Linearize,
    values: Floats,
    parameters: Parameters,
    steps: int,
    corners: bool,
) -> Solution:
    first = loss(values)
    if not math.isfinite(first):
        where = parameters.describe(values)
        return Solution(values, math.inf, f"the model is not valid at {where}: try another start")
    if not parameters.free.any():
        return Solution(values, first)
    descent = Descent(loss, linearize, parameters)
    point = descent.survey(values, first)
    if point is None:
        where = parameters.describe(values)
        failure = f"the model has no finite derivatives at {where}: try another start"
        return Solution(values, first, failure)
    end = descent.run(point, steps)
    if corners and not _arrived(end) and not descent.exhausted:
        solution = _solve_on_corner(loss, linearize, end, parameters)
        if solution is not None:
            return solution
    return Solution(end.values, end.loss, _failure(descent, end, parameters))


def _arrived(end: Point) -> bool:
    return end.remaining <= max(_NEAR**2 * end.variance, (1e3 * end.rounding) ** 2)


def _failure(descent: Descent, end: Point, parameters: Parameters) -> str | None:
    # A parameter held at zero, such as an amplitude, rightly takes the effect of others with it.
    held = (end.values == parameters.lower) | (end.values == parameters.upper)
    switched_off = bool((held & (end.values == 0)).any())
    idle = [] if switched_off else _without_effect(descent.loss, end, parameters)
    if idle:
        return f"the fit ended where the curve does not depend on {', '.join(idle)}: {_REMEDY}"
    if not _arrived(end) and descent.exhausted:
        return f"the fit was still moving at the limit on its steps: {_REMEDY}"
    merged = end.model.newton[2] < descent.rank - np.count_nonzero(~end.model.movable)
    exact = end.loss <= (1e3 * end.rounding) ** 2
    if not _arrived(end) or (merged and not switched_off and not exact):
        return (
            "the fit found no minimum, as when parameters run away together "
            f"or reach the edge of the model's range: {_REMEDY}"
        )
    return None


def _without_effect(loss: Loss, end: Point, parameters: Parameters) -> list[str]:
    """The parameters that lie on a plateau: the slope is zero there, but it is no minimum."""
    level = max(math.sqrt(end.variance), 1e6 * end.rounding)
    sizes = end.model.sizes
    weak = sizes * np.abs(end.position) <= 1e-2 * level
    names = []
    for index, size in zip(np.flatnonzero(parameters.free)[weak], sizes[weak], strict=True):
        reach = level / size if size else abs(end.values[index]) / 2 or 1.0
        near, far = (
            min(_rises(loss, end.values, end.loss, index, shift, parameters), default=missing)
            for shift, missing in ((reach, math.inf), (1e4 * reach, 0.0))
        )
        if near < 1e-2 * level**2 and (far < 1e-2 * level**2 or not size):
            names.append(parameters.names[index])
    return names


def _solve_on_corner(
    loss: Loss, linearize: Linearize, end: Point, parameters: Parameters
) -> Solution | None:
    """A minimum where the loss is not smooth in one parameter, such as a break point on a datum.

    Derivatives promise a gain there that no step delivers. So hold that parameter, fit the
    others, and accept the result if the loss still rises on both sides.
    """
    reaches = 1e-3 * math.sqrt(end.variance) / end.model.sizes
    pulls = np.abs(end.model.downhill) / end.model.sizes
    for column, index in enumerate(np.flatnonzero(parameters.free).tolist()):
        if not pulls[column] > 1e-3 * math.sqrt(end.variance):
            continue
        reach = min(reaches[column], 1e-3 * abs(end.values[index]) + 1e-3)
        if min(_rises(loss, end.values, end.loss, index, reach, parameters), default=0) <= end.blur:
            continue

        def others(values: Floats, column: int = column) -> tuple[Floats, Floats]:
            residuals, jacobian = linearize(values)
            return residuals, np.delete(jacobian, column, axis=1)

        holding = parameters.holding({index: end.values[index]})
        solution = _solve(loss, others, end.values, holding, MAX_STEPS, corners=False)
        rises = _rises(loss, solution.values, solution.loss, index, reach, parameters)
        if solution.failure is None and min(rises, default=0) > end.blur:
            return solution
    return None


def _rises(
    loss: Loss, values: Floats, level: float, index: int, reach: float, parameters: Parameters
) -> list[float]:
    """The change in the loss when one parameter moves by `reach`, each way that is allowed."""
    rises = []
    for shift in (-reach, reach):
        moved = values.copy()
        moved[index] += shift
        if parameters.lower[index] < moved[index] < parameters.upper[index]:
            rises.append(loss(moved) - level)
    return rises
