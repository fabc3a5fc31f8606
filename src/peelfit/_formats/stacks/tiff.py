"""TIFF stacks, plain or as ImageJ and OME write them, through tifffile."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import InputError, import_extra
from peelfit._formats.stacks import imagej, ome
from peelfit._formats.stacks.faults import (
    BEST_COMPRESSION,
    Log,
    check_claim,
    damaged,
    disagreement,
    reading,
)
from peelfit._formats.stacks.recording import Part, Recording, Times, choose, unpack

_KIND = "a TIFF file"
_DIMS = {"H": "lifetime", "T": "time", "C": "channel", "S": "sample", "Z": "z", "Y": "y", "X": "x"}
_LOST_PAGES = ("missing", "invalid page offset", "failed to read", "corrupted")
_TEXT_TYPES = (1, 2, 7)  # of a tag: bytes, ASCII and undefined
_UNCOMPRESSED = 1


def read_tiff(path: str, part: Part) -> Recording:
    tifffile = import_extra("tifffile", "imaging")
    with reading(path, _KIND, "tifffile") as log, tifffile.TiffFile(path) as file:
        _refuse_entities(path, file)
        description = ome.parse(path, file.ome_metadata) if file.is_ome else None
        series = file.series
        _check_last_page(path, file)
        _refuse_losses(path, log)
        planes = {(each.shape, each.dtype) for each in series}
        if len(series) > 1 and len(planes) == 1 and series[0].ndim == 2 and part.block is None:
            pages = [each[0] for each in series]  # they were written one by one
            y = _unpack_pages(path, pages, series[0].shape, series[0].dtype)
            return Recording(y=y, axis=0, dims=("page", "y", "x"), notes=log.notes)
        sizes = {str(number): each.size for number, each in enumerate(series, 1)}
        block = choose(part.block, sizes, "series", path)
        chosen = series[int(block) - 1]
        y, codes = _pixels(path, file, chosen), chosen.axes
        _refuse_losses(path, log)
        taken = f"Series {block} of {len(series)}{', taken as the largest' * (part.block is None)}."
        notes = [taken] * (len(series) > 1)
        by_code: dict[str, Times] = {}
        if description is not None:
            by_code = ome.times(description, int(block) - 1, len(series))
        elif settings := file.imagej_metadata:
            by_code = imagej.times(settings, y.shape[codes.index("T")] if "T" in codes else 0)
            if calibration := imagej.calibration(path, settings, y.dtype):
                y = _calibrated(y, calibration)
                notes.append("ImageJ's calibration of its values is applied.")
        marks = [codes.index(code) for code in "HT" if code in codes]
        paged = [axis for axis, code in enumerate(codes) if code not in "YX"]
        return Recording(
            y=y,
            axis=marks[0] if marks else max(paged, key=y.shape.__getitem__, default=-1),
            marked=bool(marks),
            # Where Q stands for an axis of unknown meaning, Y and X are only the last two.
            dims=() if "Q" in codes else tuple(_DIMS.get(code, "page") for code in codes),
            times={
                axis: by_code[code]
                for axis, code in enumerate(codes)
                if code in by_code and len(by_code[code].values) == y.shape[axis]
            },
            part=Part(block=block),
            notes=(*notes, *log.notes),
        )


def _refuse_entities(path: str, file: Any) -> None:
    """tifffile parses the XML in a file's tags, and an entity can swell without bound."""
    for tag in file.pages.first.tags:
        if tag.dtype in _TEXT_TYPES and "<!ENTITY" in str(tag.value):
            raise InputError(f"{path} defines XML entities, which are not safe to expand")


def _check_last_page(path: str, file: Any) -> None:
    """Each page points to the next, and the last to 0. Else a cut would pass for a short stack."""
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise damaged(path, _KIND, f"it breaks off after page {len(file.pages)}")


def _refuse_losses(path: str, log: Log) -> None:
    """tifffile reads on where pages are lost, and fills them with zeros or drops them."""
    if warning := log.find(*_LOST_PAGES):
        raise damaged(path, _KIND, warning)
    if warning := log.find("failed to reshape"):
        raise disagreement(path, warning)


def _pixels(path: str, file: Any, series: Any) -> NDArray[Any]:
    if series.dtype is None:
        raise damaged(path, _KIND, "its pixels are of no known type")
    if series.dataoffset is not None and not series.is_multifile:
        dtype = series.dtype.newbyteorder(file.byteorder)
        return np.memmap(path, dtype, "r", series.dataoffset, series.shape)
    plane = series.keyframe.shape
    count = math.prod(series.shape) // math.prod(plane)
    if len(series) != count or any(page is None for page in series):
        raise damaged(path, _KIND, f"some of its {count} pages are missing")
    return _unpack_pages(path, list(series), plane, series.dtype).reshape(series.shape)


def _unpack_pages(path: str, pages: list[Any], plane: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    shape, handles = (len(pages), *plane), {page.parent.filehandle for page in pages}
    packed = pages[0].keyframe.compression != _UNCOMPRESSED
    claimed = math.prod(map(int, shape)) * np.dtype(dtype).itemsize
    stored = sum(handle.size for handle in handles)
    check_claim(path, claimed, stored, BEST_COMPRESSION if packed else 8)  # a pixel may be a bit
    for number, page in enumerate(pages, 1):  # some decoders make do with what is left of a strip
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=0) > page.parent.filehandle.size:
            raise damaged(path, _KIND, f"it breaks off within page {number}")
    return unpack(shape, dtype, enumerate(map(_read_page, pages)))


def _read_page(page: Any) -> NDArray[Any]:
    """The other files of a set are closed once tifffile has listed their pages."""
    handle = page.parent.filehandle
    if not handle.closed:
        return page.asarray()
    handle.open()
    try:
        return page.asarray()
    finally:
        handle.close()


def _calibrated(
    y: NDArray[Any], calibration: Callable[[NDArray[Any]], NDArray[Any]]
) -> NDArray[Any]:
    planes = y.reshape(-1, *y.shape[-2:])
    return unpack(planes.shape, np.float64, enumerate(map(calibration, planes))).reshape(y.shape)
