"""Fastest component first, as far as fixed values and bounds allow."""

import math
from collections.abc import Sequence

from peelfit._exponentials.engine import Limits, Minimum


def fastest_first(minimum: Minimum, slots: Sequence[int] | None = None) -> Minimum:
    """The components in `slots`, or all of them, sorted among those slots."""
    if minimum.rates == sorted(minimum.rates, reverse=True):
        return minimum
    order = list(range(len(minimum.rates)))
    slots = order[:] if slots is None else slots
    for slot, source in zip(slots, sorted(slots, key=lambda j: -minimum.rates[j]), strict=True):
        order[slot] = source
    rates = [minimum.rates[j] for j in order]
    amplitudes = [minimum.amplitudes[j] for j in order] + minimum.amplitudes[-1:]
    return Minimum(minimum.loss, rates, amplitudes, minimum.converged, minimum.structure)


def arrange(minimum: Minimum, limits: Limits) -> Minimum | None:
    """The minimum in order, or None where that would break a bound.

    A fixed rate names its component wherever it falls among the others. Any other bound is
    about the component in that place of the order.
    """
    n = len(minimum.rates)
    unpinned = [j for j in range(n) if limits.lowest_rate[j] < limits.highest_rate[j]]
    for arranged in (fastest_first(minimum), fastest_first(minimum, unpinned)):
        if all(_within(arranged, limits, j) for j in range(n)):
            return arranged
    return None


def _within(minimum: Minimum, limits: Limits, j: int) -> bool:
    rate = minimum.rates[j]
    amplitude = minimum.amplitudes[j] * math.exp(min(rate * limits.offset, 700))
    slack = 1e-10 * abs(amplitude)
    return (
        limits.lowest_rate[j] <= rate <= limits.highest_rate[j]
        and limits.lowest_amplitude[j] - slack <= amplitude <= limits.highest_amplitude[j] + slack
    )
