"""Maps as a Zarr group that xarray opens, and the care that replacing a folder takes."""

import secrets
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from peelfit._errors import InputError, import_extra
from peelfit._files import replacing
from peelfit._formats.maps.arrays import Atlas
from peelfit._report.export import FORMAT, jsonable

_MARKS = {"zarr.json", ".zgroup", ".zarray"}
_OWN = _MARKS | {".zattrs", ".zmetadata", ".DS_Store", "c"}  # "c" holds an array's chunks


def write_zarr(path: Path, atlas: Atlas) -> None:
    zarr = import_extra("zarr", "cluster")
    attributes = {"format": FORMAT, "summary": jsonable(atlas.summary)}
    group = zarr.create_group(zarr.storage.LocalStore(path), attributes=attributes)
    for name, array in atlas.maps.items():
        group.create_array(name, shape=array.shape, dtype=array.dtype, dimension_names=atlas.dims)[
            ...
        ] = array
    for dim, labels in atlas.coords.items():
        dtype = str if labels.dtype.kind in "UTO" else labels.dtype
        group.create_array(dim, shape=labels.shape, dtype=dtype, dimension_names=[dim])[...] = (
            labels
        )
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
