"""Where a curve's nodes lie: the panels of points, and Gauss's nodes for each panel.

Gauss's nodes are those for which a sum over the panel's points is exact for polynomials up to
the fifth degree. So the nodes' likelihood has almost no bias, and loses almost no information.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.many.layout import NODES, Panels

# A panel is no wider than it is late, since what is left at a later time changes more slowly.
# With this limit as well, the nodes' minimum is within about 0.02 errors of the points'.
_WIDEST_PANEL = 1 / 3  # of the span
_LIGHTEST = 1e-4  # of a panel's heaviest point: lighter ones would make the nodes ill-conditioned


class Nodes(NamedTuple):
    times: Floats
    panels: Panels

    def condense(self, curves: Floats, weights: Floats) -> Floats:
        """What the kernel makes of curves, one a row, that all have these weights."""
        edges, firsts, shares = self.panels
        used = np.arange(NODES) < np.diff(firsts)[:, np.newaxis]
        shares = shares * weights[:, np.newaxis]
        sums = np.add.reduceat(curves[..., np.newaxis] * shares, edges[:-1], axis=1)
        return np.ascontiguousarray(sums[:, used] / np.add.reduceat(shares, edges[:-1])[used])


def every_point(t: Floats) -> Nodes:
    """Each point is its own node."""
    edges = np.append(np.arange(0, len(t), NODES), len(t))
    return Nodes(t, Panels(edges, edges, np.eye(NODES)[np.arange(len(t)) % NODES]))


def widening_panels(t: Floats, first: int = 0, onset: int = 0) -> Indices:
    """The edges of panels from row `first` on, for decays that begin at row `onset`."""
    edges, widest = [first], _WIDEST_PANEL * (t[-1] - t[0])
    while (row := edges[-1]) < len(t):
        left = t[-1] - t[row]  # which the widest panels share evenly
        parts = math.ceil(left / widest)
        end = t[row] + min(
            t[min(row + NODES, len(t) - 1) if row > first else row] - t[onset],
            left / parts if parts > 1 else math.inf,
        )
        stop = max(int(t.searchsorted(end * (1 - 1e-12))), row + NODES)
        stop = int(t.searchsorted(t[min(stop, len(t)) - 1], "right"))  # repeats stay together
        edges.append(stop)
    return np.array(edges)


def place_nodes(t: Floats, weights: Floats, edges: Indices, lumped: int = 0) -> Nodes:
    """Each of the first `lumped` panels gets a single node, which is its mean."""
    times, shares = list[Floats](), np.zeros((len(t), NODES))
    for panel, (first, stop) in enumerate(pairwise(edges)):
        within = t[first:stop]
        nodes = _gauss(within, weights[first:stop], 1 if panel < lumped else NODES)
        for i, node in enumerate(nodes):
            others = np.delete(nodes, i)[:, np.newaxis]
            shares[first:stop, i] = np.prod((within - others) / (node - others), axis=0)
        times.append(nodes)
    firsts = np.cumsum([0, *map(len, times)])
    return Nodes(np.concatenate(times), Panels(edges, firsts, shares))


def _gauss(t: Floats, weights: Floats, count: int) -> Floats:
    """The eigenvalues of t in a basis of orthogonal polynomials (Golub and Welsch, 1969)."""
    distinct = np.unique(t)
    if len(distinct) <= count:
        return distinct
    x = (t - t[0]) / (t[-1] - t[0])
    roots = np.sqrt(np.maximum(weights / weights.max(), _LIGHTEST))[:, np.newaxis]
    basis = np.linalg.qr(np.vander(x - 0.5, count, increasing=True) * roots)[0]
    return t[0] + (t[-1] - t[0]) * np.linalg.eigvalsh(basis.T * x @ basis)
