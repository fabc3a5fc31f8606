"""The [counts] table of a project, checked cell by cell."""

import re
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._errors import InputError
from peelfit._tables.cells.dates import DATE_ORDERS, has_zone, parse_date
from peelfit.counting._cells import COLUMNS, FILE_KEYS, Cell, Cells, gather_cells
from peelfit.counting._counts import Counts
from peelfit.counting._fields import Fields, as_number, naming, seconds_in, split_measure
from peelfit.counting._project import Source

_SETTINGS = ("time_zero", "shared_background", "blank")
_LAYOUT = ("columns", "rows", "time_unit", "date_order")
_FLAG = re.compile(r"--(date-order|decimal|delimiter|encoding|sheet)\b(?: (dmy|mdy|ymd|[.,]))?")
_MOST_COUNTS = 1e15
_TIMES = (1e-9, 1e15)  # in seconds
# Dates that a file may hold as plain numbers: the day that they count from, and their steps a day.
_DATE_NUMBERS = {
    "spreadsheet dates": (date(1899, 12, 30), 1),
    "Unix times": (date(1970, 1, 1), 86400),
}
_LATEST_COUNT = 1000  # days after time zero
_LIKELY_YEARS = (date(1990, 1, 1), date(2070, 1, 1))


class CountsRead(NamedTuple):
    counts: Counts
    has_start: bool
    sources: list[Source]
    inline: Mapping[str, Any]  # the same table, with no need of a file


def read_counts(given: Any, folder: Path) -> CountsRead:
    try:
        return _read_counts(given, folder)
    except InputError as error:
        raise InputError(_FLAG.sub(_as_key, str(error))) from None


def _as_key(flag: re.Match[str]) -> str:
    """The table reader advises flags of the command line, which in a project are keys."""
    return f"counts.{flag[1].replace('-', '_')}" + (f' = "{flag[2]}"' if flag[2] else "")


def _read_counts(given: Any, folder: Path) -> CountsRead:
    fields = Fields(given, "counts", (*COLUMNS, *FILE_KEYS, *_LAYOUT, *_SETTINGS))
    order = fields.choice("date_order", DATE_ORDERS) if "date_order" in fields else None
    cells = gather_cells(fields, folder, order)
    for key in ("gross_counts", "count_time", "background_counts", "background_time"):
        if key not in cells.columns:
            raise InputError(f"counts has no {key}: give a column of that name, or one value")
    reader = _Reader(fields, cells, order)
    channel = reader.channels()
    background = reader.counts("background_counts"), reader.durations("background_time")
    of_row = _share_backgrounds(fields, channel, *background)
    firsts = np.unique(of_row, return_index=True)[1]
    counts = Counts(
        reader.starts(),
        reader.durations("count_time"),
        reader.counts("gross_counts"),
        channel,
        background[0][firsts],
        background[1][firsts],
        of_row,
        reader.time_zero(),
        tuple(cells.notes),
    )
    if "file" in fields and "start" in cells.columns and "start" not in cells.units:
        _refuse_date_numbers(cells.columns["start"], counts)
    inline = _inline(fields, cells, counts) if "file" in fields else given
    return CountsRead(counts, "start" in cells.columns, cells.sources, inline)


class _Reader:
    def __init__(self, fields: Fields, cells: Cells, date_order: str | None) -> None:
        self._fields, self._cells, self._date_order = fields, cells, date_order

    def channels(self) -> tuple[str, ...]:
        if "channel" not in self._cells.columns:
            return ("",) * self._cells.rows
        for content, place in self._cells.columns["channel"]:
            if not isinstance(content, str | int) or content == "":
                raise InputError(f"{place} must be a name, not {content!r:.40}")
        return tuple(str(cell.content) for cell in self._cells.columns["channel"])

    def counts(self, key: str) -> Floats:
        numbers = []
        for cell in self._cells.columns[key]:
            numbers.append(number := as_number(*cell))
            if number < 0:
                raise InputError(f"{cell.place} is {number:g}: counts cannot be negative")
            if number > _MOST_COUNTS or 0 < number < 1 / _MOST_COUNTS:
                raise InputError(f"{cell.place} is {number:g}, which cannot be a count")
        return np.array(numbers)

    def durations(self, key: str) -> Floats:
        seconds = []
        for cell in self._cells.columns[key]:
            seconds.append(number := self._seconds(key, cell))
            if number < _TIMES[0]:
                raise InputError(f"{cell.place} is {number:g} s: a counting time must be positive")
        return np.array(seconds)

    def starts(self) -> Floats:
        if "start" not in self._cells.columns:
            return np.zeros(self._cells.rows)
        zero = self.time_zero()
        return np.array([self._start(cell, zero) for cell in self._cells.columns["start"]])

    def time_zero(self) -> datetime | None:
        if "time_zero" not in self._fields:
            return None
        return self._date(Cell(self._fields["time_zero"], self._fields.at("time_zero")))

    def _start(self, cell: Cell, zero: datetime | None) -> float:
        if not isinstance(cell.content, str | date) or split_measure(cell.content):
            return self._seconds("start", cell)
        start = self._date(cell)
        if zero is None:
            raise InputError(
                f"{cell.place} is a date, so counts.time_zero is needed: the moment that the "
                "amplitudes refer to, such as that of the separation"
            )
        if (start.tzinfo is None) != (zero.tzinfo is None):
            raise InputError(
                f"only one of counts.time_zero and {cell.place} has a time zone: give both or none"
            )
        return (start - zero).total_seconds()

    def _date(self, cell: Cell) -> datetime:
        content, place = cell
        if isinstance(content, datetime):
            return content
        if isinstance(content, date):
            return datetime.combine(content, time())
        if not isinstance(content, str):
            raise InputError(f"{place} must be a date, not {content!r:.40}")
        with naming(place):
            moment = parse_date(content, order=self._date_order)
        return moment.replace(tzinfo=UTC) if has_zone(content) else moment

    def _seconds(self, key: str, cell: Cell) -> float:
        if measure := split_measure(cell.content):
            seconds = measure[0] * seconds_in(measure[1], cell.place)
        elif key in self._cells.units:
            seconds = as_number(*cell) * seconds_in(self._cells.units[key], cell.place)
        else:
            unit = self._fields.text("time_unit") or "s"
            seconds = as_number(*cell) * seconds_in(unit, self._fields.at("time_unit"))
        if abs(seconds) > _TIMES[1]:
            raise InputError(f"{cell.place} is {seconds:g} s: the limit is {_TIMES[1]:g} s")
        return seconds


def _refuse_date_numbers(starts: list[Cell], counts: Counts) -> None:
    """Such numbers are dates if they follow time zero, or if as times the counts would pile up."""
    if not all(isinstance(cell.content, float) for cell in starts):
        return
    numbers = np.array([cell.content for cell in starts])
    if counts.time_zero:
        first = counts.time_zero.date().toordinal() - 1
        last = first + _LATEST_COUNT
    elif 0 < np.ptp(counts.start) < counts.time.min():
        first, last = (each.toordinal() for each in _LIKELY_YEARS)
    else:
        return
    for kind, (epoch, steps) in _DATE_NUMBERS.items():
        days = epoch.toordinal() + numbers / steps
        if first <= days.min() and days.max() <= last:
            raise InputError(
                f"{starts[0].place} is {numbers[0]:.10g}: the starts look like {kind}. Save them "
                "as dates, such as 2024-03-01 08:00. If they are times since time zero, put their "
                "unit in the heading, as in start (s)"
            )


def _share_backgrounds(
    fields: Fields, channel: tuple[str, ...], counts: Floats, times: Floats
) -> Indices:
    """Which background count each row subtracts. Rows share one only within a channel."""
    shared = fields.get("shared_background")
    if shared is not None and not isinstance(shared, bool):
        raise InputError(f"counts.shared_background must be true or false, not {shared!r:.40}")
    keys = list(zip(channel, counts.tolist(), times.tolist(), strict=True))
    kinds = Counter(key[0] for key in set(keys))
    numbers: dict[Any, int] = {}
    of_row = []
    for row, key in enumerate(keys):
        # Among backgrounds that differ, two that are equal are taken to be so by chance.
        shares = kinds[key[0]] == 1 if shared is None else shared
        of_row.append(numbers.setdefault(key if shares else row, len(numbers)))
    return np.array(of_row, dtype=np.intp)


def _inline(fields: Fields, cells: Cells, counts: Counts) -> dict[str, Any]:
    columns = {
        "channel": counts.channel,
        "start": counts.start.tolist(),
        "count_time": counts.time.tolist(),
        "gross_counts": counts.gross.tolist(),
        "background_time": counts.background_time[counts.background_of_row].tolist(),
        "background_counts": counts.background[counts.background_of_row].tolist(),
    }
    keys = [key for key in COLUMNS if key in cells.columns]
    settings = {key: fields[key] for key in _SETTINGS if key in fields}
    if counts.time_zero:
        settings["time_zero"] = counts.time_zero
    rows = [[columns[key][row] for key in keys] for row in range(len(counts))]
    return settings | {"columns": keys, "rows": rows}
