"""NIfTI volumes, through nibabel. Time is the fourth axis."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import FitWarning, InputError, import_extra
from peelfit._formats.stacks.faults import SMALL_CLAIM, check_claim, disagreement, reading
from peelfit._formats.stacks.recording import Part, Recording, Times, even_times, unpack

NIFTI_ENDINGS = (".nii", ".nii.gz")
SIDECAR_TIMES = ("EchoTime", "InversionTime")  # keys of a BIDS sidecar, in seconds
_LARGEST_SIDECAR = 10**7  # bytes
_BEST_GZIP = 1032  # the most that deflate can shrink anything
_UNITS = {"sec": "s", "msec": "ms", "usec": "us"}
_DOUBT = FitWarning(
    "assumed-times",
    "The times are from the header's step, which in MRI is usually the repetition time. If it is, "
    "every lifetime is wrong: give the echo or inversion times with --times.",
)


def read_nifti(path: str, _: Part) -> Recording:
    with opened(path) as (image, notes):
        y = voxels(path, image)
        timed = y.ndim > 3 and y.shape[3] > 1
        return Recording(
            y=y,
            axis=3 if timed else max(np.flatnonzero(np.array(y.shape) > 1).tolist(), default=-1),
            marked=timed,
            spatial=y.squeeze().ndim > 1 and math.prod(y.shape[3:]) == 1,
            dims=("x", "y", "z", "t", "u", "v", "w")[: y.ndim],
            times=_times(path, image.header) if timed else {},
            notes=notes,
            geometry=image.header,
        )


@contextmanager
def opened(path: str) -> Iterator[tuple[Any, tuple[str, ...]]]:
    """The image, whose claimed size has been checked, and nibabel's remarks on its header."""
    nibabel = import_extra("nibabel", "imaging")
    with reading(path, "a NIfTI file", "nibabel.global") as log:
        image = nibabel.load(path)
        if not isinstance(image, nibabel.Nifti1Image):
            raise InputError(f"{path} holds no volume: it is a {type(image).__name__}")
        _check_size(path, image.dataobj, nibabel)
        yield image, log.notes


def read_sidecar(path: str) -> dict[str, Any]:
    """The JSON file of the same name, as dcm2niix and BIDS write it. Empty if there is none."""
    stem = path[: path.lower().rindex(".nii")]
    if not (sidecar := Path(f"{stem}.json")).is_file():
        return {}
    if sidecar.stat().st_size > _LARGEST_SIDECAR:
        raise InputError(f"{sidecar} is over {_LARGEST_SIDECAR // 10**6} MB, too large a sidecar")
    try:
        content = json.loads(
            sidecar.read_text("utf-8-sig", errors="replace"), parse_int=float, strict=False
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"the sidecar {sidecar} is not JSON: {error}") from None
    return content if isinstance(content, dict) else {}


def sidecar_times(key: str, values: Any, count: int) -> Times | None:
    """The `values` of a key, if they are `count` numbers that are not all the same."""
    numbers = [as_time(each) for each in values] if isinstance(values, list) else []
    if len(numbers) == count and None not in numbers and len(set(numbers)) > 1:
        return Times(np.array(numbers), "s", f"{key} in the JSON sidecar")
    return None


def as_time(value: Any) -> float | None:
    """Some converters write their numbers as text."""
    try:
        return float(value) if math.isfinite(float(value)) else None
    except (TypeError, ValueError):
        return None


def are_mirrored(*headers: Any) -> bool:
    """Whether volumes that all say how they lie are flipped or turned against one another."""
    if not all(each is not None and (each["qform_code"] or each["sform_code"]) for each in headers):
        return False
    nibabel = import_extra("nibabel", "imaging")
    return len({nibabel.aff2axcodes(each.get_best_affine()) for each in headers}) > 1


def voxels(path: str, image: Any) -> NDArray[Any]:
    """Mapped where the file holds them as they are, else unpacked and scaled a slab at a time."""
    nibabel, stored = import_extra("nibabel", "imaging"), image.dataobj
    shape, scaled = stored.shape, (stored.slope, stored.inter) != (1, 0)
    if not scaled and path.lower().endswith(".nii"):
        return np.memmap(path, stored.dtype, "r", stored.offset, shape, order="F")
    with nibabel.openers.ImageOpener(path) as file:

        def slab(index: int) -> tuple[int, NDArray[Any]]:
            size = stored.dtype.itemsize * int(np.prod(shape[:-1]))
            raw = np.frombuffer(file.read(size), stored.dtype).reshape(shape[-2::-1])
            return index, raw * np.float64(stored.slope) + stored.inter if scaled else raw

        file.seek(stored.offset)
        whole = unpack(shape[::-1], voxel_type(image), map(slab, range(shape[-1])))
        file.read(1)  # only at its end does gzip compare the checksum
    return whole.T


def voxel_type(image: Any) -> np.dtype[Any]:
    stored = image.dataobj
    scaled = (stored.slope, stored.inter) != (1, 0)
    return np.result_type(stored.dtype, np.float64) if scaled else stored.dtype


def _check_size(path: str, stored: Any, nibabel: Any) -> None:
    if stored.dtype.kind not in "fiuc":
        raise InputError(f"{path} must hold numbers, but its type is {stored.dtype}")
    claimed = int(stored.offset) + math.prod(map(int, stored.shape)) * stored.dtype.itemsize
    size, packed = Path(path).stat().st_size, path.lower().endswith(".gz")
    check_claim(path, claimed, size, _BEST_GZIP if packed else 1)
    if not packed or claimed <= SMALL_CLAIM:
        return
    with Path(path).open("rb") as file:  # gzip ends with the length of its content, modulo 2**32
        file.seek(-4, 2)
        if int.from_bytes(file.read(), "little") == claimed % 2**32:
            return
    with nibabel.openers.ImageOpener(path) as file:  # it may have been packed in several parts
        file.seek(claimed - 1)
        if not file.read(1):
            raise disagreement(path, f"it unpacks to less than the {claimed:,} bytes claimed")


def _times(path: str, header: Any) -> dict[int, Times]:
    count, sidecar = header.get_data_shape()[3], read_sidecar(path)
    for key in SIDECAR_TIMES:
        if listed := sidecar_times(key, sidecar.get(key), count):
            return {3: listed}
    unit, step = _UNITS.get(header.get_xyzt_units()[1]), header["pixdim"][4]
    if unit is None or not step > 0:
        return {}
    # Through text, so that a step stored as the 32-bit 0.1 stays 0.1.
    first = float(str(header["toffset"]))
    times = even_times(count, float(str(step)), unit, "the header's time step", first)
    return {3: times._replace(warnings=(_DOUBT,))}
