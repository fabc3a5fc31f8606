"""Spatial binning: each curve becomes the sum of itself and its neighbours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._data import Flags


def bin_neighbours(
    y: NDArray[Any],
    sigma: NDArray[Any] | None,
    mask: Flags | None,
    reach: tuple[int, ...],
    inner: tuple[slice, ...],
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The sums for the curves in `inner`, and their sigmas. Time is the last axis.

    A curve that the mask leaves out, or that has a masked or broken point, is added to no other.
    It stays as it is, so that it gets its own status.
    """
    sound = np.ones(y.shape[:-1], bool) if mask is None else mask.copy()
    if np.ma.is_masked(y):
        sound &= ~np.ma.getmaskarray(y).any(axis=-1)
    if y.dtype.kind == "f":
        sound &= np.isfinite(np.asarray(y)).all(axis=-1)
    if sigma is not None:
        sound &= ((sigma > 0) & (sigma < np.inf)).all(axis=-1)
    # 32 bits hold the sum of 2**15 curves of 16 bits, and add twice as fast as floats.
    narrow = (
        y.dtype.kind in "iu" and y.itemsize <= 2 and np.prod(2.0 * np.array(reach) + 1) <= 2**15
    )
    sums = _sum_around(
        np.asarray(y).astype(np.int32 if narrow else np.float64), sound, reach, inner
    )
    alone = ~sound[inner]
    if np.ma.is_masked(y):
        sums = np.ma.MaskedArray(sums)
    sums[alone] = y[inner][alone]
    if sigma is None:
        return sums, None
    combined = np.sqrt(_sum_around(np.square(sigma, dtype=np.float64), sound, reach, inner))
    combined[alone] = sigma[inner][alone]
    return sums, combined


def _sum_around(
    terms: NDArray[Any], sound: Flags, reach: tuple[int, ...], inner: tuple[slice, ...]
) -> NDArray[Any]:
    """Neighbours are added in one order, so a sum is the same in whichever block it falls."""
    terms[~sound] = 0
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
