"""Finding the column that a user means."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from typing import TypeAlias

from peelfit._errors import InputError
from peelfit._tables.columns.column import Column
from peelfit._tables.columns.headers import spellings
from peelfit._tables.wording import quoted
from peelfit._wording import counted, listed

Key: TypeAlias = str | int


def folded(name: str) -> str:
    """A name without its case, spacing and brackets."""
    return re.sub(r"[\s_\-()\[\]/\"']", "", unicodedata.normalize("NFKC", name).casefold())


def matching(columns: Sequence[Column], key: Key) -> list[Column]:
    """The columns that fit best: by number, else by exact name, else by a looser one."""
    if isinstance(key, bool) or not isinstance(key, str | Integral):
        raise InputError(f"a column is a name or a 1-based number, not {key!r}")
    text = str(key).strip()
    if re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= len(columns):
        return [columns[int(text) - 1]]
    if not isinstance(key, str) or not text:
        return []
    wanted = folded(text) or text
    tests: Iterable[Callable[[Column], bool]] = (
        lambda column: text == column.heading,
        lambda column: text == column.name,
        lambda column: wanted in (folded(column.heading), folded(column.name)),
        lambda column: wanted in map(folded, spellings(column.title)),
    )
    for test in tests:
        if found := [column for column in columns if test(column)]:
            return found
    return []


def find_column(columns: Sequence[Column], key: Key, source: str) -> Column:
    found = matching(columns, key)
    if len(found) == 1:
        return found[0]
    if found:
        numbers = listed([str(column.number) for column in found])
        raise InputError(
            f"columns {numbers} of {source} are all called {quoted(str(key))}: "
            "give the number of the one that you mean"
        )
    named = [f"{column.number} {quoted(column.heading)}" for column in columns if column.heading]
    has = (
        f"its columns are {listed(named, 20)}"
        if named
        else f"it has {counted(len(columns), 'column')}, numbered from 1, and no header"
    )
    raise InputError(f"{source} has no column {quoted(str(key))}: {has}")
