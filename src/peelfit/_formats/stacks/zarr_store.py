"""Zarr stores: a bare array, or a group with the names and coordinates that xarray writes."""

import math
import re
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import InputError, import_extra
from peelfit._formats.stacks.recording import Part, Recording, Times, choose, reading, unpack

_PIECE = 1 << 24  # numbers that are unpacked at a time
# Delays within a laser period come before the times of frames.
_TIME_NAMES = (r"h|tau|.*(delay|lifetime|microtime|dtime).*", r"t[ei]|.*echo.*", r"t|.*time.*")
_UNITS = {"nanoseconds": "ns", "microseconds": "us", "milliseconds": "ms", "seconds": "s"}


def read_zarr(path: str, part: Part) -> Recording:
    zarr = import_extra("zarr", "cluster")
    with reading(path, "a Zarr store", "zarr"):
        root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
        members = root.members(max_depth=None) if isinstance(root, zarr.Group) else [("/", root)]
        arrays = {name: each for name, each in sorted(members) if isinstance(each, zarr.Array)}
        block = choose(
            part.block, {name: each.size for name, each in arrays.items()}, "array", path
        )
        array = _trusted(arrays[block], path)
        dims, folder = _dimension_names(array), "".join(block.rpartition("/")[:2])
        labels = {
            dim: _trusted(arrays[folder + dim], path)
            for dim, size in zip(dims, array.shape, strict=False)
            if folder + dim in arrays and arrays[folder + dim].shape == (size,)
        }
        coords = {dim: _decoded(label, ...) for dim, label in labels.items()}
        marks = [
            i for name in _TIME_NAMES for i, dim in enumerate(dims) if re.fullmatch(name, dim, re.I)
        ]
        others = [*arrays.keys() - {block, *(folder + dim for dim in labels)}]
        pieces = ((box, _decoded(array, box)) for box in _boxes(array.shape, array.chunks))
        return Recording(
            y=unpack(array.shape, np.float64 if _is_packed(array) else array.dtype, pieces),
            axis=marks[0] if marks else -1,
            marked=bool(marks),
            dims=dims,
            times={
                dims.index(dim): Times(
                    values.astype(float), _unit(labels[dim]), f"the coordinate {dim}"
                )
                for dim, values in coords.items()
                if values.dtype.kind in "fiu"
            },
            part=Part(block=block),
            notes=tuple(_notes(array, block, others, part.block is None)),
            coords=coords,
        )


def _trusted(array: Any, path: str) -> Any:
    """A store names its own codecs, and one of them would run code that it holds."""
    layout = {key: value for key, value in array.metadata.to_dict().items() if key != "attributes"}
    if "pickle" in repr(layout).lower():
        raise InputError(f"{path} holds pickled data, which are not safe to load")
    return array


def _dimension_names(array: Any) -> tuple[str, ...]:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return tuple(map(str, names)) if names and len(names) == array.ndim and all(names) else ()


def _is_packed(array: Any) -> bool:
    return any(key in array.attrs for key in ("scale_factor", "add_offset"))


def _decoded(array: Any, box: Any) -> NDArray[Any]:
    """Numbers that were packed into integers, by the CF conventions, are given their values."""
    stored = np.asarray(array[box])
    if not _is_packed(array):
        return stored
    values = stored * np.float64(array.attrs.get("scale_factor", 1)) + array.attrs.get(
        "add_offset", 0
    )
    gap = array.fill_value if array.metadata.zarr_format == 2 else array.attrs.get("_FillValue")
    return np.where(stored == gap, np.nan, values) if isinstance(gap, int | np.integer) else values


def _unit(label: Any) -> str:
    unit = str(label.attrs.get("units", ""))
    return _UNITS.get(unit, unit)


def _boxes(shape: tuple[int, ...], chunks: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """Runs of whole chunks, so that none is unpacked twice."""
    sides = list(chunks)
    for axis in reversed(range(len(shape))):
        most = max(math.ceil(shape[axis] / chunks[axis]), 1)
        sides[axis] *= min(max(_PIECE // math.prod(sides), 1), most)
    for corner in product(*(range(0, size, side) for size, side in zip(shape, sides, strict=True))):
        yield tuple(slice(first, first + side) for first, side in zip(corner, sides, strict=True))


def _notes(array: Any, block: str, others: list[str], chosen_here: bool) -> Iterator[str]:
    if others:
        listed = ", ".join(sorted(others)[:8]) + ", ..." * (len(others) > 8)
        yield f"The array {block}{', taken as the largest' * chosen_here}; there are also {listed}."
    if _is_packed(array):
        yield "Its scale_factor and add_offset are applied."
    if array.shards is None and (absent := array.nchunks - array.nchunks_initialized):
        share = f"{absent:,} of its {array.nchunks:,} chunks"
        yield f"{share} are not stored, and read as {array.fill_value}."
