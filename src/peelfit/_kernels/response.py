"""An exponential convolved with an instrument response, in time linear in the channels.

The response is flat within each of its steps, and the decay is averaged over a step. With
u = rate * step, a weight W[j] gives `own` * W[j] to its own step and `later` * exp(-u)**(m - 1)
* W[j] to the m-th after it. So the curve is own * W[j] + later * T[j], where the stored
excitation follows T[j + 1] = exp(-u) * T[j] + W[j].
"""

import math

from peelfit._data import Floats
from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.pulses import Pulses

SERIES_BELOW = 0.05  # of u; the closed forms cancel there


@kernel
def own_share_series(u: float) -> tuple[float, float]:
    """(u - 1 + exp(-u)) / u**2 and its derivative, for small u."""
    share = slope = 0.0 * u
    for divisor in (362880.0, 40320.0, 5040.0, 720.0, 120.0, 24.0, 6.0, 2.0):
        slope = -share - u * slope
        share = 1 / divisor - u * share
    return share, slope


@kernel
def _step_shares(u: float) -> tuple[float, float, float, float]:
    """`own` and `later`, each followed by its derivative in u."""
    if abs(u) < SERIES_BELOW:
        own, own_slope = own_share_series(u)
        mean = 1 - u * own
    else:
        mean = (1 - math.exp(-u)) / u
        own = (1 - mean) / u
        own_slope = (mean - 2 * own) / u
    return own, own_slope, mean * mean, 2 * mean * (own - mean)


@kernel
def _leftover(pulses: Pulses, u: float, index: int) -> tuple[float, float]:
    """What all the pulses before the train have stored at `index`, and its derivative in u."""
    if pulses.period == 0:
        return 0.0, 0.0
    if u <= 0:
        return math.nan, math.nan
    ratio = math.exp(-u)
    stored = slope = 0.0
    for weight in pulses.single:
        slope = ratio * (slope - stored)
        stored = ratio * stored + weight
    age = max(index + pulses.age, 0.0)
    lost = -math.expm1(-u * pulses.period)
    factor = math.exp(-u * age) / lost
    return factor * stored, factor * (slope - stored * (age + pulses.period * (1 - lost) / lost))


@kernel
def _weight(train: Floats, index: int) -> float:
    return train[index] if 0 <= index < len(train) else 0.0


@entry_kernel
def convolve_decay(
    pulses: Pulses, rate: float, shift: float, decay: Floats, by_rate: Floats, by_shift: Floats
) -> None:
    """Fill the curve of unit amplitude at `pulses.positions`, and its exact derivatives."""
    train, u = pulses.train, rate * pulses.step
    offset = pulses.offset - shift / pulses.step
    if not abs(offset) < 1e15:
        decay[:] = by_rate[:] = by_shift[:] = math.nan
        return
    ratio = math.exp(-u)
    own, own_slope, later, later_slope = _step_shares(u)
    whole = math.floor(offset)
    stored = slope = 0.0
    reached, leap, leap_ratio = min(0, math.floor(pulses.positions[0]) + whole), 1, ratio
    for row, position in enumerate(pulses.positions):
        fraction = (position - math.floor(position)) + (offset - whole)
        index = math.floor(position) + whole + int(fraction)
        fraction -= int(fraction)
        while reached < index:
            if 0 <= reached < len(train):
                slope = ratio * (slope - stored)
                stored = ratio * stored + train[reached]
                reached += 1
            else:  # nothing arrives here, so one leap serves, and even rows share its ratio
                gap = (min(index, 0) if reached < 0 else index) - reached
                if gap != leap:
                    leap, leap_ratio = gap, math.exp(-u * gap)
                slope = leap_ratio * (slope - gap * stored)
                stored *= leap_ratio
                reached += gap
        if row == 0:
            left, left_slope = _leftover(pulses, u, index)
            stored, slope = stored + left, slope + left_slope
        weight = _weight(train, index)
        weight_rise = _weight(train, index + 1) - weight
        rise = (ratio - 1) * stored + weight
        rise_slope = (ratio - 1) * slope - ratio * stored
        weight_here, stored_here = weight + fraction * weight_rise, stored + fraction * rise
        decay[row] = own * weight_here + later * stored_here
        by_rate[row] = pulses.step * (
            own_slope * weight_here
            + later_slope * stored_here
            + later * (slope + fraction * rise_slope)
        )
        by_shift[row] = -(own * weight_rise + later * rise) / pulses.step
