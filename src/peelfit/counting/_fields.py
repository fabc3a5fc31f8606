"""Checked access to the tables of a project. Every fault names its key."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

from peelfit._errors import InputError
from peelfit._tables.units import seconds_per

_MEASURE = re.compile(r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*([^\W\d]+|%)")


class Fields:
    """One table of a project, whose keys must be among `known`."""

    def __init__(self, given: Any, place: str, known: Collection[str]) -> None:
        self.given, self.place = as_table(given, place or "the project"), place
        for key in self.given:
            if key not in known:
                where = f"in {place}" if place else "at the top of the project"
                raise InputError(f"unknown key {key!r:.60} {where}: {suggest(key, known)}")

    def __contains__(self, key: str) -> bool:
        return key in self.given

    def __getitem__(self, key: str) -> Any:
        if key not in self.given:
            raise InputError(f"{self.at(key)} is missing")
        return self.given[key]

    def at(self, key: str) -> str:
        return f"{self.place}.{key}" if self.place else key

    def get(self, key: str, default: Any = None) -> Any:
        return self.given.get(key, default)

    def number(self, key: str) -> float:
        return as_number(self[key], self.at(key))

    def within(self, key: str, low: float, high: float, default: float) -> float:
        """A number strictly between two others."""
        if key not in self:
            return default
        number = self.number(key)
        if not low < number < high:
            rule = f"above {low:g}" + (f" and below {high:g}" if high < math.inf else "")
            raise InputError(f"{self.at(key)} is {number:g}: it must be {rule}")
        return number

    def text(self, key: str) -> str:
        text = self.get(key, "")
        if not isinstance(text, str):
            raise InputError(f"{self.at(key)} must be text in quotes, not {text!r:.40}")
        return text

    def choice(self, key: str, choices: Collection[str]) -> str:
        """One of `choices`, whatever its case. The first is the default."""
        return as_choice(self.get(key, next(iter(choices))), self.at(key), choices)

    def one_of(self, *keys: str) -> str | None:
        """Which of several keys that exclude each other is given."""
        present = [key for key in keys if key in self]
        if len(present) > 1:
            raise InputError(f"{self.place} has both {present[0]} and {present[1]}: give one")
        return present[0] if present else None


def as_table(given: Any, place: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise InputError(f"{place} must be a table of keys and values, not {given!r:.40}")
    return given


def as_list(given: Any, place: str) -> list[Any]:
    if not isinstance(given, list):
        raise InputError(f"{place} must be a list in square brackets, not {given!r:.40}")
    return given


def as_number(given: Any, place: str) -> float:
    if isinstance(given, bool) or not isinstance(given, Real):
        raise InputError(f"{place} must be a number, not {given!r:.40}")
    try:
        number = float(given)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{place} must be a finite number, not {number}")
    return number


def as_choice(given: Any, place: str, choices: Collection[str]) -> str:
    for choice in choices:
        if isinstance(given, str) and given.lower() == choice.lower():
            return choice
    raise InputError(f"{place} is {given!r:.40}: choose from {', '.join(choices)}")


def split_measure(given: Any) -> tuple[float, str] | None:
    """The number and the unit of a text such as '64.05 h' or '2.5 %'."""
    match = _MEASURE.fullmatch(given.strip()) if isinstance(given, str) else None
    return (float(match[1]), match[2]) if match else None


def seconds_in(unit: str, place: str) -> float:
    if (seconds := seconds_per(unit)) is None:
        raise InputError(f"{place} has the unit {unit!r:.40}: use us, ms, s, min, h, d or a")
    return seconds


def suggest(name: str, known: Collection[str]) -> str:
    from difflib import get_close_matches

    spellings = {each.lower(): each for each in known}
    if close := get_close_matches(name.lower()[:100], spellings, n=1):
        return f"did you mean {spellings[close[0]]!r}?"
    return f"choose from {', '.join(list(known)[:30])}"


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
