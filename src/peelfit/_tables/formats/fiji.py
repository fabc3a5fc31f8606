"""The Results table of Fiji and ImageJ: a row for each frame, and measures of each region."""

import re
from dataclasses import replace

from peelfit._tables.cells.rows import Row
from peelfit._tables.columns.runs import Run
from peelfit._tables.curves import meaning
from peelfit._tables.file import File
from peelfit._tables.formats.base import Format, with_sample_numbers
from peelfit._tables.units import is_time_name

# Multi Measure adds the number or the name of the region: Mean1, Mean(bleached).
_MEASURE = re.compile(
    r"(Label|Area|Mean|StdDev|Mode|Min|Max|XM?|YM?|Perim\.|B[XY]|Width|Height|Major|Minor|Angle"
    r"|Circ\.|(?:Min)?Feret(?:X|Y|Angle)?|(?:Raw)?IntDen|Median|Skew|Kurt|%Area|Ch|Slice|Frame|AR"
    r"|Round|Solidity|Length|M(?:in|ax)Thr)(\d*|\(.*\))",
    re.I,
)
_INTENSITIES = ("mean", "intden", "rawintden", "median")  # the likeliest signal first
_HEAD_ROWS, _MOST_NAMES = 10, 100


def _measures(cells: list[str]) -> list[str]:
    return [match[1].lower() if (match := _MEASURE.fullmatch(cell)) else "" for cell in cells]


def _is_header(row: Row) -> bool:
    measures = _measures(row.cells[:_MOST_NAMES])
    if not {*measures} & {*_INTENSITIES} or any(map(_is_other_x, row.cells[:_MOST_NAMES])):
        return False
    # Mean, Min and Max may be anybody's summary.
    is_numbered = any(
        re.search(r"[\d)]$", cell) for cell, name in zip(row.cells, measures, strict=False) if name
    )
    is_own = "area" in measures or is_numbered or row.cells == ["", "Mean"]
    return is_own and 2 * sum(map(bool, measures)) >= len(measures)


def _is_other_x(name: str) -> bool:
    """Whether the user has added a column of times."""
    return is_time_name(name) and not _MEASURE.fullmatch(name)


def _read(file: File) -> list[Run]:
    return [_with_roles(run) for run in file.runs(file.blocks)]


def _with_roles(run: Run) -> Run:
    measured = list(
        zip(_measures([each.heading for each in run.columns]), run.columns, strict=True)
    )
    signal = next((name for name in _INTENSITIES if name in dict(measured)), None)
    run = replace(run, signals=tuple(column for name, column in measured if name == signal))
    frames = [column for name, column in reversed(measured) if name in ("slice", "frame")]
    time = next(filter(meaning.rises, frames), None)
    if time is None and (run.columns[0].heading or not meaning.rises(run.columns[0])):
        return with_sample_numbers(run)
    note = "x is the number of the frame. --dt gives the time from one to the next."
    return replace(run, time=time or run.columns[0], notes=(*run.notes, note))


FORMAT = Format(
    "results from Fiji or ImageJ", lambda file: any(map(_is_header, file.rows[:_HEAD_ROWS])), _read
)
