"""Curves that differ from series to series: the species of a scheme, or the sets of a joint fit."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from peelfit._data import Data, Floats, Indices, Predictors, axis_of, rows_of
from peelfit._errors import InputError
from peelfit._models.base import Curve
from peelfit._models.decline import UNUSUAL_FALL_TIMES
from peelfit._models.quantity import Quantities, Quantity, quantities_of
from peelfit._wording import listed

_MOST_REPORTED = 12  # sets whose derived quantities a report lists unasked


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

    @abstractmethod
    def for_rows(self, rows: Indices) -> Curve:
        """For points that each lie in one of the data's rows, such as the nodes of an integral."""


class Part(NamedTuple):
    """One set of a joint fit."""

    curve: Curve
    places: Indices
    rows: Any  # a slice of the data's, or after `for_rows` indices
    series: tuple[str, ...]  # the set's own, if it has several


@dataclass(frozen=True, eq=False)
class JointCurve(SeriesCurve):
    """Each set's curve on that set's rows. The shared parameters come first."""

    names: tuple[str, ...]
    shared: int  # how many
    parts: Mapping[str, Part]
    packed: bool = False  # whether the Jacobian has only the shared columns, then the row's set's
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
            return f"{text} in the set {names[0]}, and each of the others has its own"
        return "; ".join(f"{text} in {listed(names)}" for text, names in sets.items())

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

    @property
    def response(self) -> object:
        """That of the first set that has one."""
        found = (getattr(part.curve, "response", None) for part in self.parts.values())
        return next(filter(None, found), None)

    @property
    def channels(self) -> tuple[float, float] | None:
        """Those of a measured response, over which the curve is known as a mean."""
        found = {getattr(part.curve, "channels", None) for part in self.parts.values()}
        if len(found) > 1:
            raise InputError(
                "with widths, the sets' measured responses must have the same channels"
            )
        return found.pop()

    def for_rows(self, rows: Indices) -> Self:
        order, parts = rows.argsort(kind="stable"), {}
        ends = rows[order].searchsorted([(p.rows.start, p.rows.stop) for p in self.parts.values()])
        for (name, part), (first, last) in zip(self.parts.items(), ends, strict=True):
            own = order[first:last]
            curve = for_rows(part.curve, rows[own] - part.rows.start)
            parts[name] = part._replace(curve=curve, rows=own)
        return replace(self, parts=parts)

    def for_data(self, data: Data) -> Self:
        """For other rows of the same sets, each of which is one series."""
        own = data.series_rows()
        return replace(self, parts={n: p._replace(rows=own[n]) for n, p in self.parts.items()})

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        expected = np.empty(len(axis_of(x)))
        for curve, places, rows, _ in self.parts.values():
            expected[rows] = curve.evaluate(rows_of(x, rows), values[places])
        return expected

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        width = self.shared + self.own_places.shape[1] if self.packed else len(values)
        jacobian = np.zeros((len(axis_of(x)), width))
        for (curve, places, rows, _), own in zip(self.parts.values(), self._columns, strict=True):
            cells = (rows, own) if isinstance(rows, slice) else np.ix_(rows, own)
            jacobian[cells] = curve.jacobian(rows_of(x, rows), values[places])
        return jacobian

    def quantities(self, x: Predictors) -> Quantities:
        """Each set's, as area[cold]."""
        if not self._quantities:
            parts, few = self.parts.items(), len(self.parts) <= _MOST_REPORTED
            offers = {label: quantities_of(p.curve, rows_of(x, p.rows)) for label, p in parts}
            names = dict.fromkeys(name for offer in offers.values() for name in offer)
            for name in (name for name in names if few or name not in UNUSUAL_FALL_TIMES):
                for label, part in parts:
                    if own := offers[label].get(name):
                        own = replace(own.within(part.places), reported=own.reported and few)
                        self._quantities[f"{name}[{label}]"] = own
        return self._quantities

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_quantities": {}}  # they are closures

    @cached_property
    def _columns(self) -> list[Indices]:
        """Of each set's parameters in the Jacobian."""
        every = [part.places for part in self.parts.values()]
        if not self.packed:
            return every
        owns = [(places, places >= self.shared) for places in every]
        return [np.where(own, self.shared + own.cumsum() - 1, places) for places, own in owns]


def for_rows(curve: Curve, rows: Indices | None) -> Curve:
    """The curve for points that each lie in one of these rows of the data."""
    return curve.for_rows(rows) if rows is not None and isinstance(curve, SeriesCurve) else curve


def series_name(set_name: str, series: str) -> str:
    return f"{series}[{set_name}]" if series else set_name
