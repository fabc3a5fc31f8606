"""The full search of `fit`, for the few curves that the kernel cannot settle."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.plan import Plan
from peelfit._batch.result import Status
from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._fitting.exponentials import fit_exponentials
from peelfit._input import prepare_data
from peelfit._problems.curve import CurveProblem
from peelfit._result import Result

_UNDETERMINED = {"undetermined", "rates-unresolved", "rate-out-of-range"}


class Found(NamedTuple):
    fit: tuple[Floats | float, Floats | float, float, Status]
    loss: float = math.nan
    variance: float = 1.0  # of one point


def search_fully(plan: Plan, y: NDArray[Any], sigma: NDArray[Any] | None) -> Found:
    present = ~np.ma.getmaskarray(y)
    points = np.asarray(y, dtype=np.float64)[present]
    if not np.isfinite(points).all():
        return _unfitted(Status.NOT_FINITE)
    if points.min() == points.max():
        return _unfitted(Status.FLAT if points[0] else Status.EMPTY)
    try:
        noise = plan.noise.for_data(prepare_data(plan.t, y, sigma))
        result = fit_exponentials(noise, plan.model, plan.settings, None, plan.irf)
    except InputError:
        return _unfitted(Status.INVALID)
    values, errors = (np.array(list(named.values())) for named in (result.values, result.errors))
    loss = result._solution.loss
    variance = 1.0 if noise.absolute else loss / max(result.dof or 1, 1)
    return Found((values, errors, result.objective, _status(plan, result)), loss, variance)


def _unfitted(status: Status) -> Found:
    return Found((math.nan, math.nan, math.nan, status))


def _status(plan: Plan, result: Result) -> Status:
    """The kernel's rules, as far as `fit` has not applied them."""
    codes = {warning.code for warning in result.warnings}
    values, fitted = result.values, plan.parameters.free[plan.curve.rates].any()
    if codes & _UNDETERMINED or (fitted and "insignificant-component" in codes):
        return Status.UNDETERMINED
    if not result.converged:
        return Status.NOT_CONVERGED
    if "growing-component" in codes:
        return Status.GROWING
    if isinstance(problem := result._problem, CurveProblem) and problem.touches_zero(
        result._solution.values
    ):
        return Status.AT_BOUND
    for name, low, high in zip(
        plan.names, plan.parameters.lower, plan.parameters.upper, strict=True
    ):
        no_background = name == "c" and values[name] == 0 and plan.task.counts
        if low < high and not low < values[name] < high and not no_background:
            return Status.AT_BOUND
    return Status.OK
