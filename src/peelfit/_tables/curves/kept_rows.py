"""The rows of a curve that can be fitted, and an account of the rest."""

from collections.abc import Sequence

import numpy as np

from peelfit._data import Flags, Floats, Indices
from peelfit._errors import InputError
from peelfit._tables.columns.column import Column
from peelfit._tables.curves.axis import Axis
from peelfit._tables.curves.gaps import describe_gaps, require_finite
from peelfit._tables.table import Table
from peelfit._wording import counted

Range = tuple[float, float]
Gaps = Sequence[tuple[Column, Flags]]


def checked_range(range: Range | None) -> Range | None:
    if range is not None and not range[0] <= range[1]:
        raise InputError(f"the range is {range[0]:g} to {range[1]:g}: give its low end first")
    return range


def usable_rows(
    table: Table,
    axis: Axis,
    rows: Indices,
    gaps: Gaps,
    range: Range | None,
) -> tuple[Indices, Floats, int, list[str]]:
    """The rows that are in range and have their numbers, their x, and an account of the rest."""
    x, notes = axis.at(rows), []
    if range is not None:
        outside = (x < range[0]) | (x > range[1])
        if outside.any():
            note = f"{counted(int(outside.sum()), 'row')} outside {range[0]:g} to {range[1]:g}"
            if outside.all():
                note += f" (x runs from {x.min():g} to {x.max():g})"
            notes.append(f"Left out {note}.")
            rows, x = rows[~outside], x[~outside]
    lacking = np.zeros(len(rows), dtype=bool)
    for _, missing in gaps:
        lacking |= missing[rows]
    if lacking.any():
        notes += describe_gaps(table, rows[lacking], gaps)
        rows, x = rows[~lacking], x[~lacking]
    if not np.isfinite(x).all():
        for column in axis.columns:
            require_finite(table, column, rows)
    return rows, x, int(lacking.sum()), notes


def describe_restarts(table: Table, x: Floats, rows: Indices) -> list[str]:
    """Point out curves that follow each other with nothing to part them."""
    back = np.flatnonzero(x[1:] < x[:-1]) + 1
    if not 0 < len(back) <= len(x) / 3:  # in order, or in no order at all
        return []
    starts = back[x[back] <= x[0] / 2 + x[back - 1] / 2]
    if not len(starts):
        return []
    place = table._run.grid.cite(rows[starts])
    return [
        f"x starts again in {place}, and all the rows are fitted as one curve. "
        "If they are several, name the column that tells them apart with --by."
    ]
