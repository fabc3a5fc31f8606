"""Wide tables: a column of times, and a column for each curve."""

import numpy as np

from peelfit._formats.stacks.recording import Recording, Times
from peelfit._tables import Table, select_wide
from peelfit._tables.units import is_time_name


def time_column(table: Table) -> int | None:
    """The number of the one column that is named as time and ascends, wherever it stands."""
    if table._run.time:  # the file's format says which it is
        return None
    numbers = [
        column.number
        for column in table.columns
        if column.kind == "number"
        and is_time_name(column.name)
        and (np.diff(column.values[~column.missing]) > 0).all()
    ]
    return numbers[0] if len(numbers) == 1 else None


def read_wide(table: Table, x: str | None, dt: float | None) -> Recording:
    wide = select_wide(table, x=time_column(table) if x is None and dt is None else x, dt=dt)
    gaps = np.isnan(wide.y)
    return Recording(
        y=np.ma.MaskedArray(wide.y, gaps) if gaps.any() else wide.y,
        marked=True,
        dims=("curve", "time"),
        times={1: Times(wide.x, wide.x_unit, "the table" if dt is None else "--dt")},
        notes=wide.notes,
        names=wide.names,
    )
