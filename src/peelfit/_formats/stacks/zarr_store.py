"""Zarr stores: a bare array, an OME-Zarr image, or a group as xarray writes it."""

import base64
import math
import re
import struct
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import InputError, import_extra
from peelfit._formats.stacks import ome_zarr
from peelfit._formats.stacks.faults import check_claim, damaged, reading
from peelfit._formats.stacks.recording import (
    Part,
    Recording,
    Times,
    choose,
    unit_symbol,
    unpack,
)
from peelfit._wording import listed

_KIND = "a Zarr store"
_PIECE = 1 << 24  # numbers that are unpacked at a time
# Delays within a laser period come before the times of frames.
_TIME_NAMES = (r"h|tau|.*(delay|lifetime|microtime|dtime).*", r"t[ei]|.*echo.*", r"t|.*time.*")
_SPACE_NAMES = ("x", "y", "z")


def read_zarr(path: str, part: Part) -> Recording:
    zarr = import_extra("zarr", "cluster")
    with reading(path, _KIND, "zarr"):
        root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
        members = root.members(max_depth=None) if isinstance(root, zarr.Group) else [("/", root)]
        arrays = {name: each for name, each in sorted(members) if isinstance(each, zarr.Array)}
        block = choose(
            part.block, {name: each.size for name, each in arrays.items()}, "array", path
        )
        array, home = _trusted(arrays[block], path), Path(path, block.strip("/"))
        axes = ome_zarr.read_axes(zarr, home, array.shape)
        dims, folder = axes.names or _dimension_names(array), "".join(block.rpartition("/")[:2])
        y = _read_array(path, array, home)
        labels = {
            dim: _trusted(arrays[folder + dim], path)
            for dim, size in zip(dims, array.shape, strict=False)
            if folder + dim in arrays and arrays[folder + dim].shape == (size,)
        }
        coords = {dim: _decoded(path, label, ...) for dim, label in labels.items()}
        times = axes.times | {
            dims.index(dim): Times(
                values.astype(float), _unit(labels[dim]), f"the coordinate {dim}"
            )
            for dim, values in coords.items()
            if values.dtype.kind in "fiu"
        }
        axis, marked = _time_axis(dims, array.shape, axes.temporal)
        others = [*arrays.keys() - {block, *(folder + dim for dim in labels)}]
        return Recording(
            y=y,
            axis=axis,
            marked=marked,
            spatial=bool(dims) and not marked and dims[axis].lower() in _SPACE_NAMES,
            dims=dims,
            times=times,
            part=Part(block=block),
            notes=tuple(_notes(array, y, block, others, part.block is None)),
            coords=coords,
        )


def _time_axis(
    dims: tuple[str, ...], shape: tuple[int, ...], temporal: list[int]
) -> tuple[int, bool]:
    """The axis, and whether it is marked as time. If none is, the last that is not of space."""
    named = [
        i for name in _TIME_NAMES for i, dim in enumerate(dims) if re.fullmatch(name, dim, re.I)
    ]
    marks = [axis for axis in named + temporal if shape[axis] > 1]
    others = [i for i, dim in enumerate(dims) if shape[i] > 1 and dim.lower() not in _SPACE_NAMES]
    return (marks[0], True) if marks else (max(others, default=-1), False)


def _read_array(path: str, array: Any, home: Path) -> NDArray[Any]:
    """With its gaps masked."""
    dtype = np.dtype(np.float64 if _is_packed(array) else array.dtype)
    stored = sum(file.stat().st_size for file in home.rglob("*") if file.is_file())
    largest = max(math.prod(array.shape), math.prod(array.chunks))
    check_claim(path, largest * dtype.itemsize, stored)
    gaps = _gap_values(array)
    boxes = list(_boxes(array.shape, array.chunks))
    values = unpack(array.shape, dtype, ((box, _decoded(path, array, box)) for box in boxes))
    if not gaps:
        return values

    def missing(box: tuple[slice, ...]) -> NDArray[np.bool_]:
        piece = values[box]  # the gaps of a packed array are NaN by now
        if _is_packed(array):
            return np.isnan(piece)
        return np.isin(piece, gaps) | (np.isnan(piece) & np.isnan(gaps).any())

    if not any(missing(box).any() for box in boxes):
        return values
    return np.ma.MaskedArray(
        values, unpack(array.shape, bool, ((box, missing(box)) for box in boxes))
    )


def _gap_values(array: Any) -> list[Any]:
    """The stored numbers that stand for no measurement, by the conventions that xarray follows."""
    if array.dtype.kind not in "fiu":
        return []
    given = [
        array.attrs.get("_FillValue"),
        *np.ravel(array.attrs.get("missing_value", [])).tolist(),
    ]
    # In format 2, xarray keeps _FillValue as the array's own fill value. But that is 0 wherever
    # the writer gave it no thought, and a count of 0 is a measurement.
    if array.metadata.zarr_format == 2 and (
        "_ARRAY_DIMENSIONS" in array.attrs or _is_packed(array)
    ):
        given += [array.fill_value] * bool(array.fill_value or array.attrs.get("add_offset"))
    gaps = [_from_text(each) if isinstance(each, str) else each for each in given]
    gaps = [each for each in gaps if isinstance(each, int | float | np.number)]
    with np.errstate(over="ignore"):  # as they would be stored
        return [array.dtype.type(each) for each in gaps] if array.dtype.kind == "f" else gaps


def _from_text(text: str) -> float:
    """JSON has no NaN, so xarray writes a float's fill value as its eight bytes in base 64."""
    try:
        return float(text)
    except ValueError:
        return struct.unpack("<d", base64.b64decode(text))[0]


def _trusted(array: Any, path: str) -> Any:
    """A store names its own codecs, and one of them would run code that it holds."""
    layout = {key: value for key, value in array.metadata.to_dict().items() if key != "attributes"}
    if "pickle" in repr(layout).lower():
        raise InputError(f"{path} holds pickled data, which are not safe to load")
    return array


def _dimension_names(array: Any) -> tuple[str, ...]:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    whole = isinstance(names, list | tuple) and len(names) == array.ndim and all(names)
    return tuple(map(str, names)) if whole else ()


def _is_packed(array: Any) -> bool:
    return any(key in array.attrs for key in ("scale_factor", "add_offset"))


def _decoded(path: str, array: Any, box: Any) -> NDArray[Any]:
    """Numbers that were packed into integers, by the CF conventions, are given their values."""
    stored = np.asarray(array[box])
    if not _is_packed(array):
        return stored
    scale, offset = array.attrs.get("scale_factor", 1), array.attrs.get("add_offset", 0)
    if not (np.asarray([scale, offset]).dtype.kind in "fiu" and stored.dtype.kind in "fiu"):
        raise damaged(path, _KIND, "its scale_factor, add_offset and data must be numbers")
    values = stored * np.float64(scale) + offset
    return np.where(np.isin(stored, _gap_values(array)), np.nan, values)


def _unit(label: Any) -> str:
    """xarray writes dates as, for instance, `seconds since 2020-01-01`."""
    return unit_symbol(str(label.attrs.get("units", "")).partition(" since ")[0])


def _boxes(shape: tuple[int, ...], chunks: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """Runs of whole chunks, so that none is unpacked twice."""
    sides = list(chunks)
    for axis in reversed(range(len(shape))):
        most = max(math.ceil(shape[axis] / chunks[axis]), 1)
        sides[axis] *= min(max(_PIECE // math.prod(sides), 1), most)
    for corner in product(*(range(0, size, side) for size, side in zip(shape, sides, strict=True))):
        yield tuple(slice(first, first + side) for first, side in zip(corner, sides, strict=True))


def _notes(
    array: Any, y: NDArray[Any], block: str, others: list[str], chosen_here: bool
) -> Iterator[str]:
    if others:
        names = listed(sorted(others))
        yield f"The array {block}{', taken as the largest' * chosen_here}; there are also {names}."
    if _is_packed(array):
        yield "Its scale_factor and add_offset are applied."
    if np.ma.isMaskedArray(y):
        gaps = np.count_nonzero(np.ma.getmask(y))
        yield f"{gaps:,} of its points hold its fill value, and are skipped."
    if array.shards is None and (absent := array.nchunks - array.nchunks_initialized):
        share = f"{absent:,} of its {array.nchunks:,} chunks"
        yield f"{share} are not stored, and read as {array.fill_value}."
