"""The maps of a fit by name, with the lifetimes that follow from its rates."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.paging import release_pages
from peelfit._batch.result import BatchResult
from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._models.exponentials import fewest_components, parameter_names

_MEAN_ERROR = "mean_lifetime_error"


@dataclass(frozen=True, eq=False)
class Maps(Mapping[str, NDArray[Any]]):
    """A lifetime is worked out whenever it is asked for, so that few maps are in memory."""

    stored: Mapping[str, NDArray[Any]]
    components: int

    @classmethod
    def of(cls, result: BatchResult, intensity: Floats) -> "Maps":
        stored: dict[str, NDArray[Any]] = {}
        for name in result.values:
            stored |= {name: result.values[name], f"{name}_error": result.errors[name]}
        stored |= {"objective": result.objective, "status": result.status, "intensity": intensity}
        if _MEAN_ERROR in stored:  # maps that are newer than format 1 come last
            stored[_MEAN_ERROR] = stored.pop(_MEAN_ERROR)
        stored |= {} if result.binning is None else {"binning": result.binning}
        return cls(stored, fewest_components(result.values))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored["status"].shape

    def rows(self, part: slice) -> "Maps":
        """Some of the curves, counted through with the last axis fastest."""
        flat = {name: array.reshape(-1)[part] for name, array in self.stored.items()}
        return Maps(flat, self.components)

    def __iter__(self) -> Iterator[str]:
        return iter(map_names(self.components, self.stored))

    def __len__(self) -> int:
        return len(map_names(self.components, self.stored))

    def __contains__(self, name: object) -> bool:
        return name in map_names(self.components, self.stored)

    def __getitem__(self, name: str) -> NDArray[Any]:
        release_pages(self.stored["objective"])  # what the last map brought in from a spilled file
        if name in self.stored:
            return self.stored[name]
        if name not in self:
            raise KeyError(name)
        with np.errstate(all="ignore"):
            rate = name.replace("lifetime", "k")
            if name.endswith("_error"):
                return np.asarray(self.stored[rate] / self.stored[rate.removesuffix("_error")] ** 2)
            return np.asarray(1 / self.stored[rate])


def check_map_name(
    name: str | None, components: int, background: bool, shift: bool, adaptive: bool
) -> None:
    """Refuse, before the fit, the name of a map that it will not give."""
    parameters = (*parameter_names(components, background), *["shift"] * shift)
    stored = [f"{each}{end}" for each in parameters for end in ("", "_error")]
    stored += [
        "objective",
        "status",
        "intensity",
        *["mean_lifetime", _MEAN_ERROR] * (components > 1),
    ]
    names = map_names(components, stored + ["binning"] * adaptive)
    if name is not None and name not in names:
        raise InputError(f"there will be no map {name!r}: choose from {', '.join(names)}")


def map_names(components: int, stored: Collection[str]) -> list[str]:
    lifetimes = [f"lifetime{i + 1}{end}" for i in range(components) for end in ("", "_error")]
    first = [name for name in stored if name == "mean_lifetime"]
    return [*first, *lifetimes, *(name for name in stored if name not in first)]
