"""Files of many curves. Each is read by its field's library, chosen by the ending of its name."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from peelfit._errors import InputError
from peelfit._formats.stacks.echoes import files_in, read_echoes
from peelfit._formats.stacks.nifti import NIFTI_ENDINGS, read_nifti
from peelfit._formats.stacks.npy import read_npy
from peelfit._formats.stacks.phu import read_phu
from peelfit._formats.stacks.ptu import read_ptu
from peelfit._formats.stacks.recording import Part, Recording
from peelfit._formats.stacks.sdt import read_sdt
from peelfit._formats.stacks.tiff import read_tiff
from peelfit._formats.stacks.zarr_store import read_zarr


class _Format(NamedTuple):
    endings: tuple[str, ...]
    read: Callable[[str, Part], Recording]
    parts: tuple[str, ...] = ()  # the fields of Part that apply


PHOTON_ENDINGS = (".sdt", ".ptu", ".phu")
_ZARR = _Format((".zarr",), read_zarr, ("block",))
_ECHOES = _Format((), lambda folder, part: read_stacks(files_in(folder), part))
_FORMATS = (
    _Format((".npy",), read_npy),
    _Format((".tif", ".tiff", ".btf"), read_tiff, ("block",)),
    _Format((".sdt",), read_sdt, ("block",)),
    _Format((".ptu",), read_ptu, ("channel", "frame")),
    _Format((".phu",), read_phu, ("block",)),
    _Format(NIFTI_ENDINGS, read_nifti),
    _ZARR,
)


def is_stack(path: str) -> bool:
    """Whatever else a file is, it is left to the reader of tables."""
    return _format_of(path) is not None


def npy_sides(path: str) -> list[int]:
    """The sides of a .npy array that are longer than 1, which tell a table from a stack."""
    try:
        return [size for size in read_stack(path, Part()).y.shape if size > 1]
    except InputError:  # such as an array of records, which is left to the reader of tables
        return []


def read_stack(path: str, part: Part) -> Recording:
    form = _format_of(path)
    assert form is not None
    Path(path).stat()  # a file that is not there is not a damaged one
    _refuse_parts(path, part, form)
    return _checked(path, form.read(path, part))


def read_stacks(paths: Sequence[str], part: Part) -> Recording:
    """One file of any kind, or a NIfTI file for each time."""
    if len(paths) == 1:
        return read_stack(paths[0], part)
    for path in paths:
        if not path.lower().endswith(NIFTI_ENDINGS):
            raise InputError(f"give one file, or a NIfTI file for each echo: {path} is no NIfTI")
        Path(path).stat()
    _refuse_parts(paths[0], part, _ECHOES)
    return _checked(paths[0], read_echoes(paths))


def _refuse_parts(path: str, part: Part, form: _Format) -> None:
    for name, value in asdict(part).items():
        if value is not None and name not in form.parts:
            raise InputError(f"{path} has no {name}s to choose from")


def _checked(path: str, recording: Recording) -> Recording:
    y = recording.y
    if y.dtype.kind == "c":
        raise InputError(f"{path} holds complex numbers: save their real part or their magnitude")
    if y.dtype.kind not in "fiub":
        raise InputError(f"{path} must hold numbers, but its type is {y.dtype}")
    if not (y.ndim and y.size):
        raise InputError(f"{path} holds no curve: its shape is {y.shape}")
    return recording


def _format_of(path: str) -> _Format | None:
    name = path.lower()
    if path and Path(path).is_dir():
        return _ECHOES if files_in(path) else _ZARR
    return next((form for form in _FORMATS if name.endswith(form.endings)), None)
