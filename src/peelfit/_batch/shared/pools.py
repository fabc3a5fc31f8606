"""Means of pools of curves, on which starts can be tried for next to nothing.

A mean of curves with the same rates has those rates. The mean of them all may lose a component
whose amplitudes cancel, so the curves are put at random into many pools, each with its own mean.
"""

import math
from typing import NamedTuple

import numpy as np

from peelfit._batch.shared.curves import Curves, as_curves
from peelfit._batch.shared.passes import Passes
from peelfit._data import Floats, Indices

_POOLS = 64
_SAMPLED_POINTS = 1 << 20
_THINNING = 16  # a sample with a larger part of the stack than one in this many saves little
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Pools(NamedTuple):
    means: Curves  # of the pools, and then the first few curves that have masked points
    total: Curves | None  # the mean of the pools, if there are several
    sample: Curves  # of a large stack, as they are


class _Part(NamedTuple):
    sums: Floats  # of the pools' points and of their variances, each curve times its share
    shares: Floats
    gapped: Curves
    sample: Curves


def form_pools(passes: Passes) -> Pools:
    """The means of counts are weighted as counts, since Neyman's weights would bias them."""
    points, counts = len(passes.plan.t), passes.plan.task.counts
    size = math.prod(passes.stack.shape)
    thinning = max(size * points // _SAMPLED_POINTS, _THINNING)
    sums, shares = np.zeros((2, _POOLS, points)), np.zeros(_POOLS)
    gapped = as_curves(*np.empty((2, 0, points)))
    samples = [gapped]
    for part in passes.visit(lambda curves, numbers: _add_block(curves, numbers, counts, thinning)):
        sums, shares = sums + part.sums, shares + part.shares
        gapped = _take(_join([gapped, part.gapped]), slice(_POOLS))
        samples.append(part.sample)
    sums, shares = sums[:, shares > 0], shares[shares > 0]
    total = (
        _means(sums.sum(axis=1, keepdims=True), shares.sum(keepdims=True))
        if len(shares) > 1
        else None
    )
    return Pools(_join([_means(sums, shares), gapped]), total, _join(samples))


def _add_block(curves: Curves, numbers: Indices, counts: bool, thinning: int) -> _Part:
    """A curve's share is the inverse of its mean variance, so that a noisy one spoils no pool."""
    from peelfit._kernels.shared.profiles import add_to_pools

    weights = (curves.weights > 0).astype(np.float64) if counts else curves.weights
    whole = np.broadcast_to((weights > 0).all(axis=1), len(numbers))
    with np.errstate(all="ignore"):
        precisions = 1 / np.mean(1 / weights, axis=1)
        variances = precisions[:, np.newaxis] / weights
    shares = np.where(whole, precisions, 0.0)
    # Each run of curves begins at a scrambled pool, so that no pattern in an image can match it.
    pools = (numbers + _scramble(numbers // _POOLS)) % _POOLS
    sums = np.zeros((2, _POOLS, curves.y.shape[1]))
    add_to_pools(curves.y, shares, pools, sums[0])
    add_to_pools(variances, shares, pools, sums[1])
    gapped = _take(curves._replace(weights=weights), np.flatnonzero(~whole)[:_POOLS])
    sample = _take(curves, np.flatnonzero(_scramble(numbers) % thinning == 0))
    return _Part(sums, np.bincount(pools, shares, _POOLS).astype(float), gapped, sample)


def _scramble(numbers: Indices) -> Indices:
    mixed = numbers.astype(np.uint64) * _GOLDEN
    mixed = (mixed ^ (mixed >> np.uint64(29))) * _GOLDEN
    return (mixed >> np.uint64(33)).astype(np.intp)


def _means(sums: Floats, shares: Floats) -> Curves:
    shares = shares[:, np.newaxis]
    return as_curves(sums[0] / shares, shares / sums[1] * shares)


def _take(curves: Curves, rows: Indices | slice) -> Curves:
    return as_curves(curves.y[rows], np.broadcast_to(curves.weights, curves.y.shape)[rows])


def _join(parts: list[Curves]) -> Curves:
    return as_curves(
        np.vstack([part.y for part in parts]), np.vstack([part.weights for part in parts])
    )
