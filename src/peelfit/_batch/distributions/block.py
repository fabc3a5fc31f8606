"""The distributions of one block of curves that is in memory."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.distributions.plan import Plan, Shared
from peelfit._batch.result import Fits, Status
from peelfit._data import Flags, Floats
from peelfit._distributions.checks import has_signal
from peelfit._distributions.grid import share_between
from peelfit._distributions.inversion import invert
from peelfit._distributions.mixtures import (
    parameter_penalty,
    peak_family,
    peak_shapes,
    room_for_sums,
    room_to_work,
)
from peelfit._distributions.posterior import regularised_estimate
from peelfit._distributions.record import summaries
from peelfit._distributions.reduction import RESOLUTION
from peelfit._errors import InputError
from peelfit._input import prepare_data

# The search is lighter than that of one curve. These were set on simulated myelin water.
_MOST_PEAKS = 6
_WIDEST = 0.35 * math.log(10)  # the standard deviation of a peak; two make up a wider one
_PENALTY = 2.0  # Akaike's: a stricter one drops a weak peak, and so biases its fraction to zero
_TOLERANCE, _ITERATIONS, _STRIDE = 0.05, 30, 3

_UNSEEN = 1 / 3  # of the total, at or beyond the edges of what the sampling can see
_EDGE = 1.1
# A fit fails if it leaves this share of the curve's length, and so many times what noise would.
_GROSS, _BEYOND_NOISE = 0.05, 10.0


class _Found(NamedTuple):
    """A row for each curve."""

    amplitudes: Floats
    constants: Floats
    shifts: Floats
    objective: Floats
    status: NDArray[np.uint8]


def fit_block(
    plan: Plan, y: NDArray[Any], sigma: NDArray[Any] | None = None, mask: Flags | None = None
) -> Fits:
    """Fit the curves along the last axis of `y` where `mask` is true, less their masked points."""
    shape, count = y.shape[:-1], math.prod(y.shape[:-1])
    y = y.reshape(count, len(plan.t))
    hidden, curves = np.ma.getmaskarray(y), np.ma.filled(y, 0).astype(np.float64, order="C")
    status = _select(plan, curves, hidden, mask)
    constants, shifts, objective = np.zeros((3, count))
    found = _Found(np.zeros((count, len(plan.grid.shown))), constants, shifts, objective, status)
    waiting = status == Status.OK.value
    if plan.shared is not None and sigma is None:
        whole = waiting & ~hidden.any(axis=1)
        for array, part in zip(found, _fit_together(plan, plan.shared, curves[whole]), strict=True):
            np.asarray(array)[whole] = part
        waiting &= ~whole
    sigmas = None if sigma is None else sigma.reshape(y.shape)
    for index in np.flatnonzero(waiting):
        try:
            row = _fit_alone(plan, y[index], plan.sigma if sigmas is None else sigmas[index])
        except InputError:
            status[index] = Status.INVALID
            continue
        for array, part in zip(found, row, strict=True):
            np.asarray(array)[index] = part
    values = _tabulate(plan, found)
    unfitted = status >= Status.MASKED.value
    values[:, unfitted] = found.objective[unfitted] = math.nan
    return Fits(
        values.reshape(len(values), *shape),
        np.empty((0, *shape)),
        found.objective.reshape(shape),
        status.reshape(shape),
    )


def _select(plan: Plan, curves: Floats, hidden: Flags, mask: Flags | None) -> NDArray[np.uint8]:
    status = np.zeros(len(curves), np.uint8)
    status[~curves.any(axis=1)] = Status.EMPTY
    status[~np.isfinite(curves).all(axis=1)] = Status.NOT_FINITE
    if plan.threshold is not None:
        with np.errstate(all="ignore"):
            status[curves.sum(axis=1) < plan.threshold] = Status.BELOW_THRESHOLD
    status[hidden.all(axis=1)] = Status.MASKED
    if mask is not None:
        status[~mask.ravel()] = Status.MASKED
    return status


def _fit_together(plan: Plan, shared: Shared, curves: Floats) -> tuple[Any, ...]:
    from peelfit._kernels.peak_search import Scoring
    from peelfit._kernels.peak_stack import Averages, Projection, average_sums

    grid, free, count = plan.grid, int(plan.experiment.has_constant), len(curves)
    dof, rows = len(plan.t) - free, len(shared.basis) - free
    family = peak_family(grid, shared.matrix[free:])
    family = family._replace(widest=min((_WIDEST / grid.step) ** 2, family.widest))
    scoring = Scoring(
        0.0, float(shared.absolute), float(dof), _PENALTY, _TOLERANCE, _ITERATIONS, _STRIDE, 0
    )
    averages = Averages(*(np.zeros((count, n)) for n in (len(grid.lifetimes), free + rows, 3)))
    average_sums(
        curves,
        Projection(shared.weights, shared.basis, free, RESOLUTION**2),
        family,
        peak_shapes(grid)[0],
        scoring,
        room_for_sums(_MOST_PEAKS),
        room_for_sums(_MOST_PEAKS),
        room_to_work(rows, _MOST_PEAKS),
        averages,
    )
    lengths, losses, rests = averages.figures.T
    constants = np.zeros(count)
    if free:
        left = averages.projections[:, 0] - averages.amplitudes @ (
            shared.matrix[0] @ grid.from_knots
        )
        constants = left * lengths / math.hypot(*shared.weights)
    with np.errstate(all="ignore"):
        variances = lengths**-2.0 if shared.absolute else losses / max(dof - 2, 1)
        gains = np.sum(averages.projections[:, free:] ** 2, axis=1) + rests - losses
        signal = gains > 2 * parameter_penalty(dof) * np.maximum(variances, RESOLUTION**2)
        status = _judge(signal, losses, rests, dof, dof - rows)
        amplitudes = grid.restate(averages.amplitudes) * (lengths / shared.tallest)[:, np.newaxis]
        return amplitudes, constants, 0.0, losses * lengths**2, status


def _fit_alone(plan: Plan, y: NDArray[Any], sigma: NDArray[Any] | None) -> tuple[Any, ...]:
    request, data = plan.request, prepare_data(plan.t, y, sigma)
    request.experiment(data)  # refuses a curve that has too few points left
    found = invert(plan.experiment, request.choose_noise(data), plan.grid)
    mixtures, problem = found.mixtures, found.mixtures.problem
    if request.method == "average":
        laid = mixtures.amplitudes(mixtures.best.peaks[np.newaxis])[0]
        amplitudes, terms = plan.grid.restate(laid), found.best
    else:
        amplitudes, terms, _ = regularised_estimate(found, request.method, request.smoothing)
    spare = problem.dof - len(problem.target)
    status = _judge(has_signal(mixtures), mixtures.best.loss, problem.rest, problem.dof, spare)
    objective = np.sum(found.pulls(found.expected(terms)) ** 2)
    return amplitudes, terms.constant, terms.pulse.shift, objective, status


def _judge(signal: Any, loss: Any, rest: Any, dof: int, spare: int) -> NDArray[Any]:
    """`rest` is the part of the loss that no decays of either sign remove, in `spare` rows."""
    # The noise of a few rows can be very small by chance.
    misfit = (loss > _GROSS**2) & (loss * spare > _BEYOND_NOISE * rest * dof) & (spare >= 8)
    return np.where(misfit, Status.NO_SPREAD_FITS, np.where(signal, Status.OK, Status.FLAT))


def _tabulate(plan: Plan, found: _Found) -> Floats:
    """The maps and then the amplitudes. Curves that lie at the edge of sight get their status."""
    experiment, grid = plan.experiment, plan.grid
    amplitudes = experiment.at_equilibrium(found.amplitudes, found.constants)
    maps = summaries(grid.shown, amplitudes, plan.request.optics)
    maps |= experiment.free_values(maps["total"], found.constants, found.shifts)
    seen = amplitudes @ share_between(grid.shown, _EDGE * grid.visible[0], _EDGE * grid.visible[1])
    unseen = (found.status == Status.OK.value) & ~(seen > (1 - _UNSEEN) * maps["total"])
    found.status[unseen] = Status.UNDETERMINED
    return np.vstack([*maps.values(), amplitudes.T])
