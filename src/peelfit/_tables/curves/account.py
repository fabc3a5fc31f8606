"""The sentences that say which columns were taken."""

from collections.abc import Sequence

from peelfit._tables.columns.column import Column
from peelfit._tables.table import Table
from peelfit._wording import listed


def named(column: Column) -> str:
    if not column.title.name:
        return column.name + (f" ({column.unit})" if column.unit else "")
    return f"{column.name} ({column.unit + ', ' if column.unit else ''}column {column.number})"


def what_was_read(table: Table, roles: list[str]) -> str:
    return f"Read {table._extent(table._run)}: {', '.join(roles)}."


def describe_unread(columns: Sequence[Column]) -> list[str]:
    labels = listed([each.label for each in columns])
    return [f"Not read as curves, for want of numbers: {labels}."] if columns else []


def sentences(notes: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, notes)))
