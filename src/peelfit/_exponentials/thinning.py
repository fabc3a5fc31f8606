"""A long curve averaged down to one on which a search is cheap."""

import numpy as np

from peelfit._exponentials.engine import Engine

_LONG = 1500  # points
_GEOMETRIC_BINS, _EVEN_BINS = 500, 300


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
        total = total**2 / np.maximum(y * total, 1)
    return Engine(u, y, np.sqrt(total), False)
