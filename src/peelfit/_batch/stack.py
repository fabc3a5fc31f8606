"""A stack of curves, read a box at a time so that it need not fit in memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.binning import Radii, bin_neighbours, choose_radii, count_overlap
from peelfit._batch.paging import release_pages
from peelfit._data import Flags
from peelfit._errors import InputError

Box: TypeAlias = tuple[slice, ...]  # over the axes other than time
Block: TypeAlias = tuple[NDArray[Any], NDArray[Any] | None, Flags | None]  # y, sigma, mask

_SAMPLE_ROWS, _SAMPLE_ROW = 16, 64
_POINTS_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class Stack:
    y: Any  # anything with a shape that slices give arrays of
    axis: int  # of time, not negative
    sigma: Any | None  # shaped like y
    mask: Flags | None
    reach: tuple[int, ...]  # of the binning, along each other axis
    radii: Radii | None = None  # that each curve's binning is limited to

    @property
    def shape(self) -> tuple[int, ...]:
        """Less the time axis."""
        return (*self.y.shape[: self.axis], *self.y.shape[self.axis + 1 :])

    def boxes(self, curves: int) -> Iterator[Box]:
        """Boxes of at most so many curves, each as near to one stretch of memory as can be."""
        shape, sides = self.shape, [1] * len(self.shape)
        strides = [*self.y.strides] if isinstance(self.y, np.ndarray) else range(len(shape), -1, -1)
        strides = [abs(stride) for axis, stride in enumerate(strides) if axis != self.axis]
        for axis in sorted(range(len(shape)), key=strides.__getitem__):
            sides[axis] = max(min(shape[axis], curves // math.prod(sides)), 1)
        corners = product(*(range(0, size, side) for size, side in zip(shape, sides, strict=True)))
        for corner in corners:
            ends = zip(corner, sides, shape, strict=True)
            yield tuple(slice(first, min(first + side, size)) for first, side, size in ends)

    def read(self, box: Box) -> Block:
        """The curves of a box after binning, with time last."""
        wide = tuple(
            slice(max(part.start - reach, 0), part.stop + reach)
            for part, reach in zip(box, self.reach, strict=True)
        )
        y = self._slice(self.y, wide)
        sigma = None if self.sigma is None else self._slice(self.sigma, wide)
        if any(self.reach):
            inner = tuple(
                slice(part.start - around.start, part.stop - around.start)
                for part, around in zip(box, wide, strict=True)
            )
            mask = None if self.mask is None else self.mask[wide]
            radii = None if self.radii is None else self.radii[box]
            y, sigma = bin_neighbours(y, sigma, mask, self.reach, inner, radii, self._dead)
        return y, sigma, None if self.mask is None else np.asarray(self.mask[box])

    def binned_until(self, wanted: float) -> "Stack":
        """The same, but each curve takes in only the neighbours that bring its sum to `wanted`."""
        if max(self.reach, default=0) > np.iinfo(np.uint8).max:
            raise InputError("with bin_until, binning can be 255 at most")
        return replace(self, radii=choose_radii(self._counts(), self.reach, wanted))

    def overlap(self) -> float:
        """How many binned curves each point is part of."""
        if self.radii is not None:
            return count_overlap(self._counts(), self.reach, self.radii)
        sides = zip(self.reach, self.shape, strict=True)
        return math.prod(min(2 * far + 1, size) for far, size in sides)

    @cached_property
    def _dead(self) -> NDArray[np.bool_]:
        """The channels that are masked in every curve."""
        others = tuple(axis for axis in range(len(self.y.shape)) if axis != self.axis)
        if isinstance(self.y, np.ma.MaskedArray):
            return np.asarray(np.ma.getmaskarray(self.y).all(axis=others))
        if isinstance(getattr(self.y, "_meta", None), np.ma.MaskedArray):  # Dask
            return np.asarray(self.y.map_blocks(np.ma.getmaskarray, dtype=bool).all(axis=others))
        return np.zeros(self.y.shape[self.axis], bool)

    def _counts(self) -> NDArray[np.float64]:
        """The sum of each curve, or NaN for one that is added to no other."""
        counts, live = np.empty(self.shape), np.flatnonzero(~self._dead)
        with np.errstate(all="ignore"):
            if hasattr(self.y, "map_blocks"):  # Dask, for which any part of a chunk costs the whole
                points = self.y.map_blocks(_with_nan, dtype=float)
                counts[...] = points[(*[slice(None)] * self.axis, live)].sum(axis=self.axis)
            else:
                for box in self.boxes(max(_POINTS_AT_ONCE // self.y.shape[self.axis], 1)):
                    counts[box] = _with_nan(self._slice(self.y, box))[..., live].sum(axis=-1)
                    self.release()
        wanted = np.isfinite(counts) & (True if self.mask is None else np.asarray(self.mask))
        return np.where(wanted, counts, math.nan)

    def sum_sample(self) -> NDArray[np.float64]:
        """The sum of some short rows of curves, spread evenly over those that the mask leaves."""
        total, count = np.zeros(self.y.shape[self.axis]), math.prod(self.shape)
        wanted = range(count) if self.mask is None else np.flatnonzero(self.mask)
        # Steps of the golden ratio fall in step with no side of an image.
        places = np.unique((np.arange(_SAMPLE_ROWS) * 0.618034 % 1 * len(wanted)).astype(int))
        for place in places[: len(wanted)]:
            corner = np.unravel_index(wanted[place], self.shape)
            sides = (*(1 for _ in corner[1:]), _SAMPLE_ROW)
            box = tuple(
                slice(first, first + side) for first, side in zip(corner, sides, strict=False)
            )
            curves = _with_nan(self._slice(self.y, box))
            curves = curves.reshape(-1, len(total))
            with np.errstate(all="ignore"):
                total += curves[np.isfinite(curves).all(axis=1)].sum(axis=0)
        return total

    def release(self) -> None:
        release_pages(self.y)
        release_pages(self.sigma)

    def _slice(self, array: Any, box: Box) -> NDArray[Any]:
        part = array[(*box[: self.axis], slice(None), *box[self.axis :])]
        part = part if np.ma.is_masked(part) else np.asarray(part)
        return np.moveaxis(part, self.axis, -1)


def _with_nan(points: NDArray[Any]) -> NDArray[np.float64]:
    """At the masked points."""
    return np.asarray(np.ma.filled(points.astype(np.float64), math.nan))


def open_stack(
    y: Any, points: int, axis: int, sigma: Any, mask: Any, binning: int | Sequence[int]
) -> tuple[Stack, Any]:
    """Check the arrays against each other. Also gives the sigma that `make_plan` takes."""
    y = _sliceable(y, "y")
    shape = tuple(y.shape)
    if not isinstance(axis, Integral) or not -len(shape) <= axis < len(shape):
        raise InputError(f"axis is {axis!r}, but y has the shape {shape}")
    axis %= len(shape)
    if shape[axis] != points:
        hint = f": if time is axis {shape.index(points)}, say so" if points in shape else ""
        raise InputError(
            f"t has {points} values, but y of shape {shape} has {shape[axis]} "
            f"along axis {axis}{hint}"
        )
    others = shape[:axis] + shape[axis + 1 :]
    shared, own = _split_sigma(sigma, shape, axis)
    stack = Stack(y, axis, own, _check_mask(mask, others), _check_reach(binning, len(others)))
    if shared is not None and own is None and any(stack.reach):
        # Sums over different numbers of neighbours have different sigmas.
        along = np.reshape(shared, (-1,) + (1,) * (len(shape) - axis - 1))
        stack = Stack(y, axis, np.broadcast_to(along, shape), stack.mask, stack.reach)
    return stack, shared


def _sliceable(array: Any, name: str) -> Any:
    if hasattr(array, "iloc") or not (hasattr(array, "shape") and hasattr(array, "__getitem__")):
        try:
            array = np.asarray(array)
        except ValueError as error:
            raise InputError(f"{name} is not a regular array of numbers") from error
    dtype = np.asarray(array[(slice(1),) * len(array.shape)]).dtype
    if dtype.kind == "c":
        raise InputError(f"{name} is complex: fit its real part or its magnitude")
    if dtype.kind not in "fiub":
        raise InputError(f"{name} must hold numbers, but its type is {dtype}")
    return array


def _split_sigma(sigma: Any, shape: tuple[int, ...], axis: int) -> tuple[Any, Any | None]:
    """What all curves share, and what each has of its own."""
    if sigma is None:
        return None, None
    sigma = _sliceable(sigma, "sigma")
    if tuple(sigma.shape) in ((), (shape[axis],)):
        return np.asarray(sigma), None
    if tuple(sigma.shape) == shape:
        return 1.0, sigma
    if len(sigma.shape) == len(shape) and all(
        own in (1, size) for own, size in zip(sigma.shape, shape, strict=True)
    ):
        return 1.0, np.broadcast_to(sigma, shape)
    raise InputError(
        f"sigma has the shape {tuple(sigma.shape)}: give one number, one for each of the "
        f"{shape[axis]} times, or the shape of y, {shape}, in which any length may be 1"
    )


def _check_mask(mask: Any, shape: tuple[int, ...]) -> Flags | None:
    if mask is None:
        return None
    given = np.asarray(mask)
    if given.shape != shape:
        raise InputError(f"mask has the shape {given.shape}, but the curves have {shape}")
    if given.dtype.kind not in "fiub":
        raise InputError(
            f"mask must be true or false for each curve, but its type is {given.dtype}"
        )
    return given if given.dtype == bool else (given != 0) & (given == given)


def _check_reach(binning: int | Sequence[int], axes: int) -> tuple[int, ...]:
    reach = np.asarray(binning)
    if reach.dtype.kind not in "iu" or reach.shape not in ((), (axes,)) or (reach < 0).any():
        raise InputError(
            f"binning is the number of neighbours on each side, 0 or more, for all {axes} axes "
            f"or for each: it cannot be {binning!r:.40}"
        )
    return tuple(np.broadcast_to(reach, axes).tolist())
