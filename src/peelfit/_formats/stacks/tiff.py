"""TIFF stacks, plain or as ImageJ and OME write them, through tifffile."""

import math
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import import_extra
from peelfit._formats.stacks.recording import (
    Part,
    Recording,
    Times,
    choose,
    damaged,
    even_times,
    reading,
    unpack,
)

_KIND = "a TIFF file"
_DIMS = {"H": "lifetime", "T": "time", "C": "channel", "S": "sample", "Z": "z", "Y": "y", "X": "x"}
_LOST_PAGES = ("missing", "invalid page offset", "failed to read", "corrupted")


def read_tiff(path: str, part: Part) -> Recording:
    tifffile = import_extra("tifffile", "imaging")
    with reading(path, _KIND, "tifffile") as warnings, tifffile.TiffFile(path) as file:
        series = file.series
        _check_last_page(path, file)
        _refuse_losses(path, warnings)
        planes = {(each.shape, each.dtype) for each in series}
        if len(series) > 1 and len(planes) == 1 and series[0].ndim == 2 and part.block is None:
            pages = enumerate(each.asarray() for each in series)  # they were written one by one
            y = unpack((len(series), *series[0].shape), series[0].dtype, pages)
            return Recording(y=y, axis=0, dims=("page", "y", "x"), notes=tuple(warnings))
        sizes = {str(number): each.size for number, each in enumerate(series, 1)}
        block = choose(part.block, sizes, "series", path)
        chosen = series[int(block) - 1]
        y, codes = _pixels(path, file, chosen), chosen.axes
        _refuse_losses(path, warnings)
        marks = [codes.index(code) for code in "HT" if code in codes]
        paged = [axis for axis, code in enumerate(codes) if code not in "YX"]
        taken = f"Series {block} of {len(series)}{', taken as the largest' * (part.block is None)}."
        return Recording(
            y=y,
            axis=marks[0] if marks else max(paged, key=y.shape.__getitem__, default=-1),
            marked=bool(marks),
            # Where Q stands for an axis of unknown meaning, Y and X are only the last two.
            dims=() if "Q" in codes else tuple(_DIMS.get(code, "page") for code in codes),
            times=_times(file, int(block) - 1, codes, y.shape),
            part=Part(block=block),
            notes=(*[taken] * (len(series) > 1), *warnings),
        )


def _check_last_page(path: str, file: Any) -> None:
    """Each page points to the next, and the last to 0. Else a cut would pass for a short stack."""
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise damaged(path, _KIND, f"it breaks off after page {len(file.pages)}")


def _refuse_losses(path: str, warnings: list[str]) -> None:
    """tifffile reads on where pages are lost, and fills them with zeros."""
    for warning in warnings:
        if any(sign in warning for sign in _LOST_PAGES):
            raise damaged(path, _KIND, warning.partition(": ")[2])


def _pixels(path: str, file: Any, series: Any) -> NDArray[Any]:
    if series.dataoffset is not None and not series.is_multifile:
        dtype = series.dtype.newbyteorder(file.byteorder)
        return np.memmap(path, dtype, "r", series.dataoffset, series.shape)
    plane = series.keyframe.shape
    pages = math.prod(series.shape) // math.prod(plane)
    if len(series) != pages or any(page is None for page in series):
        raise damaged(path, _KIND, f"some of its {pages} pages are missing")
    pieces = enumerate(page.asarray() for page in series)
    return unpack((pages, *plane), series.dtype, pieces).reshape(series.shape)


def _times(file: Any, series: int, codes: str, shape: tuple[int, ...]) -> dict[int, Times]:
    steps: dict[str, tuple[float, str, float]] = {}  # by axis: the step, its unit, the first time
    if file.is_ome:
        steps = _ome_steps(ElementTree.fromstring(file.ome_metadata), series)
    elif "finterval" in (imagej := file.imagej_metadata or {}):
        unit = str(imagej.get("tunit", "s"))
        steps["T"] = (float(imagej["finterval"]), "s" if unit == "sec" else unit, 0.0)
    origin = "the file's metadata"
    return {
        codes.index(code): even_times(shape[codes.index(code)], step, unit, origin, first)
        for code, (step, unit, first) in steps.items()
        if code in codes and step > 0
    }


def _ome_steps(root: ElementTree.Element, series: int) -> dict[str, tuple[float, str, float]]:
    steps = {}
    for pixels in root.findall("{*}Image/{*}Pixels")[series : series + 1]:
        step = float(pixels.get("TimeIncrement", 0))
        steps["T"] = (step, pixels.get("TimeIncrementUnit", "s"), 0.0)
    # OME keeps the delays of a lifetime image as a subdivision of another axis.
    delays = {
        (float(each.get("Step", 0)), each.get("Unit", ""), float(each.get("Start", 0)))
        for each in root.iterfind(".//{*}Modulo/*[@Type='lifetime']")
    }
    return steps | ({"H": delays.pop()} if len(delays) == 1 else {})
