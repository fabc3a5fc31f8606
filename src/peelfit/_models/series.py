"""Curves that differ from series to series: the species of a scheme, or the sets of a joint fit."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from peelfit._data import Floats, Indices, Predictors, rows_of
from peelfit._models.base import Curve
from peelfit._models.quantity import Quantities, Quantity, quantities_of


class Member(NamedTuple):
    """The curve of one series, which can be evaluated at any x."""

    curve: Curve
    places: Indices  # of its parameters among those of the whole


class SeriesCurve(ABC):
    """It is evaluated at the rows of its data, since each row belongs to one series."""

    @property
    @abstractmethod
    def members(self) -> Mapping[str, Member]:
        """Those of the data's series first, in their order. Others may follow, unobserved."""


class Part(NamedTuple):
    """One set of a joint fit."""

    curve: Curve
    places: Indices
    rows: slice
    series: tuple[str, ...]  # the set's own, if it has several


@dataclass(frozen=True, eq=False)
class JointCurve(SeriesCurve):
    """Each set's curve on that set's rows. The shared parameters come first."""

    names: tuple[str, ...]
    shared: int  # how many
    parts: Mapping[str, Part]
    _quantities: dict[str, Quantity] = field(default_factory=dict)

    @property
    def description(self) -> str:
        sets: dict[str, list[str]] = {}
        for name, part in self.parts.items():
            sets.setdefault(part.curve.description, []).append(name)
        if len(sets) == 1:
            return next(iter(sets))
        text, names = next(iter(sets.items()))
        if len(sets) > 3:
            return f"{text} for {names[0]}, and each set's own for the others"
        return "; ".join(f"{text} for {', '.join(names)}" for text, names in sets.items())

    @cached_property
    def members(self) -> Mapping[str, Member]:
        members = {}
        for name, (curve, places, _, series) in self.parts.items():
            inner = curve.members if isinstance(curve, SeriesCurve) else {}
            for each in series or [""]:
                own, among = inner.get(each) or (curve, slice(None))
                members[series_name(name, each)] = Member(own, places[among])
        return members

    @cached_property
    def own_places(self) -> Indices:
        """The places of each set's own parameters, a row a set, padded with -1."""
        own = [part.places[part.places >= self.shared] for part in self.parts.values()]
        table = np.full((len(own), max(map(len, own))), -1)
        for row, places in zip(table, own, strict=True):
            row[: len(places)] = places
        return table

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        parts = self.parts.values()
        return np.concatenate(
            [part.curve.evaluate(rows_of(x, part.rows), values[part.places]) for part in parts]
        )

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        columns = [part.places for part in self.parts.values()]
        return self._derivatives(x, values, columns, len(values))

    def quantities(self, x: Predictors) -> Quantities:
        """Each set's, as area[cold]."""
        if not self._quantities:
            for label, (curve, places, rows, _) in self.parts.items():
                for name, quantity in quantities_of(curve, rows_of(x, rows)).items():
                    self._quantities[f"{name}[{label}]"] = quantity.within(places)
        return self._quantities

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_quantities": {}}  # they are closures

    def packed_jacobian(self, x: Predictors, values: Floats) -> Floats:
        """Without the zeros: the shared columns, and then those of the row's own set."""
        width = self.shared + self.own_places.shape[1]
        return self._derivatives(x, values, self._packed_columns, width)

    @cached_property
    def _packed_columns(self) -> list[Indices]:
        return [
            np.where(
                places < self.shared, places, self.shared + np.cumsum(places >= self.shared) - 1
            )
            for _, places, _, _ in self.parts.values()
        ]

    def _derivatives(
        self, x: Predictors, values: Floats, columns: list[Indices], width: int
    ) -> Floats:
        parts = list(self.parts.values())
        jacobian = np.zeros((parts[-1].rows.stop, width))
        for (curve, places, rows, _), own in zip(parts, columns, strict=True):
            jacobian[rows, own] = curve.jacobian(rows_of(x, rows), values[places])
        return jacobian


def series_name(set_name: str, series: str) -> str:
    return f"{series}[{set_name}]" if series else set_name
