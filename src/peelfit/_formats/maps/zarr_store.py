"""Maps as a Zarr group that xarray opens, and the care that replacing a folder takes."""

import secrets
import shutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from peelfit._errors import InputError, import_extra
from peelfit._files import replacing
from peelfit._formats.maps.arrays import MapFile
from peelfit._report.export import FORMAT, jsonable

_MARKS = {"zarr.json", ".zgroup", ".zarray"}
_OWN = _MARKS | {".zattrs", ".zmetadata", ".DS_Store", "c"}  # "c" holds an array's chunks


def write_zarr(path: Path, saved: MapFile) -> None:
    zarr = import_extra("zarr", "cluster")
    attributes = {"format": FORMAT, "summary": jsonable(saved.summary)}
    group = zarr.create_group(zarr.storage.LocalStore(path), attributes=attributes)

    def add(name: str, array: NDArray[Any], dims: Sequence[str]) -> None:
        dtype = str if array.dtype.kind in "UTO" else array.dtype
        group.create_array(name, shape=array.shape, dtype=dtype, dimension_names=dims)[...] = array

    for name, array in saved.maps.items():
        add(name, array, saved.dims)
    for dim, labels in saved.coords.items():
        add(dim, labels, [dim])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")  # xarray warns without them
        zarr.consolidate_metadata(group.store)


def check_replaceable(path: Path) -> None:
    """Only an empty folder, or a store with nothing else in it, may make way."""
    if not path.exists():
        return
    if not path.is_dir():
        raise InputError(f"cannot write {path}: it is a file, and a Zarr store is a folder")
    if any(path.iterdir()) and not _is_store(path):
        raise InputError(
            f"cannot write {path}: that folder holds more than a Zarr store, and is left as it is"
        )


@contextmanager
def replacing_store(path: Path) -> Iterator[Path]:
    """As `replacing`. No folder can be renamed over another, so the old one first steps aside."""
    target = path.resolve()
    aside = target.with_name(f".{secrets.token_hex(4)}-old-{target.name}")
    try:
        with replacing(path) as scratch:
            yield scratch
            check_replaceable(path)
            if target.exists():
                target.rename(aside)
    finally:
        if aside.exists() and target.exists():
            shutil.rmtree(aside)
        elif aside.exists():
            aside.rename(target)


def _is_store(folder: Path) -> bool:
    entries = list(folder.iterdir())
    return any(entry.name in _MARKS for entry in entries) and all(
        entry.name in _OWN or _is_chunk(entry.name) or (entry.is_dir() and _is_store(entry))
        for entry in entries
    )


def _is_chunk(name: str) -> bool:
    return name.removeprefix("c.").replace(".", "").isdigit()
