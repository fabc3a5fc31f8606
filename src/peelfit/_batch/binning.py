"""Spatial binning: each curve becomes the sum of itself and its neighbours."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from peelfit._data import Flags, Floats

Radii: TypeAlias = NDArray[np.uint8]  # the neighbours on each side that each curve takes in

USUAL_REACH = 5  # of adaptive binning, where no limit is given: 11 x 11 pixels


def bin_neighbours(
    y: NDArray[Any],
    sigma: NDArray[Any] | None,
    mask: Flags | None,
    reach: tuple[int, ...],
    inner: tuple[slice, ...],
    radii: Radii | None,
    dead: Flags,
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The sums for the curves in `inner`, and their sigmas. Time is the last axis.

    A curve that the mask leaves out, or that has a masked or broken point, is added to no other.
    It stays as it is, so that it gets its own status. `radii` limits each inner curve's reach.
    The `dead` channels are masked in every curve, and so set none apart.
    """
    sound = np.ones(y.shape[:-1], bool) if mask is None else mask.copy()
    if np.ma.is_masked(y):
        sound &= ~(np.ma.getmaskarray(y) & ~dead).any(axis=-1)
    if y.dtype.kind == "f":
        sound &= (np.isfinite(np.asarray(y)) | dead).all(axis=-1)
    if sigma is not None:
        sound &= (((sigma > 0) & (sigma < np.inf)) | dead).all(axis=-1)
    # 32 bits hold the sum of 2**15 curves of 16 bits, and add twice as fast as floats.
    narrow = (
        y.dtype.kind in "iu" and y.itemsize <= 2 and np.prod(2.0 * np.array(reach) + 1) <= 2**15
    )
    sums = _sum_within(
        np.asarray(y).astype(np.int32 if narrow else np.float64), sound, reach, inner, radii
    )
    alone = ~sound[inner]
    if np.ma.is_masked(y):
        sums = np.ma.MaskedArray(sums, np.broadcast_to(dead, sums.shape).copy())
    sums[alone] = y[inner][alone]
    if sigma is None:
        return sums, None
    combined = np.sqrt(_sum_within(np.square(sigma, dtype=np.float64), sound, reach, inner, radii))
    combined[alone] = sigma[inner][alone]
    return sums, combined


def choose_radii(counts: Floats, reach: tuple[int, ...], wanted: float) -> Radii:
    """The fewest neighbours on each side that bring each count up to `wanted`, within `reach`.

    A count of NaN marks a curve that is added to no other.
    """
    alone, everything = np.isnan(counts), tuple(slice(0, size) for size in counts.shape)
    counts, radii = np.where(alone, 0.0, counts), np.zeros(counts.shape, np.uint8)
    short = ~alone
    for radius in range(max(reach, default=0)):
        short &= _sum_around(counts, _limited(reach, radius), everything) < wanted
        radii += short
    return radii


def count_overlap(counts: Floats, reach: tuple[int, ...], radii: Radii) -> float:
    """How many of the sums the average count in them is part of."""
    everything, uses = tuple(slice(0, size) for size in counts.shape), np.zeros(counts.shape)
    for radius in np.unique(radii).tolist():
        centres = (radii == radius) & ~np.isnan(counts)
        uses += _sum_around(centres.astype(float), _limited(reach, radius), everything)
    weights = np.nan_to_num(np.abs(counts)) * uses
    return float((weights * uses).sum() / weights.sum()) if weights.any() else 1.0


def _limited(reach: tuple[int, ...], radius: int) -> tuple[int, ...]:
    return tuple(min(far, radius) for far in reach)


def _sum_within(
    terms: NDArray[Any],
    sound: Flags,
    reach: tuple[int, ...],
    inner: tuple[slice, ...],
    radii: Radii | None,
) -> NDArray[Any]:
    terms[~sound] = 0
    if radii is None:
        return _sum_around(terms, reach, inner)
    sums = terms[inner].copy()
    for radius in np.unique(radii[radii > 0]).tolist():
        these = radii == radius
        sums[these] = _sum_around(terms, _limited(reach, radius), inner)[these]
    return sums


def _sum_around(
    terms: NDArray[Any], reach: tuple[int, ...], inner: tuple[slice, ...]
) -> NDArray[Any]:
    """Neighbours are added in one order, so a sum is the same in whichever block it falls."""
    for axis, (far, part) in enumerate(zip(reach, inner, strict=True)):
        source = np.moveaxis(terms, axis, 0)
        total = np.zeros_like(source[part])
        for offset in range(-min(far, len(source)), min(far, len(source)) + 1):
            first, stop = max(part.start + offset, 0), min(part.stop + offset, len(source))
            if first < stop:
                total[first - offset - part.start : stop - offset - part.start] += source[
                    first:stop
                ]
        terms = np.moveaxis(total, 0, axis)
    return terms
