"""Oscilloscopes that list their settings: Tektronix, Siglent, GW Instek, Owon and the like."""

from dataclasses import replace

import numpy as np

from peelfit._tables.cells.rows import NUMBER, TEXT, Row
from peelfit._tables.columns.column import Column
from peelfit._tables.columns.headers import Heading
from peelfit._tables.columns.runs import Run
from peelfit._tables.curves import meaning
from peelfit._tables.curves.defaults import numeric_columns
from peelfit._tables.file import File
from peelfit._tables.formats.base import Format, block_under, setting, with_even_time
from peelfit._tables.formats.durations import in_seconds

_INTERVALS = ("sample interval", "sampling period", "time interval")
_OTHER_SETTINGS = {"record length", "memory length", "vertical units", "voltage per adc value"}
_HEAD_ROWS = 40
# Beside its settings, Tektronix has the time in column 4 and the signal in 5, and so on each six.
_TIME, _SIGNAL, _PERIOD = 3, 4, 6


def _settings(file: File) -> dict[str, Row]:
    return {row.cell(0).rstrip(": \t").lower(): row for row in file.rows[:_HEAD_ROWS]}


def _recognises(file: File) -> bool:
    settings = _settings(file).keys()
    return bool(settings & _INTERVALS and settings & _OTHER_SETTINGS)


def _read(file: File) -> list[Run]:
    settings = _settings(file)
    interval = next(settings[name] for name in _INTERVALS if name in settings)
    if interval.kind(_TIME) == interval.kind(_SIGNAL) == NUMBER != interval.kind(_TIME - 1):
        return _read_beside(file, settings)
    runs = file.runs([block for block in file.blocks if block.rows[0].line > interval.line])
    return [_timed(run, interval, settings, file) for run in runs]


def _unit(settings: dict[str, Row], axis: str, index: int = 1) -> str:
    row = settings.get(f"{axis} units")
    unit = row.cell(index) if row and row.kind(index) == TEXT else ""
    return "s" if axis == "horizontal" and unit in ("", "S") else unit


def _read_beside(file: File, settings: dict[str, Row]) -> list[Run]:
    first = next(iter(settings.values()))
    if first.kind(_TIME) != NUMBER:  # the columns have names, as any table's do
        return []
    headings = [Heading()] * len(first.cells)
    for start in range(0, len(headings) - _SIGNAL, _PERIOD):
        headings[start + _TIME] = Heading(unit=_unit(settings, "horizontal", start + 1))
        headings[start + _SIGNAL] = Heading(unit=_unit(settings, "vertical", start + 1))
    (run,) = file.runs([block_under([], file.rows, headings)])
    return [replace(run, time=run.columns[_TIME], signals=run.columns[_SIGNAL::_PERIOD])]


def _timed(run: Run, interval: Row, settings: dict[str, Row], file: File) -> Run:
    numeric = numeric_columns(run)  # an older Siglent has its settings beside the data
    if not numeric:
        return run
    first, has_others = numeric[0], len(numeric) > 1
    is_numbered = has_others and meaning.is_index(first)
    is_ramp = has_others and meaning.rises(first) and meaning.is_even(first)
    if not is_numbered and (meaning.may_be_time(first) or is_ramp):
        columns = tuple(_with_unit(column, first, settings) for column in run.columns)
        return replace(run, columns=columns, time=columns[first.number - 1])
    cell = interval.cell(1).rpartition(":")[2]  # Siglent writes CH1:2e-7
    step = in_seconds(cell) or setting(cell, file)
    counts = first.values - first.values[0] if is_numbered else np.arange(len(run.grid.lines))
    signals = tuple(numeric[is_numbered:])
    return with_even_time(replace(run, signals=signals), 0, step, counts, file)


def _with_unit(column: Column, time: Column, settings: dict[str, Row]) -> Column:
    if column.title.unit or column.kind != "number":
        return column
    is_time = column is time or meaning.is_the_time(column)
    unit = (
        _unit(settings, "horizontal") if is_time else _unit(settings, "vertical", column.number - 1)
    )
    return replace(column, title=replace(column.title, unit=unit))


FORMAT = Format("an oscilloscope's export", _recognises, _read, not_finite_is_gap=True)
