"""Data corrected for their bins and dead time, on which a search for starts can use the bare curve.

The correction is only approximate, so no result rests on it: the fit always ends on the data as
they were recorded.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from peelfit._data import Data, Floats, named_like
from peelfit._problems.curve import CurveProblem
from peelfit._statistics.base import Noise
from peelfit._statistics.gaussian import Weighted

_LEAST_LIVE = 0.01  # of a bin: noise may take a count beyond what the dead time allows


def first_stand_ins(noise: Noise) -> Sequence[Noise]:
    """Least squares on the bare curve in place of the fit, before any curve is known."""
    guesses = noise.first_stand_ins()
    if noise.data.is_direct:
        return guesses
    return [_corrected(guess, guess.y, guess.first_sigma, 0.0) for guess in guesses]


def stand_in(problem: CurveProblem, values: Floats) -> Noise:
    """The same near a curve, which shows what the correction gets wrong."""
    data, expected = problem.data, problem.expected(values)
    present = problem.noise.stand_in(expected)
    if data.is_direct:
        return present
    sigma = present.first_sigma
    if data.x_sigma is not None:
        feet = problem.feet(values)
        sigma = np.hypot(sigma, feet.slopes)
        expected = expected - feet.slopes * feet.pulls
    bare = problem.curve.evaluate(named_like(data.x, centres(data)), values)
    shortfall = np.nan_to_num(bare - expected / _share_seen(data, expected), posinf=0, neginf=0)
    return _corrected(present, expected, sigma, shortfall)


def averaged(noise: Noise, points: int) -> Noise:
    """Least squares on so many weighted means of neighbours, for a quick look at a long curve."""
    order = noise.data.order
    sigma = noise.first_sigma[order]
    weights = np.maximum(sigma.min() / sigma, 1e-100) ** 2
    firsts = np.arange(points) * len(order) // points
    totals = np.add.reduceat(weights, firsts)
    x, y = (
        np.add.reduceat(weights * c[order], firsts) / totals for c in (noise.data.axis, noise.y)
    )
    merged = copy(noise)
    merged.data = Data(x, y)
    return Weighted.standing_in(merged, y, sigma.min() / np.sqrt(totals))


def centres(data: Data) -> Floats:
    return data.axis if data.widths is None else data.axis + data.widths / 2


def _corrected(noise: Noise, expected: Floats, sigma: Floats, shortfall: Floats | float) -> Noise:
    """To first order about `expected`."""
    data = noise.data
    share = _share_seen(data, expected)
    gain = share * _live(data, expected)
    y = expected / share + (noise.y - expected) / gain + shortfall
    corrected = Weighted.standing_in(noise, y, sigma / gain)
    x = data.x if data.widths is None else named_like(data.x, centres(data))
    corrected.data = replace(corrected.data, x=x, widths=None, dead_time=None, x_sigma=None)
    return corrected


def _share_seen(data: Data, y: Floats) -> Floats:
    """What was recorded, over the curve's height."""
    return _live(data, y) * (1.0 if data.widths is None else data.widths)


def _live(data: Data, y: Floats) -> Floats:
    dead = 0.0 if data.dead_time is None else data.dead_time
    return np.clip(1 - y * dead, _LEAST_LIVE, 1)
