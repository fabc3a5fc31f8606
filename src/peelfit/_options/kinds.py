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


def read_by_name(texts: Iterable[str], kind: Kind) -> dict[str, Any]:
    """
    >>> read_by_name(["k1=2,c=0", "a1=5"], VALUES)
    {'k1': 2.0, 'c': 0.0, 'a1': 5.0}
    """
    parsed = {}
    # A comma parts settings only before another NAME=, so that "k1=0,5" is refused.
    for item in (item for text in texts for item in re.split(r",(?=\s*[^\W\d]\w*\s*=)", text)):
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
COLUMN = Kind("COL", str)  # an array in Python, and a column of the file elsewhere
