"""The Results table of Fiji and ImageJ: a row for each frame, and measures of each region."""

import re
from dataclasses import replace

from peelfit._tables import meaning
from peelfit._tables.file import File
from peelfit._tables.formats.base import Format, with_sample_numbers
from peelfit._tables.runs import Run

# Multi Measure adds the number or the name of the region: Mean1, Mean(bleached).
_MEASURE = re.compile(
    r"(Label|Area|Mean|StdDev|Mode|Min|Max|XM?|YM?|Perim\.|B[XY]|Width|Height|Major|Minor|Angle"
    r"|Circ\.|(?:Min)?Feret(?:X|Y|Angle)?|(?:Raw)?IntDen|Median|Skew|Kurt|%Area|Ch|Slice|Frame|AR"
    r"|Round|Solidity|Length|M(?:in|ax)Thr)(\d*|\(.*\))"
)
_INTENSITIES = ("Mean", "IntDen", "RawIntDen", "Median")  # the likeliest signal first


def _measures(cells: list[str]) -> list[str]:
    return [match[1] if (match := _MEASURE.fullmatch(cell)) else "" for cell in cells]


def _recognises(file: File) -> bool:
    if not file.rows or not _MEASURE.fullmatch(file.rows[0].cell(1)):
        return False
    cells = file.rows[0].cells
    measures = _measures(cells if cells[0] else cells[1:])
    if not all(measures) or not {*measures} & {*_INTENSITIES}:
        return False
    # X and Mean alone may be anybody's table.
    return measures[0] not in ("X", "Y") or "Area" in measures


def _read(file: File) -> list[Run]:
    return [_with_roles(run) for run in file.runs(file.blocks)]


def _with_roles(run: Run) -> Run:
    measured = list(
        zip(_measures([each.heading for each in run.columns]), run.columns, strict=True)
    )
    signal = next((name for name in _INTENSITIES if name in dict(measured)), None)
    run = replace(run, signals=tuple(column for name, column in measured if name == signal))
    frames = [column for name, column in reversed(measured) if name in ("Slice", "Frame")]
    time = next(filter(meaning.rises, frames), None)
    if time is None and run.columns[0].heading:
        return with_sample_numbers(run)
    note = "x is the number of the frame. --dt gives the time from one to the next."
    return replace(run, time=time or run.columns[0], notes=(*run.notes, note))


FORMAT = Format("results from Fiji or ImageJ", _recognises, _read)
