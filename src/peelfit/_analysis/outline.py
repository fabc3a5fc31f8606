"""The outline of a curve, before any model: its rises and falls."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from peelfit._data import Data, Floats

_SWING = 0.25  # of the whole height: a smaller turn is a ripple or a drift
_WIDEST_SPIKE = 0.025  # of the points
_BEYOND_NOISE = 7.0  # standard deviations, which no swing of noise reaches
_MEDIAN_SECOND_DIFFERENCE = 1.652  # of normal noise with a standard deviation of 1


class Swing(NamedTuple):
    """A rise or a fall, from one turning point to the next."""

    first: int
    last: int


class Outline(NamedTuple):
    x: Floats  # ascending and distinct
    y: Floats  # without spikes, and smoothed until the noise is small beside a swing
    noise: Floats  # that is left in y
    blur: int  # points to each side that the smoothing has mixed
    swings: list[Swing]

    def leaves(self, swing: Swing, share: float) -> int:
        """The last point at which the curve has not yet gone this share of its way."""
        gone = self._progress(swing)
        return swing.first + int(np.flatnonzero(gone[: (gone >= 0.95).argmax() + 1] <= share)[-1])

    def departure(self, swing: Swing) -> int:
        """The last point of the level from which a swing sets out."""
        height = abs(self.y[swing.last] - self.y[swing.first])
        # The turning point is the furthest that noise has carried the level.
        noise = self.noise[swing.first] / height
        gone = self._progress(swing)[
            : self.leaves(swing, min(0.02 + 4 * noise, 0.3)) - swing.first + 1
        ]
        # On a long level, the middle of the noise is a closer mark.
        level = np.median(gone) + max(2 * noise, 0.01)
        return swing.first + int(np.flatnonzero(gone <= level)[-1])

    def _progress(self, swing: Swing) -> Floats:
        y = self.y[swing.first : swing.last + 1]
        return (y - y[0]) / (y[-1] - y[0])


def by_x(data: Data) -> tuple[Floats, Floats]:
    """In the order of x, with replicates at their mean, and bins of unequal width per unit of x."""
    y = data.y if data.widths is None else data.y / data.widths
    x, y = data.axis[data.order], y[data.order]
    firsts = np.flatnonzero(np.diff(x, prepend=-np.inf))
    return x[firsts], np.add.reduceat(y, firsts) / np.diff(firsts, append=len(x))


def bends(y: Floats, step: int = 1) -> Floats:
    """The sizes of the second differences over so many points, which leave out any trend."""
    return np.abs(y[2 * step :] - 2 * y[step:-step] + y[: -2 * step])


def local_noise(y: Floats, step: int = 1) -> Floats:
    """The standard deviation around each point, from second differences over so many points."""
    from scipy.ndimage import median_filter

    sizes = np.pad(bends(y, step), step, "edge") / _MEDIAN_SECOND_DIFFERENCE
    return median_filter(sizes, min(len(y) // 2, 21 + 10 * step) | 1, mode="reflect")


def outline(x: Floats, y: Floats) -> Outline:
    from scipy.ndimage import median_filter

    noise = local_noise(y)
    # Mirrored, so that a spike in the first or last point goes too.
    plain = median_filter(y, 3 if len(y) < 100 else 5, mode="mirror")
    shape, reach = _smoothed(x, plain, noise), min(int(_WIDEST_SPIKE * len(y)), 100)
    if len(shape.swings) < 2 or reach <= 2:
        return shape
    # A glitch of several points looks like a pulse, but a decay is still there without it.
    bare = plain.copy()
    bare[reach:-reach] = median_filter(y, 2 * reach + 1)[reach:-reach]
    without = _smoothed(x, bare, noise)
    is_simpler = 0 < len(without.swings) <= len(shape.swings) - 2
    return without if is_simpler and np.ptp(without.y) > np.ptp(shape.y) / 2 else shape


def _smoothed(x: Floats, plain: Floats, noise: Floats) -> Outline:
    from scipy.ndimage import uniform_filter1d

    smooth, width = plain, 1
    while (
        _BEYOND_NOISE * noise.max() / width**0.5 > _SWING * np.ptp(smooth) and width < len(x) / 40
    ):
        width = 2 * width + 1
        smooth = uniform_filter1d(plain, width, mode="nearest")
    noise = noise / width**0.5
    least = np.maximum(_SWING * np.ptp(smooth), _BEYOND_NOISE * noise)
    return Outline(x, smooth, noise, width // 2, _swings(smooth, least))


def _swings(y: Floats, least: Floats) -> list[Swing]:
    """A turning point is an extreme from which the curve comes back by more than `least`."""
    turns: list[int] = []
    ways = [1.0, -1.0]
    start = 0
    while ways:
        found = [(turn, way) for way in ways if (turn := _turn(way * y, least, start)) is not None]
        if not found:
            break
        (_, start), way = min(found)
        turns.append(start)
        ways = [-way]
    if turns:
        turns.append(start + int((ways[0] * y[start:]).argmax()))
    return [Swing(*pair) for pair in pairwise(turns)]


def _turn(y: Floats, least: Floats, start: int) -> tuple[int, int] | None:
    """Where y has first fallen far enough below its highest since `start`, and where that was."""
    reach = 256
    while True:
        part = y[start : start + reach]
        highest = np.maximum.accumulate(part)
        fallen = highest - part > np.maximum.accumulate(least[start : start + reach])
        if fallen.any():
            seen = int(fallen.argmax())
            return start + seen, start + int(part[:seen].argmax())
        if start + reach >= len(y):
            return None
        reach *= 4
