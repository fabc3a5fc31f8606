"""Rigol oscilloscopes, which save a start and an increment in place of the times."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from peelfit._errors import InputError
from peelfit._tables.cells.rows import NUMBER, Row
from peelfit._tables.columns.headers import make_heading
from peelfit._tables.columns.runs import Run
from peelfit._tables.file import File
from peelfit._tables.formats.base import Format, block_under, setting, with_even_time

_INLINE = re.compile(r"t0 ?=(.*)\ttinc ?=([^\t]*)")  # MSO5000 and DHO: "t0 =-2e+00, tInc = 2e-06"
_HEAD_ROWS, _MOST_CELLS = 10, 40


def _start_cell(row: Row) -> int | None:
    """Where a header has Start and Increment, or t0 and tInc, after its channels."""
    for index, pair in enumerate(pairwise(row.cells[:_MOST_CELLS])):
        text = "\t".join(pair).lower()
        if text == "start\tincrement" or _INLINE.fullmatch(text):
            return index
    return None


def _header(file: File) -> int | None:
    rows = enumerate(file.rows[:_HEAD_ROWS])
    return next((index for index, row in rows if _start_cell(row)), None)


def _read(file: File) -> list[Run]:
    header, *rows = file.rows[_header(file) :]
    count = _start_cell(header) or 0
    names, heading_rows = header.cells[:count], [header]
    if len(rows) < 2:
        raise InputError(f"{file.name} has an oscilloscope's header, but no samples")
    if "=" in header.cell(count):
        units = [""] * count
        stated = [header.cell(count + offset).partition("=")[2] for offset in (0, 1)]
    elif rows[0].kind(0) == NUMBER:  # somebody's own columns of these names
        return []
    else:
        heading_rows.append(second := rows.pop(0))
        units = [second.cell(index) for index in range(count)]
        stated = [second.cell(count), second.cell(count + 1)]
    headings = [make_heading(name, unit) for name, unit in zip(names, units, strict=True)]
    (run,) = file.runs([block_under(heading_rows, rows, headings)])
    first = run.columns[0]
    if first.name.lower() == "time" or first.unit.lower() in ("s", "second"):
        return [replace(run, time=first)]
    is_numbered = first.heading.upper() in ("X", "")
    counts = first.values if is_numbered else np.arange(len(run.grid.lines))
    start, step = (setting(cell, file) for cell in stated)
    channels = tuple(each for each in run.columns[is_numbered:count] if each.kind == "number")
    return [with_even_time(replace(run, signals=channels), start, step, counts, file)]


FORMAT = Format("a Rigol oscilloscope's export", lambda file: _header(file) is not None, _read)
