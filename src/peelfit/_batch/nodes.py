"""Where a curve's nodes lie: the panels of points, and Gauss's nodes for each panel.

Gauss's nodes are those for which a sum over the panel's points is exact for polynomials up to
the fifth degree. So the nodes' likelihood has almost no bias, and loses almost no information.
"""

import math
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
        shares = np.ascontiguousarray(shares.T) * weights
        sums = np.add.reduceat(curves[:, np.newaxis] * shares, edges[:-1], axis=2)
        return sums.mT[:, used] / np.add.reduceat(shares, edges[:-1], axis=1).T[used]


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
    """Each of the first `lumped` panels gets a single node, which is its mean.

    A panel with no more than NODES distinct times has those as its nodes.
    """
    starts, panel = edges[:-1], np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    is_new = np.append(True, t[1:] > t[:-1])
    is_new[starts] = True
    distinct = np.add.reduceat(is_new.astype(np.intp), starts)
    counts = np.minimum(distinct, NODES)
    counts[:lumped] = 1
    used = np.arange(NODES) < counts[:, np.newaxis]
    nodes, exact = _gauss(t, weights, edges, panel, counts), counts == distinct
    nodes[used & exact[:, np.newaxis]] = t[is_new & exact[panel]]
    # Lagrange's polynomials, as products over the last axis of [point, node, other node].
    others = used[:, np.newaxis] & used[..., np.newaxis] & ~np.eye(NODES, dtype=bool)
    gaps = np.where(others, nodes[..., np.newaxis] - nodes[:, np.newaxis], 1.0)
    factors = (t[:, np.newaxis] - nodes[panel])[:, np.newaxis] / gaps[panel]
    shares = np.where(others[panel], factors, 1.0).prod(axis=2) * used[panel]
    return Nodes(nodes[used], Panels(edges, np.append(0, counts.cumsum()), shares))


@np.errstate(all="ignore")  # in panels with too few distinct times, whose nodes are not used
def _gauss(t: Floats, weights: Floats, edges: Indices, panel: Indices, counts: Indices) -> Floats:
    """A row for each panel, which begins with its `counts` nodes.

    They are the eigenvalues of the matrix of the recurrence between the panel's orthogonal
    polynomials (Golub and Welsch, 1969), which are formed by Stieltjes's procedure.
    """
    starts = edges[:-1]
    width = t[edges[1:] - 1] - t[starts]
    x = (t - t[starts][panel]) / width[panel]
    weights = np.fmax(weights / np.maximum.reduceat(weights, starts)[panel], _LIGHTEST)
    matrices = np.zeros((len(starts), NODES, NODES))
    previous, polynomial = np.zeros(len(t)), np.ones(len(t))
    for degree in range(NODES):
        norm = np.sqrt(np.add.reduceat(weights * polynomial**2, starts))
        polynomial = polynomial / norm[panel]
        mean = np.add.reduceat(weights * x * polynomial**2, starts)
        # x is at most 1, so an eigenvalue of 2 puts an unwanted degree last.
        matrices[:, degree, degree] = np.where(degree < counts, mean, 2.0)
        if degree:
            matrices[:, degree, degree - 1] = np.where(degree < counts, norm, 0.0)
        previous, polynomial = polynomial, (x - mean[panel]) * polynomial - norm[panel] * previous
    matrices[~np.isfinite(matrices)] = 0.0
    return t[starts, np.newaxis] + width[:, np.newaxis] * np.linalg.eigvalsh(matrices)
