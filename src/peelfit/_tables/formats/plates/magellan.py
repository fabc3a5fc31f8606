"""Tecan's Magellan, where it lists the time of each cycle above a row for each well."""

import re
from itertools import groupby

import numpy as np

from peelfit._errors import InputError
from peelfit._tables.cells.rows import TEXT, Row
from peelfit._tables.columns.runs import Run
from peelfit._tables.curves.wells import well_place
from peelfit._tables.file import File
from peelfit._tables.formats.base import Field
from peelfit._tables.formats.plates.base import HEAD_ROWS, curves_run, plate_format

_CYCLE = re.compile(r"\d\d(?: ?[AP]M)? / (\d{1,9}) ?s(?:ec)?\b")  # "10:00:00 / 900 sec / 37.1°C"


def _seconds(row: Row) -> float | None:
    match = _CYCLE.search(row.text[:200])
    return float(match[1]) if match else None


def _recognises(file: File) -> bool:
    return sum(_seconds(row) is not None for row in file.rows[:HEAD_ROWS]) > 2


def _read(file: File) -> list[Run]:
    times: list[float] = []
    tables = []
    for is_well, group in groupby(file.every_row, key=lambda row: bool(well_place(row.cell(0)))):
        rows = list(group)
        if is_well:
            tables.append((times, rows))
        else:
            times = [each for each in map(_seconds, rows) if each is not None] or times
    return [_run(file, own or times, rows) for own, rows in tables]


def _run(file: File, times: list[float], rows: list[Row]) -> Run:
    longest = max(rows, key=lambda row: len(row.cells))
    # A sample's name may follow that of its well.
    start = min(len(row.kinds) - len(row.kinds.lstrip(TEXT)) for row in rows if row.kinds)
    if len(longest.cells) - start != len(times):
        raise InputError(
            f"{file.name} lists {len(times)} cycles, but line {longest.line} has "
            f"{len(longest.cells) - start} readings: export one label at a time from Magellan"
        )
    wells = [Field(row.cell(0), "", row.cells[start:]) for row in rows]
    return curves_run(file, Field("time", "s", np.array(times)), wells, "")


FORMAT = plate_format("a plate from Magellan", _recognises, _read)
