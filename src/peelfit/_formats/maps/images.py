"""Maps as one TIFF or NIfTI stack of 32-bit floats, which every viewer opens."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import import_extra
from peelfit._formats.maps.arrays import MapFile

_LONGEST_NIFTI_1 = 32767  # along an axis


def write_tiff(path: Path, saved: MapFile) -> None:
    """An ImageJ stack whose planes are labelled with the names of the maps."""
    tifffile = import_extra("tifffile", "imaging")
    *outer, height, width = (1, 1, *saved.maps.shape)
    depth = math.prod(outer)
    planes = (plane for volume in _singles(saved) for plane in volume.reshape(-1, height, width))
    labels = [name for name in saved.maps for _ in range(depth)]
    # ImageJ has its channels innermost, so a map of several planes must be a frame.
    axes, lengths = ("CYX", ()) if depth == 1 else ("TZYX", (depth,))
    tifffile.imwrite(
        path,
        planes,
        shape=(len(saved.maps), *lengths, height, width),
        dtype=np.float32,
        imagej=True,
        metadata={"axes": axes, "mode": "grayscale", "Labels": labels, "Info": saved.description},
    )


def write_nifti(path: Path, saved: MapFile) -> None:
    """The maps follow one another along the last axis, after at least three of space."""
    nibabel = import_extra("nibabel", "imaging")
    shape = (*saved.maps.shape, *(1,) * (3 - len(saved.maps.shape)), len(saved.maps))
    wide = max(shape) > _LONGEST_NIFTI_1 or isinstance(saved.geometry, nibabel.Nifti2Header)
    header = nibabel.Nifti2Header() if wide else nibabel.Nifti1Header()
    header.set_data_shape(shape)
    header.set_data_dtype(np.float32)
    _place(header, saved.geometry)
    header["descrip"] = b"peelfit maps: the header extension names them"
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", saved.description.encode()))
    with nibabel.openers.ImageOpener(path, "wb") as file:
        header.write_to(file)
        file.write(bytes(header.get_data_offset() - file.tell()))
        for volume in _singles(saved):
            file.write(volume.tobytes(order="F"))


def _place(header: Any, source: Any) -> None:
    """Both of the source's transforms are copied as they are, with their codes."""
    if source is None:
        header.set_sform(np.eye(4), "aligned")
        return
    for name in header:
        if name.startswith(("qform_", "sform_", "quatern_", "qoffset_", "srow_")):
            header[name] = source[name]
    header["pixdim"][:4] = source["pixdim"][:4]
    header.set_xyzt_units(source.get_xyzt_units()[0])


def _singles(saved: MapFile) -> Iterator[NDArray[np.float32]]:
    for array in saved.maps.values():
        with np.errstate(over="ignore"):
            single = array.astype(np.float32)
        yield single
