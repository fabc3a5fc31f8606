"""PicoQuant's .ptu files of T3 photon records, which ptufile sorts into histograms."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import InputError, import_extra
from peelfit._formats.stacks.faults import damaged, reading
from peelfit._formats.stacks.ptu_scans import Histograms, mend_tags, sort_into_pixels
from peelfit._formats.stacks.recording import (
    NANOSECONDS,
    Part,
    Recording,
    choose,
    describe_choice,
    even_times,
)

_KIND = "a .ptu file"
# PicoQuant's own programs write lists of tags with gaps, such as the names of the lasers in use.
# The markers of a scan are checked where its frames are found.
HARMLESS_TAGS = ("tag with index not in", "tag index", "not divisible by 8", "invalid line_start")
_NUMBERS = (
    *("MeasDesc_Resolution", "MeasDesc_GlobalResolution", "TTResult_NumberOfRecords"),
    *("ImgHdr_PixX", "ImgHdr_PixY", "ImgHdr_PixZ", "ImgHdr_TimePerPixel"),
    *("ImgHdr_LineStart", "ImgHdr_LineStop", "ImgHdr_Frame"),
)
_JITTER = 0.25  # ns, over which the sync's jitter may blur the end of a period
_TREND = 8  # bins in each of the two stretches from which the decay is carried forward


def read_ptu(path: str, part: Part) -> Recording:
    ptufile = import_extra("ptufile", "imaging")
    with reading(path, _KIND, "ptufile", HARMLESS_TAGS) as log, _opened(path, ptufile) as opened:
        file, records = opened
        totals = file.decode_histogram(records=records, dtype=np.uint64)
        first = file.active_channels[0] + 1  # the decoder leaves out empty channels before it
        photons = {
            str(first + i): int(total.sum()) for i, total in enumerate(totals) if total.any()
        }
        channel = choose(part.channel, photons, "channel", path)
        index, step = int(channel) - first, file.tcspc_resolution * NANOSECONDS
        period = file.global_resolution * NANOSECONDS
        bins = filled_bins(totals[index].astype(float), step, period)
        total = totals[index, :bins]
        y, dims, sentence, warnings = sort_into_pixels(
            path, Histograms(file, records, index, total), part.frame
        )
        if (left_out := totals.shape[1] - bins) > 0:
            sentence += (
                f" Bins from {bins * step:.4g} ns on ({left_out:,}) are left out: at the end of "
                "the laser's period they are only partly filled."
            )
        elif (empty := min(round(period / step), file.number_bins_max) - bins) > 0:
            sentence += f" The record ends at the latest photon, {empty:,} bins early."
        title = f"Detector channel {channel}"
        chosen = describe_choice(title, "channel", channel, photons, part.channel)
        return Recording(
            y=y,
            marked=True,
            dims=dims,
            times={y.ndim - 1: even_times(bins, step, "ns", "the file's header")},
            period=period,
            peak_time=step * int(total.argmax()),
            part=Part(channel=int(channel), frame=part.frame),
            notes=(chosen, sentence, *log.notes),
            warnings=warnings,
        )


@contextmanager
def _opened(path: str, ptufile: Any) -> Iterator[tuple[Any, NDArray[np.uint32]]]:
    """The file, with every frame however short, and its records, which are mapped."""
    # Since ptufile 2026.6.6 it is the file that is mapped, and no longer its records.
    maps_file = "memmap" in signature(ptufile.PtuFile).parameters
    options = {"memmap": True} if maps_file else {}
    with Path(path).open("rb") as stream, ptufile.PtuFile(stream, trimdims="CH", **options) as file:
        _check_header(path, file)
        mend_tags(file)
        records = file.read_records(copy=False) if maps_file else file.read_records(memmap=True)
        if not file.active_channels:
            raise InputError(f"{path} holds no photon")
        yield file, records


def _check_header(path: str, file: Any) -> None:
    for name in _NUMBERS:
        value = file.tags.get(name, 0)
        if not (isinstance(value, int | float) and math.isfinite(value)):
            raise damaged(path, _KIND, f"its tag {name} is not a number")
    present = (Path(path).stat().st_size - file.record_offset) // 4
    if present < file.number_records:
        raise damaged(path, _KIND, f"{present:,} of its {file.number_records:,} records are there")
    if not file.is_t3:
        raise InputError(f"{path} was recorded in T2 mode, which has no delay times: use T3 mode")
    if not file.number_records:
        raise InputError(f"{path} holds no photon")
    if not 0 < file.tcspc_resolution <= file.global_resolution:
        raise damaged(path, _KIND, "its bins have no width, or are wider than the laser's period")


def filled_bins(total: NDArray[np.float64], step: float, period: float) -> int:
    """How many bins come before those that the end of the period cuts short.

    A period is no whole number of bins, and jitter moves its end from pulse to pulse. So the last
    bins hold too few photons, and a fit would bend to meet them.
    """
    whole = math.floor(period / step + 1e-6)
    blurred = max(min(math.ceil(_JITTER / step), whole // 50), 2)
    sound = whole - blurred
    if len(total) <= sound or sound < 2 * _TREND:
        return len(total)
    earlier, later = total[sound - 2 * _TREND : sound].reshape(2, _TREND).mean(axis=1)
    fall = min(later / earlier, 1.0) if earlier else 1.0
    ahead = np.arange(min(len(total), whole + 2 * blurred) - sound)
    expected = later * fall ** ((ahead + (_TREND + 1) / 2) / _TREND)
    beyond = total[whole : whole + 2 * blurred].sum()
    if len(total) > whole + blurred and beyond > 0.75 * expected[blurred:].sum():
        return len(total)  # the record runs on, so the header's period is not the laser's
    # Photons that are some bins later than the period show that its end moves by as many.
    late = max(len(total) - math.ceil(period / step), 0)
    edge = total[sound : max(whole - late, sound)]
    expected = expected[: len(edge)]
    # Three standard deviations, and at least a tenth, for an uneven converter.
    short = edge < expected - np.maximum(3 * np.sqrt(expected), 0.1 * expected)
    return sound + int(short.argmax() if short.any() else len(edge))
