"""What an instrument records of a curve: its integral over each bin, less what dead time loses."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from peelfit._data import Data, Floats, Indices, Predictors, named_like
from peelfit._models.base import Curve
from peelfit._models.quadrature import lobatto_rule
from peelfit._models.series import for_rows

_ORDER = 5  # of Gauss's rule, which is exact to 1e-11 over a bin one lifetime wide
_TOLERANCE = 1e-10  # of a bin's integral
_FLOOR = 1e-4  # a bin far below the highest is judged as if it were this share of it
_MOST_SPLITS = 16  # into quarters: enough for a step, or a singularity such as x^-0.5
_MOST_PANELS = 200_000


class Recorded(NamedTuple):
    """The curve as it would be recorded."""

    expected: Floats
    jacobian: Callable[[], Floats]  # by the rule of integration that gave `expected`


def record(curve: Curve, data: Data, values: Floats, x: Floats | None = None) -> Recorded:
    """At the data's own x, or with each row moved to `x`."""
    with np.errstate(all="ignore"):
        if data.widths is None:
            places = data.x if x is None else named_like(data.x, x)
            seen, gains = counted(curve.evaluate(places, values), data.dead_time)
            return Recorded(seen, partial(_jacobian, curve, values, places, gains, None))
        starts, widths = data.axis if x is None else x, data.widths
        dead_times = None if data.dead_time is None else data.dead_time * widths

        def rate(at: Floats, rows: Indices) -> tuple[Floats, Floats]:
            true = for_rows(curve, rows).evaluate(named_like(data.x, at), values)
            return counted(true, None if dead_times is None else dead_times[rows])

        if channels := getattr(curve, "channels", None):
            nodes, weights, rows = _channel_rule(starts, widths, *channels)
            seen, gains = rate(nodes, rows)
        else:
            nodes, weights, rows, seen, gains = _adaptive_rule(rate, starts, widths)
        expected = np.bincount(rows, weights * seen, len(starts)).astype(float)
        rule = named_like(data.x, nodes), weights * gains, rows
        return Recorded(expected, partial(_jacobian, curve, values, *rule))


def _jacobian(
    curve: Curve, values: Floats, nodes: Predictors, gains: Floats, rows: Indices | None
) -> Floats:
    """`gains` are the derivatives of the `rows` by the curve at their nodes."""
    at_nodes = for_rows(curve, rows).jacobian(nodes, values).T * gains
    if rows is None:
        return at_nodes.T
    return np.array([np.bincount(rows, column) for column in at_nodes], float).T


def counted(rate: Floats, dead_time: Floats | float | None) -> tuple[Floats, Floats]:
    """r / (1 + r d), as a non-paralysable counter sees it, and its derivative by r."""
    if dead_time is None:
        return rate, np.ones(rate.shape)
    # A negative rate means nothing, and is left as it is so that no search meets the pole.
    live = 1 / (1 + np.maximum(rate, 0) * dead_time)
    return rate * live, live * live


@cache
def _rules() -> tuple[Floats, Floats, Floats]:
    """Places from 0 to 1, Gauss's weights for the first of them, and the weights of its error.

    The check is Lobatto's rule of the same degree. It reaches the ends of the bin, where a fast
    decay would hide from Gauss's.
    """
    gauss, weights = np.polynomial.legendre.leggauss(_ORDER)
    lobatto, check = lobatto_rule(_ORDER, 1e-13)
    return (np.r_[gauss, lobatto] + 1) / 2, weights / 2, np.r_[weights / 2, -check]


def _adaptive_rule(
    rate: Callable[[Floats, Indices], tuple[Floats, Floats]], starts: Floats, widths: Floats
) -> tuple[Floats, Floats, Indices, Floats, Floats]:
    """Quarter each bin as often as it needs. Gives nodes, weights, rows and `rate` there."""
    places, weights, error_weights = _rules()
    rows, parts, allowed = np.arange(len(starts)), [], None
    for splits in range(_MOST_SPLITS + 1):
        x = starts[:, np.newaxis] + widths[:, np.newaxis] * places
        seen, gains = (a.reshape(x.shape) for a in rate(x.ravel(), rows.repeat(len(places))))
        if allowed is None:
            sizes = np.abs(seen[:, :_ORDER]) @ weights * widths
            allowed = _TOLERANCE * np.maximum(sizes, _FLOOR * sizes.max())
        split = np.abs(seen @ error_weights) * widths > allowed[rows]
        split &= splits < _MOST_SPLITS and 4 * np.count_nonzero(split) < _MOST_PANELS
        done = np.s_[~split, :_ORDER]
        panel_weights = np.outer(widths[~split], weights)
        parts.append((x[done], panel_weights, rows[~split].repeat(_ORDER), seen[done], gains[done]))
        if not split.any():
            break
        rows, widths = np.tile(rows[split], 4), widths[split] / 4
        starts, widths = (starts[split] + np.outer(range(4), widths)).ravel(), np.tile(widths, 4)
    nodes, shares, owners, seen, gains = (
        np.concatenate(column, axis=None) for column in zip(*parts, strict=True)
    )
    return nodes, shares, owners, seen, gains


def _channel_rule(
    starts: Floats, widths: Floats, centre: float, step: float
) -> tuple[Floats, Floats, Indices]:
    """For a curve that is known as its mean over channels, one of which has this centre."""
    low, high = (starts - centre) / step + 0.5, (starts + widths - centre) / step + 0.5
    first = np.floor(low + 1e-9)
    counts = np.maximum(np.ceil(high - 1e-9) - first, 1).astype(np.intp)
    rows = np.arange(len(starts)).repeat(counts)
    channels = first[rows] + np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    overlaps = np.minimum(channels + 1, high[rows]) - np.maximum(channels, low[rows])
    return centre + channels * step, overlaps * step, rows
