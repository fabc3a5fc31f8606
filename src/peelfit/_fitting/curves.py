"""`fit`: a curve through points."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from peelfit._data import Data, prepare_data
from peelfit._errors import InputError
from peelfit._fitting.checks import require_enough_points
from peelfit._fitting.exponentials import fit_exponentials
from peelfit._fitting.methods import Method, method_name, solve
from peelfit._fitting.models import Model, pose_model
from peelfit._fitting.scatter import fit_estimating_scatter
from peelfit._fitting.summary import curve_covariance, summarize
from peelfit._models.exponentials import Exponentials
from peelfit._models.response import Response
from peelfit._parameters import Bounds, Settings
from peelfit._result import Result
from peelfit._statistics import choose_statistic
from peelfit._statistics.base import Statistic


def fit(
    x: ArrayLike | Mapping[str, ArrayLike],
    y: ArrayLike,
    model: Exponentials | Model | None = None,
    *,
    sigma: ArrayLike | None = None,
    cov: ArrayLike | None = None,
    statistic: str = "least-squares",
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    constraints: Mapping[str, tuple[float, float]] | None = None,
    irf: Response | ArrayLike | None = None,
    method: Method = None,
) -> Result:
    """Fit a model to points. A sum of exponentials needs no starting values.

    Parameters
    ----------
    x, y
        The points, in any order. Masked rows are left out. A model with several predictors
        takes `x` as a mapping from their names.
    model
        `Exponentials`, a formula, a function ``f(x, a, b, ...)``, `Linear`, or a ready-made
        model. The default is a sum of exponentials whose form is chosen from the data.
    sigma, cov
        The standard deviations of `y`, or its full covariance. With either, the errors are
        absolute. With neither, least squares scales them by the residual sum / dof.
    statistic
        "least-squares", or for counts "poisson", "pearson" or "neyman".
    start, fixed, bounds, constraints
        By parameter name: a value to start from, a value to hold, ``(low, high)`` with None for
        no bound, and outside knowledge as ``(value, sigma)``.
    irf
        The instrument response with which exponentials are convolved: a `Response`, or its
        counts on the channels of `x`. It adds the parameter ``shift``.
    method
        None for the default solver, or "malik", "shuffle" or "hooke-jeeves".

    Raises
    ------
    InputError
        For input that cannot be used, with the cause and the row.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(11.0)
    >>> result = fit(t, np.round(np.exp(-t) + np.exp(-0.1 * t), 5))
    >>> [round(component.rate, 3) for component in result.components]
    [1.0, 0.1]
    """
    method_name(method)
    data = prepare_data(x, y, sigma, cov)
    scoring = choose_statistic(statistic, data)
    settings = Settings(start, fixed, bounds, constraints)

    def fit_under(scoring: Statistic) -> Result:
        if model is None or isinstance(model, Exponentials):
            return fit_exponentials(data, scoring, model or Exponentials(), settings, method, irf)
        if irf is not None:
            raise InputError("an instrument response can be used only with Exponentials")
        return _fit_model(data, scoring, model, settings, method)

    if constraints and not scoring.absolute:
        return fit_estimating_scatter(fit_under, scoring)
    return fit_under(scoring)


def _fit_model(
    data: Data, statistic: Statistic, model: Model, settings: Settings, method: Method
) -> Result:
    problem, start = pose_model(data, statistic, model, settings)
    require_enough_points(data, statistic, problem.parameters)
    solution = solve(problem, start, method)
    covariance = curve_covariance(problem, solution)
    return summarize(problem, solution, covariance, method=method_name(method))
