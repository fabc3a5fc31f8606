"""A set of NIfTI files with one for each echo or inversion time, as dcm2niix writes them."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import InputError
from peelfit._formats.stacks.nifti import (
    NIFTI_ENDINGS,
    SIDECAR_TIMES,
    as_time,
    opened,
    read_sidecar,
    sidecar_times,
    voxel_type,
    voxels,
)
from peelfit._formats.stacks.recording import Recording, Times, unpack
from peelfit._wording import listed

_SAME_PLACE = 1e-2  # mm, by which the affines of one series may differ from rounding
# How dcm2niix and BIDS name the images that are no magnitudes, and how DICOM marks them.
_PART_NAMES = re.compile(r"_(ph|real|imaginary)\.nii|_part-(phase|real|imag)")
_PART_TYPES = {"P", "PHASE", "R", "REAL", "I", "IMAGINARY"}


def files_in(folder: str) -> list[str]:
    """The NIfTI files of a folder, without the hidden copies that macOS leaves."""
    names = sorted(each for each in Path(folder).iterdir() if not each.name.startswith("."))
    return [str(each) for each in names if each.name.lower().endswith(NIFTI_ENDINGS)]


def read_echoes(paths: Sequence[str]) -> Recording:
    """The volumes, along a new last axis, in the order of their times."""
    sidecars = [read_sidecar(path) for path in paths]
    _refuse_mixed_parts(paths, sidecars)
    times = _times(paths, sidecars)
    if times is None:
        files, how = _in_order_of_numbers(paths), "in this order"
    else:
        order = np.argsort(times.values, kind="stable")
        files, how = [paths[i] for i in order], "in the order of their times"
        times = times._replace(values=times.values[order], origin=f"{times.origin}s")
    images, notes = [], dict[str, None]()
    for path in files:
        with opened(path) as (image, remarks):
            images.append(image)
            notes |= dict.fromkeys(remarks)
    shape = _common_shape(files, images)

    def volumes() -> Iterator[tuple[int, NDArray[Any]]]:
        for index, path in enumerate(files):
            with opened(path) as (image, _):
                volume = voxels(path, image).reshape(shape, order="F").T
            yield index, volume

    dtype = np.result_type(*{voxel_type(image) for image in images})
    names = listed([Path(path).name for path in files])
    return Recording(
        y=unpack((len(files), *shape[::-1]), dtype, volumes()).T,
        marked=True,
        dims=(*("x", "y", "z", "t", "u", "v", "w")[: len(shape)], "echo"),
        times={} if times is None else {len(shape): times},
        notes=(f"Its {len(files)} files are taken {how}: {names}.", *notes),
        geometry=images[0].header,
    )


def _times(paths: Sequence[str], sidecars: list[dict[str, Any]]) -> Times | None:
    """From the one key that varies."""
    found = []
    for key in SIDECAR_TIMES:
        values = [as_time(sidecar.get(key)) for sidecar in sidecars]
        lacking = [path for path, value in zip(paths, values, strict=True) if value is None]
        if lacking and len(set(values)) > 2:
            raise InputError(f"{lacking[0]} has no {key} in a JSON sidecar, as the others have")
        if times := sidecar_times(key, values, len(paths)):
            found.append(times)
    if len(found) > 1:
        raise InputError(
            f"both {' and '.join(SIDECAR_TIMES)} differ among {paths[0]} and the other files: "
            "give only the files of one series"
        )
    return found[0] if found else None


def _in_order_of_numbers(paths: Sequence[str]) -> list[str]:
    """A shell puts e10 before e2. Any other order is the user's own, and is kept."""

    def numbered(path: str) -> list[str]:
        return [each.zfill(20) if each.isdecimal() else each for each in re.split(r"(\d+)", path)]

    def collated(path: str) -> str:  # in most locales a shell passes over punctuation
        return re.sub(r"[\W_]", "", path).lower()

    from_shell = list(paths) in (sorted(paths), sorted(paths, key=collated))
    return sorted(paths, key=numbered) if from_shell else list(paths)


def _refuse_mixed_parts(paths: Sequence[str], sidecars: list[dict[str, Any]]) -> None:
    parts = []
    for path, sidecar in zip(paths, sidecars, strict=True):
        types = sidecar.get("ImageType")
        marked = isinstance(types, list) and _PART_TYPES & set(map(str, types))
        if marked or _PART_NAMES.search(Path(path).name):
            parts.append(path)
    if 0 < len(parts) < len(paths):
        raise InputError(
            f"{parts[0]} is a phase, real or imaginary image, and others are magnitudes: "
            "give only the magnitudes"
        )


def _common_shape(files: list[str], images: list[Any]) -> tuple[int, ...]:
    first = images[0]
    for path, image in zip(files, images, strict=True):
        if image.shape != first.shape:
            raise InputError(
                f"{path} has the shape {image.shape}, but {files[0]} has {first.shape}: "
                "give only the files of one series"
            )
        if not np.allclose(image.affine, first.affine, rtol=0, atol=_SAME_PLACE, equal_nan=True):
            raise InputError(
                f"{path} lies elsewhere in the scanner than {files[0]}: give only the files of "
                "one series, or resample them to one grid"
            )
    shape = (*first.shape, 1, 1)[: max(len(first.shape), 3)]
    return shape if math.prod(shape[3:]) > 1 else shape[:3]
