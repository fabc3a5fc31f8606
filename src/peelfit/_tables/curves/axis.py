"""Making x of a column of numbers, dates, clock times or channels, or of the count of rows."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from peelfit._data import Flags, Floats, Indices
from peelfit._errors import InputError
from peelfit._tables.columns.column import Column
from peelfit._tables.columns.preamble import BinWidth
from peelfit._tables.columns.runs import Run
from peelfit._tables.questions import AmbiguityError
from peelfit._tables.wording import quoted
from peelfit._wording import listed

_HOUR, _DAY = 3600.0, 86400.0
_CHANNEL = re.compile(r"(?:chan(?:nel)?s?|ch|bins?|kanal)\W*(?:no|nr|number)?\W*", re.I)


@dataclass(frozen=True, eq=False)
class Axis:
    """A table's x. `at` gives it for the rows of one curve, since each starts its own clock."""

    name: str
    unit: str
    at: Callable[[Indices], Floats]
    columns: tuple[Column, ...] = ()
    notes: tuple[str, ...] = ()
    gaps: tuple[tuple[Column, Flags], ...] = ()


def is_counter(column: Column) -> bool:
    """Whether a column goes up by one from each row to the next."""
    if column.kind != "number":
        return False
    try:
        values = column.values[~column.missing]
    except InputError:
        return False
    if len(values) < 3 or not np.isfinite(values).all() or values[0] % 1:
        return False
    return bool((values[1:] == values[:-1] + 1).all())


def is_channel(column: Column) -> bool:
    return _CHANNEL.fullmatch(column.name) is not None


def checked_dt(dt: float) -> float:
    if not (math.isfinite(dt) and dt > 0):
        raise InputError(f"--dt is {dt:g}: the width of a bin must be positive")
    return dt


def make_axis(column: Column | None, run: Run, dt: float | None, source: str) -> Axis:
    width = run.bin_width if dt is None else BinWidth(checked_dt(dt), "", 0)
    if column is None:
        if width is None:
            rest = [_holds(each) for each in run.columns if each.kind in ("text", "empty")]
            aside = f" ({listed(rest, 3)})" if rest else ""
            remedy = "write plain numbers, or dates such as 2024-03-01 08:30; for counts in bins, "
            raise AmbiguityError(
                f"{source} has one column of numbers{aside}, and no x: "
                f"{remedy if rest else ''}give the width of a bin with --dt",
                "dt",
            )
        return _from_rows(width, run)
    if width and column.kind == "number" and (dt is not None or is_channel(column)):
        return _from_channels(column, width, source)
    if dt is not None:
        raise InputError(f"--dt is for channel numbers, but {column.label} holds times")
    if column.kind in ("date", "clock"):
        return _from_times(column, run)
    gaps = ((column, column.missing),)
    notes = [column.note]
    if re.fullmatch(r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4}|\d{6})?", column._cell(0)):
        notes.append(
            f"x is read as plain numbers. If {column.label} holds dates, write 2024-03-01."
        )
    return Axis(column.name, column.unit, column.values.take, (column,), tuple(notes), gaps)


def _holds(column: Column) -> str:
    cell = next(filter(None, column.cells), "")
    return f"{column.label} " + (f"has text such as {quoted(cell)}" if cell else "is empty")


def _width_text(width: BinWidth) -> str:
    origin = f"from line {width.line}" if width.line else "from --dt"
    return f"{width.width:.10g} {width.unit}".strip() + f" ({origin})"


def _from_rows(width: BinWidth, run: Run) -> Axis:
    notes = [f"x starts at 0 and goes up by {_width_text(width)} a row."]
    lines = run.grid.lines
    if (jumps := np.flatnonzero(np.diff(lines) > 1)).size:
        notes.append(
            f"Blank lines and comments, the first in line {lines[jumps[0]] + 1}, do not count as "
            "bins. Write NA for a bin with no value."
        )

    def elapsed(rows: Indices) -> Floats:
        if not math.isfinite(width.width * len(rows)):
            raise InputError(f"the bin width, {width.width:g}, is too large")
        return np.arange(len(rows), dtype=np.float64) * width.width

    return Axis("time", width.unit, elapsed, (), tuple(notes))


def _from_channels(column: Column, width: BinWidth, source: str) -> Axis:
    channels = column.values[np.isfinite(column.values)]
    if (channels % 1).any():
        raise InputError(
            f"a bin width is for channel numbers, but {column.label} of {source} holds fractions: "
            "leave out --dt, or name only -y to count the rows"
        )
    first = 0 if (channels <= 0).any() else 1
    note = f"Channels are turned into time at {_width_text(width)} each, with channel {first} at 0."
    with np.errstate(over="ignore"):
        time = (column.values - first) * width.width
    return Axis("time", width.unit, time.take, (column,), (note,), ((column, column.missing),))


def _from_times(column: Column, run: Run) -> Axis:
    """A date and a clock time in neighbouring columns are one moment."""
    near = run.columns[max(column.number - 2, 0) : column.number + 1]
    date = next((each for each in (column, *near) if each.kind == "date"), None)
    clock = next((each for each in (column, *near) if each.kind == "clock"), None)
    if date is None:
        return _from_clock(column)
    moments = list(date.date_readings.values())
    readings = [each.astype(np.int64) for each in moments]
    missing = np.isnat(moments[0])
    whole_days = not (readings[0][~missing] % int(_DAY * 1e6)).any()
    if clock and not whole_days:
        if clock is column:
            return _from_clock(column)
        clock = None
    gaps = [(date, missing)] + ([(clock, clock.missing)] if clock else [])
    in_days = whole_days and clock is None
    of_day = np.round(np.nan_to_num(clock.values) * 1e6).astype(np.int64) if clock else 0
    known = ~np.logical_or.reduce([flags for _, flags in gaps])

    def elapsed(rows: Indices) -> Floats:
        here = known[rows]
        results = []
        for reading in readings:
            ticks = (reading + of_day)[rows][here]
            results.append(np.full(len(rows), np.nan))
            if len(ticks):
                results[-1][here] = (ticks - ticks.min()) / (1e6 * _DAY if in_days else 1e6)
        # Within one day, the order of day and month makes no difference.
        if not all(np.array_equal(results[0], each, equal_nan=True) for each in results[1:]):
            raise date.date_order_error()
        return results[0]

    used = tuple(each for each, _ in gaps)
    labels = " and ".join(each.label for each in used)
    note = f"x is the {'days' if in_days else 'seconds'} since the earliest time in {labels}."
    return Axis("time", "d" if in_days else "s", elapsed, used, (note,), tuple(gaps))


def _from_clock(column: Column) -> Axis:
    known = column.values[~column.missing]
    # A stopwatch starts in its first hour, and may pass 24 h; its zero is the user's own.
    stopwatch = len(known) > 0 and (known[0] < _HOUR or known.max() > _DAY)
    hours = known // _HOUR
    twelve_hours = ((hours[:-1] == 12) & (hours[1:] == 1)).any() and hours.max() == 12
    cycle = 12 * _HOUR if twelve_hours else _DAY

    def elapsed(rows: Indices) -> Floats:
        seconds = column.values[rows]
        here = ~np.isnan(seconds)
        if here.any() and known.max() <= _DAY:
            seconds[here] = _unwrap(seconds[here], cycle)
            seconds -= 0 if stopwatch and seconds[here].min() >= 0 else seconds[here].min()
        return seconds

    zero = "0:00" if stopwatch else "the earliest time"
    note = f"x is the seconds since {zero} in {column.label}."
    if len(known) and known.max() <= _DAY and (_unwrap(known, cycle) != known).any():
        passed = "12:59" if twelve_hours else "midnight"
        note += f" Where the clock falls back by hours, it is taken to have passed {passed}."
    notes = (note, column.note)
    return Axis("time", "s", elapsed, (column,), notes, ((column, column.missing),))


def _unwrap(seconds: Floats, cycle: float) -> Floats:
    """Add a day wherever the clock leaps against the direction of the rows."""
    steps = np.diff(seconds)
    the_short_way = (steps + cycle / 2) % cycle - cycle / 2
    direction = -1 if (np.sign(steps).sum() or the_short_way.sum()) < 0 else 1
    passed = np.cumsum(direction * steps < -cycle / 4)
    return seconds + direction * cycle * np.concatenate([[0], passed])
