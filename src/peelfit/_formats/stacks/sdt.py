"""Becker & Hickl's .sdt files, through sdtfile, which loads every data block whole."""

from pathlib import Path
from typing import Any

import numpy as np

from peelfit._errors import import_extra
from peelfit._formats.stacks.recording import NANOSECONDS, Part, Recording, Times, choose, reading

_DECAYS = ("DECAY_BLOCK", "PAGE_BLOCK", "IMG_BLOCK")  # the others hold traces and correlations
_STEADY = 0.01  # by how much the sync rate may vary and still be a laser's


def read_sdt(path: str, part: Part) -> Recording:
    sdtfile = import_extra("sdtfile", "imaging")
    with reading(path, "an .sdt file", "sdtfile") as warnings, Path(path).open("rb") as stream:
        file = sdtfile.SdtFile(stream)
        photons = {
            str(number): int(data.sum(dtype=np.uint64))
            for number, (data, header) in enumerate(
                zip(file.data, file.block_headers, strict=True), 1
            )
            if sdtfile.BlockType(header.block_type).contents in _DECAYS
        }
        block = choose(part.block, photons, "data block", path)
        index = int(block) - 1
        y, seconds = file.data[index], file.times[index]
        settings = file.measure_info[int(file.block_headers[index].meas_desc_block_no)]
        y = y[0] if y.ndim == 2 and len(y) == 1 else y
        calibrated = float(settings.tac_g) > 0 and float(settings.tac_r) > 0
        times = Times(seconds * NANOSECONDS, "ns", "the file's header")
        return Recording(
            y=y,
            marked=True,
            dims=("curve", "time")
            if y.ndim == 2
            else ("page", "channel", "y", "x", "time")[-y.ndim :],
            times={y.ndim - 1: times} if calibrated else {},
            period=_period(settings),
            part=Part(block=block),
            notes=(_describe(block, photons, len(file.data), part.block is None), *warnings),
        )


def _period(settings: Any) -> float | None:
    """From the lowest and highest rate of the sync input during the measurement."""
    if "StopInfo" not in settings.dtype.names:
        return None
    low, high = float(settings.StopInfo.min_sync_rate), float(settings.StopInfo.max_sync_rate)
    return 2 * NANOSECONDS / (low + high) if 0 < low <= high <= low * (1 + _STEADY) else None


def _describe(block: str, photons: dict[str, int], blocks: int, chosen_here: bool) -> str:
    text = f"Data block {block} of {blocks}, with {photons[block]:,} photons"
    others = [f"block {name} has {count:,}" for name, count in photons.items() if name != block]
    if not others:
        return f"{text}."
    why = ", was taken as the brightest" * chosen_here
    return f"{text}{why}; {', '.join(others[:8])}{', ...' * (len(others) > 8)}."
