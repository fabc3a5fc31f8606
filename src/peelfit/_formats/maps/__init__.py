"""Saving parameter maps, whole or not at all, in the format that a file's ending names."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from peelfit._errors import InputError, import_extra
from peelfit._files import replacing
from peelfit._formats.maps.arrays import MapFile, write_csv, write_npz
from peelfit._formats.maps.images import write_nifti, write_tiff
from peelfit._formats.maps.zarr_store import check_replaceable, replacing_store, write_zarr

__all__ = ["MapFile", "check_destination", "write_maps"]


class _Format(NamedTuple):
    endings: tuple[str, ...]
    write: Callable[[Path, MapFile], None]
    needs: tuple[str, str] | None = None  # a library, and its extra


_ZARR = _Format((".zarr",), write_zarr, ("zarr", "cluster"))
_FORMATS = (
    _Format((".npz",), write_npz),
    _Format((".tif", ".tiff"), write_tiff, ("tifffile", "imaging")),
    _Format((".nii", ".nii.gz"), write_nifti, ("nibabel", "imaging")),
    _ZARR,
    _Format((".csv",), write_csv),
)


def check_destination(path: Path, inputs: list[Path]) -> None:
    """Refuse before the fit what would be refused after it."""
    form = _format_of(path)
    if form.needs:
        import_extra(*form.needs)
    if form is _ZARR:
        check_replaceable(path)
    elif path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    target = path.resolve()
    for source in inputs:
        if source.resolve().is_relative_to(target) or target.is_relative_to(source.resolve()):
            raise InputError(f"cannot write {path}: it would change {source}, which is an input")


def write_maps(path: Path, saved: MapFile) -> None:
    form = _format_of(path)
    with (replacing_store if form is _ZARR else replacing)(path) as scratch:
        form.write(scratch, saved)


def _format_of(path: Path) -> _Format:
    for form in _FORMATS:
        if path.name.lower().endswith(form.endings):
            return form
    endings = ", ".join(ending for form in _FORMATS for ending in form.endings)
    raise InputError(f"cannot tell how to write {path}: end its name with {endings}")
