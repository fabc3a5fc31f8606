"""Errors of anything computed from the parameters, to first order: var f = g' C g."""

import math

import numpy as np

from peelfit._data import Floats, Predictors
from peelfit._errors import InputError
from peelfit._models.base import Curve
from peelfit._problems.curve import CurveProblem
from peelfit._problems.events import EventProblem
from peelfit._uncertainty.base import Fit, full_covariance
from peelfit._uncertainty.levels import ONE_SIGMA, interval_factor


def propagate(gradients: Floats, covariance: Floats) -> Floats:
    """The standard error for each row: infinite where it depends on an undetermined parameter."""
    known = np.isfinite(covariance.diagonal())
    deviations = np.sqrt(np.abs(covariance.diagonal()))
    used = known & (deviations > 0)
    correlation = covariance[np.ix_(used, used)] / deviations[used] / deviations[used, np.newaxis]
    with np.errstate(all="ignore"):
        # In units of the largest effect, so that no square overflows or underflows.
        effects = gradients[:, used] * deviations[used]
        sizes = np.abs(effects).max(axis=1, initial=np.finfo(float).tiny)
        effects /= sizes[:, np.newaxis]
        errors = sizes * np.sqrt(np.maximum(((effects @ correlation) * effects).sum(axis=1), 0))
    return np.where((gradients[:, ~known] != 0).any(axis=1), math.inf, errors)


def confidence_band(fit: Fit, x: Predictors, level: float = ONE_SIGMA) -> tuple[Floats, Floats]:
    """Limits of the fitted curve at each x by itself. NaN where it is not determined."""
    problem, values = fit._problem, fit._solution.values
    if not isinstance(problem, CurveProblem | EventProblem):
        raise InputError("this fit has no curve, so it has no band")
    return curve_band(fit, problem.curve, x, values, full_covariance(fit), level)


def curve_band(
    fit: Fit, model: Curve, x: Predictors, values: Floats, covariance: Floats, level: float
) -> tuple[Floats, Floats]:
    factor = interval_factor(fit, level)
    curve = model.evaluate(x, values)
    flat: Predictors
    if isinstance(x, np.ndarray):
        flat = x.ravel()
    else:
        flat = {name: np.broadcast_to(column, curve.shape).ravel() for name, column in x.items()}
    with np.errstate(all="ignore"):
        widths = factor * propagate(model.jacobian(flat, values), covariance)
        widths = np.where(np.isfinite(widths), widths, np.nan).reshape(curve.shape)
        return curve - widths, curve + widths
