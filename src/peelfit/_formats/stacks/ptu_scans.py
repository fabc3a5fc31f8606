"""Finding the frames and planes of a scan among a .ptu file's records, and making its image."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import FitWarning, InputError
from peelfit._formats.stacks.faults import check_claim
from peelfit._formats.stacks.recording import unpack

_PIECE = 1 << 26  # bins that are decoded in one pass over the records
_RECORDS = 1 << 21  # that are searched for markers at a time
_LINE_SCAN, _IMAGE_SCAN = 2, 3  # values of the tag Measurement_SubMode
_SIZES = {
    _LINE_SCAN: ("ImgHdr_TimePerPixel", "ImgHdr_LineFrequency"),
    _IMAGE_SCAN: ("ImgHdr_PixX", "ImgHdr_PixY"),
}
_Z_STACK = 4  # of the tag ImgHdr_Dimensions
_MOST_LOST = 0.75  # of the photons: a scanner that does not blank its way back loses up to half


class Histograms(NamedTuple):
    """The photons of one detector channel."""

    file: Any
    records: NDArray[np.uint32]
    channel: int  # counted from the first that has photons
    total: NDArray[np.uint64]  # over all pixels, in the bins that are kept


class Image(NamedTuple):
    y: NDArray[Any]
    dims: tuple[str, ...]
    note: str
    warnings: tuple[FitWarning, ...] = ()


class _Frame(NamedTuple):
    start: int  # among the records
    stop: int
    lines: int


def mend_tags(file: Any) -> None:
    """Before any record is read, put the header into the form that ptufile can follow."""
    tags = file.tags
    for name in ("ImgHdr_LineStart", "ImgHdr_LineStop", "ImgHdr_Frame"):
        if tags.get(name) not in range(1, 9):  # how programs say that there is no such marker
            tags.pop(name, None)
    if file.frame_change_mask in (file.line_start_mask, file.line_stop_mask):
        tags.pop("ImgHdr_Frame", None)
    if tags["Measurement_SubMode"] == _IMAGE_SCAN and tags.get("ImgHdr_Dimensions") == _Z_STACK:
        tags["ImgHdr_Dimensions"] = 3  # ptufile knew no z-stacks before 2026.10.16
    else:
        tags.pop("ImgHdr_PixZ", None)
    for name in _SIZES.get(file.measurement_ndim, ()):
        if name not in tags:  # without it, the lines are of no use
            tags[name] = 1
            tags.pop("ImgHdr_LineStart", None)


def sort_into_pixels(path: str, photons: Histograms, frame: int | None) -> Image:
    """The histograms of one frame or of all together. In a z-stack, a frame is a whole volume."""
    file = photons.file
    if file.measurement_ndim < _LINE_SCAN or not file.number_lines:
        if frame is not None:
            raise InputError(f"{path} has no frames: all its photons make one curve")
        doubts = [_doubt("It marks no lines, so no image can be made.")] * (
            file.measurement_ndim > 1
        )
        return Image(photons.total, ("time",), "All its photons make one curve.", tuple(doubts))
    if file.measurement_ndim == _LINE_SCAN:
        _check_frame(path, frame, file.shape[0])
        y = _decode(path, photons, [[slice(None)]], -1 if frame is None else frame - 1)[0]
        return Image(y, ("x", "time"), _describe(file.shape[0], "line", frame, y, photons))
    return _image(path, photons, max(int(file.tags.get("ImgHdr_PixZ", 1)), 1), frame)


def _image(path: str, photons: Histograms, planes: int, frame: int | None) -> Image:
    height = photons.file.lines_in_frame
    frames, marked = _find_frames(photons.file, photons.records, height)
    planes = min(planes, len(frames))  # a stack that was stopped early
    count = len(frames) // planes
    _check_frame(path, frame, count)
    used = frames[: count * planes] if frame is None else frames[(frame - 1) * planes :][:planes]
    if marked and planes == 1:  # ptufile adds up marked frames by itself, in one pass
        runs = [[slice(used[0].start, used[-1].stop)]]
    else:
        runs = [[slice(each.start, each.stop) for each in used[z::planes]] for z in range(planes)]
    y = _decode(path, photons, runs, -1)
    y = y if planes > 1 else y[0]
    note = _describe(count, "volume" if planes > 1 else "frame", frame, y, photons)
    if not marked and len(frames) > 1:
        note += f" It marks no frames, so each {height} lines are taken for one."
    doubts, lines = [], int(np.median([each.lines for each in frames]))
    if lines > 1.5 * height:
        doubts.append(_doubt(f"Its frames have {lines} lines, but its header says {height}."))
    elif frame is None and y.sum(dtype=np.uint64) < (1 - _MOST_LOST) * photons.total.sum():
        doubts.append(_doubt("Most of its photons lie outside the pixels that its header gives."))
    return Image(y, ("z", "y", "x", "time")[-y.ndim :], note, tuple(doubts))


def _find_frames(file: Any, records: NDArray[np.uint32], height: int) -> tuple[list[_Frame], bool]:
    """The frames, but for a broken first or last, and whether markers part them."""
    starts, changes = [], []
    for first in range(0, len(records), _RECORDS):
        markers = file.decode_records(records[first : first + _RECORDS])["marker"]
        starts.append(first + np.flatnonzero(markers & file.line_start_mask))
        changes.append(first + np.flatnonzero(markers & file.frame_change_mask))
    lines, changed = np.concatenate(starts), np.concatenate(changes)
    if marked := len(changed) > 0:
        firsts = np.flatnonzero(np.diff(np.searchsorted(changed, lines, "right"), prepend=-1))
    else:
        firsts = np.arange(0, len(lines), height)
    places = [*lines.tolist(), len(records)]
    frames = [
        _Frame(places[first], places[last], last - first)
        for first, last in pairwise([*firsts.tolist(), len(lines)])
    ]
    # Some scanners leave out the marker of a frame's last line.
    whole = [i for i, each in enumerate(frames) if each.lines >= height - 1 * marked]
    return frames[whole[0] : whole[-1] + 1] if whole else frames, marked


def _decode(path: str, photons: Histograms, runs: list[list[slice]], frame: int) -> NDArray[Any]:
    """For each plane, the sum over its runs of records. Some lines are decoded at a time."""
    file, records, channel, total = photons
    sides, bins = file.shape[1:-2], len(total)
    dtype = np.promote_types(np.min_scalar_type(total.max()), np.uint16)  # no pixel can overflow
    shape = (len(runs), *sides, bins)
    check_claim(path, math.prod(shape) * dtype.itemsize, records.nbytes)
    lines = max(_PIECE // math.prod(shape[2:]), 1)
    options = {"frame": frame, "channel": channel, "dtime": bins, "dtype": dtype}

    def pieces() -> Iterator[tuple[tuple[int, slice], NDArray[Any]]]:
        for plane, (opening, *others) in enumerate(runs):
            for first in range(0, sides[0], lines):
                rows = slice(first, min(first + lines, sides[0]))
                summed = file.decode_image([None, rows], records=records[opening], **options)
                for run in others:
                    summed += file.decode_image([None, rows], records=records[run], **options)
                yield (plane, rows), summed[0, ..., 0, :]

    return unpack(shape, dtype, pieces())


def _check_frame(path: str, frame: int | None, count: int) -> None:
    if frame is not None and not 1 <= frame <= count:
        raise InputError(f"{path} has no frame {frame}: choose from 1 to {count}")


def _describe(
    count: int, noun: str, frame: int | None, y: NDArray[Any], photons: Histograms
) -> str:
    if frame is not None:
        return f"{noun.capitalize()} {frame} of {count}."
    text = f"It has one {noun}" if count == 1 else f"Its {count} {noun}s are added up"
    lost = int(photons.total.sum()) - int(y.sum(dtype=np.uint64))
    return text + f"; {lost:,} photons lie outside the lines of whole frames" * (lost > 0) + "."


def _doubt(finding: str) -> FitWarning:
    return FitWarning(
        "doubtful-scan",
        f"The file's scan cannot be followed. {finding} The sum of the curves can be fitted, but "
        "for maps, export the image from the instrument's program.",
    )
