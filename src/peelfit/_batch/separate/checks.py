"""Whether residuals show structure, and whether a curve shows anything but noise."""

import math

import numpy as np

from peelfit._batch.task import Task
from peelfit._data import Flags, Floats

_FEWEST_COUNTS = 200  # among fewer, two that are neighbours by chance look like structure
# Correlation between neighbouring residuals: in standard errors, and the most that is tolerated.
_STRUCTURE, _MOST_CORRELATION = 3.0, 0.25
_TREND = 5.0  # standard errors of the same about a constant
_EXCESS = 1.0  # standard deviations of chi-square: a fit within it leaves little to gain
_CHANCE, _CHANCE_EACH = 10.0, 2.2  # a line through the 0.1% points of chi-square for 1 to 8 dof


def is_structured(serial: Floats, squares: Floats, points: int) -> Flags:
    return ~(serial <= squares * min(_STRUCTURE / math.sqrt(points), _MOST_CORRELATION))


def exceeds_noise(loss: Floats, dof: Floats) -> Flags:
    return np.asarray(loss > dof + _EXCESS * np.sqrt(2 * dof))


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
    return _CHANCE + _CHANCE_EACH * np.count_nonzero(free) if free[task.rates].any() else 0.0
