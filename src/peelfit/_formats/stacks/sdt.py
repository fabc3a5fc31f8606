"""Becker & Hickl's .sdt files, through sdtfile, which loads every data block whole."""

import math
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import FitWarning, InputError, import_extra
from peelfit._formats.stacks.faults import check_claim, damaged, disagreement, reading
from peelfit._formats.stacks.recording import (
    NANOSECONDS,
    Part,
    Recording,
    Times,
    choose,
    describe_choice,
)
from peelfit._wording import counted

_KIND = "an .sdt file"
_DECAYS = ("DECAY_BLOCK", "PAGE_BLOCK", "IMG_BLOCK")  # the others hold traces and correlations
_STEADY = 0.01  # by how much the sync rate may vary and still be a laser's
_ZIP, _LZ4 = 0x1000, 0x4000  # flags of a block's type
_MANY_BLOCKS = 0x7FFF  # in place of their number, which is then in another field
_MOST_DETECTORS = 4
_FULL = 0xFFFF  # counts that a bin of 16 bits can hold


def read_sdt(path: str, part: Part) -> Recording:
    sdtfile = import_extra("sdtfile", "imaging").sdtfile  # the module, which has the layouts
    with (
        reading(path, _KIND, "sdtfile", ("failed to reshape",)) as log,
        Path(path).open("rb") as stream,
    ):
        _check_blocks(path, stream, sdtfile)
        stream.seek(0)
        file = sdtfile.SdtFile(stream)
        if loss := log.find("padding with zeros"):
            raise disagreement(path, loss.partition(";")[0])
        contents = [sdtfile.BlockType(each.block_type).contents for each in file.block_headers]
        photons = {
            str(index + 1): int(data.sum(dtype=np.uint64))
            for index, data in enumerate(file.data)
            if contents[index] in _DECAYS
        }
        block = choose(part.block, photons, "data block", path)
        index = int(block) - 1
        settings = file.block_measure_info(index)
        y = _shaped(path, file.data[index], settings, contents[index] == "IMG_BLOCK")
        calibrated = float(settings.tac_g) > 0 and float(settings.tac_r) > 0
        times = Times(file.times[index] * NANOSECONDS, "ns", "the file's header")
        peak = int(y.sum(axis=tuple(range(y.ndim - 1)), dtype=np.float64).argmax())
        title = f"Data block {block} of {len(file.data)}"
        return Recording(
            y=y,
            marked=True,
            dims=("curve", "time")
            if y.ndim == 2
            else ("page", "channel", "y", "x", "time")[-y.ndim :],
            times={y.ndim - 1: times} if calibrated else {},
            period=_period(settings),
            peak_time=float(times.values[peak]) if calibrated else None,
            part=Part(block=block),
            notes=(describe_choice(title, "block", block, photons, part.block), *log.notes),
            warnings=_clipping(y),
        )


def _check_blocks(path: str, stream: BinaryIO, sdtfile: Any) -> None:
    """Follow the chain of blocks, before sdtfile allocates whatever each of them claims."""

    def record(offset: int, fields: Any) -> Any:
        dtype = np.dtype(fields).newbyteorder("<")
        stream.seek(offset)
        return np.frombuffer(stream.read(dtype.itemsize), dtype, 1)[0]

    header, size = record(0, sdtfile.FILE_HEADER), Path(path).stat().st_size
    recent = sdtfile.FileRevision(header["revision"]).revision >= 15
    count, offset = int(header["no_of_data_blocks"]), int(header["data_block_offs"])
    claimed = 0
    for number in range(1, 1 + (int(header["reserved1"]) if count == _MANY_BLOCKS else count)):
        block = record(offset, sdtfile.BLOCK_HEADER if recent else sdtfile.BLOCK_HEADER_OLD)
        start, following = (
            int(block[name]) + (int(block[f"{name}_ext"]) << 32 if recent else 0)
            for name in ("data_offs", "next_block_offs")
        )
        kind, length = int(block["block_type"]), int(block["block_length"])
        if not offset < start <= size - (0 if kind & (_ZIP | _LZ4) else length):
            raise damaged(path, _KIND, f"data block {number} is not all there")
        if kind & _LZ4 and not hasattr(sdtfile.BlockType(kind), "lz4"):
            raise InputError(
                f"{path} is compressed with LZ4, which needs sdtfile 2026.7.17 or later, on "
                "Python 3.12 or later. Update them, or save the file without LZ4"
            )
        claimed += length
        check_claim(path, claimed, size)
        offset = following if following >= start else size  # a chain that turns back never ends


def _shaped(path: str, data: NDArray[Any], settings: Any, is_image: bool) -> NDArray[Any]:
    """sdtfile leaves flat, or as a list of curves, the data that fit no shape in the header."""
    if data.ndim > 2:
        return data
    bins = int(settings.adc_re) or _FULL + 1
    if data.ndim == 1 and len(data) != bins:
        raise disagreement(path, f"{len(data):,} numbers make no curves of {bins:,} bins")
    if data.size == bins:
        return data.ravel()
    claims = [
        (int(settings[f"{name}_y"]), int(settings[f"{name}_x"]))
        for name in ("image", "scan")
        if f"{name}_y" in settings.dtype.names and min(settings[f"{name}_{a}"] for a in "xy") > 0
    ]
    if not (is_image and claims):
        return data
    for height, width in claims:  # the instrument's memory rounds a side up to a power of two
        high, wide = (1 << (side - 1).bit_length() for side in (height, width))
        shapes = {(height, wide), (high, width), (high, wide)}
        if len(fitting := [each for each in shapes if math.prod(each) == len(data)]) == 1:
            return data.reshape(*fitting[0], bins)[:height, :width]
    # Some microscopes put the images of all their detectors in one block, and count only one.
    for height, width in claims:
        channels, spare = divmod(len(data), height * width)
        if not spare and channels <= _MOST_DETECTORS and height == width and width.bit_count() == 1:
            return data.reshape(channels, height, width, bins)
    height, width = claims[0]
    raise disagreement(path, f"{len(data):,} curves make no image of {height} x {width}")


def _period(settings: Any) -> float | None:
    """From the lowest and highest rate of the sync input during the measurement."""
    if "StopInfo" not in settings.dtype.names:
        return None
    low, high = float(settings.StopInfo.min_sync_rate), float(settings.StopInfo.max_sync_rate)
    return 2 * NANOSECONDS / (low + high) if 0 < low <= high <= low * (1 + _STEADY) else None


def _clipping(y: NDArray[Any]) -> tuple[FitWarning, ...]:
    """One full bin is no fault: the instrument can be set to stop at the first."""
    if y.dtype != np.uint16 or y.max() < _FULL or (full := np.count_nonzero(y == _FULL)) < 2:
        return ()
    message = (
        f"The file has {counted(int(full), 'bin')} at {_FULL:,} counts, the most that it can hold, "
        "so the peak is cut off. Start --range after the peak, or measure for a shorter time."
    )
    return (FitWarning("clipped-counts", message),)
