"""Plates with a column for each well: BioTek Gen5, Tecan, SoftMax Pro, SkanIt and BMG."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from peelfit._tables.cells.numbers import parse_number
from peelfit._tables.cells.rows import CLOCK, NUMBER, Row, count_values
from peelfit._tables.columns.headers import Heading, make_heading
from peelfit._tables.columns.runs import Run
from peelfit._tables.curves.meaning import is_index_name, is_temperature_name
from peelfit._tables.curves.wells import may_begin_plate, well_place
from peelfit._tables.file import File
from peelfit._tables.formats.base import block_under, with_time
from peelfit._tables.formats.durations import in_seconds
from peelfit._tables.formats.plates.base import (
    HEAD_ROWS,
    LABEL_CELLS,
    has_readings,
    plate_format,
    title_above,
)
from peelfit._tables.units import is_time_name, is_time_unit, split_heading


@dataclass(frozen=True)
class _Header:
    rows: list[Row]  # the names, and perhaps a row of units or of samples below
    labels: list[str]  # of the columns before the wells
    time: int
    kind: str  # of the cells that hold the time

    def holds_time(self, row: Row) -> bool:
        return row.kind(self.time) == self.kind and not row.comment

    @property
    def is_from_reader(self) -> bool:
        """Other tables of samples called A1 and A2 are read as any table is."""
        names = [split_heading(label)[0] for label in self.labels]
        is_elapsed = self.kind == CLOCK and len(self.rows[0].cells) > len(names) + 1
        return (
            is_elapsed
            or not self.rows[0].cell(self.time)
            or any(is_temperature_name(name) or is_index_name(name) for name in names)
        )


def _header(rows: list[Row], index: int) -> _Header | None:
    row, *below = rows[index : index + 3]
    first = next((i for i, cell in enumerate(row.cells[:LABEL_CELLS]) if may_begin_plate(cell)), 0)
    if (
        not first
        or not below
        or 2 * sum(map(bool, map(well_place, row.cells))) <= len(row.cells[first:])
    ):
        return None
    heading_rows = [row] if count_values(below[0].kinds) else [row, below.pop(0)]
    if not below or any(map(well_place, below[0].cells[:LABEL_CELLS])):
        return None
    upper, lower = ([each.cell(i) for i in range(first)] for each in (row, heading_rows[-1]))
    labels = [b if a in ("", "Well") else a for a, b in zip(upper, lower, strict=True)]
    valued = [i for i in range(first) if below[0].kind(i) in NUMBER + CLOCK]
    timed = [i for i in valued if _is_time_label(labels[i])]
    timed += [i for i in valued if in_seconds(below[0].cell(i)) is not None]
    timed += [i for i in valued if is_index_name(labels[i])]
    return _Header(heading_rows, labels, timed[0], below[0].kind(timed[0])) if timed else None


def _is_time_label(label: str) -> bool:
    return is_time_name(label) and not is_temperature_name(label) and not label.startswith("T ")


def _recognises(file: File) -> bool:
    rows = file.rows[:HEAD_ROWS]
    headers = (_header(rows, index) for index in range(len(rows)))
    return file.delimiter is not None and any(each and each.is_from_reader for each in headers)


def _read(file: File) -> list[Run]:
    rows = file.every_row
    if any(row.cell(0) == "Plate:" for row in rows) and not file.dialect.clock:
        file.dialect = replace(file.dialect, clock="m:s")  # SoftMax Pro writes 0:30 for 30 s
    headers = {index: found for index in range(len(rows)) if (found := _header(rows, index))}
    runs: list[Run] = []
    for start, end in pairwise([*headers, len(rows)]):
        header = headers[start]
        section = rows[start + len(header.rows) : end]
        for readings in _reads(header, section):
            run = _run(file, header, readings, section)
            run = replace(run, title=title_above(rows, start))
            if runs and (whole := _joined(runs[-1], run)):
                runs[-1] = whole
            else:
                runs.append(run)
    return runs


def _reads(header: _Header, rows: list[Row]) -> Iterator[list[Row]]:
    """The rows under a header, less the cycles that a stopped run never reached."""
    reads: list[list[Row]] = [[]]
    for before, row in pairwise([header.rows[-1], *rows]):
        if row.line > before.line + 1 and reads[-1]:
            if not header.holds_time(row):
                break
            if row.cell(header.time) == reads[-1][0].cell(header.time):  # the next wavelength
                reads.append([])
        if not row.comment:
            reads[-1].append(row)
    for read in reads:
        while read and not (
            header.holds_time(read[-1]) and has_readings(read[-1].kinds[len(header.labels) :])
        ):
            read.pop()
        if read:
            yield read


def _run(file: File, header: _Header, readings: list[Row], section: list[Row]) -> Run:
    names = [*header.labels, *header.rows[0].cells[len(header.labels) :]]
    headings = [Heading(name, name) if well_place(name) else make_heading(name) for name in names]
    if is_time_unit(unit := header.rows[-1].cell(header.time).strip("()[]")):
        headings[header.time] = replace(headings[header.time], unit=unit)
    below = [row for row in section if row.line > readings[-1].line]
    (run,) = file.runs([block_under(header.rows, readings, headings)], [*readings, *below])
    wells = [each for each in run.columns[len(header.labels) :] if each.kind == "number"]
    run = replace(run, time=run.columns[header.time], signals=tuple(wells))
    return _with_listed_times(run, header, below) if is_index_name(names[header.time]) else run


def _with_listed_times(run: Run, header: _Header, below: list[Row]) -> Run:
    """A Multiskan lists the time of each reading of each well in a second table."""
    first = len(header.labels)
    for index, row in enumerate(below):
        name, unit = split_heading(row.cell(first))
        if row.cell(header.time) == header.labels[header.time] and _is_time_label(name):
            listed: dict[str, str] = {}
            for each in below[index + 1 :]:
                listed.setdefault(each.cell(header.time), each.cell(first))
            cells = (listed.get(cell, "") for cell in run.columns[header.time].cells)
            times = np.array([parse_number(cell) for cell in cells], dtype=np.float64)
            note = f"The times are the first well's, from the table at line {row.line}."
            return with_time(replace(run, notes=()), times, unit, note)
    return run


def _joined(before: Run, after: Run) -> Run | None:
    """Gen5 cuts the wells of a large plate into several tables with the same times."""
    if not (before.time and after.time and before.time.cells == after.time.cells):
        return None
    if {each.name for each in before.signals} & {each.name for each in after.signals}:
        return None
    if after.title not in ("", before.title):
        return None
    more = [
        replace(each, number=n) for n, each in enumerate(after.signals, len(before.columns) + 1)
    ]
    return replace(before, columns=(*before.columns, *more), signals=(*before.signals, *more))


FORMAT = plate_format("a plate with its wells in columns", _recognises, _read)
