"""The last pass of a global fit: each curve's amplitudes, with the shared values held."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.plan import Plan
from peelfit._batch.result import Fits, Status
from peelfit._batch.separate.mean_lifetime import mean_and_slopes
from peelfit._batch.shared.curves import own_places, profile, screen, shared_places, tabulate
from peelfit._batch.shared.passes import has_no_background
from peelfit._batch.shared.verdict import Verdict
from peelfit._data import Flags, Floats
from peelfit._kernels.shared.layout import (
    AT_ZERO,
    IMPOSSIBLE,
    LOSS,
    PEARSON,
    UNFINISHED,
    Basis,
    Profiles,
)
from peelfit._kernels.thresholds import SIGNIFICANT


def fit_amplitudes(
    verdict: Verdict,
    plan: Plan,
    y: NDArray[Any],
    sigma: NDArray[Any] | None = None,
    mask: Flags | None = None,
) -> Fits:
    """With the verdict bound, this takes the place of `fit_block`."""
    (curves, status), count = screen(plan, y, sigma, mask), len(plan.outputs)
    numbers = np.full((2 * count + 1, len(status)), math.nan)
    if len(chosen := np.flatnonzero(status == Status.OK.value)):
        basis = tabulate(plan, np.array([*verdict.shared.values.values()]))
        basis = basis if verdict.tie is None else verdict.tie.apply(basis)
        found = profile(curves, basis)
        values, errors = _state(verdict, plan, basis, found)
        objective = found.scalars[PEARSON if plan.task.pearson else LOSS]
        numbers[:, chosen] = np.vstack([values, errors, objective])
        status[chosen] = np.maximum(
            _statuses(plan, found, values, verdict.variance), verdict.status.value
        )
        numbers[:, status >= Status.MASKED.value] = math.nan
    numbers = numbers.reshape(len(numbers), *y.shape[:-1])
    return Fits(numbers[:count], numbers[count:-1], numbers[-1, ...], status.reshape(y.shape[:-1]))


def _state(verdict: Verdict, plan: Plan, basis: Basis, found: Profiles) -> tuple[Floats, Floats]:
    """Values and errors at the origin. An amplitude inherits the errors of what it follows."""
    shared, n, lead = verdict.shared, plan.curve.n, plan.task.lead
    common, own = shared_places(plan), own_places(plan)
    values, errors = np.empty((2, len(plan.outputs), len(found.scalars[LOSS])))
    values[common] = np.array([*shared.values.values()])[:, np.newaxis]
    errors[common] = np.array([*shared.errors.values()])[:, np.newaxis]
    amplitudes, sensitivities = found.amplitudes, found.sensitivities[: len(common)]
    if basis.poisson and basis.lower[-1] == 0:
        amplitudes[-1, has_no_background(amplitudes, basis)] = 0.0
    if plan.mean_lifetime:
        values[-1], errors[-1] = _mean_lifetime(verdict, plan, found)
    for i in range(n):
        sensitivities[i, i] += lead * amplitudes[i]
    with np.errstate(all="ignore"):
        variances = found.variances * verdict.variance
        for (i, j), covariance in np.ndenumerate(shared.covariance):
            variances += covariance * sensitivities[i] * sensitivities[j]
        growth = np.exp(np.append(values[common[:n], 0] * lead, 0.0))[:, np.newaxis]
        deviations = np.where(np.isnan(variances), math.inf, np.sqrt(np.abs(variances)) * growth)
        values[own], errors[own] = (amplitudes * growth)[: len(own)], deviations[: len(own)]
    if verdict.tie is not None:
        values[own[-1]], errors[own[-1]] = verdict.tie.backgrounds(basis, found)
    errors[np.flatnonzero(~plan.parameters.free)] = 0.0
    return values, errors


@np.errstate(all="ignore")
def _mean_lifetime(verdict: Verdict, plan: Plan, found: Profiles) -> tuple[Floats, Floats]:
    """The error is that of the curve's own amplitudes, and what follows from the shared values."""
    shared, task = verdict.shared, plan.task
    n, values = task.n, np.empty((2 * task.n, found.amplitudes.shape[1]))
    values[task.amplitudes] = found.amplitudes[:n]
    values[task.rates] = np.array([*shared.values.values()])[:n, np.newaxis]
    mean, slopes = mean_and_slopes(values, task.lead)
    own = slopes[task.amplitudes]
    common = (found.sensitivities[: len(shared.values), :n] * own).sum(axis=1)
    common[:n] += slopes[task.rates]
    variance = np.einsum("ic,ijc,jc->c", own, found.covariance[:n, :n], own) * verdict.variance
    variance += np.einsum("ic,ij,jc->c", common, shared.covariance, common)
    return mean, np.where(variance >= 0, np.sqrt(variance), mean * math.inf)


def _statuses(plan: Plan, found: Profiles, values: Floats, variance: float) -> NDArray[np.uint8]:
    """A background of zero under counts is a result like any other."""
    lower, upper, status = (
        plan.parameters.lower,
        plan.parameters.upper,
        np.zeros(values.shape[1], np.uint8),
    )
    status[found.scalars[AT_ZERO] > 0] = Status.AT_BOUND
    for place in own_places(plan):
        if lower[place] < upper[place]:
            natural = plan.names[place] == "c" and lower[place] == 0 and plan.task.counts
            status[(values[place] <= lower[place]) & (not natural)] = Status.AT_BOUND
            status[values[place] >= upper[place]] = Status.AT_BOUND
    with np.errstate(all="ignore"):
        faint = found.amplitudes**2 < SIGNIFICANT**2 * variance * found.variances
    status[faint[:-1].all(axis=0) | np.isinf(found.variances).any(axis=0)] = Status.UNDETERMINED
    status[found.scalars[UNFINISHED] > 0] = Status.NOT_CONVERGED
    status[
        (found.scalars[IMPOSSIBLE] > 0) | ~np.isfinite(values[: len(plan.names)]).all(axis=0)
    ] = Status.INVALID
    return status
