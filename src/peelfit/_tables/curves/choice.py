"""The columns that the user names, or leaves to be chosen."""

from collections.abc import Mapping

import numpy as np

from peelfit._errors import InputError
from peelfit._tables.columns.column import Column, ComputedColumn
from peelfit._tables.columns.lookup import Key
from peelfit._tables.curves import defaults
from peelfit._tables.curves.axis import is_channel, is_counter
from peelfit._tables.curves.censoring import Limits, Sides, read_limits
from peelfit._tables.curves.gaps import require_numbers
from peelfit._tables.table import Table

TRUTHS = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


def choose_x(
    table: Table, key: Key | None, dt: float | None, taken: list[Column], *, needs_y: bool
) -> Column | None:
    if key is not None:
        return require_numbers(table, key)
    run = table._run
    if dt is not None:  # it scales channel numbers, and overrules a header's increment
        free = [each for each in defaults.numeric_columns(run) if each not in taken]
        if len(free) > needs_y and (is_counter(free[0]) or is_channel(free[0])):
            return free[0]
        if run.time is run.columns[-1] and isinstance(run.time, ComputedColumn):
            return None
    x = defaults.default_x(run, taken, table.name, needs_y=needs_y)
    if dt is None or x is None or is_counter(x) or is_channel(x):
        return x
    if needs_y:
        raise InputError(
            f"--dt is for counts with no times, but {table.name} has {x.label} for x: "
            "leave out --dt, or name the counts with -y"
        )
    return None


def carried_columns(table: Table, keys: Mapping[str, Key]) -> dict[str, Column]:
    """Columns of numbers. A flag may also be written as true and false, or yes and no."""
    carried = {}
    for role, key in keys.items():
        column = table.column(key)
        if column.kind == "text" and {*map(str.lower, column.cells)} <= {"", *TRUTHS}:
            flags = [TRUTHS.get(cell.lower(), np.nan) for cell in column.cells]
            carried[role] = column._with_values(np.array(flags))
        else:
            carried[role] = require_numbers(table, key)
    return carried


def with_limits(column: Column, limits: Limits | None) -> tuple[Column, Sides | None]:
    if limits is None:
        return column, None
    values, sides = read_limits(column, limits)
    return column._with_values(values), sides
