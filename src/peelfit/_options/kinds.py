"""The kinds of value that an option takes, and how each is written as text."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Kind:
    """`read` raises ValueError for text that it cannot use. `write` is its inverse."""

    form: str  # as the help shows it
    read: Callable[[str], Any]
    write: Callable[[Any], str] = str
    words: int = 1  # that follow the flag: 0 for a switch, 2 for a pair
    by_name: bool = False  # a mapping, written as NAME=VALUE for each parameter
    choices: Sequence[str] = ()
    per_row: bool = False  # an array in Python, and something of the file elsewhere


def read_by_name(texts: Iterable[str], kind: Kind) -> dict[str, Any]:
    """
    >>> read_by_name(["k1=2,c=0", "a1=5"], VALUES)
    {'k1': 2.0, 'c': 0.0, 'a1': 5.0}
    """
    parsed = {}
    # A comma parts settings only before another NAME=, so that "k1=0,5" is refused.
    for item in (
        item for text in texts for item in re.split(r",(?=\s*[^\W\d]\w*(?:\[[^]]*\])?\s*=)", text)
    ):
        name, sign, text = (part.strip() for part in item.partition("="))
        if name in parsed:
            raise ValueError(f"{name} is given twice")
        if not (name and sign):
            raise ValueError(f"{item!r} is not of the form {kind.form}")
        try:
            parsed[name] = kind.read(text)
        except ValueError as error:
            raise ValueError(f"in {item!r}, {error}") from None
    return parsed


def parse_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise ValueError(f"{text!r} is not a number")
    return number


def parse_whole(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a whole number") from None


def _parse_bounds(text: str) -> tuple[float | None, ...]:
    ends = text.split(":")
    if len(ends) != 2:
        raise ValueError("write the bounds as LO:HI, and leave out a side that is open")
    return tuple(parse_number(end) if end.strip() else None for end in ends)


def _parse_constraint(text: str) -> tuple[float, float]:
    parts = re.split(r"\+/?-|±", text)
    if len(parts) != 2:
        raise ValueError("write the constraint as V+-SIGMA, such as 64.05+-0.13 or 64.05+-1%")
    value, sigma = parse_number(parts[0]), parse_number(parts[1].removesuffix("%"))
    return value, sigma * abs(value) / 100 if parts[1].endswith("%") else sigma


def _parse_rows(text: str) -> tuple[int, ...]:
    """Rows are written from 1, and held from 0.

    >>> _parse_rows("2, 5-7")
    (1, 4, 5, 6)
    """
    rows: set[int] = set()
    for part in text.replace(",", " ").split():
        ends = re.fullmatch(r"([1-9][0-9]{0,6})(?:[-:]([1-9][0-9]{0,6}))?", part)
        if not ends or int(ends[2] or ends[1]) < int(ends[1]):
            raise ValueError(f"{part!r:.40} is no row: count from 1, and write them as 3,7-9")
        rows.update(range(int(ends[1]) - 1, int(ends[2] or ends[1])))
    return tuple(sorted(rows))


def write_number(number: Any) -> str:
    """With every digit, so that it reads back the same."""
    return "" if number is None else repr(float(number)).removesuffix(".0")


def choice(names: Mapping[str, Any]) -> Kind:
    def read(text: str) -> str:
        if text not in names:
            raise ValueError(f"{text!r:.40} is not one of {', '.join(names)}")
        return text

    return Kind("", read, lambda given: getattr(given, "name", given), choices=tuple(names))


def number(form: str) -> Kind:
    return Kind(form, parse_number, write_number)


SWITCH = Kind("", bool, words=0)
WHOLE = Kind("N", parse_whole)
VALUES = Kind("NAME=V", parse_number, write_number, by_name=True)
BOUNDS = Kind(
    "NAME=LO:HI", _parse_bounds, lambda ends: ":".join(map(write_number, ends)), by_name=True
)
CONSTRAINTS = Kind(
    "NAME=V+-SIGMA",
    _parse_constraint,
    lambda pair: "+-".join(map(write_number, pair)),
    by_name=True,
)
RANGE = Kind("LO HI", parse_number, write_number, words=2)
ROWS = Kind("ROWS", _parse_rows, lambda rows: ",".join(str(row + 1) for row in rows))
COLUMN = Kind("COL", str, per_row=True)
FROM_CELLS = Kind("", bool, words=0, per_row=True)
