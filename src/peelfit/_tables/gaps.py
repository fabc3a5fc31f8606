"""Cells that hold no usable number: which are refused, and what is said of the rest."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from peelfit._data import Flags, Floats, Indices
from peelfit._errors import InputError
from peelfit._tables.column import Column
from peelfit._tables.lookup import Key
from peelfit._tables.table import Table
from peelfit._tables.wording import counted, line_list, listed, quoted


def require_numbers(table: Table, key: Key) -> Column:
    """A column that the user named, which must have numbers or times in it."""
    column = table.column(key)
    if column.kind in ("text", "empty") and column.missing.all():
        row = next((row for row, cell in enumerate(column.cells) if cell), None)
        holds = "it is empty"
        if row is not None:
            holds = f"line {table.lines[row]} has {quoted(column.cells[row])}"
        raise InputError(f"{column.label} of {table.name} holds no numbers: {holds}")
    return column


def require_finite(table: Table, column: Column, rows: Indices) -> None:
    """NaN and infinity are the results of a fault, unlike a cell that was left empty."""
    for row in rows[~np.isfinite(column.values[rows])][:1]:
        raise InputError(
            f"{column.name} is {quoted(column.cells[row])} in line {table.lines[row]} of "
            f"{table.name}, which is not a finite number: correct the cell, or empty it to leave "
            "the row out"
        )


def ends_with_total(y: Floats) -> bool:
    """Whether the last value is the sum of the others, and too large to be one of them."""
    if len(y) < 4 or not abs(y[-1]) / 2.2 > np.abs(y[:-1]).max():
        return False
    return bool(abs((y[:-1] / y[-1]).sum() - 1) < 1e-5)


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
            found = Counter(column.cells[row] for row in here)
            cells = listed([quoted(cell) if cell else "empty" for cell in found], 4)
            notes.append(
                f"Left out {counted(len(here), 'row')} with no number for {column.name} "
                f"({cells}): {line_list(table.lines[here])}."
            )
    return notes
