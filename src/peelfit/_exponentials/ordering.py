"""The one rule for the order of components: fastest first, as far as their settings allow.

A bound is about the component in that place of the order. A rate that is fixed or constrained
names its component, wherever that falls among the others.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise, product

import numpy as np

from peelfit._data import Flags, Floats, Indices
from peelfit._exponentials.engine import Limits, Minimum
from peelfit._parameters import Parameters
from peelfit._solvers.base import Solution


def speed_order(rates: Sequence[float], slots: Sequence[int] | None = None) -> list[int]:
    """The component that each place gets when those in `slots`, or all, are sorted among them."""
    order = list(range(len(rates)))
    ranked = sorted(order if slots is None else slots, key=rates.__getitem__, reverse=True)
    if slots is None:
        return ranked
    for slot, source in zip(slots, ranked, strict=True):
        order[slot] = source
    return order


def allowed_order(
    rates: Sequence[float], unnamed: Sequence[int], suits: Callable[[int, int], bool]
) -> list[int] | None:
    """All in order, or else the `unnamed` ones. None if a component would not suit its place."""
    for order in (speed_order(rates), speed_order(rates, unnamed)):
        if all(suits(source, slot) for slot, source in enumerate(order)):
            return order
    return None


def parameter_order(parameters: Parameters, values: Floats) -> Indices:
    """The parameter whose value each name gets. A NaN stands for any within its bounds."""
    pairs, lower, upper = np.array(parameters.components), parameters.lower, parameters.upper
    order = np.arange(len(values))
    if len(pairs) < 2:
        return order
    constrained = {known.index for known in parameters.constraints}
    least, most = np.where(np.isnan(values), [lower, upper], values)

    def suits(source: int, slot: int) -> bool:
        old, new = pairs[source], pairs[slot]
        if source == slot or not constrained.isdisjoint([*old, *new]):
            return source == slot
        return bool(((lower[new] <= least[old]) & (most[old] <= upper[new])).all())

    named = [not parameters.free[k] or not constrained.isdisjoint((a, k)) for a, k in pairs]
    unnamed = [j for j in range(len(pairs)) if not named[j]]
    if components := allowed_order(values[pairs[:, 1]].tolist(), unnamed, suits):
        order[pairs] = pairs[components]
    return order


def sort_columns(parameters: Parameters, values: Floats, errors: Floats) -> Flags:
    """Order many fits in place, a column each. Gives those that bounds keep out of order."""
    lower, upper = parameters.lower, parameters.upper
    pairs = np.array([pair for pair in parameters.components if parameters.free[pair[1]]], np.intp)
    crossed = np.zeros(values.shape[1], bool)
    for (_, fast), (_, slow) in pairwise(pairs):
        crossed |= values[fast] < values[slow]
    if not crossed.any() or len({(*lower[pair], *upper[pair]) for pair in pairs}) > 1:
        return crossed
    fits = np.flatnonzero(crossed)
    order = np.argsort(-values[pairs[:, 1:], fits], axis=0, kind="stable")
    for array, places in product((values, errors), pairs.T):
        array[places[:, np.newaxis], fits] = array[places[order], fits]
    return np.zeros_like(crossed)


def in_order(solution: Solution, parameters: Parameters) -> Solution:
    return solution.reordered(parameter_order(parameters, solution.values).tolist())


def fastest_first(minimum: Minimum) -> Minimum:
    """An engine's minimum that has no settings to respect."""
    if minimum.rates == sorted(minimum.rates, reverse=True):
        return minimum
    return _reordered(minimum, speed_order(minimum.rates))


def arrange(minimum: Minimum, limits: Limits) -> Minimum | None:
    """An engine's minimum in order, or None where that would break a bound."""

    def suits(source: int, slot: int) -> bool:
        rate = minimum.rates[source]
        amplitude = minimum.amplitudes[source] * math.exp(min(rate * limits.offset, 700))
        slack = 1e-10 * abs(amplitude)
        least, most = limits.lowest_amplitude[slot], limits.highest_amplitude[slot]
        within = limits.lowest_rate[slot] <= rate <= limits.highest_rate[slot]
        return within and least - slack <= amplitude <= most + slack

    n = len(minimum.rates)
    unnamed = [j for j in range(n) if limits.lowest_rate[j] < limits.highest_rate[j]]
    order = allowed_order(minimum.rates, unnamed, suits)
    return None if order is None else _reordered(minimum, order)


def _reordered(minimum: Minimum, order: list[int]) -> Minimum:
    rates = [minimum.rates[j] for j in order]
    amplitudes = [minimum.amplitudes[j] for j in order] + minimum.amplitudes[-1:]
    return Minimum(minimum.loss, rates, amplitudes, minimum.converged, minimum.structure)
