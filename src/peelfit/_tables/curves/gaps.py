"""Cells that hold no usable number: which are refused, and what is said of the rest."""

from collections.abc import Sequence

import numpy as np

from peelfit._data import Flags, Floats, Indices
from peelfit._errors import InputError
from peelfit._tables.columns.column import Column
from peelfit._tables.columns.lookup import Key
from peelfit._tables.table import Table
from peelfit._tables.wording import line_list, quoted
from peelfit._wording import counted, listed

_TOWERS = 5  # times the largest of the other values, as no point of a decay is
_LEAPS = 2.2  # times the value before it. In a series that doubles, each is about the sum so far
_SUM_TOLERANCE = 1e-5  # relative: a total may be rounded to six figures


def require_numbers(table: Table, key: Key) -> Column:
    """A column that the user named, which must have numbers or times in it."""
    column = table.column(key)
    if column.kind in ("text", "empty") and column.missing.all():
        row = next((row for row, cell in enumerate(column.cells) if cell), None)
        holds = "it is empty" + (", or its formulas have no saved values" if table.sheets else "")
        if row is not None:
            holds = f"{table._run.grid.cite(row)} has {quoted(column.cells[row])}"
        raise InputError(f"{column.label} of {table.name} holds no numbers: {holds}")
    return column


def require_finite(table: Table, column: Column, rows: Indices) -> None:
    """NaN and infinity are the results of a fault, unlike a cell that was left empty."""
    for row in rows[~np.isfinite(column.values[rows])][:1]:
        raise InputError(
            f"{column.name} is {quoted(column._cell(row))} in {table._run.grid.cite(row)} of "
            f"{table.name}, which is not a finite number: correct the cell, or empty it to leave "
            "the row out"
        )


def check_total(table: Table, x: Floats | None, y: Column, rows: Indices) -> tuple[bool, list[str]]:
    """Whether the last row is a total with no label, and what to say of it.

    Data can add up by chance, so the row must also stand apart: below a blank line, or with the
    total of x beside it, or, where the file has no x, towering over every other.
    """
    values = y.values[rows]
    if not _ends_with_sum(values):
        return False, []
    earlier, before, line = table.lines[rows[-3:]]
    below_blank = line - before > rows[-1] - rows[-2] and before == earlier + 1
    place = table._run.grid.cite(rows[-1:])
    if x is None:
        unlike = abs(values[-1]) / _TOWERS > np.abs(values[:-1]).max()
    else:
        unlike = len(x) > 5 and _ends_with_sum(x)
    if below_blank or unlike:
        return True, [f"Left out {place}: it is the total of {y.name}."]
    return False, [
        f"In {place}, {y.name} is the sum of the values above it, and is fitted with them. "
        "If it is a total, leave it out with --range."
    ]


def _ends_with_sum(values: Floats) -> bool:
    """Whether the last value is the sum of the others, and a leap from the one before it."""
    if len(values) < 4 or not abs(values[-1]) / _LEAPS > abs(values[-2]):
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(abs((values[:-1] / values[-1]).sum() - 1) < _SUM_TOLERANCE)


def describe_gaps(table: Table, rows: Indices, gaps: Sequence[tuple[Column, Flags]]) -> list[str]:
    """Why these rows are left out. Each is counted once, under its first cause."""
    notes = []
    misfits = table._run.grid.misfits
    misfit = np.isin(table.lines[rows], list(misfits))
    if misfit.any():
        lines = table.lines[rows[misfit]]
        notes.append(
            f"Left out {counted(len(lines), 'row')} with too many or too few cells "
            f"({quoted(misfits[lines[0]])}): {line_list(lines)}."
        )
    rows = rows[~misfit]
    for column, missing in gaps:
        here, rows = rows[missing[rows]], rows[~missing[rows]]
        if len(here):
            found = dict.fromkeys(map(column._cell, here[:1000].tolist()))
            cells = listed([quoted(cell) if cell else "empty" for cell in found], 4)
            notes.append(
                f"Left out {counted(len(here), 'row')} with no number for {column.name} "
                f"({cells}): {table._run.grid.cite(here)}."
            )
    return notes
