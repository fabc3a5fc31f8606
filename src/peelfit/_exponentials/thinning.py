"""A long curve averaged down to one on which a search is cheap."""

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.engine import Engine

_LONG = 1500  # points: about twice as many as there are bins
_GEOMETRIC_BINS, _EVEN_BINS = 500, 300  # the edges of both kinds are merged
_POOLED = 30  # counts from which a variance is estimated


def thin(engine: Engine) -> Engine:
    """The same curve in narrow bins, or the engine itself where the curve is short.

    Bins widen in proportion to u, so any decay is nearly straight across those that hold it.
    The sum of squares keeps the full curve's units, less the scatter within the bins.
    """
    if engine.size <= _LONG:
        return engine
    edges = np.concatenate(
        [np.geomspace(engine.first_gap, 1, _GEOMETRIC_BINS), np.linspace(0, 1, _EVEN_BINS)]
    )
    starts = np.unique(engine.u.searchsorted(edges))
    weights = np.ones(engine.size) if engine.counts else engine.weights**2
    total = np.maximum(np.add.reduceat(weights, starts), 1e-300)
    u = np.add.reduceat(weights * engine.u, starts) / total
    y = np.add.reduceat(weights * engine.y, starts) / total
    if engine.counts:
        total = total / _local_means(y * total, total)
    return Engine.of_bins(u, y, np.sqrt(total))


def _local_means(counts: Floats, points: Floats) -> Floats:
    """The count a point around each bin. A sparse bin's own count would bias its weight."""
    counted, passed = np.append(0, counts.cumsum()), np.append(0, points.cumsum())
    middles, bins = counted[:-1] + counts / 2, np.arange(len(counts))
    first = (counted.searchsorted(middles - _POOLED / 2, "right") - 1).clip(0, bins)
    stop = counted.searchsorted(middles + _POOLED / 2).clip(bins + 1, len(counts))
    return np.maximum(counted[stop] - counted[first], 1) / (passed[stop] - passed[first])
