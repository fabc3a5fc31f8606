"""PicoQuant's .ptu files of T3 photon records, which ptufile sorts into histograms."""

from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import InputError, import_extra
from peelfit._formats.stacks.recording import (
    NANOSECONDS,
    Part,
    Recording,
    choose,
    damaged,
    even_times,
    reading,
    unpack,
)

_KIND = "a .ptu file"
_PIECE = 1 << 26  # bins that are decoded in one pass over the records


def read_ptu(path: str, part: Part) -> Recording:
    ptufile = import_extra("ptufile", "imaging")
    # Since ptufile 2026.6.6 it is the file that is mapped, and no longer its records.
    maps_file = "memmap" in signature(ptufile.PtuFile).parameters
    opening = {"memmap": True} if maps_file else {}
    with reading(path, _KIND, "ptufile") as warnings, ptufile.PtuFile(path, **opening) as file:
        records = file.read_records(copy=False) if maps_file else file.read_records(memmap=True)
        _check(path, file)
        totals = file.decode_histogram(records=records, dtype=np.uint64)
        first = file.active_channels[0] + 1  # the decoder leaves out empty channels before it
        photons = {
            str(first + i): int(total.sum()) for i, total in enumerate(totals) if total.any()
        }
        channel = choose(part.channel, photons, "channel", path)
        index = int(channel) - first
        if file.measurement_ndim < 2:
            if part.frame is not None:
                raise InputError(f"{path} was measured at one point, and has no frames")
            y, frames = totals[index], "All its photons make one curve."
        else:
            y = _decode(path, file, records, index, part.frame, int(totals[index].max()))
            frames = _describe_frames(file.shape[0], part.frame, y, photons[channel])
        in_period = round(file.global_resolution / file.tcspc_resolution)
        if (empty := min(in_period, file.number_bins_max) - y.shape[-1]) > 0:
            frames += f" The record ends at the latest photon, {empty:,} bins early."
        step = file.tcspc_resolution * NANOSECONDS
        return Recording(
            y=y,
            marked=True,
            dims=("y", "x", "time")[-y.ndim :],
            times={y.ndim - 1: even_times(y.shape[-1], step, "ns", "the file's header")},
            period=NANOSECONDS / file.frequency if file.frequency else None,
            part=Part(channel=int(channel), frame=part.frame),
            notes=(_describe_channel(channel, photons, part.channel is None), frames, *warnings),
        )


def _check(path: str, file: Any) -> None:
    present = (Path(path).stat().st_size - file.record_offset) // 4
    if present < file.number_records:
        raise damaged(path, _KIND, f"{present:,} of its {file.number_records:,} records are there")
    if not file.is_t3:
        raise InputError(f"{path} was recorded in T2 mode, which has no delay times: use T3 mode")
    if not (file.number_records and file.active_channels):
        raise InputError(f"{path} holds no photon")


def _decode(
    path: str, file: Any, records: NDArray[Any], channel: int, frame: int | None, fullest: int
) -> NDArray[Any]:
    """The histograms of one frame or of all together, some lines at a time."""
    frames, *sides, _, bins = file.shape
    if frame is not None and not 1 <= frame <= frames:
        raise InputError(f"{path} has no frame {frame}: choose from 1 to {frames}")
    dtype = np.promote_types(np.min_scalar_type(fullest), np.uint16)  # no pixel can overflow
    lines = max(_PIECE // int(np.prod([*sides[1:], bins])), 1)

    def piece(first: int) -> tuple[slice, NDArray[Any]]:
        rows = slice(first, min(first + lines, sides[0]))
        which = {"frame": -1 if frame is None else frame - 1, "channel": channel}
        decoded = file.decode_image([None, rows], records=records, dtype=dtype, **which)
        return rows, decoded[0, ..., 0, :]

    return unpack((*sides, bins), dtype, map(piece, range(0, sides[0], lines)))


def _describe_channel(channel: str, photons: dict[str, int], chosen_here: bool) -> str:
    text = f"Detector channel {channel}, with {photons[channel]:,} photons"
    others = [f"channel {name} has {count:,}" for name, count in photons.items() if name != channel]
    if not others:
        return f"{text}, is the only one with any."
    return f"{text}{', was taken as the brightest' * chosen_here}; {', '.join(others)}."


def _describe_frames(frames: int, frame: int | None, y: NDArray[Any], photons: int) -> str:
    if frame is not None:
        return f"Frame {frame} of {frames}."
    text = "It has one frame" if frames == 1 else f"Its {frames} frames are added up"
    lost = photons - int(y.sum(dtype=np.uint64))
    return text + f"; {lost:,} photons lie outside the lines of whole frames" * (lost > 0) + "."
