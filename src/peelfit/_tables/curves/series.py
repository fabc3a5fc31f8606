"""Taking one column from a table, such as the times of events."""

from collections.abc import Mapping

import numpy as np

from peelfit._tables.columns.column import ComputedColumn
from peelfit._tables.columns.lookup import Key
from peelfit._tables.curves import defaults
from peelfit._tables.curves.account import named, sentences, what_was_read
from peelfit._tables.curves.axis import make_axis
from peelfit._tables.curves.choice import carried_columns
from peelfit._tables.curves.gaps import require_finite, require_numbers
from peelfit._tables.curves.kept_rows import usable_rows
from peelfit._tables.curves.selected import Series
from peelfit._tables.table import Table
from peelfit._wording import listed


def select_column(
    table: Table, column: Key | None = None, *, carry: Mapping[str, Key] | None = None
) -> Series:
    """One column, such as the times of events. The default is the first with numbers."""
    carried = carried_columns(table, carry or {})
    taken = {each.number for each in carried.values()}
    numeric = [each for each in defaults.numeric_columns(table._run) if each.number not in taken]
    if (
        len(numeric) > 1
        and isinstance(numeric[-1], ComputedColumn)
        and numeric[-1] is table._run.time
    ):
        del numeric[-1]
    if column is not None:
        chosen = require_numbers(table, column)
    else:
        times = [each for each in table.columns if each.kind in ("date", "clock")]
        chosen = require_numbers(table, [*numeric, *times, *table.columns][0].number)
    axis = make_axis(chosen, table._run, None, table.name)
    gaps = [*axis.gaps, *((each, each.missing) for each in carried.values())]
    rows, values, left_out, notes = usable_rows(table, axis, np.arange(len(table)), gaps, None)
    for each in carried.values():
        require_finite(table, each, rows)
    if column is None and len(numeric) > 1:
        others = listed([each.label for each in numeric[1:]])
        notes.append(f"There are also numbers in {others}: choose a column with -x.")
    roles = [f"{role} is {named(each)}" for role, each in carried.items()]
    read = what_was_read(table, [f"the values are {named(chosen)}", *roles])
    return Series(
        source=table.name,
        lines=table.lines[rows],
        noun=table._run.grid.noun,
        notes=sentences([read, *table.notes, *axis.notes, *notes]),
        left_out=left_out,
        carried={role: each.values[rows] for role, each in carried.items()},
        values=values,
        name=axis.name,
        unit=axis.unit,
    )
