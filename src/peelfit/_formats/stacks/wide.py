"""Wide tables: a column of times, and a column for each curve."""

import numpy as np

from peelfit._formats.stacks.recording import Recording, Times
from peelfit._tables import Table, select_wide


def read_wide(table: Table, x: str | None, dt: float | None) -> Recording:
    wide = select_wide(table, x=x, dt=dt)
    gaps = np.isnan(wide.y)
    return Recording(
        y=np.ma.MaskedArray(wide.y, gaps) if gaps.any() else wide.y,
        marked=True,
        dims=("curve", "time"),
        times={1: Times(wide.x, wide.x_unit, "the table" if dt is None else "--dt")},
        notes=wide.notes,
        names=wide.names,
    )
