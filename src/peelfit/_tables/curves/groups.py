"""Parting rows into groups by the labels in a column."""

import unicodedata
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from peelfit._data import Indices
from peelfit._errors import InputError
from peelfit._tables.cells.rows import fill_forward
from peelfit._tables.columns.column import Column
from peelfit._tables.table import Table
from peelfit._tables.wording import quoted
from peelfit._wording import counted, listed

_SAME_SIGNS = str.maketrans("\u2010\u2011\u2012\u2013\u2212\u2019\u00b5", "-----'\u03bc")
# Cyrillic letters that cannot be told from Latin ones.
_LATIN_TWINS = str.maketrans(
    "\u0410\u0412\u0415\u041a\u041c\u041d\u041e\u0420\u0421\u0422\u0425\u0430\u0435\u043e\u0440\u0441",
    "ABEKMHOPCTXaeopc",
)
_MOST_NOTES = 5


def find_groups(table: Table, by: Column | None) -> tuple[dict[str | None, Indices], list[str]]:
    """The rows of each group in the order of the file, and notes on rows with no label."""
    if by is None:
        return {None: np.arange(len(table))}, []
    labels, notes = _merge_look_alikes(by)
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
        lines = table._run.grid.cite(unlabelled)
        notes.append(f"Left out {counted(len(unlabelled), 'row')} with no {by.name}: {lines}.")
    return {label: np.array(rows, dtype=np.intp) for label, rows in members.items()}, notes


def _merge_look_alikes(by: Column) -> tuple[Sequence[str], list[str]]:
    """Labels that differ only in what cannot be seen are one label. Others are pointed out."""
    spellings: dict[str, list[str]] = {}
    for cell in dict.fromkeys(by.cells):
        spellings.setdefault(_as_seen(cell), []).append(cell)
    notes = [
        f"{quoted(seen)} is written in {len(cells)} ways that look the same, and is one group."
        for seen, cells in spellings.items()
        if seen and len(cells) > 1
    ]
    similar: dict[str, list[str]] = {}
    for seen in spellings:
        similar.setdefault(seen.translate(_LATIN_TWINS).casefold(), []).append(seen)
    notes += [
        f"{listed([ascii(name[:50]) for name in names], 3)} are kept apart as groups. "
        "If they are one, spell them alike."
        for names in similar.values()
        if len(names) > 1
    ]
    names = {cell: seen and cells[0] for seen, cells in spellings.items() for cell in cells}
    return [names[cell] for cell in by.cells], notes[:_MOST_NOTES]


def _as_seen(label: str) -> str:
    """Spaces of any kind as one space, accents and dashes in one form, and nothing invisible."""
    text = " ".join(unicodedata.normalize("NFC", label).translate(_SAME_SIGNS).split())
    return "".join(sign for sign in text if unicodedata.category(sign) not in ("Cc", "Cf"))


def _labels_only_first_rows(labels: Sequence[str]) -> bool:
    """As merged cells are saved: each label once, with empty cells under it."""
    written = [label for label in labels if label]
    return (
        bool(labels[0])
        and len(set(written)) == len(written)
        and not any(above and label for above, label in pairwise([*labels, "end"]))
    )
