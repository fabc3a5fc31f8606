"""Parting rows into groups by the labels in a column."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from peelfit._data import Indices
from peelfit._errors import InputError
from peelfit._tables.column import Column
from peelfit._tables.rows import fill_forward
from peelfit._tables.table import Table
from peelfit._tables.wording import line_list
from peelfit._wording import counted


def find_groups(table: Table, by: Column | None) -> tuple[dict[str | None, Indices], list[str]]:
    """The rows of each group in the order of the file, and notes on rows with no label."""
    if by is None:
        return {None: np.arange(len(table))}, []
    labels: Sequence[str] = by.cells
    notes = []
    if _labels_only_first_rows(labels):
        labels = fill_forward(labels)
        notes.append(f"Each {by.name} is taken to hold for the rows below it, up to the next.")
    members: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        members.setdefault(label, []).append(row)
    unlabelled = members.pop("", [])
    # A line of text in the middle of the data has a first cell too, but is no group.
    numeric = [column for column in table.columns[:50] if column.kind == "number" and column != by]
    for label, rows in list(members.items()):
        if len(rows) == 1 and not any(column.cells[rows[0]] for column in numeric):
            unlabelled += members.pop(label)
    if not members:
        raise InputError(f"{by.label} of {table.name} is empty, so it names no groups")
    if unlabelled:
        lines = line_list(table.lines[unlabelled])
        notes.append(f"Left out {counted(len(unlabelled), 'row')} with no {by.name}: {lines}.")
    return {label: np.array(rows, dtype=np.intp) for label, rows in members.items()}, notes


def _labels_only_first_rows(labels: Sequence[str]) -> bool:
    """As merged cells are saved: each label once, with empty cells under it."""
    written = [label for label in labels if label]
    return (
        bool(labels[0])
        and len(set(written)) == len(written)
        and not any(above and label for above, label in pairwise([*labels, "end"]))
    )
