"""`fit_many`: one model, fitted to every curve of an image or a stack."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peelfit._batch.binning import USUAL_REACH
from peelfit._batch.cluster import fit_on_cluster
from peelfit._batch.labelled import Arrays, strip_labels
from peelfit._batch.lazy import fit_lazily, is_lazy, open_lazy_stack
from peelfit._batch.plan import make_plan
from peelfit._batch.result import BatchResult, Fits
from peelfit._batch.running import BlockPlan, Progress, count_threads, fit_stack
from peelfit._batch.separate.block import fit_block
from peelfit._batch.shared.fitting import fit_globally
from peelfit._batch.stack import Stack, open_stack
from peelfit._errors import InputError
from peelfit._models.exponentials import Exponentials
from peelfit._models.response import Response
from peelfit._parameters import Bounds, finite_number
from peelfit._scales import Scale
from peelfit._units import converting_units


@converting_units
def fit_many(
    t: ArrayLike | str,
    y: Any,
    model: Exponentials,
    *,
    axis: int | str = -1,
    statistic: str = "least-squares",
    sigma: Any = None,
    irf: Response | ArrayLike | None = None,
    shared: bool = False,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    mask: ArrayLike | None = None,
    threshold: float | None = None,
    binning: int | Sequence[int] = 0,
    bin_until: float | None = None,
    mean_lifetime: bool = False,
    threads: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> BatchResult:
    """Fit ``a1*exp(-k1*t) + ... + c`` to each of many curves, with no starting values.

    A curve that cannot be fitted gets a `Status` that says why, and never stops the run.
    The results do not depend on the threads, nor on how the curves are divided into blocks.

    Parameters
    ----------
    t
        The times that all curves share, in any order and spacing, or the name of a coordinate
        of `y`.
    y
        The curves, of any integer or floating type. A memory map, or anything else that has a
        shape and can be sliced, is read a block at a time. A Dask array gives Dask arrays, which
        are fitted when they are computed. A DataArray gives DataArrays with its coordinates.
    model
        `Exponentials` with 1 to 4 components. A background is fitted unless it is False.
    axis
        The axis of `y` along which time runs, or the name of a DataArray's dimension.
    statistic, irf, fixed, bounds
        As in `fit`. They hold for every curve.
    shared
        Fit one set of rates, and one shift, to all the curves together: a global fit. They and
        its warnings are in the result's `shared`. A Dask array is read at once to find them.
    sigma
        Standard deviations: one number, one for each time, or an array shaped like `y`.
    mask
        True for the curves to fit.
    threshold
        The smallest sum of a curve, after binning, that is worth fitting.
    binning
        Add to each curve its neighbours up to this many steps away, along all other axes or along
        each: 1 sums 3 x 3 pixels. The result keeps its shape.
    bin_until
        Bin adaptively: each curve takes in just enough neighbours for its sum to reach this many
        counts. `binning` is then the most on each side, 5 if it is left out.
    mean_lifetime
        Add ``mean_lifetime``, which is weighted by amplitude, to the values and errors. It stays
        sound where a curve is too faint to resolve its components.
    threads
        None uses every core that the process may.
    scheduler
        The address of a dask.distributed scheduler, or a ``Client``: its workers do the fits.
    progress
        Called as ``progress(done, total)``, in curves, from the calling thread.

    Returns
    -------
    BatchResult
        An array of values and one of errors for each parameter, and each curve's status.

    Examples
    --------
    >>> t = np.linspace(0, 10, 64)
    >>> y = 500 * np.exp(-np.outer([0.5, 1.0, 2.0], t)) + 3
    >>> result = fit_many(t, y, Exponentials(1, background=True), statistic="poisson")
    >>> result.values["k1"].round(6).tolist(), result.status.tolist()
    ([0.5, 1.0, 2.0], [0, 0, 0])
    """
    threads = count_threads(threads)
    arrays, frame = strip_labels(Arrays(t, y, axis, sigma, mask))
    # A named coordinate may hold dates or durations.
    arrays = arrays._replace(t=Scale.of([arrays.t], "t").numbers(arrays.t, "t"))
    if not isinstance(shared, bool | np.bool_):
        raise InputError(f"shared must be True, for all the rates, or False, not {shared!r:.40}")
    stack, shared_sigma = open_curves(arrays, binning, bin_until, scheduler)
    plan = make_plan(
        arrays.t,
        model,
        statistic=statistic,
        sigma=shared_sigma,
        irf=irf,
        fixed=fixed,
        bounds=bounds,
        threshold=threshold,
        sample=None if irf is None or is_lazy(stack.y) else stack.sum_sample(),
    )
    plan = replace(plan, mean_lifetime=bool(mean_lifetime), reads_in_place=not shared)
    last_pass = partial(fit_blocks, plan, stack, threads, scheduler)
    if shared:
        result = fit_globally(plan, stack, threads, progress, last_pass)
    else:
        result = plan.result(last_pass(progress, fit_block))
    result = replace(result, binning=stack.radii)
    return result if frame is None else frame.label(result)


def open_curves(
    arrays: Arrays, binning: int | Sequence[int], bin_until: float | None, scheduler: Any
) -> tuple[Stack, Any]:
    """The stack, and the sigma that all its curves share."""
    t, y, axis, sigma, mask = arrays
    if is_lazy(y) and scheduler is not None:
        raise InputError(
            "a Dask array is fitted where it is computed: leave out scheduler, and call "
            "compute() while a Client is open"
        )
    opening = open_lazy_stack if is_lazy(y) else open_stack
    if bin_until is None:
        return opening(y, np.size(t), axis, sigma, mask, binning)
    reach = binning if np.any(binning) else USUAL_REACH
    stack, shared_sigma = opening(y, np.size(t), axis, sigma, mask, reach)
    if not finite_number(bin_until, "bin_until") >= 0:
        raise InputError(f"bin_until is {bin_until:g}, but a sum to reach cannot be negative")
    return stack.binned_until(float(bin_until)), shared_sigma


def fit_blocks(
    plan: BlockPlan,
    stack: Stack,
    threads: int,
    scheduler: Any,
    progress: Progress | None,
    fit: Callable[..., Fits],
) -> Fits:
    if is_lazy(stack.y):
        return fit_lazily(plan, stack, fit)
    if scheduler is not None:
        return fit_on_cluster(plan, stack, scheduler, progress, fit)
    return fit_stack(plan, stack, threads, progress, fit)
