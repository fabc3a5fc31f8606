"""The peaks of a distribution, and whether the data demand the valleys between them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from peelfit._data import Floats
from peelfit._distributions.grid import cell_edges, share_between
from peelfit._distributions.mixtures import Mixtures
from peelfit._distributions.regularised import solve_nonnegative

_RIPPLE = 0.6  # a valley that is higher, relative to the lower of its two tops, parts nothing
_TRACE = 1e-3  # of the total: no peak
_MINOR = 0.03  # of the total: a peak only if the data demand it
_DEMANDED = 0.1  # of a minor peak's share, which its 95% interval must lie above
_FLOOR = 1e-6  # of the tallest top: bumps below it are rounding
_NEEDED = 6.0  # the chi-square that it must cost to fill in a valley: 95% for 2 parameters
_MOST_TOPS = 16  # places at which the top of a single peak is tried


@dataclass(frozen=True, slots=True)
class Peak:
    """The part of a distribution between two valleys, at the lifetimes `low` and `high`.

    `lifetime` is its logarithmic mean, and `top` where it is highest. `share` is its part of the
    total, and `width` its standard deviation in decades. `separate` is False where it could be
    one peak with the one before.
    """

    lifetime: float
    top: float
    share: float
    width: float
    low: float
    high: float
    separate: bool
    radius: float | None = None  # in nm, given the optics


def log_moments(lifetimes: Floats, amplitudes: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of ln(lifetime), over the last axis."""
    logs, totals = np.log(lifetimes), amplitudes.sum(axis=-1)
    with np.errstate(all="ignore"):
        mean = amplitudes @ logs / totals
        return mean, np.maximum(amplitudes @ logs**2 / totals - mean**2, 0)


def find_peaks(mixtures: Mixtures, amplitudes: Floats, draws: Floats) -> list[Peak]:
    """Fastest first. `amplitudes` are on the shown lifetimes, and `draws` on the working grid."""
    grid, total = mixtures.grid, amplitudes.sum()
    peaks: list[Peak] = []
    for low, high in _sections(grid.shown, amplitudes) if total > 0 else ():
        part = amplitudes * share_between(grid.shown, low, high)
        share = float(part.sum() / total)
        drawn = draws @ share_between(grid.lifetimes, low, high) / draws.sum(axis=1)
        if share < _TRACE or (share < _MINOR and np.quantile(drawn, 0.025) < _DEMANDED * share):
            continue
        mean, variance = log_moments(grid.shown, part)
        lifetime, width = math.exp(mean), math.sqrt(variance) / math.log(10)
        separate = not peaks or _valley_is_needed(mixtures, peaks[-1], lifetime, high)
        top = float(grid.shown[np.argmax(part / np.diff(cell_edges(grid.shown)))])
        peaks.append(Peak(lifetime, top, share, width, low, high, separate))
    return peaks


def _sections(lifetimes: Floats, amplitudes: Floats) -> list[tuple[float, float]]:
    """Cut at each minimum, and undo the shallowest cut until all that are left are deep."""
    heights = np.convolve(amplitudes / np.diff(cell_edges(lifetimes)), [1, 2, 1], "same")
    heights = np.maximum(heights, _FLOOR * heights.max())
    padded = np.pad(heights, 1)
    tops = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:])).tolist()
    while len(tops) > 1:
        ratios = [heights[a:b].min() / min(heights[a], heights[b]) for a, b in pairwise(tops)]
        shallowest = int(np.argmax(ratios))
        if ratios[shallowest] < _RIPPLE:
            break
        tops.remove(min(tops[shallowest : shallowest + 2], key=heights.__getitem__))
    floors = [a + np.flatnonzero(heights[a:b] == heights[a:b].min()) for a, b in pairwise(tops)]
    cuts = [float(lifetimes[floor[len(floor) // 2]]) for floor in floors]
    return list(pairwise([0.0, *cuts, math.inf]))


def _valley_is_needed(mixtures: Mixtures, before: Peak, lifetime: float, high: float) -> bool:
    """Whether every distribution with a single top over both peaks fits evidently worse.

    Such a one is a sum of steps that rise towards its top from either side, with weights that
    are not negative. All other lifetimes are free.
    """
    grid, matrix, target = mixtures.grid, mixtures.on_grid, mixtures.problem.target
    first, stop = np.searchsorted(grid.lifetimes, [before.low, high])
    ends = np.searchsorted(grid.lifetimes, [before.lifetime, lifetime])
    allowed = mixtures.closest.loss + _NEEDED * mixtures.noise**2
    for top in np.unique(np.linspace(ends[0] - 2, ends[1] + 2, _MOST_TOPS).astype(int)):
        steps, top = matrix.copy(), min(max(top, first), stop)
        steps[:, first:top] = matrix[:, first:top][:, ::-1].cumsum(axis=1)
        steps[:, top:stop] = matrix[:, top:stop].cumsum(axis=1)
        if solve_nonnegative(steps, target).loss < allowed:
            return False
    return True
