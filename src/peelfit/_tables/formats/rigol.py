"""Rigol oscilloscopes, which save a start and an increment in place of the times."""

import re
from dataclasses import replace

import numpy as np

from peelfit._errors import InputError
from peelfit._tables.file import File
from peelfit._tables.formats.base import Format, block_under, setting, with_even_time
from peelfit._tables.headers import make_heading
from peelfit._tables.rows import Row
from peelfit._tables.runs import Run

_INLINE = re.compile(r"(t0|tInc) ?= ?(.*)")  # MSO5000 and DHO: "CH1V,t0 =-2e+00, tInc = 2e-06"
_HEAD_ROWS = 10


def _header(file: File) -> int | None:
    for index, row in enumerate(file.rows[:_HEAD_ROWS]):
        last = row.cells[-2:]
        if last == ["Start", "Increment"] or (len(last) == 2 and all(map(_INLINE.fullmatch, last))):
            return index
    return None


def _read(file: File) -> list[Run]:
    header, *rows = file.rows[_header(file) :]
    names, heading_rows = header.cells[:-2], [header]
    if header.cells[-1] == "Increment":
        second = rows.pop(0) if rows else Row(header.line, [], "", "")
        heading_rows.append(second)
        units, stated = second.cells, [second.cell(len(names) + offset) for offset in (0, 1)]
    else:
        units, stated = [], [cell.partition("=")[2] for cell in header.cells[-2:]]
    if not (rows and names):
        raise InputError(f"{file.name} has an oscilloscope's header, but no samples")
    units = [*units, *[""] * len(names)]
    headings = [make_heading(name, unit) for name, unit in zip(names, units, strict=False)]
    (run,) = file.runs([block_under(heading_rows, rows, headings)])
    first = run.columns[0]
    if first.name.lower() == "time" or first.unit in ("s", "Second"):
        return [replace(run, time=first)]
    is_numbered = first.name in ("X", "column 1")
    counts = first.values if is_numbered else np.arange(len(run.grid.lines))
    start, step = (setting(cell, file) for cell in stated)
    run = replace(run, signals=run.columns[is_numbered : len(names)])
    return [with_even_time(run, start, step, counts, file)]


FORMAT = Format("a Rigol oscilloscope's export", lambda file: _header(file) is not None, _read)
