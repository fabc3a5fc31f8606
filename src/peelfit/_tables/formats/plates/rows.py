"""Curves along rows, under a row of times: Tecan, BioTek Gen5, BMG, and tables typed that way."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from peelfit._data import Floats
from peelfit._tables.cells.numbers import parse_number
from peelfit._tables.cells.rows import TEXT, Row, count_values
from peelfit._tables.columns.runs import Run
from peelfit._tables.curves.meaning import is_index_name, is_temperature_name
from peelfit._tables.curves.wells import well_place
from peelfit._tables.file import File
from peelfit._tables.formats.base import Field
from peelfit._tables.formats.durations import in_seconds
from peelfit._tables.formats.plates.base import (
    HEAD_ROWS,
    LABEL_CELLS,
    curves_run,
    has_readings,
    plate_format,
    title_above,
)
from peelfit._tables.units import is_time_name, split_heading
from peelfit._tables.wording import line_list

_FEWEST_TIMES = 3
_MEAN = ("Mean", "Mittelwert")  # of several reads in one well, which Tecan lists well by well


@dataclass(frozen=True)
class _Times:
    row: Row
    start: int  # the cell of the first time
    values: Floats  # in seconds, if the cells state their unit
    has_units: bool

    def field(self, first: int, end: int) -> Field:
        name, unit = split_heading(self.row.cell(self.start - 1))
        name = name if is_time_name(name) else "time"
        if self.has_units:
            return Field(name, "s", self.values[first:end])
        return Field(name, unit, self.row.cells[self.start + first : self.start + end])


def _times(row: Row) -> _Times | None:
    """A label such as "Time [s]" or "Well", and then times that go up."""
    cells = row.cells[: LABEL_CELLS + _FEWEST_TIMES]
    if len(cells) <= _FEWEST_TIMES or row.comment or count_values(row.kinds[:1]):
        return None
    start = next((i for i, cell in enumerate(cells) if _time(cell) is not None), 0)
    if not start or any(map(well_place, cells[:start])):
        return None
    label, has_units = cells[start - 1], _has_units(row, start)
    is_named = is_time_name(label) and not is_temperature_name(label)
    if not (has_units or is_named or label.lower() in ("well", "wells")):
        return None
    values = np.array([_time(cell) for cell in row.cells[start:]], dtype=np.float64)
    early = values[:_FEWEST_TIMES]
    if len(early) < _FEWEST_TIMES or not (early[1:] > early[:-1]).all():
        return None
    return _Times(row, start, values, has_units)


def _has_units(row: Row, start: int) -> bool:
    return all(in_seconds(row.cell(start + offset)) is not None for offset in range(_FEWEST_TIMES))


def _time(cell: str) -> float | None:
    seconds = in_seconds(cell)
    return parse_number(cell) if seconds is None else seconds


def _well(row: Row, start: int) -> str | None:
    """The well that a row is labelled with. BMG parts its letter from its number."""
    labels = row.cells[:start]
    names = [*labels, *(a + b for a, b in pairwise(labels) if re.fullmatch(r"[A-Z]{1,2}", a))]
    return next(filter(well_place, names), None)


def _curves(rows: list[Row], index: int, times: _Times) -> dict[str, Row]:
    """The labelled rows below the times, up to the next table."""
    wells: dict[str, Row] = {}
    others: dict[str, Row] = {}
    own = _well(rows[index - 1], times.start) if index else None
    for position in range(index + 1, len(rows)):
        row, label = rows[position], " ".join(filter(None, rows[position].cells[: times.start]))
        is_apart = row.line > rows[position - 1].line + 1
        if own and label in _MEAN:
            return {own: row}
        if well := _well(row, times.start):
            if well in wells:  # another table, or a list with a row for each reading
                return wells if is_apart else {}
            wells[well] = row
        elif _has_units(row, times.start) or (is_time_name(label) and _times(row)):
            break
        elif TEXT not in row.kinds[: times.start] or not has_readings(row.kinds[times.start :]):
            # Magellan leaves the row of temperatures unlabelled.
            if position > index + 1 or count_values(row.kinds[: times.start]):
                break
        elif wells and is_apart:
            break
        elif label in others:
            return wells
        elif not (wells or is_index_name(label) or is_temperature_name(label)):
            others[label] = row
    return wells or others


def _tables(rows: list[Row]) -> list[tuple[int, _Times, dict[str, Row]]]:
    found, last_line = [], 0
    for index, row in enumerate(rows):
        if row.line > last_line and (times := _times(row)):
            curves = _curves(rows, index, times)
            if curves:
                found.append((index, times, curves))
                last_line = max(each.line for each in curves.values())
    return found


def _recognises(file: File) -> bool:
    return bool(_tables(file.rows[:HEAD_ROWS]))


def _read(file: File) -> list[Run]:
    rows = file.every_row
    tables = _tables(rows)
    plates = [table for table in tables if any(map(well_place, table[2]))]
    tables = plates or tables
    taken = [row for _, times, curves in tables for row in (times.row, *curves.values())]
    values_taken, values = (sum(count_values(row.kinds) for row in each) for each in (taken, rows))
    if not plates and 2 * values_taken < values:
        return []  # only some settings above a table
    merged: list[tuple[str, _Times, dict[str, Row]]] = []
    for index, times, curves in tables:
        is_one_well = len(curves) == 1 and next(iter(curves.values())).cell(0) in _MEAN
        if is_one_well and merged and not curves.keys() & merged[-1][2].keys():
            merged[-1][2].update(curves)
        else:
            cycles = index > 0 and is_index_name(rows[index - 1].cell(times.start - 1))
            merged.append((title_above(rows, index - cycles), times, curves))
    runs = [run for title, times, curves in merged for run in _runs(file, title, times, curves)]
    known, start = {row.line for row in taken}, tables[0][1].start if tables else 0
    rest = [row.line for row in rows if row.line not in known and _is_curve(row, start)]
    notes = (f"Not read, for want of times above: the wells in {line_list(rest)}.",) if rest else ()
    return [replace(run, notes=notes) for run in runs]


def _is_curve(row: Row, start: int) -> bool:
    """Tecan heads the several reads of one well with its name and the numbers of the cycles."""
    is_heading = row.cells[start : start + 3] == ["1", "2", "3"]
    return count_values(row.kinds) > _FEWEST_TIMES and not is_heading and bool(_well(row, start))


def _runs(file: File, title: str, times: _Times, curves: dict[str, Row]) -> list[Run]:
    """Where the times start again there is another read, or cycles that were never reached."""
    restarts = np.flatnonzero(times.values[1:] < times.values[:-1]) + 1
    runs = []
    for first, end in pairwise([0, *restarts.tolist(), len(times.values)]):
        cells = slice(times.start + first, times.start + end)
        fields = [Field(name, "", row.cells[cells]) for name, row in curves.items()]
        if any(any(field.content) for field in fields):
            runs.append(curves_run(file, times.field(first, end), fields, title))
    return runs


FORMAT = plate_format("a table with a curve along each row", _recognises, _read)
