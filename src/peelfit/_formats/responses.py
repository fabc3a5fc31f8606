"""Reading a measured instrument response, and giving it times on the data's own axis."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._formats.stacks import PHOTON_ENDINGS, is_stack, read_stack
from peelfit._formats.stacks.recording import Part, Recording
from peelfit._tables import AmbiguityError, Curve, Table, read, select
from peelfit._tables.curves.meaning import is_response_name
from peelfit._tables.units import seconds_per

_NUMBERED = "channel"  # the unit of times that only count the rows
_PLAUSIBLE = (1 / 300, 30)  # the width of a response's channel, in the data's


@dataclass(frozen=True, eq=False)
class DataAxis:
    """The channels of the data before any are left out, and where the data come from."""

    t: Floats
    unit: str
    file: str
    table_options: Mapping[str, Any] = field(default_factory=dict)  # of `read`
    period: float | None = None
    part: Part = field(default_factory=Part)
    curve: tuple[Floats, Floats] | None = None  # the t and y that are fitted, if they are one curve


class Measured(NamedTuple):
    counts: Floats
    t: Floats | None
    unit: str
    period: float | None
    notes: tuple[str, ...]


def read_response(path: str, column: str | None, block: str | None, data: DataAxis) -> Measured:
    """The response, with its times and period in the unit of the data."""
    if is_stack(path):
        if column is not None:
            raise InputError(f"--irf-column is for a table, and {path} is none")
        measured = _from_stack(path, _open(path, block, data))
    else:
        if block is not None:
            raise InputError(f"{path} is a table, with no blocks: choose with --irf-column")
        measured = _from_table(path, column, data)
    if len(measured.counts) > 2 and (np.diff(measured.counts) > 0).all():
        raise InputError(f"{path} has no pulse: the numbers taken for its counts only go up")
    if measured.t is None:
        return _on_channels(path, measured, data)
    return _in_unit(path, measured, measured.t, data)


def _open(path: str, block: str | None, data: DataAxis) -> Recording:
    """Each detector has its own response, so a file like the data's is read as that was."""
    ending = Path(path).suffix.lower()
    if block is not None and ending == ".ptu":
        if not block.isdecimal():
            raise InputError(f"for {path}, --irf-block is the number of a detector channel")
        return read_stack(path, Part(channel=int(block)))
    if block is None and ending in PHOTON_ENDINGS and ending == Path(data.file).suffix.lower():
        with suppress(InputError):  # it may have been recorded apart, under another number
            return read_stack(path, replace(data.part, frame=None))
    return read_stack(path, Part(block=block))


def _from_stack(path: str, recording: Recording) -> Measured:
    y, notes = recording.y, recording.notes
    axis = recording.axis % y.ndim if recording.marked else int(np.argmax(y.shape))
    if y.size > y.shape[axis]:
        if not recording.marked:
            raise InputError(f"a response is one curve, but {path} has the shape {y.shape}")
        notes += (f"Its {y.size // y.shape[axis]:,} curves are added up.",)
    counts = y.sum(axis=tuple(each for each in range(y.ndim) if each != axis), dtype=np.float64)
    times = recording.times.get(axis)
    t, unit = (times.values, times.unit) if times else (None, "")
    return Measured(np.asarray(counts), t, unit, recording.period, notes)


def _select(table: Table, column: str | None) -> tuple[Curve, bool]:
    """The response's curve, and whether the table has times or channel numbers for it."""
    if column is None:
        column = next((each.name for each in table.columns if is_response_name(each.name)), None)
    try:
        return select(table, y=column)[0], True
    except AmbiguityError as error:
        if error.option != "dt":
            raise
        return select(table, y=column, dt=1.0)[0], False


def _from_table(path: str, column: str | None, data: DataAxis) -> Measured:
    given = {name: value for name, value in data.table_options.items() if value is not None}
    table = read(path, **(given if path == data.file else {}))
    try:
        curve, timed = _select(table, column)
    except AmbiguityError as error:  # what settles it for the data settles it here
        table = read(path, **{error.option: data.table_options.get(error.option)})
        curve, timed = _select(table, column)
    numbered = not curve.x_unit and (np.diff(curve.x) == 1).all()
    # Where only its place says when a row is, the first must be there too.
    rows = np.append(-1, curve.rows) if numbered else curve.rows
    if (jumps := np.flatnonzero(np.diff(rows) > 1)).size:
        line = table.lines[rows[jumps[0]] + 1]
        raise InputError(f"the response has no number in line {line} of {path}: it can have no gap")
    notes: tuple[str, ...] = (f"Its counts are the column {curve.y_name}.",)
    if curve.left_out:
        notes += (f"Rows at its ends that hold no number are left out: {curve.left_out}.",)
    return Measured(
        curve.y, curve.x if timed else None, _NUMBERED if numbered else curve.x_unit, None, notes
    )


def _on_channels(path: str, measured: Measured, data: DataAxis) -> Measured:
    """Counts with no times start with the data, on the same channels or on finer ones."""
    count, channels = len(measured.counts), len(data.t)
    step = _step(data.t)
    if not step or np.abs(np.diff(np.sort(data.t)) - step).max() > 0.4 * step:
        raise InputError(f"{path} has no times, and the data's are uneven: give it a time column")
    if count > channels and count % channels:
        raise InputError(
            f"{path} has {count} channels and the data have {channels}, so it is not clear how "
            "they line up: give it a time column"
        )
    finer = max(count // channels, 1)
    t = data.t.min() + step / finer * np.arange(count)
    if count == channels:
        t = t[np.argsort(np.argsort(data.t))]  # row for row
    grid = "on the same channels" if finer == 1 else f"with {finer} channels to each of theirs"
    note = f"It has no times, and is taken to start with the data, {grid}."
    return measured._replace(t=t, unit=data.unit, period=None, notes=(*measured.notes, note))


def _in_unit(path: str, measured: Measured, t: Floats, data: DataAxis) -> Measured:
    if measured.unit == _NUMBERED:
        if _step(data.t) == 1 and not data.unit:
            return measured._replace(unit="")  # the data's are channel numbers too
        return _on_channels(path, measured, data)
    if (own := seconds_per(measured.unit)) and (wanted := seconds_per(data.unit)):
        factor = own / wanted
        period = measured.period and measured.period * factor
        notes = (f"Its times are turned from {measured.unit} into {data.unit}.",) * (factor != 1)
        return Measured(measured.counts, t * factor, data.unit, period, measured.notes + notes)
    ratio = _step(t) / _step(data.t) if _step(data.t) else 1.0
    twins = len(t) == len(data.t) and abs(ratio - 1) > 0.01
    if twins or not _PLAUSIBLE[0] <= ratio <= _PLAUSIBLE[1]:
        width = f"{_step(t):.6g} {measured.unit}".rstrip()
        raise InputError(
            f"the channels of {path} are {width} wide and the data's {_step(data.t):.6g}: give "
            "both the same unit. For channel numbers, --dt gives the data's width"
        )
    if measured.unit == data.unit or not measured.unit:
        return measured
    note = f"Its times are in {measured.unit}, and the data's are taken to be so too."
    return measured._replace(notes=(*measured.notes, note))


def _step(t: Floats) -> float:
    return float(np.ptp(t) / (len(t) - 1)) if len(t) > 1 else 0.0
