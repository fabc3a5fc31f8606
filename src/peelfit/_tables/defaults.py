"""The columns to use when the user names none."""

import re
from collections.abc import Sequence

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._tables.axis import is_counter
from peelfit._tables.column import Column
from peelfit._tables.runs import Run
from peelfit._tables.units import is_time_name
from peelfit._tables.wording import listed
from peelfit._wording import counted

_INDEX_NAME = re.compile(r"(?i)#|n[or]\.?|index|row|record|point")


def numeric_columns(run: Run) -> list[Column]:
    """The columns of numbers, less settings printed beside the data and a saved row index."""
    columns = [each for each in run.columns if each.kind == "number" and not _is_setting(each, run)]
    if len(columns) > 2 and _is_saved_index(columns[0], columns[1]):
        del columns[0]
    return columns


def _is_setting(column: Column, run: Run) -> bool:
    """Settings are labels and values side by side, set off from the data by an empty column."""
    index = column.number - 1
    if index == 0 or run.columns[index - 1].kind != "text":
        return False
    beside = run.columns[max(index - 2, 0) : index + 3]
    if not any(each.kind == "empty" and not each.heading for each in beside):
        return False
    labels = [cell for cell in run.columns[index - 1].cells if cell]
    return len(set(labels)) == len(labels) and (
        not column.heading or len(labels) < len(run.grid.lines)
    )


def _is_saved_index(first: Column, second: Column) -> bool:
    """pandas and R save their row numbers first, under no name; loggers call them "No."."""
    if first.number > 1 or not second.heading:
        return False
    is_time = is_time_name(second.name)
    if first.heading not in ("", "Unnamed: 0"):
        return is_time and _INDEX_NAME.fullmatch(first.heading) is not None
    if is_counter(first):
        return is_time or not _falls(second)
    # After sorting or filtering, row numbers are any whole numbers.
    return is_time and not _falls(second) and not (finite_values(first) % 1).any()


def finite_values(column: Column) -> Floats:
    """For guesses and hints, which must not stumble on a column that is not used."""
    try:
        return column.values[np.isfinite(column.values)]
    except InputError:
        return np.empty(0)


def _falls(column: Column) -> bool:
    values = finite_values(column)
    return bool((values[1:] < values[:-1]).sum() > len(values) / 3)


def default_x(run: Run, taken: Sequence[Column], *, needs_y: bool) -> Column | None:
    """The first numeric column, or the dates before it. None if only y is there."""
    if run.time and run.time not in taken:
        return run.time
    free = [column for column in numeric_columns(run) if column not in taken]
    names = [column.name.lower() for column in free[:2]]
    if len(names) == 2 and names[0] == "y" and re.fullmatch(r"x1?|t|time", names[1]):
        return free[1]
    enough = len(free) > needs_y
    times = [each for each in run.columns if each.kind in ("date", "clock") and each not in taken]
    for column in times:
        if len(set(column.cells)) > 1 and not (enough and _comes_before(free[0], column)):
            return column
    return free[0] if enough else None


def _comes_before(numeric: Column, times: Column) -> bool:
    """Whether a numeric column is a better x than a column of dates or clock times."""
    if numeric.heading:
        return is_time_name(numeric.name) or (
            numeric.number < times.number and not is_counter(numeric)
        )
    steps = np.diff(finite_values(numeric)[:100])
    return numeric.number < times.number or bool(len(steps) and np.allclose(steps, steps[0]))


def default_y(run: Run, x: Column | None, taken: Sequence[Column]) -> Column | None:
    """The first numeric column after x, or else the first before it."""
    if signals := [each for each in run.signals if each not in taken and each is not x]:
        return signals[0]
    free = [column for column in numeric_columns(run) if column not in taken and column is not x]
    if x and free and free[0].name.lower() == "y":
        return free[0]
    after = [column for column in free if x is None or column.number > x.number]
    return next(iter(after or free), None)


def require_sound_guess(run: Run, x: Column | None, y: Column, source: str) -> None:
    """Refuse default columns that cannot be the curve, where the file holds others."""
    numeric, rows = numeric_columns(run), len(run.grid.lines)
    if x and rows <= 3 and len(numeric) > 5 and not y.heading:
        raise InputError(
            f"{source} has {counted(rows, 'row')} of {len(numeric)} numbers, so its curve seems to "
            "run along the rows: save it transposed, with x and y as columns"
        )
    others = [each for each in numeric if each is not x and each is not y]
    for axis, column in (("x", x), ("y", y)):
        if column and others and _is_constant(column):
            raise InputError(
                f"{axis} would be {column.label} of {source}, which is constant, at "
                f"{finite_values(column)[0]:g}. Choose the columns with -x and -y: there are also "
                f"numbers in {listed([each.label for each in others], 5)}"
            )


def _is_constant(column: Column) -> bool:
    values = finite_values(column)
    return len(values) > 1 and bool((values == values[0]).all())
