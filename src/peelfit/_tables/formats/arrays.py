"""NumPy's .npy and .npz files. Nothing is unpickled."""

import io
import math
import warnings
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import InputError
from peelfit._tables.cells.archives import unpack
from peelfit._tables.cells.splitting import check_extent
from peelfit._tables.columns.headers import make_heading
from peelfit._tables.columns.runs import Run
from peelfit._tables.file import File
from peelfit._tables.formats.base import Field, Format, make_run, with_sample_numbers
from peelfit._tables.wording import quoted
from peelfit._wording import listed


def _read_npy(file: File) -> list[Run]:
    array = _load(file.data, file.name)
    if array.ndim > 2:
        raise InputError(
            f"{file.name} has the shape {array.shape}, so it holds many curves: use peelfit batch"
        )
    return [_as_run(file, _fields("", array, file.name), [])]


def _read_npz(file: File) -> list[Run]:
    arrays = {
        path.removesuffix(".npy"): _load(content, file.name)
        for path, content in unpack(file.data, file.name)
    }
    shapes = {name: each.shape for name, each in arrays.items() if each.ndim in (1, 2)}
    if not shapes:
        raise InputError(f"{file.name} holds no array of one or two dimensions")
    # The points run along a side that several arrays share, or else along the longest.
    counts = Counter(side for shape in shapes.values() for side in set(shape))
    length = max(counts, key=lambda side: (counts[side] > 1 and side > 3, side))
    used = [name for name, shape in shapes.items() if length in shape]
    fields = [each for name in used for each in _fields(name, arrays[name], file.name, length)]
    others = listed([quoted(name) for name in arrays if name not in used])
    notes = [f"Not read, for having another shape: {others}."] if others else []
    return [_as_run(file, fields, notes)]


def _as_run(file: File, fields: list[Field], notes: list[str]) -> Run:
    run = make_run(file, fields, notes=notes, timed=False)
    return with_sample_numbers(run) if len(fields) == 1 else run


def _load(data: bytes, name: str) -> NDArray[Any]:
    """The array as a view of the bytes, so that a false shape in the header reserves nothing."""
    stream, npy = io.BytesIO(data), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):  # of headers that Python 2 wrote
            is_first = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, by_columns, dtype = read_header(stream)
        if not dtype.hasobject:
            flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
            return flat.reshape(shape, order="F" if by_columns else "C").squeeze()
    except Exception as error:  # the header is a Python literal, which can fail in many ways
        raise InputError(f"{name} is a NumPy file that is damaged or cut short") from error
    raise InputError(
        f"{name} holds Python objects, which are not safe to load: save an array of numbers"
    )


def _fields(name: str, array: NDArray[Any], source: str, length: int | None = None) -> list[Field]:
    if not (array.ndim and array.size):
        raise InputError(f"{source} holds no curve: its shape is {array.shape}")
    if array.ndim > 2:
        raise InputError(f"{quoted(name)} in {source} has too many dimensions for a table")
    check_extent(1, array.size, source)
    if array.dtype.names:
        return [each for part in array.dtype.names for each in _fields(part, array[part], source)]
    if array.ndim == 2:
        curves = array.T if len(array) == (length or max(array.shape)) else array
        check_extent(len(curves), array.size, source)
        return [
            field
            for number, curve in enumerate(curves, start=1)
            for field in _fields(name and f"{name} {number}", curve, source)
        ]
    heading = make_heading(name)
    if array.dtype.kind == "c":
        parts = {"real": array.real, "imaginary": array.imag}
        return [Field(f"{name} {part}".strip(), "", each) for part, each in parts.items()]
    if array.dtype.kind in "fiub":
        return [Field(heading.name, heading.unit, array)]
    try:
        if array.dtype.kind == "m":
            return [Field(heading.name, "s", array / np.timedelta64(1, "s"))]
        cells = [" ".join(cell.split()) for cell in array.astype(str).tolist()]
    except (TypeError, ValueError, OverflowError, SystemError):
        raise InputError(f"{source} must hold numbers, but has the type {array.dtype}") from None
    return [Field(heading.name, heading.unit, cells)]


def _is_npz(file: File) -> bool:
    return bool(file.members) and all(path.endswith(".npy") for path in file.members)


NPY = Format("a NumPy array", lambda file: file.data.startswith(b"\x93NUMPY"), _read_npy)
NPZ = Format("NumPy arrays", _is_npz, _read_npz)
