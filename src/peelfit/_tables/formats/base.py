"""What a format is, and the pieces from which it makes its runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._tables.cells.numbers import Stored, parse_number
from peelfit._tables.cells.rows import Row, make_row
from peelfit._tables.cells.splitting import check_extent
from peelfit._tables.columns.column import Column, ComputedColumn
from peelfit._tables.columns.grid import Grid
from peelfit._tables.columns.headers import Header, Heading, Shape
from peelfit._tables.columns.layout import Block
from peelfit._tables.columns.runs import Run
from peelfit._tables.file import File


@dataclass(frozen=True)
class Format:
    """A layout that some program writes.

    `recognises` is asked of every file, so it is quick and raises nothing. `read` raises only
    InputError. It may return no runs, and the file is then read as any other table.
    """

    name: str  # completes "The file is read as ..."
    recognises: Callable[[File], bool]
    read: Callable[[File], list[Run]]
    # Where runs are different quantities and not repeats, the first is the default, as a sheet is.
    first_run_is_default: bool = False
    not_finite_is_gap: bool = False  # the instrument writes NaN or inf for a clipped reading


class Field(NamedTuple):
    """A column to be: numbers with NaN for gaps, or cells to be read as those of any table."""

    name: str
    unit: str
    content: Floats | Sequence[str]


def make_run(
    file: File,
    fields: Sequence[Field],
    *,
    lines: ArrayLike | None = None,
    title: str = "",
    notes: Sequence[str] = (),
    timed: bool = True,
) -> Run:
    """A run whose x is the first field, if `timed`. Short fields end in gaps.

    `lines` gives the line of the file for each row. Without it, messages count points instead.
    """
    length = max((len(field.content) for field in fields), default=0)
    if not length:
        raise InputError(f"{file.name} holds no data" + (f" in {title!r:.50}" if title else ""))
    check_extent(len(fields), len(fields) * length, file.name)
    places = np.arange(1, length + 1) if lines is None else np.array(lines, dtype=np.intp)
    spelt = [field.content for field in fields if not isinstance(field.content, np.ndarray)]
    rows = [
        make_row(int(place), [cells[row] if row < len(cells) else "" for cells in spelt], "")
        for row, place in enumerate(places if spelt else ())
    ]
    grid = Grid(rows, max(len(spelt), 1), {}, places, "point" if lines is None else "line")
    notation = file.notation([grid])
    columns: list[Column] = []
    index = 0
    for number, (name, unit, content) in enumerate(fields, start=1):
        heading = Heading(name, name, unit)
        if isinstance(content, np.ndarray):
            values = np.append(content, np.full(length - len(content), np.nan))
            columns.append(ComputedColumn(number, heading, 0, grid, notation, values))
        else:
            columns.append(Column(number, heading, index, grid, notation))
            index += 1
    return Run(tuple(columns), grid, None, tuple(notes), title, columns[0] if timed else None)


def block_under(header: Sequence[Row], rows: list[Row], headings: Sequence[Heading]) -> Block:
    """Rows of data that keep the file's own columns, for `File.runs`."""
    shape = Shape((0,), len(headings), spaced=False, numbered=False)
    return Block(rows, shape, Header(tuple(headings), tuple(header)))


def with_signals(run: Run, signals: Sequence[int], *, time: int | None = None) -> Run:
    """The run with its curves, and perhaps its x, stated by their indexes from 0."""
    x = run.time if time is None else run.columns[time]
    return replace(run, time=x, signals=tuple(run.columns[index] for index in signals))


def with_units(run: Run, headings: Mapping[int, tuple[str, str]]) -> Run:
    """The run with a name and a unit for the columns at these indexes."""
    columns = list(run.columns)
    for index, (name, unit) in headings.items():
        columns[index] = replace(columns[index], title=Heading(name, name, unit))
    return replace(run, columns=tuple(columns))


def setting(cell: str, file: File) -> float:
    """A number in a header, with or without a unit after it. NaN if there is none."""
    mark = file.dialect.decimal or ("." if file.origin.delimiter == "," or "." in cell else ",")
    number = parse_number(cell if isinstance(cell, Stored) else cell.strip(), [mark])
    return np.nan if number is None else number


def with_time(run: Run, times: Floats, unit: str, note: str) -> Run:
    """The run with times for x. They come last, so that its columns keep their numbers."""
    last = run.columns[-1]
    heading = Heading("time", "time", unit)
    time = ComputedColumn(last.number + 1, heading, 0, run.grid, last._notation, times)
    return replace(run, columns=(*run.columns, time), time=time, notes=(*run.notes, note))


def with_sample_numbers(run: Run) -> Run:
    """The run of a file that has no times."""
    note = "The file has no times, so x counts the samples from 0. --dt gives their spacing."
    return with_time(run, np.arange(len(run.grid.lines), dtype=np.float64), "", note)


def with_even_time(run: Run, start: float, step: float, counts: ArrayLike, file: File) -> Run:
    """The run of an instrument that gives a start and an increment, in seconds."""
    note = f"The times are from the header: they start at {start:g} s, in steps of {step:g} s."
    return with_time(run, evenly_spaced(start, step, counts, file), "s", note)


def evenly_spaced(start: float, step: float, counts: ArrayLike, file: File) -> Floats:
    """The times of samples, from a start and an increment in a header."""
    if not (np.isfinite(start) and np.isfinite(step) and step > 0):
        raise InputError(
            f"{file.name} has no times, and its header gives no start and positive increment "
            f"(they read as {start:g} and {step:g})"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        return start + step * np.asarray(counts, dtype=np.float64)
