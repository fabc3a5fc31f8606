"""Fitting one block of curves that is in memory."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.plan import Plan
from peelfit._batch.result import Fits, Status
from peelfit._batch.separate.appraisal import Outcome, entry
from peelfit._batch.separate.full_search import search_fully
from peelfit._batch.separate.launch import Launcher
from peelfit._batch.separate.mean_lifetime import add_mean_lifetime
from peelfit._batch.separate.tries import fit_curves
from peelfit._data import Flags, Floats, Indices
from peelfit._exponentials.ordering import sort_columns
from peelfit._kernels.many.layout import Finding

_VAGUE = 0.5  # the relative error from which a rate is undetermined
_BETTER = 0.01  # variances by which the kernels must beat the full search for their fit to stand
# The first finding that applies gives the status.
_VERDICTS = {
    Finding.NOT_FINITE: Status.NOT_FINITE,
    Finding.INVALID: Status.INVALID,
    Finding.EMPTY: Status.EMPTY,
    Finding.FLAT: Status.FLAT,
    Finding.UNDETERMINED: Status.UNDETERMINED,
    Finding.UNFINISHED: Status.NOT_CONVERGED,
    Finding.AT_BOUND: Status.AT_BOUND,
}
_STATUSES = np.array(
    [
        next((_VERDICTS[one] for one in _VERDICTS if one.value & bits), 0)
        for bits in range(2 * max(Finding))
    ],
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
    hidden = np.ma.getmaskarray(y) if np.ma.is_masked(y) else None
    status = _select(plan, y, hidden, mask)
    chosen = np.flatnonzero(status == Status.OK.value)
    sigma = plan.sigma if sigma is None else sigma
    if len(chosen) == len(y) > 0:
        fits = _fit_chosen(plan, y, sigma, hidden, chosen)
    else:
        values, errors = np.full((2, len(plan.outputs), len(y)), math.nan)
        fits = Fits(values, errors, np.full(len(y), math.nan), status)
        if len(chosen):
            for whole, part in zip(fits, _fit_chosen(plan, y, sigma, hidden, chosen), strict=True):
                np.asarray(whole)[..., chosen] = part
    return Fits(*(array.reshape((*array.shape[:-1], *shape)) for array in fits))


def _fit_chosen(
    plan: Plan, y: NDArray[Any], sigma: NDArray[Any] | None, hidden: Flags | None, chosen: Indices
) -> Fits:
    kernels = Launcher(plan.layout, np.asarray(y), sigma, hidden)
    outcome = fit_curves(kernels, chosen)
    values, errors = _state_at_origin(plan, outcome)
    status = _STATUSES[outcome.findings]
    fits = Fits(values, errors, outcome.objective, status)
    hard = _is_hard(outcome)
    overflowed = ~np.isfinite(values).all(axis=0) & ~hard & (status < Status.MASKED.value)
    status[overflowed] = Status.INVALID
    misplaced = sort_columns(plan.parameters, values, errors)
    for i in np.flatnonzero((hard | misplaced) & (status < Status.MASKED.value)):
        row = chosen[i]
        found = search_fully(
            plan, y[row], sigma if sigma is None or sigma.ndim == 1 else sigma[row]
        )
        stands = outcome.loss[i] < found.loss - _BETTER * found.variance
        if misplaced[i] or not stands or not np.isfinite(values[:, i]).all():
            values[:, i], errors[:, i], fits.objective[i], status[i] = found.fit
    _flag_vague_rates(plan, fits)
    unfitted = np.flatnonzero(status >= Status.MASKED.value)
    values[:, unfitted] = errors[:, unfitted] = fits.objective[unfitted] = math.nan
    return add_mean_lifetime(plan, kernels, chosen, fits) if plan.mean_lifetime else fits


def _select(
    plan: Plan, y: NDArray[Any], hidden: Flags | None, mask: Flags | None
) -> NDArray[np.uint8]:
    """The status of the curves that are left out."""
    status = np.zeros(len(y), np.uint8)
    status[plan.too_faint(y)] = Status.BELOW_THRESHOLD
    if hidden is not None:
        status[hidden.all(axis=1)] = Status.MASKED
    if mask is not None:
        status[~mask.ravel()] = Status.MASKED
    return status


@np.errstate(all="ignore")
def _state_at_origin(plan: Plan, outcome: Outcome) -> tuple[Floats, Floats]:
    """The model's values and errors, with the amplitudes carried back from the first point."""
    slots, lead, covariance = plan.layout.slots, plan.task.lead, outcome.covariance
    values, variances = outcome.values[slots], covariance[slots * (slots + 3) // 2]
    errors = np.sqrt(variances)
    for a in range(0, 2 * plan.curve.n * bool(lead), 2):
        lever, growth = values[a] * lead, np.exp(values[a + 1] * lead)
        variance = variances[a] + lever * (
            2 * entry(covariance, a, a + 1) + lever * variances[a + 1]
        )
        values[a] *= np.where(growth > 0, growth, math.inf)
        errors[a] = np.where(
            variance < math.inf, growth * np.sqrt(np.maximum(variance, 0)), math.inf
        )
    return values, errors


def _is_hard(outcome: Outcome) -> Flags:
    """Whether only the full search can settle a curve.

    A curve that is undetermined but well fitted is not hard: no other minimum could stand out.
    """
    structured = outcome.has(Finding.STRUCTURED)
    in_doubt = outcome.has(Finding.UNFINISHED) | (outcome.has(Finding.AT_BOUND) & structured)
    lost = ~np.isfinite(outcome.loss) | ~np.isfinite(outcome.values).all(axis=0)
    return np.where(outcome.has(Finding.UNDETERMINED), structured, in_doubt) | lost


def _flag_vague_rates(plan: Plan, fits: Fits) -> None:
    """With so large an error, a quite different minimum is often about as low."""
    for k in range(1, 2 * plan.curve.n, 2):
        vague = fits.errors[k] > _VAGUE * np.abs(fits.values[k])
        fits.status[vague & (fits.status < Status.UNDETERMINED.value)] = Status.UNDETERMINED
