"""The mean lifetime of each curve, sum(a / k) / sum(a), with its error.

Where the components are not resolved, the best fit often holds a spike on the first point or a
slow term that stands in for the background. Either ruins the mean, though the data say little
for it. There the mean is taken from two terms of one sign, whose rates are kept near the rate of
a single exponential. `benchmarks/many_curves.py` measures its bias and coverage.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.plan import Plan
from peelfit._batch.result import Fits, Status
from peelfit._batch.separate.appraisal import entry
from peelfit._batch.separate.launch import LEAST_BACKGROUND, Condensed, Launcher
from peelfit._batch.separate.minima import evaluate, goal_for
from peelfit._batch.task import Task
from peelfit._data import Floats, Indices
from peelfit._kernels.many.layout import MEAN, PRESENT
from peelfit._models.exponentials import SumOfExponentials

# The ranges of the two rates, over that of the single exponential. They hold lifetimes that are
# up to 30 times apart, and keep the two from merging.
_FAST, _SLOW = (1.5, 10.0), (1 / 3, 1.0)
_LEAST_FAST = 1.6  # the least upper end of the first range
_SPREAD = 0.7  # of the logarithm of a rate, about what its range allows. It enters the error.
_REFUTED = 9.0  # variances: two such terms are not used where they fit this much worse
_FIRST_RATE = 4.0  # times the span


def mean_and_slopes(values: Floats, lead: float) -> tuple[Floats, Floats]:
    """The mean at the origin, and its derivatives in a1, k1, ... as stated `lead` later."""
    curve = SumOfExponentials(len(values) // 2, False)
    amplitudes, rates = values[curve.amplitudes], values[curve.rates]
    growth = np.exp(rates * lead)
    weights = growth / (amplitudes * growth).sum(axis=0)
    mean = (amplitudes * weights / rates).sum(axis=0)
    slopes = np.empty_like(values)
    slopes[curve.amplitudes] = weights * (1 / rates - mean)
    slopes[curve.rates] = amplitudes * (lead * slopes[curve.amplitudes] - weights / rates**2)
    return np.where((rates > 0).all(axis=0), mean, math.nan), slopes


@np.errstate(all="ignore")
def add_mean_lifetime(plan: Plan, kernels: Launcher, chosen: Indices, fits: Fits) -> Fits:
    """The fits of the `chosen` curves, with the mean as a last value."""
    means = np.full((2, len(chosen)), math.nan)
    if len(fitted := np.flatnonzero(fits.status < Status.MASKED.value)):
        nodes = kernels.condense(chosen[fitted], plan.layout.nodes)
        means[:, fitted] = _estimate(plan, kernels, nodes, Fits(*(_take(a, fitted) for a in fits)))
    values, errors = np.vstack([fits.values, means[0]]), np.vstack([fits.errors, means[1]])
    return fits._replace(values=values, errors=errors)


def _take(array: Any, curves: Indices) -> NDArray[Any]:
    return np.asarray(array[..., curves])


def _estimate(plan: Plan, kernels: Launcher, nodes: Condensed, fits: Fits) -> Floats:
    task, size, count = kernels.task, kernels.size, len(fits.status)
    values = np.zeros((size, count))
    values[plan.layout.slots] = fits.values
    values[task.amplitudes] *= np.exp(-values[task.rates] * task.lead)
    dof = nodes.facts[PRESENT] - np.count_nonzero(task.free)
    variance = np.ones(count) if task.absolute else fits.objective / dof
    best = evaluate(kernels, nodes, np.arange(count), values.T)
    means = _propagate(task, values, kernels.invert(best) * variance)
    vague = np.flatnonzero(fits.status == Status.UNDETERMINED.value)
    if task.n > 1 and len(vague):
        near, steadier = _from_near_rates(kernels, nodes, vague, values.T[vague], variance[vague])
        # A curve that touches zero may have an infinite loss on the nodes.
        stands = near[:, size] < np.fmin(best[vague, size], 1e300) + _REFUTED * variance[vague]
        means[:, vague[stands]] = steadier[:, stands]
    return means


def _propagate(task: Task, values: Floats, covariance: Floats) -> Floats:
    mean, slopes = mean_and_slopes(values[: 2 * task.n], task.lead)
    pairs = np.ndindex(len(slopes), len(slopes))
    variance = sum(slopes[i] * slopes[j] * entry(covariance, i, j) for i, j in pairs)
    return np.array([mean, np.where(variance >= 0, np.sqrt(variance), mean * math.inf)])


def _from_near_rates(
    kernels: Launcher, nodes: Condensed, members: Indices, values: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """The table of the minima, and the means with their errors. The other terms are held at 0."""
    task, size, c = kernels.task, kernels.size, 2 * kernels.task.n
    bounds, goal = np.repeat(kernels.layout.bounds, len(members), axis=0), goal_for(task, nodes)
    lower, upper = bounds[:, :size], bounds[:, size:]
    lower[:, task.amplitudes] = upper[:, task.amplitudes] = 0.0
    lower[:, task.rates] = upper[:, task.rates] = 1 / task.span
    lower[:, :2], upper[:, :2] = (-math.inf, task.slowest), (math.inf, 1 / task.first_gap)
    level = nodes.facts[MEAN, members]
    values[:, 0], values[:, 1], values[:, c] = 2 * level, _FIRST_RATE / task.span, level / 2
    single = kernels.descend(nodes, members, values, goal, bounds)
    amplitude, rate = single[:, :1].copy(), single[:, 1:2].copy()
    lower[:, 0:4:2] = np.where(amplitude > 0, 0.0, -math.inf)
    upper[:, 0:4:2] = np.where(amplitude > 0, math.inf, 0.0)
    lower[:, 1:4:2], upper[:, 1:4:2] = (rate * ends for ends in np.transpose([_FAST, _SLOW]))
    if task.lead > 0:  # a chance term that is carried back to the origin must not outgrow the rest
        upper[:, 1:2] = np.clip(rate + 1 / task.lead, _LEAST_FAST * rate, upper[:, 1:2])
    single[:, 0:4:2], single[:, 1:4:2] = amplitude / 2, np.sqrt(lower * upper)[:, 1:4:2]
    single[:, c] += LEAST_BACKGROUND * task.poisson
    found = kernels.descend(nodes, members, single, goal, bounds)
    for k in (1, 3):
        entry(found.T[size + 1 :], k, k)[:] += variance / (_SPREAD * found[:, k]) ** 2
    free = np.append(np.arange(c) < 4, task.free[c:])
    return found, _propagate(task, found.T, kernels.invert(found, free) * variance)
