"""SoftMax Pro's plate format: the whole plate at each time, with wavelengths side by side."""

from dataclasses import replace
from itertools import groupby, takewhile

from peelfit._tables.cells.rows import CLOCK, Row
from peelfit._tables.columns.runs import Run
from peelfit._tables.curves.meaning import is_temperature_name
from peelfit._tables.curves.wells import PLATE_SHAPES, Place, plate_shape
from peelfit._tables.file import File
from peelfit._tables.formats.base import Field
from peelfit._tables.formats.plates.base import HEAD_ROWS, grids_run, plate_format, title_above


def _is_header(row: Row) -> bool:
    return is_temperature_name(row.cell(1)) and row.cells[2:5] == ["1", "2", "3"]


def _recognises(file: File) -> bool:
    rows = file.rows[:HEAD_ROWS]
    return any(map(_is_header, rows)) and any(row.cell(0) == "Plate:" for row in rows)


def _read(file: File) -> list[Run]:
    file.dialect = replace(file.dialect, clock=file.dialect.clock or "m:s")
    rows, runs = file.every_row, []
    for index, header in enumerate(rows):
        if _is_header(header):
            below = (rows[position] for position in range(index + 1, len(rows)))
            section = list(
                takewhile(lambda row: row.cell(0) != "~End" and not _is_header(row), below)
            )
            runs += _plate(file, header, section, title_above(rows, index))
    return runs


def _plate(file: File, header: Row, rows: list[Row], name: str) -> list[Run]:
    times = [row.cell(0) for row in rows if row.kind(0) == CLOCK]
    cells = range(2, len(header.cells))
    spans = [
        list(span) for filled, span in groupby(cells, lambda i: bool(header.cell(i))) if filled
    ]
    runs = []
    for number, span in enumerate(spans if times else (), start=1):
        title = f"{name}, wavelength {number}" if len(spans) > 1 else name
        runs.append(grids_run(file, Field("Time", "", times), _grids(rows, span), title))
    return runs


def _grids(rows: list[Row], span: list[int]) -> list[dict[Place, str]]:
    """The time is on the line of row A. Rows that were not read are blank lines."""
    span = span[: PLATE_SHAPES[-1][1]]
    height, _ = plate_shape([(0, len(span) - 1)])
    grids: list[dict[Place, str]] = []
    top = 0
    for row in rows:
        if row.kind(0) == CLOCK:
            grids.append({})
            top = row.line
        if grids and row.line - top < height:
            grids[-1] |= {(row.line - top, column): row.cell(i) for column, i in enumerate(span)}
    return grids


FORMAT = plate_format("a plate from SoftMax Pro", _recognises, _read)
