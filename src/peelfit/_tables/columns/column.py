"""One column, whose cells are turned into numbers only when they are asked for."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from peelfit._data import Flags, Floats
from peelfit._errors import InputError
from peelfit._tables.cells import dates, numbers
from peelfit._tables.cells.numbers import Evidence
from peelfit._tables.cells.rows import CLOCK, DATE, NUMBER, TEXT, kind_of
from peelfit._tables.columns.grid import Grid
from peelfit._tables.columns.headers import Heading
from peelfit._tables.questions import AmbiguityError
from peelfit._tables.wording import quoted

Array = TypeVar("Array", bound=NDArray[Any])

_KINDS = {NUMBER: "number", DATE: "date", CLOCK: "clock", TEXT: "text"}
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True, eq=False)
class Notation:
    """How a file writes numbers and times: what the user said, and what all its runs show."""

    source: str
    grids: list[Grid]
    delimiter: str | None
    decimal: str | None
    date_order: str | None
    clock: str | None
    not_finite_is_gap: bool

    @cached_property
    def cells(self) -> list[str]:
        return [cell for grid in self.grids[:50] for cell in grid.sampled_cells()]

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence.of(self.cells)

    @cached_property
    def has_plain_points(self) -> bool:
        """Whether every point in the file is beyond doubt a decimal point."""
        return self.decimal == "." or (self.decimal is None and self.evidence.decimal == {"."})


@dataclass(frozen=True, eq=False)
class _Parsed:
    values: Floats
    missing: Flags
    note: str = ""
    marks: tuple[str, ...] = numbers.MARKS  # the decimal marks to try, in order


@dataclass(frozen=True, eq=False, repr=False)
class Column:
    """A column of a table. A doubt about its cells is raised only if it is used."""

    number: int
    title: Heading
    _index: int
    _grid: Grid
    _notation: Notation

    def __repr__(self) -> str:
        return f"<{self.label}: {self.kind}>"

    @property
    def heading(self) -> str:
        return self.title.text

    @property
    def name(self) -> str:
        return self.title.name or f"column {self.number}"

    @property
    def label(self) -> str:
        """The column as a message names it."""
        return f"column {self.number}" + (f" ({self.title.name})" if self.title.name else "")

    @property
    def unit(self) -> str:
        if self.title.unit or self.kind != "number":
            return self.title.unit
        units = Evidence.of(row.cell(self._index) for row in self._grid.sample[:50]).units
        return max(units, default="")

    @cached_property
    def kind(self) -> str:
        """One of "number", "date", "clock", "text" and "empty"."""
        if self._index in self._grid.numeric:
            return "number"
        counts = Counter(row.kind(self._index) for row in self._grid.sample)
        if not counts.keys() & _KINDS.keys():
            counts = Counter(map(kind_of, set(self.cells)))
        if counts[TEXT] and counts[NUMBER]:  # among measurements, "not detected" counts only once
            distinct = Counter(map(kind_of, {row.cell(self._index) for row in self._grid.sample}))
            counts = distinct if distinct[NUMBER] > 2 else counts
        counts[TEXT] -= counts[TEXT] // 2  # words are found among numbers more than the reverse
        commonest = max(_KINDS, key=counts.__getitem__)
        return _KINDS[commonest] if counts[commonest] else "empty"

    @cached_property
    def cells(self) -> tuple[str, ...]:
        """The text of each cell, as the file spells it."""
        return tuple(map(str, self._grid.cells(self._index)))

    def _cell(self, row: int) -> str:
        return self._grid.cell(row, self._index)

    @property
    def values(self) -> Floats:
        """Numbers, with NaN where there is none. Dates and clock times are in seconds."""
        return self._parsed.values

    @property
    def missing(self) -> Flags:
        """Where a cell holds no number. A NaN that is written out is not missing."""
        return self._parsed.missing

    @property
    def note(self) -> str:
        """A choice that was made in reading the cells, if there was one."""
        return self._parsed.note

    @cached_property
    def dates(self) -> NDArray[np.datetime64]:
        first, *others = self.date_readings.values()
        if others:
            raise self.date_order_error()
        return first

    @cached_property
    def date_readings(self) -> dict[str, NDArray[np.datetime64]]:
        """The dates in each order of day, month and year that the file leaves open."""
        if (iso := dates.read_iso_dates(self.cells)) is not None:
            return {"ymd": _frozen(iso)}
        given = self._notation.date_order
        orders = [given] if given else dates.possible_orders(self.cells)
        if len(orders) > 1:
            settled = dates.possible_orders([*self.cells, *self._notation.cells])
            orders = [order for order in orders if order in settled] or orders
        readings: dict[str, NDArray[np.datetime64]] = {}
        for order in orders:
            read = np.array([dates.read_date(cell, order) for cell in self.cells], "datetime64[us]")
            if not any(np.array_equal(read, other, equal_nan=True) for other in readings.values()):
                readings[order] = _frozen(read)
        return readings

    def date_order_error(self) -> InputError:
        orders = list(self.date_readings)
        first, second, *_ = self.date_readings.values()
        row = int(np.argmax(first.view(np.int64) != second.view(np.int64)))
        parts = " or the ".join({"d": "day", "m": "month", "y": "year"}[each[0]] for each in orders)
        remedy = " or ".join(f"--date-order {order}" for order in orders)
        return AmbiguityError(
            f"{self._cite(row)} could have the {parts} first: give {remedy}", "date_order", orders
        )

    def _with_values(self, values: Floats) -> "Column":
        """This column with some of its gaps filled. Messages still quote the file's cells."""
        filled = replace(self)
        missing = self.missing & np.isnan(values)
        parsed = replace(self._parsed, values=_frozen(values), missing=_frozen(missing))
        vars(filled).update(kind="number", _parsed=parsed)
        return filled

    def _number(self, text: str) -> float | None:
        """A number that is written as this column's are."""
        return numbers.parse_number(text, self._parsed.marks)

    def _cite(self, row: int) -> str:
        return f"{quoted(self.cells[row])} in {self._grid.cite(row)} of {self._notation.source}"

    @cached_property
    def _parsed(self) -> _Parsed:
        if self.kind == "date":
            seconds = (self.dates - np.datetime64(0, "us")) / np.timedelta64(1, "s")
            return _Parsed(_frozen(seconds), _frozen(np.isnan(seconds)))
        return self._parse_clock() if self.kind == "clock" else self._parse_numbers()

    def _parse_clock(self) -> _Parsed:
        clock, note = self._notation.clock, ""
        if clock is None:
            in_minutes = re.search(r"(?i)(?<![h:])\bm(?:m|in)?:s|^min", self.title.unit)
            clock = "m:s" if in_minutes else "h:m"
            # A stopwatch that goes from 59:30 to 1:00:00 has shown what its two fields are.
            short = [dates.has_two_fields(cell) for cell in self.cells if dates.is_clock(cell)]
            if short[0] and not short[-1]:
                clock = "m:s"
            elif any(short) and not in_minutes:
                note = (
                    f"The times in {self.label} are read as hours:minutes. "
                    "If they are minutes:seconds, give --clock m:s."
                )
        seconds = np.array([dates.read_clock(cell, clock) for cell in self.cells], np.float64)
        return _Parsed(_frozen(seconds), _frozen(np.isnan(seconds)), note=note)

    def _parse_numbers(self) -> _Parsed:
        plain = self._grid.plain_numbers
        if self._index in plain and self._notation.has_plain_points:
            values = plain[self._index]
            return _Parsed(_frozen(values), _frozen(np.zeros(len(values), dtype=bool)))
        cells, parts = self._gather(trusted=numbers.MARKS)
        evidence = Evidence.of(cells)
        mark = self._settle(evidence)
        if parts and {each for _, each, _ in parts} != {mark}:
            cells, parts = self._gather(trusted=())
            evidence = Evidence.of(cells)
            mark = self._settle(evidence)
        if mark is None:
            raise self._decimal_error()
        self._require_one_unit(evidence)
        others = [] if self._notation.decimal else [each for each in numbers.MARKS if each != mark]
        marks = (mark, *others)
        read = numbers.parse_cells(cells, marks)
        values = np.empty(len(self._grid.lines))
        one_by_one = np.ones(len(values), dtype=bool)
        for start, _, part in parts:
            values[start : start + len(part)] = part
            one_by_one[start : start + len(part)] = False
        values[one_by_one] = np.array(read, np.float64)
        missing = np.zeros(len(values), dtype=bool)
        missing[one_by_one] = [number is None for number in read]
        if self._notation.not_finite_is_gap:
            missing = ~np.isfinite(values)
            values[missing] = np.nan
        return _Parsed(_frozen(values), _frozen(missing), self._mark_note(evidence, mark), marks)

    def _gather(self, trusted: tuple[str, ...]) -> tuple[list[str], list[tuple[int, str, Floats]]]:
        """The cells yet to be read, and the stretches that have been: start, mark and numbers."""
        cells, parts, start = [], [], 0
        for row in self._grid.rows:
            cells.append(row.cell(self._index))
            if row.bulk and row.bulk.mark in trusted and self._index in row.bulk.numbers:
                parts.append((start + 1, row.bulk.mark, row.bulk.numbers[self._index]))
            elif row.bulk:
                cells += row.bulk.cells(self._index)
            start += row.size
        return cells, parts

    def _settle(self, evidence: Evidence) -> str | None:
        notation = self._notation
        if notation.decimal:
            return notation.decimal
        if len(evidence.decimal) == 1 and evidence.doubtful <= evidence.decimal:
            return min(evidence.decimal)  # the usual case, which needs no look at other columns
        return numbers.settle_mark(evidence, notation.evidence, notation.delimiter)

    def _require_one_unit(self, evidence: Evidence) -> None:
        """A bare number is in the unit of the header, or else in that of the other cells."""
        units, stated = evidence.units - {""}, self.title.unit
        if "" in evidence.units and stated and not stated.startswith((*units,)):
            units |= {stated}
        if len(units) > 1:
            first, second = sorted(units)[:2]
            raise InputError(
                f"{self.label} of {self._notation.source} mixes {first} and {second}: "
                "write all its cells in one unit"
            )

    def _decimal_error(self) -> InputError:
        row = next(i for i, cell in enumerate(self.cells) if Evidence.of([cell]).doubtful)
        point, comma = (numbers.parse_number(self.cells[row], [mark]) for mark in numbers.MARKS)
        return AmbiguityError(
            f"{self._cite(row)} can be read two ways: "
            f"give --decimal . for {point:g} or --decimal , for {comma:g}",
            "decimal",
            numbers.MARKS,
        )

    def _mark_note(self, evidence: Evidence, mark: str) -> str:
        if self._notation.decimal:
            return ""
        if len(evidence.decimal) > 1:
            return f"Both decimal points and decimal commas are used in {self.label}."
        for other in evidence.doubtful - {mark}:
            return (
                f"The {_MARK_NAMES[other]}s in {self.label} are read as thousands marks. "
                f"If they are decimal, give --decimal {other}"
            )
        return ""


@dataclass(frozen=True, eq=False, repr=False)
class ComputedColumn(Column):
    """Numbers that a format has decoded or worked out, and which the file does not spell."""

    _numbers: Floats

    @cached_property
    def kind(self) -> str:
        return "empty" if self.missing.all() else "number"

    @property
    def unit(self) -> str:
        return self.title.unit

    @cached_property
    def cells(self) -> tuple[str, ...]:
        return tuple(map(self._cell, range(len(self._numbers))))

    def _cell(self, row: int) -> str:
        return "" if self.missing[row] else f"{self.values[row]:.15g}"

    @cached_property
    def _parsed(self) -> _Parsed:
        values = np.array(self._numbers, dtype=np.float64)
        return _Parsed(_frozen(values), _frozen(np.isnan(values)))


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
