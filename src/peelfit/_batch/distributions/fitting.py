"""`fit_distribution`: the spread of lifetimes in one curve, or in each of a stack."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peelfit._batch.distributions.block import fit_block
from peelfit._batch.distributions.plan import make_plan
from peelfit._batch.distributions.result import DistributionMaps
from peelfit._batch.labelled import Arrays, strip_labels
from peelfit._batch.lazy import is_lazy
from peelfit._batch.many import fit_blocks, open_curves
from peelfit._batch.running import Progress, count_threads
from peelfit._distributions.optics import Optics
from peelfit._errors import InputError
from peelfit._fitting.distributions import fit_one_distribution, make_request
from peelfit._input import as_floats
from peelfit._models.response import Response
from peelfit._models.settling import settle
from peelfit._units import converting_units


@converting_units
def fit_distribution(
    t: ArrayLike | str,
    y: Any,
    *,
    kind: str | None = None,
    background: bool = False,
    lifetimes: ArrayLike | None = None,
    method: str | None = None,
    smoothing: float | None = None,
    sigma: Any = None,
    cov: ArrayLike | None = None,
    statistic: str = "least-squares",
    noise: str = "constant",
    weights: ArrayLike | None = None,
    irf: Response | ArrayLike | None = None,
    shift: float | None = None,
    origin: float | None = None,
    optics: Optics | None = None,
    axis: int | str = -1,
    mask: ArrayLike | None = None,
    threshold: float | None = None,
    binning: int | Sequence[int] = 0,
    bin_until: float | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Any:
    """Find the amplitudes a >= 0 in ``y = sum of a*exp(-t/lifetime)``, with nothing to tune.

    The result is an average over the sums of log-normal peaks that fit, of any number and
    width, and the intervals come from how those differ. The same curve gives the same answer.

    Parameters
    ----------
    t, y
        The points, in any order. Masked rows are left out. Complex `y` are NMR echoes, which are
        phased, and whose imaginary part gives the noise. With more axes, `y` is a stack.
    kind
        "decay", "inversion-recovery", "saturation-recovery", or "correlogram" for the g2 - 1 of
        light scattering. The default is a decay, or a correlogram if there are `optics`.
    background
        Whether to fit a constant, "c", of either sign.
    lifetimes
        The limits ``(low, high)`` of the grid, or all its points. The default reaches somewhat
        beyond the lifetimes that the times can show.
    method
        "average" (the default), or classic non-negative least squares with a penalty:
        "regularised" on the amplitudes as in NMR software, or "contin" on their curvature.
    smoothing
        The weight of that penalty, beside the (weighted) residual sum. Given alone, it chooses
        "regularised". None takes it from the data, by CONTIN's F test.
    sigma, cov, statistic, noise, weights, irf
        As in `fit`.
    shift
        Of the response. None fits it.
    origin
        The time at which the amplitudes are stated. None means 0, or the first time for a decay
        that lies far from 0 or begins before it.
    optics
        Of light scattering, to add the hydrodynamic radius.
    axis, mask, threshold, binning, bin_until, threads, scheduler, progress
        For a stack, as in `fit_many`.

    Returns
    -------
    Distribution, or DistributionMaps for a stack

    Raises
    ------
    InputError
        For input that cannot be used, with the cause and the row.

    References
    ----------
    Green, Biometrika 82, 711 (1995). Provencher, Comput. Phys. Commun. 27, 213 (1982).

    Examples
    --------
    >>> t = np.linspace(0.5, 500, 1000)
    >>> spread = 30 * np.exp(0.8 * np.random.default_rng(0).normal(size=2000))
    >>> y = np.exp(-np.outer(t, 1 / spread)).mean(axis=1)
    >>> found = fit_distribution(t, y + np.random.default_rng(1).normal(0, 0.001, 1000))
    >>> round(found.log_mean), found.form
    (29, 'continuous')
    """
    request = make_request(
        kind=kind,
        background=background,
        lifetimes=lifetimes,
        method=method,
        smoothing=smoothing,
        origin=origin,
        irf=irf,
        shift=shift,
        optics=optics,
        statistic=statistic,
        noise=noise,
    )
    threads = count_threads(threads)
    arrays, frame = strip_labels(Arrays(t, y, axis, sigma, mask))
    if not _is_stack(arrays.y):
        unused = {
            "mask": mask,
            "threshold": threshold,
            "bin_until": bin_until,
            "scheduler": scheduler,
        }
        _refuse(unused | {"binning": binning if np.any(binning) else None}, "a stack", "one curve")
        errors = {"sigma": arrays.sigma, "cov": cov, "weights": weights}
        return fit_one_distribution(arrays.t, arrays.y, request, **errors)
    _refuse({"cov": cov, "weights": weights}, "one curve", "a stack")
    stack, shared_sigma = open_curves(arrays, binning, bin_until, scheduler)
    if irf is not None:  # cleaned once, so that all curves have the same response
        sample = None if is_lazy(stack.y) else stack.sum_sample()
        request = replace(request, irf=settle(irf, as_floats(arrays.t, "t").ravel(), sample))
    plan = make_plan(arrays.t, request, shared_sigma, threshold)
    return DistributionMaps(
        model=plan.experiment.description,
        kind=request.kind,
        method=request.method,
        statistic=statistic,
        origin=plan.experiment.origin,
        lifetimes=plan.grid.shown,
        visible=plan.grid.visible,
        _names=plan.names,
        _fits=fit_blocks(plan, stack, threads, scheduler, progress, fit_block),
        _frame=frame,
    )


def _is_stack(y: Any) -> bool:
    """A single column is one curve, as it is for `fit`."""
    try:
        shape = np.shape(y)
    except ValueError as error:
        raise InputError("y is not a regular array of numbers") from error
    return len(shape) > 2 or (len(shape) == 2 and shape[1] != 1)


def _refuse(options: dict[str, Any], meant: str, given: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} is for {meant}, but y is {given}")
