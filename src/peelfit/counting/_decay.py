"""Decay and ingrowth, averaged over a count, as functions of the formula language.

``fd(t, tm, L)`` is a nuclide alone. ``fd3(t, tm, L1, L2, L3)`` is the activity of the third member
of a chain that was pure parent, of activity 1, at t = 0.

Bateman's sums divide by differences of decay constants, and lose every digit where two are equal.
Here the same convolutions come from a matrix exponential whose entries are all positive.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._models.first_order import exponential
from peelfit._models.formula import Operation, define_function

LONGEST_CHAIN = 20


def _convolutions(rates: Sequence[Any], time: Any) -> Floats:
    """Entry [i, j] is exp(-L_j t) * ... * exp(-L_i t), convolved, and divided by t^(i - j)."""
    exponents = np.stack(np.broadcast_arrays(*(-rate * time for rate in rates)))
    members = np.arange(len(rates))
    matrices = np.zeros((*exponents.shape[1:], len(rates), len(rates)))
    matrices[..., members, members] = np.moveaxis(exponents, 0, -1)
    matrices[..., members[1:], members[:-1]] = 1.0
    return np.moveaxis(exponential(matrices, np.ones(len(rates), bool)), (-2, -1), (0, 1))


def _mean_convolution(t: Any, tm: Any, rates: Sequence[Any]) -> Floats:
    """The convolution of all the exponentials, averaged from t to t + tm."""
    at_start = _convolutions(rates, t)[:, 0]
    during = _convolutions([*rates, 0.0], tm)[-1]  # a stable last member integrates
    last = len(rates) - 1
    paths = [at_start[j] * t**j * during[j] * tm ** (last - j) for j in range(len(rates))]
    return np.sum(paths, axis=0)


def chain_activity(t: Any, tm: Any, *rates: Any) -> Floats:
    """The mean activity of a chain's last member, from t to t + tm."""
    return math.prod(rates[1:]) * _mean_convolution(t, tm, rates)


def _slope_by_start(result: Floats, t: Any, tm: Any, *rates: Any) -> Floats:
    return rates[-1] * (chain_activity(t, tm, *rates[:-1]) - result)


def _slope_by_duration(result: Floats, t: Any, tm: Any, *rates: Any) -> Floats:
    return (chain_activity(t + tm, 0 * tm, *rates) - result) / tm


def _slope_by_rate(member: int) -> Callable[..., Floats]:
    def slope(_: Floats, t: Any, tm: Any, *rates: Any) -> Floats:
        # Differentiating a convolution by a rate convolves it with that exponential once more.
        total = -math.prod(rates[1:]) * _mean_convolution(t, tm, [*rates, rates[member]])
        if member:
            others = math.prod(rates[1:member] + rates[member + 1 :])
            total += others * _mean_convolution(t, tm, rates)
        return total

    return slope


DECAY_FUNCTIONS = {"fd": define_function(("t", "tm", "L"), "exp(-L*t)*exprel(-L*tm)")} | {
    f"fd{size}": Operation(
        chain_activity, (_slope_by_start, _slope_by_duration, *map(_slope_by_rate, range(size)))
    )
    for size in range(2, LONGEST_CHAIN + 1)
}
