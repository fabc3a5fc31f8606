"""Fitting one block of curves that is in memory."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.hard import search_fully
from peelfit._batch.plan import Plan
from peelfit._batch.result import Fits, Status
from peelfit._data import Flags, Floats, Indices
from peelfit._kernels.many_layout import DTYPES, WIDTH, Finding, Outcome, Points, Scratch, Source

_VAGUE = 0.5  # relative error of a rate
_DOUBTS = ~(Finding.NOT_FINITE | Finding.NEGATIVE | Finding.EMPTY | Finding.FLAT)
# The first finding that applies gives the status.
_VERDICTS = {
    Finding.NOT_FINITE: Status.NOT_FINITE,
    Finding.NEGATIVE: Status.INVALID,
    Finding.EMPTY: Status.EMPTY,
    Finding.FLAT: Status.FLAT,
    Finding.UNDETERMINED: Status.UNDETERMINED,
    Finding.UNFINISHED: Status.NOT_CONVERGED,
    Finding.AT_BOUND: Status.AT_BOUND,
}
_STATUSES = np.array(
    [next((_VERDICTS[one] for one in _VERDICTS if one.value & bits), 0) for bits in range(512)],
    dtype=np.uint8,
)


def fit_block(
    plan: Plan, y: NDArray[Any], sigma: NDArray[Any] | None = None, mask: Flags | None = None
) -> Fits:
    """Fit the curves along the last axis of `y`, where `mask` is true.

    `sigma` has the shape of `y`. If `y` is a masked array, its masked points are left out.
    """
    shape, size = y.shape[:-1], y.shape[-1]
    y = y.reshape(-1, size)
    sigma = None if sigma is None else sigma.reshape(-1, size)
    status, gapped = _select(plan, y, mask)
    chosen = np.flatnonzero((status == Status.OK.value) & ~gapped)
    outcome = _run_kernel(plan, np.asarray(y), sigma, chosen)
    status[chosen] = _STATUSES[outcome.findings[chosen]]
    slots = plan.layout.slots
    whole = len(slots) == len(outcome.values)
    values, errors = (array if whole else array[slots] for array in outcome[:2])
    fits = Fits(values, errors, outcome.objective, status)
    misplaced = _sort_components(plan, fits) | gapped
    for index in np.flatnonzero((_is_hard(outcome) | misplaced) & (status < Status.MASKED.value)):
        found = search_fully(plan, y[index], plan.sigma if sigma is None else sigma[index])
        stands = outcome.loss[index] < found.loss - 0.01 * found.variance
        if misplaced[index] or not stands or not np.isfinite(values[:, index]).all():
            values[:, index], errors[:, index], fits.objective[index], status[index] = found.fit
    _flag_vague_rates(plan, fits)
    unfitted = np.flatnonzero(status >= Status.MASKED.value)
    values[:, unfitted] = errors[:, unfitted] = fits.objective[unfitted] = math.nan
    return Fits(*(array.reshape((*array.shape[:-1], *shape)) for array in fits))


def _select(plan: Plan, y: NDArray[Any], mask: Flags | None) -> tuple[NDArray[np.uint8], Flags]:
    """The status of the curves that are left out, and which of the others have masked points."""
    status, gapped = np.zeros(len(y), np.uint8), np.zeros(len(y), bool)
    if plan.threshold is not None:
        with np.errstate(all="ignore"):
            totals = np.asarray(y.sum(axis=1, dtype=np.float64))
        status[totals < plan.threshold] = Status.BELOW_THRESHOLD
    if isinstance(y, np.ma.MaskedArray):
        hidden = np.ma.getmaskarray(y)
        status[hidden.all(axis=1)] = Status.MASKED
        gapped[:] = hidden.any(axis=1)
    if mask is not None:
        status[~mask.ravel()] = Status.MASKED
    return status, gapped


def _run_kernel(
    plan: Plan, y: NDArray[Any], sigma: NDArray[Any] | None, chosen: Indices
) -> Outcome:
    """A first try for every chosen curve, and further ones from other starts where in doubt."""
    from peelfit._kernels.many_curves import fit_curves

    layout, count = plan.layout, len(y)
    values, errors = np.zeros((2, len(layout.task.lower), count))
    findings = np.zeros(count, np.uint16)
    findings[chosen] = Finding.UNFINISHED
    outcome = Outcome(values, errors, np.empty(count), np.full(count, math.nan), findings)
    if sigma is None:
        sigma = np.ones((1, y.shape[1])) if plan.sigma is None else plan.sigma[np.newaxis]
    sources, components = (_source(y), _source(sigma)), (0,) * plan.curve.n
    points, bins, scratch = _make_room(plan)
    for starts in layout.tries:
        if len(chosen):
            fit_curves(
                *sources, chosen, layout.task, components, starts, points, bins, scratch, outcome
            )
            chosen = chosen[findings[chosen] & _DOUBTS.value != 0]
    return outcome


def _source(curves: NDArray[Any]) -> Source:
    """The kernel reads a contiguous array in place, whichever axis runs fastest."""
    if curves.dtype not in DTYPES:
        curves = curves.astype(np.float64)
    if not curves.flags.aligned or not (curves.flags.c_contiguous or curves.flags.f_contiguous):
        curves = curves.copy(order="K")
    memory = curves.ravel(order="K").view(np.uint8)
    memory.flags.writeable = False  # or Numba would compile once for each kind
    by_curve, by_point = (stride // curves.itemsize for stride in curves.strides)
    return Source(
        memory, DTYPES.index(curves.dtype), curves.itemsize, by_curve * (len(curves) > 1), by_point
    )


def _make_room(plan: Plan) -> tuple[Points, Points, Scratch]:
    layout, size = plan.layout, len(plan.t)
    bins = len(layout.task.edges) - 1
    rates = max((len(starts.rates) for starts in layout.tries), default=0)
    weighted = plan.statistic in ("least-squares", "neyman")
    moved = _lanes(size if layout.excitation else 0)
    scratch = Scratch(_lanes((rates + 2) ** 2 + bins), moved)
    openings, pulls = _lanes(3 * plan.curve.n * max(len(layout.runs), bins)), _lanes(size)
    weights = _lanes(size) if weighted else None
    points = Points(layout.runs, _lanes(size), openings, pulls, weights, layout.excitation)
    summed = layout.excitation and layout.excitation._replace(edges=layout.task.edges)
    binned = Points(layout.bin_runs, _lanes(bins), openings, pulls, _lanes(bins), summed)
    return points, binned, scratch


def _lanes(rows: int) -> Floats:
    """Each row fills one line of the cache."""
    memory = np.empty((rows + 1) * WIDTH)
    first = -memory.ctypes.data % (8 * WIDTH) // 8
    return memory[first : first + rows * WIDTH].reshape(rows, WIDTH)


def _is_hard(outcome: Outcome) -> Flags:
    """Whether only the full search can settle a curve.

    A curve that is undetermined but well fitted is not hard: no other minimum could stand out.
    """
    unfinished, undetermined, bounded, structured = (
        outcome.findings & finding.value != 0
        for finding in (
            Finding.UNFINISHED,
            Finding.UNDETERMINED,
            Finding.AT_BOUND,
            Finding.STRUCTURED,
        )
    )
    overflowed = ~np.isfinite(outcome.values).all(axis=0) | ~np.isfinite(outcome.loss)
    return np.where(undetermined, structured, unfinished | (bounded & structured)) | overflowed


def _flag_vague_rates(plan: Plan, fits: Fits) -> None:
    """With so large an error, a quite different minimum is often about as low."""
    for k in range(1, 2 * plan.curve.n, 2):
        vague = fits.errors[k] > _VAGUE * np.abs(fits.values[k])
        fits.status[vague & (fits.status < Status.UNDETERMINED.value)] = Status.UNDETERMINED


def _sort_components(plan: Plan, fits: Fits) -> Flags:
    """Put the fitted rates fastest first. Gives the curves where bounds stand in the way."""
    lower, upper = plan.parameters.lower, plan.parameters.upper
    rates = np.array([k for k in range(1, 2 * plan.curve.n, 2) if lower[k] < upper[k]], np.intp)
    crossed = np.zeros(len(fits.status), bool)
    for fast, slow in pairwise(rates):
        crossed |= fits.values[fast] < fits.values[slow]
    if len({(*lower[k - 1 : k + 1], *upper[k - 1 : k + 1]) for k in rates}) > 1:
        return crossed
    curves = np.flatnonzero(crossed)
    sources = rates[np.argsort(-fits.values[:, curves][rates], axis=0, kind="stable")]
    for array in (fits.values, fits.errors):
        for back in (0, 1):
            array[rates[:, np.newaxis] - back, curves] = array[sources - back, curves]
    return np.zeros_like(crossed)
