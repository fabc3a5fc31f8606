"""The default solver for curves: descend, then judge whether the end is a minimum."""

import math
from functools import partial

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._parameters import Parameters
from peelfit._solvers.base import Loss, Solution
from peelfit._solvers.trust_region import FINISHED, Descent, Linearize, Point
from peelfit._solvers.verdict import RAN_AWAY, arrived, is_walled, judge, rises

MAX_STEPS = 1000

_OVERFLOWING = 1e300  # out here it is the range of numbers that has stopped a parameter
_NUDGE = 0.3  # of the residuals: how far each parameter moves the curve on leaving a saddle


def least_squares(
    loss: Loss,
    linearize: Linearize,
    start: Floats,
    parameters: Parameters,
    steps: int = MAX_STEPS,
    *,
    plateaus: bool = False,
    tolerance: float = FINISHED,
) -> Solution:
    """Minimise `loss` within the bounds.

    `linearize` gives residuals r and a Jacobian J over the free parameters, such that the
    gradient of the loss is -2 J'r and its curvature is about 2 J'J. That is Gauss-Newton for
    a sum of squares, and Fisher scoring for a likelihood. An infinite loss rejects a step.

    An end at which a parameter has lost its effect is a failure, since a better start may lead
    much lower. Where the caller has ruled that out, `plateaus` accepts it. The descent ends
    within `tolerance` standard errors of the minimum.
    """
    with np.errstate(all="ignore"):
        descent = Descent(loss, linearize, parameters, tolerance)
        solution, end = _solve(descent, start, steps)
        if end is None or descent.exhausted:
            return solution
        if np.abs(end.position).max() > _OVERFLOWING:
            return Solution(end.values, end.loss, RAN_AWAY)
        if plateaus and not is_walled(descent, end):
            solution = Solution(end.values, end.loss)
        if not arrived(end):
            return _solve_on_corner(descent, end) or solution
        return solution if plateaus else _solve_off_saddle(descent, end, steps) or solution


def _solve(descent: Descent, start: Floats, steps: int) -> tuple[Solution, Point | None]:
    """The solution, and the point at which the descent ended if there was one."""
    parameters = descent.parameters
    values = np.clip(start, parameters.lower, parameters.upper)
    loss = descent.loss(values)
    if not math.isfinite(loss):
        failure = f"the model is not valid at {parameters.describe(values)}; try another start"
        return Solution(values, math.inf, failure), None
    if not parameters.free.any():
        return Solution(values, loss), None
    point = descent.survey(values, loss) or _off_the_bounds(descent, values)
    if point is None:
        where = parameters.describe(values)
        failure = f"the model has no finite derivatives at {where}; try another start"
        return Solution(values, loss, failure), None
    end = descent.run(point, steps)
    return judge(descent, end), end


def _off_the_bounds(descent: Descent, values: Floats) -> Point | None:
    """A slope can be infinite on the very bound, as that of a square root is."""
    lower, upper = descent.parameters.lower, descent.parameters.upper
    margin = 1e-8 * np.minimum(np.where(values == 0, 1.0, np.abs(values)), upper - lower)
    inside = np.clip(values, lower + margin, upper - margin)
    loss = descent.loss(inside)
    return descent.survey(inside, loss) if math.isfinite(loss) else None


def _solve_off_saddle(descent: Descent, end: Point, steps: int) -> Solution | None:
    """A lower fit beside an end at which parameters have the same effect, if there is one.

    Two terms with equal starts get equal steps for ever, and stop on the ridge between the two
    ways of naming them. First derivatives cannot see that, so part them and descend again.
    """
    direction = end.model.idle_direction()
    if not direction.any():
        return None
    start = end.values.copy()
    start[descent.free] += _NUDGE * math.sqrt(end.loss) * direction
    try:
        again = Descent(descent.loss, descent.linearize, descent.parameters)
        solution, _ = _solve(again, start, steps)
    except InputError:  # a probe beyond a function's range is no fault of the fit
        return None
    return solution if solution.loss < end.loss - max(end.variance, 1e3 * end.blur) else None


def _solve_on_corner(descent: Descent, end: Point) -> Solution | None:
    """A minimum where the loss is not smooth in one parameter, such as a break point on a datum.

    Derivatives promise a gain there that no step delivers. So hold that parameter, fit the
    others, and accept the result if the loss still rises on both sides.
    """
    parameters, small = descent.parameters, 1e-3 * math.sqrt(end.variance)
    pulled = np.abs(end.model.downhill) > small * end.model.sizes

    def cornered(values: Floats, level: float, index: int, reach: float) -> bool:
        changes = rises(descent, values, level, index, reach)
        return bool(changes) and all(end.blur < change < math.inf for change in changes)

    for column in np.flatnonzero(pulled).tolist():
        index = int(np.flatnonzero(parameters.free)[column])
        reach = min(small / end.model.sizes[column], 1e-3 * (abs(end.values[index]) + 1))
        if cornered(end.values, end.loss, index, reach):
            others = partial(_without_column, descent.linearize, column)
            holding = Descent(descent.loss, others, parameters.holding({index: end.values[index]}))
            solution, _ = _solve(holding, end.values, MAX_STEPS)
            if solution.failure is None and cornered(solution.values, solution.loss, index, reach):
                return solution
    return None


def _without_column(linearize: Linearize, column: int, values: Floats) -> tuple[Floats, Floats]:
    residuals, jacobian = linearize(values)
    return residuals, np.delete(jacobian, column, axis=1)
