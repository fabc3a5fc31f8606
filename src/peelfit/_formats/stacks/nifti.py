"""NIfTI volumes, through nibabel. Time is the fourth axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import FitWarning, import_extra
from peelfit._formats.stacks.recording import Part, Recording, Times, even_times, reading, unpack

_UNITS = {"sec": "s", "msec": "ms", "usec": "us"}
_DOUBT = FitWarning(
    "assumed-times",
    "The times are from the header's step, which in MRI is usually the repetition time. If it is, "
    "every lifetime is wrong: give the echo or inversion times with --times.",
)


def read_nifti(path: str, _: Part) -> Recording:
    nibabel = import_extra("nibabel", "imaging")
    with reading(path, "a NIfTI file", "nibabel.global") as warnings:
        image = nibabel.load(path)
        y = _voxels(path, image.dataobj, nibabel)
        timed = y.ndim > 3 and y.shape[3] > 1
        return Recording(
            y=y,
            axis=3 if timed else -1,
            marked=timed,
            dims=("x", "y", "z", "t", "u", "v", "w")[: y.ndim],
            times=_times(image.header) if timed else {},
            notes=tuple(warnings),
            geometry=image.header,
        )


def are_mirrored(*headers: Any) -> bool:
    """Whether volumes that all say how they lie are flipped or turned against one another."""
    if not all(each is not None and (each["qform_code"] or each["sform_code"]) for each in headers):
        return False
    nibabel = import_extra("nibabel", "imaging")
    return len({nibabel.aff2axcodes(each.get_best_affine()) for each in headers}) > 1


def _voxels(path: str, stored: Any, nibabel: Any) -> NDArray[Any]:
    """Mapped where the file holds them as they are, else unpacked and scaled a slab at a time."""
    shape, scaled = stored.shape, (stored.slope, stored.inter) != (1, 0)
    if not scaled and path.lower().endswith(".nii"):
        return np.memmap(path, stored.dtype, "r", stored.offset, shape, order="F")
    with nibabel.openers.ImageOpener(path) as file:

        def slab(index: int) -> tuple[int, NDArray[Any]]:
            size = stored.dtype.itemsize * int(np.prod(shape[:-1]))
            raw = np.frombuffer(file.read(size), stored.dtype).reshape(shape[-2::-1])
            return index, raw * np.float64(stored.slope) + stored.inter if scaled else raw

        file.seek(stored.offset)
        dtype = np.result_type(stored.dtype, np.float64) if scaled else stored.dtype
        voxels = unpack(shape[::-1], dtype, map(slab, range(shape[-1])))
        file.read(1)  # only at its end does gzip compare the checksum
    return voxels.T


def _times(header: Any) -> dict[int, Times]:
    unit, step = _UNITS.get(header.get_xyzt_units()[1]), header["pixdim"][4]
    if unit is None or not step > 0:
        return {}
    # Through text, so that a step stored as the 32-bit 0.1 stays 0.1.
    first, count = float(str(header["toffset"])), header.get_data_shape()[3]
    times = even_times(count, float(str(step)), unit, "the header's time step", first)
    return {3: times._replace(warnings=(_DOUBT,))}
