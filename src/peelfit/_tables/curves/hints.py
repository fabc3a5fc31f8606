"""Sentences on the columns that a fit does not use, which the user may have meant."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from peelfit._tables.columns.column import Column
from peelfit._tables.columns.runs import Run
from peelfit._tables.curves.axis import is_channel, is_counter
from peelfit._tables.curves.defaults import numeric_columns, well_columns
from peelfit._tables.curves.meaning import finite_values, is_label_name
from peelfit._tables.curves.wells import may_begin_plate, plate_places
from peelfit._tables.units import is_time_name
from peelfit._tables.wording import quoted
from peelfit._wording import capitalized, listed

OTHER_NUMBERS = "There are also numbers in"
_ERROR_NAME = re.compile(
    r"sigma|(?<![a-z])[dsxy]?err|error|uncert|std|stdev|fehler|unsicher|±|\+/?-|\u03c3"
    r"|(?<![a-z])(?:sd|se|sem|unc|[dsue]_?y)(?![a-z])|(?-i:^u(?:$|\())",
    re.I,
)


def hints(
    run: Run, x: Column | None, y: Column, used: Sequence[Column], guessed: str, weighted: bool
) -> Iterator[str]:
    """`guessed` has "x", "y", both or neither: the columns that the user did not name."""
    others = [column for column in run.signals or numeric_columns(run) if column not in used]
    wells = [column for column in well_columns(run) if column.kind == "number"]
    is_stated = run.signals and wells and may_begin_plate(wells[0].heading)
    if y in wells and len(wells) > 1 and (is_stated or plate_places([w.heading for w in wells])):
        if "y" in guessed:
            first = f"{y.name} is the first of {len(wells)} wells"
            yield f"{first}: --by well fits each, -y picks one."
        return
    errors = None if weighted else _error_column(others[:20], y)
    if errors:
        others.remove(errors)
        flag = errors.name if errors.name.isidentifier() else errors.number
        yield (
            f"{capitalized(errors.label)} looks like errors, and is not used. "
            f"To weight the fit by it, give --sigma {flag}."
        )
    if guessed:
        yield from _other_choices(None if run.time else x, y, others, guessed)
    if guessed and not run.time:
        yield from _passed_over(run, [each for each in run.columns[: y.number] if each not in used])


def pooling_hints(run: Run, used: Sequence[Column]) -> Iterator[str]:
    """Subjects or wells that are fitted as one curve, since the user named no groups."""
    for column in run.columns[:20]:
        if not is_label_name(column.name) or column in used:
            continue
        if len({row.cell(column._index) for row in run.grid.sample}) > 1:  # spares a long column
            count = len(set(column.cells) - {""})
            if 1 < count <= len(run.grid.lines) / 2:
                yield (
                    f"{capitalized(column.label)} has {count:,} labels, whose rows are fitted as "
                    f"one curve. For a fit to each, give --by {column.number}."
                )
                return


def _other_choices(
    x: Column | None, y: Column, others: Sequence[Column], guessed: str
) -> Iterator[str]:
    if "x" in guessed and x and others and _is_row_counter(x):
        yield (
            f"x is {x.label}, which only counts the rows. "
            f"If {y.label} is the time, give -x {y.number} -y {others[0].number}."
        )
    elif guessed == "xy" and x and is_time_name(y.name) and not is_time_name(x.name):
        signal = next((column for column in others if column.number > y.number), x)
        groups = f", and --by {x.number} for a fit to each group" if _repeats(x) else ""
        yield (
            f"y is {y.label}, which sounds like the time. "
            f"If it is, give -x {y.number} -y {signal.number}{groups}."
        )
    elif others:
        labels = listed([column.label for column in others])
        yield f"{OTHER_NUMBERS} {labels}: choose columns with -x and -y."


def _passed_over(run: Run, columns: Sequence[Column]) -> Iterator[str]:
    """Columns to the left of y that look like measurements or times."""
    for column in columns[:5]:
        if column.kind in ("text", "empty"):
            cell = next(filter(None, map(column._cell, range(min(len(run.grid.lines), 20)))), "")
            if cell and (column.kind == "empty" or re.search(r"^\W?\d|\d:\d\d", cell)):
                yield f"{capitalized(column.label)} is passed over: {quoted(cell)} is not a number."
        elif column.number == 1 and column.kind == "number" and column not in numeric_columns(run):
            yield "Column 1 is passed over: it only numbers the rows."


def _repeats(column: Column) -> bool:
    values = finite_values(column)
    return 2 * len(np.unique(values)) <= len(values)


def _is_row_counter(column: Column) -> bool:
    if is_time_name(column.name) or column.unit or is_channel(column):
        return False
    return is_counter(column) and finite_values(column)[0] in (0, 1)


def is_error_name(column: Column, y: Column) -> bool:
    about_y = column.name.lower() in (f"{mark}{y.name.lower()}" for mark in ("d", "s", "δ", "u_"))
    return about_y or _ERROR_NAME.search(column.name) is not None


def _error_column(others: Sequence[Column], y: Column) -> Column | None:
    for column in sorted(others, key=lambda column: column.number < y.number):
        if is_error_name(column, y):
            return column
    if len(others) == 1 and not others[0].heading and others[0].number == y.number + 1:
        errors, signal = finite_values(others[0]), finite_values(y)
        if len(errors) and len(signal) and 0 < errors.min() <= errors.max() < abs(signal).max() / 3:
            return others[0]
    return None
