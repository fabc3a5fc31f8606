"""From the text in the page's fields to the options of a fit."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from peelfit._errors import InputError
from peelfit._options import CONTROLS, OPTIONS, kinds
from peelfit._parameters import finite_number

Fields = Mapping[str, str]
_PARAMETER_NUMBERS = {"start": "start", "fixed": "value", "min": "minimum", "max": "maximum"}


def typed_number(text: Any, what: str) -> float:
    if isinstance(text, str) and "," in text:
        raise InputError(f"{what} is {text!r:.40}: write a decimal point, and no thousands marks")
    minus = "\N{MINUS SIGN}"
    return finite_number(text.replace(minus, "-") if isinstance(text, str) else text, what)


def optional_number(fields: Fields, name: str, what: str) -> float | None:
    return typed_number(fields[name], what) if name in fields else None


def optional_whole(fields: Fields, name: str, what: str) -> int | None:
    number = optional_number(fields, name, what)
    if number is not None and not number.is_integer():
        raise InputError(f"{what} is {number:g}, but must be a whole number")
    return None if number is None else int(number)


def optional_index(fields: Fields, name: str, count: int) -> int | None:
    """None also where the field has outlived what it pointed to."""
    return int(fields[name]) if fields.get(name) in list(map(str, range(count))) else None


def typed_range(fields: Fields) -> tuple[float, float] | None:
    low = optional_number(fields, "low", "the lowest x")
    high = optional_number(fields, "high", "the highest x")
    if low is None and high is None:
        return None
    return -math.inf if low is None else low, math.inf if high is None else high


def of_kind(fields: Fields, kind: str) -> dict[str, str]:
    """
    >>> of_kind({"fixed:k1": "2", "n": "1"}, "fixed")
    {'k1': '2'}
    """
    parts = ((*name.partition(":"), text) for name, text in fields.items())
    return {subject: text for its, _, subject, text in parts if its == kind and subject}


def of_group(fields: Fields, group: str | None, groups: Collection[str | None]) -> dict[str, str]:
    """The fields as they hold for one of the groups, whose own settings come before the common.

    >>> of_group({"max:k1": "2", "max:k1[b]": "3", "min:c[a]": "0"}, "b", ["a", "b"])
    {'max:k1': '3'}
    """
    ending, endings = f"[{group}]", tuple(f"[{each}]" for each in groups)
    own = {name.removesuffix(ending): v for name, v in fields.items() if name.endswith(ending)}
    return {name: text for name, text in fields.items() if not name.endswith(endings)} | own


def as_flags(options: Mapping[str, Any]) -> tuple[str, ...]:
    """For options that are named as their flags are.

    >>> as_flags({"x": "time", "irf_keep": (0, 9), "lag": True, "dose": None, "period": 0.0})
    ('-x', 'time', '--irf-keep', '0', '9', '--lag', '--period', '0')
    """
    words = []
    for name, value in options.items():
        if value is None or value is False:
            continue
        words.append("-" * min(len(name), 2) + name.replace("_", "-"))
        values = () if value is True else value if isinstance(value, tuple) else (value,)
        words += [each if isinstance(each, str) else kinds.write_number(each) for each in values]
    return tuple(words)


def excluded(fields: Fields, index: int, points: int) -> tuple[int, ...]:
    """The indices of the points of one set that the user has taken out."""
    rows = _read(kinds.ROWS, fields.get(f"exclude:{index}", ""), "the excluded points")
    if rows and rows[-1] >= points:
        raise InputError(f"there is no point {rows[-1] + 1} to exclude: the curve has {points}")
    return tuple(rows)


def fit_options(fields: Fields) -> dict[str, Any]:
    """By keyword, those that are stated. Columns of the file are not among them."""
    chosen = {}
    for keyword, control in CONTROLS.items():
        kind, text = OPTIONS[keyword].kind, fields.get(control.name, "")
        if control.entries and text not in control.entries:
            allowed = " or ".join(map(repr, filter(None, control.entries)))
            raise InputError(f"the option {control.name} can only be {allowed}, not {text!r:.40}")
        if text and control.entries and not kind.per_row:
            chosen[keyword] = control.entries[text][1]
        elif text and kind.read is kinds.parse_number and kind.words == 1 and not kind.by_name:
            chosen[keyword] = typed_number(text, f"the {control.label.lower()}")
    ends = [optional_number(fields, end, f"the {end}est x") for end in ("low", "high")]
    if ends != [None, None] or "range" in fields:  # that field says "all of x"
        chosen["range"] = tuple(ends)
    return chosen | _parameter_options(fields)


def _parameter_options(fields: Fields) -> dict[str, Any]:
    start, fixed, low, high = (
        {
            name: typed_number(text, f"the {word} of {name}")
            for name, text in of_kind(fields, kind).items()
        }
        for kind, word in _PARAMETER_NUMBERS.items()
    )
    known = of_kind(fields, "known")
    of_free: dict[str, dict[str, Any]] = {
        "start": start,
        "bounds": {name: (low.get(name), high.get(name)) for name in low | high},
        "constraints": {name: _read(kinds.CONSTRAINTS, text, name) for name, text in known.items()},
    }
    given = {
        keyword: {name: value for name, value in by_name.items() if name not in fixed}
        for keyword, by_name in of_free.items()
    }
    return {keyword: by_name for keyword, by_name in (given | {"fixed": fixed}).items() if by_name}


def _read(kind: kinds.Kind, text: str, what: str) -> Any:
    try:
        return kind.read(text)
    except ValueError as error:
        raise InputError(f"in {what}, {error}") from None
