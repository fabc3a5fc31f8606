"""A miniature of the stack, on which starts can be tried for next to nothing.

A mean of curves with the same rates has those rates. The mean of them all may lose a component
whose amplitudes cancel, so the curves are dealt at random into many pools, each with its own mean.
"""

from typing import NamedTuple

import numpy as np

from peelfit._batch.shared.curves import Curves
from peelfit._batch.shared.passes import Passes
from peelfit._data import Floats, Indices

_POOLS = 64
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Pools(NamedTuple):
    curves: Curves
    whole: int  # how many of them are means, and so have no gaps; they come first
    poisson: bool  # Neyman's weights would bias the means as they do the curves, so not those

    def merged(self) -> "Pools":
        """The mean of all the whole curves."""
        y, weights = self.curves.y[: self.whole], self.curves.weights[: self.whole]
        shares = 1 / (1 / weights).mean(axis=1, keepdims=True)
        shares /= shares.sum()
        mean = (shares * y).sum(axis=0, keepdims=True)
        weight = 1 / (shares**2 / weights).sum(axis=0, keepdims=True)
        return Pools(Curves(mean, weight, self.curves.status[:1]), 1, self.poisson)


class _Sums(NamedTuple):
    y: Floats
    variances: Floats
    shares: Floats
    gapped: Curves


def pool_curves(passes: Passes) -> Pools:
    """Curves with masked points cannot be averaged, so the first few stand for themselves."""
    points, poisson = len(passes.plan.t), passes.plan.statistic != "least-squares"
    y, variances = np.zeros((2, _POOLS, points))
    shares, gapped, gapped_weights = np.zeros(_POOLS), np.empty((0, points)), np.empty((0, points))
    for part in passes.visit(lambda curves, numbers: _add_block(curves, numbers, poisson)):
        y, variances, shares = y + part.y, variances + part.variances, shares + part.shares
        gapped = np.vstack([gapped, part.gapped.y])[:_POOLS]
        gapped_weights = np.vstack([gapped_weights, part.gapped.weights])[:_POOLS]
    used = shares > 0
    share = shares[used, np.newaxis]
    y = np.vstack([y[used] / share, gapped])
    weights = np.vstack([share / variances[used] * share, gapped_weights])
    return Pools(Curves(y, weights, np.zeros(len(y), np.uint8)), len(share), poisson)


def _add_block(curves: Curves, numbers: Indices, poisson: bool) -> _Sums:
    from peelfit._kernels.shared_profiles import add_to_pools

    weights = (curves.weights > 0).astype(np.float64) if poisson else curves.weights
    chosen, whole = curves.status == 0, (weights > 0).all(axis=1)
    with np.errstate(all="ignore"):
        variances = 1 / weights
        shares = np.where(chosen & whole, 1 / variances.mean(axis=1), 0.0)
        variances *= 1 / variances.mean(axis=1, keepdims=True)
    pools, sums = _deal(numbers), np.zeros((2, _POOLS, curves.y.shape[1]))
    add_to_pools(curves.y, shares, pools, sums[0])
    add_to_pools(variances, shares, pools, sums[1])
    rows = np.flatnonzero(chosen & ~whole)[:_POOLS]
    gapped = Curves(curves.y[rows], weights[rows], curves.status[rows])
    return _Sums(sums[0], sums[1], np.bincount(pools, shares, _POOLS), gapped)


def _deal(numbers: Indices) -> Indices:
    """Each round of the deal begins at a scrambled pool, so no pattern in an image can match it."""
    rounds = (numbers // _POOLS).astype(np.uint64) * _GOLDEN
    rounds = (rounds ^ (rounds >> np.uint64(29))) * _GOLDEN
    return (numbers + (rounds >> np.uint64(40)).astype(np.intp)) % _POOLS
