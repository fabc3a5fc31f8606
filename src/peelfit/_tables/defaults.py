"""The columns to use when the user names none, and what to say of the rest."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._tables.axis import is_channel, is_counter
from peelfit._tables.column import Column
from peelfit._tables.runs import Run
from peelfit._tables.units import is_time_name
from peelfit._tables.wording import listed

_ERROR_NAME = re.compile(
    r"sigma|err|uncert|std|stdev|fehler|unsicher|±|\+/?-|\u03c3"
    r"|(?<![a-z])(?:sd|se|sem|unc|[dsue]_?y)(?![a-z])|(?-i:^u(?:$|\())",
    re.I,
)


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
    """pandas and R save their row numbers first, under no name."""
    unnamed = first.number == 1 and first.heading in ("", "Unnamed: 0") and bool(second.heading)
    return unnamed and is_counter(first) and (is_time_name(second.name) or not _falls(second))


def _finite(column: Column) -> Floats:
    """For hints only, which must not stumble on a column that is not used."""
    try:
        return column.values[np.isfinite(column.values)]
    except InputError:
        return np.empty(0)


def _falls(column: Column) -> bool:
    values = _finite(column)
    return bool((values[1:] < values[:-1]).sum() > len(values) / 3)


def default_x(run: Run, taken: Sequence[Column], *, needs_y: bool) -> Column | None:
    """The first numeric column, or the dates before it. None if only y is there."""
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
    steps = np.diff(_finite(numeric)[:100])
    return numeric.number < times.number or bool(len(steps) and np.allclose(steps, steps[0]))


def default_y(run: Run, x: Column | None, taken: Sequence[Column]) -> Column | None:
    """The first numeric column after x, or else the first before it."""
    free = [column for column in numeric_columns(run) if column not in taken and column is not x]
    if x and free and free[0].name.lower() == "y":
        return free[0]
    after = [column for column in free if x is None or column.number > x.number]
    return next(iter(after or free), None)


def hints(
    run: Run, x: Column | None, y: Column, used: Sequence[Column], guessed: str, weighted: bool
) -> Iterator[str]:
    """Sentences on what the user may have meant instead. `guessed` has "x", "y" or both."""
    others = [column for column in numeric_columns(run) if column not in used]
    errors = None if weighted else _error_column(others[:20], y)
    if errors:
        others.remove(errors)
        flag = errors.name if errors.name.isidentifier() else errors.number
        yield (
            f"{errors.label.replace('c', 'C', 1)} looks like errors, and is not used. "
            f"To weight the fit by it, give --sigma {flag}."
        )
    if "x" in guessed and x and others and _is_row_counter(x):
        yield (
            f"x is {x.label}, which only counts the rows. "
            f"If {y.label} is the time, give -x {y.number} -y {others[0].number}."
        )
    elif guessed == "xy" and x and is_time_name(y.name) and not is_time_name(x.name):
        signal = next((column for column in others if column.number > y.number), x)
        yield (
            f"y is {y.label}, which sounds like the time. "
            f"If it is, give -x {y.number} -y {signal.number}."
        )
    elif guessed and others:
        labels = listed([column.label for column in others], 5)
        yield f"There are also numbers in {labels}: choose columns with -x and -y."
    first = run.columns[0]
    if guessed and first.kind == "number" and first not in (*used, *numeric_columns(run)):
        yield "Column 1 is passed over: it has no name, and only counts the rows."
    for axis, column in (("x", x), ("y", y)):
        if axis in guessed and column and others and _is_constant(column):
            yield f"{axis} is {column.label}, which does not vary."


def _is_constant(column: Column) -> bool:
    values = _finite(column)
    return len(values) > 1 and bool((values == values[0]).all())


def _is_row_counter(column: Column) -> bool:
    if is_time_name(column.name) or column.unit or is_channel(column):
        return False
    return is_counter(column) and _finite(column)[0] in (0, 1)


def _error_column(others: Sequence[Column], y: Column) -> Column | None:
    for column in sorted(others, key=lambda column: column.number < y.number):
        about_y = column.name.lower() in (
            f"{mark}{y.name.lower()}" for mark in ("d", "s", "δ", "u_")
        )
        if _ERROR_NAME.search(column.name) or about_y:
            return column
    if len(others) == 1 and not others[0].heading and others[0].number == y.number + 1:
        errors, signal = _finite(others[0]), _finite(y)
        if len(errors) and len(signal) and 0 < errors.min() <= errors.max() < abs(signal).max() / 3:
            return others[0]
    return None
