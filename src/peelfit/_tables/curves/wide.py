"""Taking every curve from a table with a column for each."""

import numpy as np

from peelfit._errors import InputError
from peelfit._tables.columns.lookup import Key
from peelfit._tables.curves import defaults
from peelfit._tables.curves.account import describe_unread, named, sentences, what_was_read
from peelfit._tables.curves.axis import make_axis
from peelfit._tables.curves.choice import choose_x
from peelfit._tables.curves.kept_rows import usable_rows
from peelfit._tables.curves.selected import Wide
from peelfit._tables.table import Table
from peelfit._tables.wording import quoted
from peelfit._wording import counted, listed


def select_wide(table: Table, *, x: Key | None = None, dt: float | None = None) -> Wide:
    """Every signal as a curve over one x. With `dt`, x need not be in the table."""
    column = choose_x(table, x, dt, [], needs_y=dt is None)
    if x is None:
        defaults.require_curves_in_columns(table._run, column, table.name)
    axis = make_axis(column, table._run, dt, table.name)
    curves = defaults.signal_columns(table._run, axis.columns)
    if not curves:
        raise InputError(f"{table.name} has no column of numbers besides x")
    every = np.arange(len(table))
    rows, at, left_out, notes = usable_rows(table, axis, every, axis.gaps, None)
    if not len(rows):
        raise InputError(f"no row of {table.name} is left to fit. {' '.join(notes)}")
    gappy = [quoted(each.name) for each in curves if each.missing[rows].any()]
    if gappy:
        notes.append(f"Some cells hold no number in {listed(gappy)}.")
    notes += describe_unread(
        [each for each in table.columns if each.heading and each.kind in ("empty", "text")]
    )
    known = {*curves, *axis.columns, table._run.time}
    if others := [
        each.label for each in table.columns if each.kind == "number" and each not in known
    ]:
        notes.append(f"Not read as curves, being no signals: {listed(others)}.")
    roles = [f"x is {named(each)}" for each in axis.columns[:1]]
    read = what_was_read(table, [*roles, f"y is {counted(len(curves), 'curve')}"])
    marks = [each.note for each in curves if each.note][:3]
    return Wide(
        source=table.name,
        lines=table.lines[rows],
        noun=table._run.grid.noun,
        notes=sentences([read, *table.notes, *axis.notes, *marks, *notes]),
        left_out=left_out,
        x=at,
        y=np.stack([each.values[rows] for each in curves]),
        names=tuple(each.heading or each.name for each in curves),
        x_name=axis.name,
        x_unit=axis.unit,
    )
