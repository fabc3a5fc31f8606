"""Whether a minimum may stand as a fit. The curves lie along the last axis of each array."""

import math
from enum import IntFlag

import numpy as np

from peelfit._batch.layout import Task
from peelfit._data import Flags, Floats
from peelfit._kernels.thresholds import BARELY_SEEN, SIGNIFICANT, TOO_FAST, TOO_SLOW

_CLEAR = 4.0  # standard errors of a rate, within which another minimum may be as low
_FEWEST_COUNTS = 200  # among fewer, two that are neighbours by chance look like structure
# Correlation between neighbouring residuals: in standard errors, and the most that is tolerated.
_STRUCTURE, _MOST_CORRELATION = 3.0, 0.25
_TREND = 5.0  # standard errors of the same about a constant


class Finding(IntFlag):
    """What was noticed about a curve."""

    NOT_FINITE = 1
    INVALID = 2
    EMPTY = 4
    FLAT = 8
    UNFINISHED = 16
    UNDETERMINED = 32
    STRUCTURED = 64  # neighbouring residuals go together
    AT_BOUND = 128
    MARGINAL = 256  # barely determined


def entry(triangle: Floats, i: int, j: int) -> Floats:
    """Of symmetric matrices that are stored as lower triangles."""
    return triangle[max(i, j) * (max(i, j) + 1) // 2 + min(i, j), ...]


def is_undetermined(task: Task, values: Floats, covariance: Floats) -> Flags:
    """Whether a fitted rate is lost in its error, has no amplitude, or merges with another."""
    sound, free = covariance[0] < math.inf, task.free
    for k in range(1, 2 * task.n, 2):
        rate, variance = values[k], entry(covariance, k, k)
        if free[k]:
            sound &= _stands_out(values[k - 1], entry(covariance, k - 1, k - 1), SIGNIFICANT)
            sound &= _stands_out(rate, variance, 1.0)
            sound &= (rate > TOO_SLOW / task.span) & (rate < TOO_FAST / task.first_gap)
            sound &= (rate <= 1 / task.first_gap) | (
                variance <= (BARELY_SEEN / task.first_gap) ** 2
            )
        for j in range(1, k, 2):
            # The curve depends on the square of a small gap, which halves its true significance.
            gap = np.abs(rate - values[j])
            gap[2 * gap < np.abs(rate + values[j])] /= 2
            spread = variance + entry(covariance, j, j) - 2 * entry(covariance, k, j)
            sound &= _stands_out(gap, spread, SIGNIFICANT)
    return ~sound


def is_marginal(task: Task, values: Floats, covariance: Floats) -> Flags:
    rates = range(1, 2 * task.n, 2)
    clear = [_stands_out(values[k], entry(covariance, k, k), _CLEAR) for k in rates]
    return np.asarray(~np.all(clear, axis=0))


def is_at_bound(task: Task, values: Floats) -> Flags:
    """A background of zero under counts is a result like any other."""
    bound = np.zeros(values.shape[1], bool)
    for i in np.flatnonzero(task.free):
        if task.upper[i] < math.inf:
            bound |= values[i] >= task.upper[i]
        if task.lower[i] > -math.inf and not (
            task.counts and i == 2 * task.n and not task.lower[i]
        ):
            bound |= values[i] <= task.lower[i]
    return bound


def is_structured(serial: Floats, squares: Floats, points: int) -> Flags:
    return ~(serial <= squares * min(_STRUCTURE / math.sqrt(points), _MOST_CORRELATION))


def has_enough_counts(task: Task, totals: Floats) -> Flags:
    return (totals >= _FEWEST_COUNTS) | (not task.counts)


def has_trend(y: Floats, weights: Floats, levels: Floats) -> Flags:
    """For curves that are rows. A fit that missed the signal is no better than a constant."""
    residuals = (y - levels[:, np.newaxis]) * np.sqrt(weights)
    serial = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1)
    return np.asarray(serial > (residuals**2).sum(axis=1) * _TREND / math.sqrt(y.shape[1]))


def gain_of_noise(task: Task) -> float:
    """About the 0.1% point of chi-square for what the decays add to a constant.

    It is 0 if every rate is fixed: an amplitude of nothing is then a measurement.
    """
    free = task.free[: 2 * task.n]
    return 10.0 + 2.2 * np.count_nonzero(free) if free[task.rates].any() else 0.0


def _stands_out(value: Floats, variance: Floats, sigmas: float) -> Flags:
    return value * value > sigmas * sigmas * variance
