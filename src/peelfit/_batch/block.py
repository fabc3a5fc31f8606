"""Fitting one block of curves that is in memory."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.hard import search_fully
from peelfit._batch.launch import retry_cushioned, run_kernel
from peelfit._batch.plan import Plan
from peelfit._batch.result import Fits, Status
from peelfit._data import Flags
from peelfit._kernels.many_layout import Finding, Outcome

_VAGUE = 0.5  # relative error of a rate
# Of these, a curve that has only jammed against a count of zero shows the first alone.
_JAM_SIGNS = (Finding.UNFINISHED | Finding.UNDETERMINED | Finding.STRUCTURED).value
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
    outcome = run_kernel(plan, np.asarray(y), sigma, chosen)
    if plan.poisson:
        jammed = outcome.findings & _JAM_SIGNS == Finding.UNFINISHED.value
        retry_cushioned(plan, np.asarray(y), np.flatnonzero(jammed), outcome)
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
    status[plan.too_faint(y)] = Status.BELOW_THRESHOLD
    if isinstance(y, np.ma.MaskedArray):
        hidden = np.ma.getmaskarray(y)
        status[hidden.all(axis=1)] = Status.MASKED
        gapped[:] = hidden.any(axis=1)
    if mask is not None:
        status[~mask.ravel()] = Status.MASKED
    return status, gapped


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
