"""`fit`: a curve through points."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from peelfit._fitting.exact import fit_or_interpolate
from peelfit._fitting.exponentials import fit_exponentials
from peelfit._fitting.flaws import check_flaws, with_flaws
from peelfit._fitting.kinetics import fit_kinetics
from peelfit._fitting.methods import method_name
from peelfit._fitting.models import fit_model
from peelfit._fitting.robust import fit_robustly
from peelfit._fitting.rows import chosen_rows, excluded_indices
from peelfit._fitting.scatter import fit_estimating_scatter
from peelfit._fitting.wrapped import wrap
from peelfit._input import prepare_data
from peelfit._models.base import Model, check_choice
from peelfit._models.exponentials import Exponentials
from peelfit._models.ready_made import as_model
from peelfit._models.response import Response
from peelfit._options import stated
from peelfit._parameters import Bounds, Settings
from peelfit._record import FrozenMapping
from peelfit._result import Result
from peelfit._solvers.searches import Method
from peelfit._statistics import choose_noise
from peelfit._units import converting_units

_OPEN = Exponentials()


@converting_units
def fit(
    x: ArrayLike | Mapping[str, ArrayLike],
    y: ArrayLike | Mapping[str, ArrayLike],
    model: Exponentials | Model | str | Callable[..., Any] | None = None,
    *,
    sigma: ArrayLike | Mapping[str, ArrayLike] | None = None,
    cov: ArrayLike | None = None,
    statistic: str = "least-squares",
    noise: str = "constant",
    weights: ArrayLike | Mapping[str, ArrayLike] | None = None,
    censored: ArrayLike | Mapping[str, ArrayLike] | None = None,
    x_sigma: ArrayLike | Mapping[str, ArrayLike] | None = None,
    widths: ArrayLike | Mapping[str, ArrayLike] | None = None,
    dead_time: float | None = None,
    onset: bool = False,
    robust: bool = False,
    range: tuple[float | None, float | None] | None = None,
    exclude: ArrayLike | None = None,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    constraints: Mapping[str, tuple[float, float]] | None = None,
    irf: Response | ArrayLike | None = None,
    method: Method = None,
) -> Result:
    """Fit a model to points. No model needs starting values.

    Least squares minimises ``sum(((y - m)/sigma)^2)``, where m is the model's curve, and "poisson"
    the deviance ``2*sum(m - y + y*ln(y/m))``. docs/statistics.md gives the other statistics, and
    docs/exponentials.md and docs/models.md the search.

    Parameters
    ----------
    x, y
        The points, in any order. Masked rows are left out. A model with several predictors
        takes `x` as a mapping from their names. A mapping `y` holds several series, such as
        replicates of one curve. `x` and `sigma` then serve them all, or are mappings too.
        Quantities of astropy or pint are fitted in the units of `x` and `y`, to which all other
        arguments are converted. Dates and durations become seconds.
    model
        `Exponentials`, a formula, a function ``f(x, a, b, ...)``, `Linear`, or a ready-made
        model. The default is a sum of exponentials whose form is chosen from the data.
    sigma, cov
        The standard deviations of `y`, or its full covariance. With either, the errors are
        absolute. With neither, least squares scales them by the residual sum / dof.
    statistic
        "least-squares", or for counts "poisson", "pearson" or "neyman".
    noise
        How the scatter depends on the signal, where there are no errors. Its own parameters are
        estimated, and given as the result's `noise`. docs/statistics.md lists the kinds.
    weights
        Relative weights, as 1/variance, whose scale is estimated. They go with any `noise`.
    censored
        For each row, -1 if the value lies below the limit that `y` holds, 1 if above it, and 0
        if it was measured.
    x_sigma
        The standard deviations of `x`, with 0 for an exact one. The fit is then an
        orthogonal-distance regression.
    widths
        The widths of bins that start at `x`. Each y is the curve's integral over its bin.
    dead_time
        In the unit of x: a true rate r is seen as ``r / (1 + r*dead_time)``. `y` holds the counts
        in bins, which are as wide as the spacing of `x` unless there are `widths`.
    onset
        Stay level until a fitted x, the parameter ``onset``, and follow the model from there.
    robust
        Find outliers, at a false-discovery rate of 1%, and fit the other points. The result's
        `outliers` has their indices.
    range, exclude
        Fit only the rows with ``low <= x <= high``, and not those with these indices.
    start, fixed, bounds, constraints
        By parameter name: a value to start from, a value to hold, ``(low, high)`` with None for
        no bound, and outside knowledge as ``(value, sigma)``.
    irf
        The instrument response with which the model is convolved: a `Response`, or its
        counts on the channels of `x`. It adds the parameter ``shift``.
    method
        None for the default solver, or "malik", "shuffle" or "hooke-jeeves".

    Returns
    -------
    Result
        The values, their errors and any warnings. Printing it gives the report.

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
    given = locals()
    method_name(method)
    check_choice("robust", robust or False)
    settings = Settings(start, fixed, bounds, constraints)
    columns: dict[str, Any] = {
        "y": y,
        "sigma": sigma,
        "weights": weights,
        "censored": censored,
        "widths": widths,
        "x_sigma": x_sigma,
    }
    if model is None or isinstance(model, Exponentials):
        model = model or _OPEN
        model = replace(model, onset=onset) if onset else model
        given.update(vars(model))
    else:
        model = as_model(model)
        columns = model._by_series(x, columns)
    data = with_flaws(prepare_data(x, cov=cov, **columns), dead_time)
    if exclude is not None:
        given["exclude"] = excluded_indices(exclude, data.given_rows) or None
    scoring = choose_noise(chosen_rows(data, range, given["exclude"]), statistic, noise)
    check_flaws(scoring, irf is not None)
    options = FrozenMapping(stated(given))
    if isinstance(model, Exponentials):
        steps: Callable[..., Result] = partial(fit_exponentials, irf=irf)
    else:
        model = wrap(model, onset, irf, scoring.data)
        steps = fit_kinetics if model._is_kinetic else fit_model
    fit_under = partial(steps, model=model, settings=settings, method=method, options=options)
    if (constraints or data.x_sigma is not None) and not scoring.absolute:
        fit_under = partial(fit_estimating_scatter, fit_under)
    if robust:
        return fit_robustly(partial(fit_or_interpolate, fit_under), scoring)
    return fit_or_interpolate(fit_under, scoring)
