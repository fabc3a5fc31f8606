"""Maps as NumPy's .npz and as CSV, which need no extra."""

import math
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.maps import Maps
from peelfit._batch.result import Status
from peelfit._report.export import FORMAT, to_csv, to_json

_ROWS_AT_A_TIME = 20_000


@dataclass(frozen=True, eq=False)
class MapFile:
    """The maps, and what is saved beside them."""

    maps: Maps
    summary: Mapping[str, Any]
    dims: tuple[str, ...]  # a name for each axis of a map
    coords: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # along some of them
    geometry: Any = None  # a NIfTI header

    @property
    def description(self) -> str:
        return to_json(self.summary)


def write_npz(path: Path, saved: MapFile) -> None:
    """As numpy.savez does, but with one map in memory at a time."""
    with zipfile.ZipFile(path, "w") as archive:

        def add(name: str, array: Any) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)

        add("format", FORMAT)
        add("summary", saved.description)
        for name in saved.maps:
            add(name, saved.maps[name])
        for dim, labels in saved.coords.items():
            add(dim, labels.tolist())


def write_csv(path: Path, saved: MapFile) -> None:
    """A row for each curve: its place, its numbers, its status in words and the format."""
    header = [*saved.dims, *saved.maps, "status_name", "format"]
    shape, words = saved.maps.shape, [status.name for status in Status]
    with path.open("w", encoding="utf-8", newline="") as file:
        heading = to_csv(header, [])
        file.write(heading)
        for first in range(0, math.prod(shape), _ROWS_AT_A_TIME):
            maps = saved.maps.rows(slice(first, first + _ROWS_AT_A_TIME))
            count = maps.shape[0]
            indices = np.unravel_index(np.arange(first, first + count), shape) if shape else ()
            places = [
                saved.coords[dim][index] if dim in saved.coords else index
                for dim, index in zip(saved.dims, indices, strict=True)
            ]
            columns = [column.tolist() for column in (*places, *maps.values())]
            columns += [[words[status] for status in maps["status"].tolist()], [FORMAT] * count]
            file.write(to_csv(header, zip(*columns, strict=True)).removeprefix(heading))
