"""Dates and clock times."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import InputError
from peelfit._tables.cells.numbers import shape
from peelfit._tables.wording import quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")
CLOCKS = ("h:m", "m:s")

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan january januar", "feb february februar", "mar march mär märz mrz", "apr april",
            "may mai", "jun june juni", "jul july juli", "aug august", "sep sept september",
            "oct october okt oktober", "nov november", "dec december dez dezember",
        ),
        start=1,
    )
    for name in names.split()
}  # fmt: skip
_MONTH = "|".join(_MONTHS)
_TIME = (
    r"(?P<first>\d{1,4}):(?P<second>\d\d)(?::(?P<third>\d\d))?(?:[.,:](?P<fraction>\d+))?"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?"
)
_CLOCK = re.compile(
    rf"(?P<sign>-)?(?:(?P<days>\d{{1,5}})(?: days?,? |\.(?=\d\d:\d\d:)))?{_TIME}", re.I | re.A
)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<day>\d{4}(?P<a>[-/.])\d\d?(?P=a)\d\d?|\d\d?(?P<b>[-/.])\d\d?(?P=b)(?:\d{4}|\d\d)"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- /]?(?:{_MONTH})\.?,?[- /]?(?:\d{{4}}|\d\d)"
    rf"|(?:{_MONTH})\.?[- /]\d\d?(?:st|nd|rd|th)?,?[- /]\d{{4}})"
    rf"(?:(?:T|_|:|,? ){_TIME} ?(?P<utc>Z|UTC|GMT)?(?P<offset>[-+]\d\d(?::?\d\d)?)?)?",
    re.I,
)
_ISO_SHAPE = re.compile(r"1111-11-11(?:[T ]11:11(?::11(?:\.1{1,6})?)?)?|")


def is_date(text: str) -> bool:
    return _match_date(text) is not None


def has_zone(text: str) -> bool:
    """Whether a date ends with its time zone, in which case it is read as UTC."""
    match = _match_date(text)
    return match is not None and bool(match["utc"] or match["offset"])


def is_clock(text: str) -> bool:
    return _match_clock(text) is not None


def _match_date(text: str) -> re.Match[str] | None:
    return _DATE.fullmatch(" ".join(text.split()))


def _match_clock(text: str) -> re.Match[str] | None:
    return _CLOCK.fullmatch(" ".join(text.split()))


def parse_date(text: str, *, order: str | None = None) -> datetime:
    """One date, with or without a time of day. A time with an offset is converted to UTC."""
    orders = [order] if order else possible_orders([text])
    readings = {read_date(text, each) for each in orders}
    if len(readings) > 1:
        raise InputError(f"{quoted(text)} has day and month in either order: write YYYY-MM-DD")
    if not readings or (date := readings.pop()) is None:
        raise InputError(f"{quoted(text)} is not a date: write it as YYYY-MM-DD HH:MM:SS")
    return date


def possible_orders(cells: Iterable[str]) -> list[str]:
    """The orders of day, month and year that make dates of the most cells."""
    days = {match["day"] for cell in cells if (match := _match_date(cell))}
    read = {
        order: [*filter(None, (read_date(day, order) for day in days))] for order in DATE_ORDERS
    }
    # Nobody puts the month first between points.
    orders = ["dmy"] if all("." in day for day in days) else ["dmy", "mdy"]
    most = max(len(read[order]) for order in orders)
    orders = [order for order in orders if len(read[order]) == most]
    # 24-03-01 and 24-03-02 are more likely a day apart than a year.
    spans = {order: max(dates) - min(dates) for order, dates in read.items() if dates}
    if 0 < most <= len(read["ymd"]) and all(spans["ymd"] < spans[order] for order in orders):
        orders.append("ymd")
    return orders


def read_iso_dates(cells: Sequence[str]) -> NDArray[np.datetime64] | None:
    """All the cells at once, if each is a plain date such as 2024-03-01 08:30:00."""
    if not all(map(_ISO_SHAPE.fullmatch, set(shape("\n".join(cells)).split("\n")))):
        return None
    try:
        return np.array(cells, "datetime64[us]")
    except ValueError:
        return None


def read_date(text: str, order: str) -> datetime | None:
    """A date, or None. `order` counts only where the text leaves it open."""
    match = _match_date(text)
    if match is None:
        return None
    try:
        date = datetime(*_year_month_day(match["day"].lower(), order))
        if match["first"] is None:
            return date
        seconds = _seconds(match, "h:m")
        if seconds is None or seconds > 86400:
            return None
        return date + timedelta(seconds=seconds - _offset(match["offset"]))
    except (ValueError, OverflowError, KeyError):
        return None


def _year_month_day(text: str, order: str) -> tuple[int, int, int]:
    fields = re.findall(r"\d+", text)
    if len(fields) == 2:
        names = [word for word in re.findall(r"[^\W\d]+", text) if word in _MONTHS]
        fields, order = [fields[0], str(_MONTHS["".join(names)]), fields[1]], "dmy"
    elif len(fields[0]) == 4:
        order = "ymd"
    year, month, day = (fields[order.index(part)] for part in "ymd")
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return century + int(year), int(month), int(day)


def _offset(text: str | None) -> int:
    if text is None:
        return 0
    seconds = 3600 * int(text[1:3]) + 60 * int(text[3:].lstrip(":") or 0)
    return -seconds if text[0] == "-" else seconds


def read_clock(text: str, clock: str) -> float | None:
    """A time of day or a duration in seconds, or None. `clock` says what 12:30 means."""
    match = _match_clock(text)
    if match is None or (seconds := _seconds(match, clock)) is None:
        return None
    return (seconds + 86400 * int(match["days"] or 0)) * (-1 if match["sign"] else 1)


def has_two_fields(text: str) -> bool:
    """Whether this could be hours and minutes, or minutes and seconds."""
    match = _match_clock(text)
    return match is not None and not (match["third"] or match["fraction"] or match["half"])


def _seconds(match: re.Match[str], clock: str) -> float | None:
    first, second, third = (int(match[field] or 0) for field in ("first", "second", "third"))
    fraction = float(f"0.{match['fraction'] or 0}")
    if second > 59 or third > 60:
        return None
    if match["half"]:
        first = first % 12 + (12 if match["half"].lower() == "p" else 0)
    elif match["third"] is None and (match["fraction"] or clock == "m:s"):
        return 60 * first + second + fraction
    return 3600 * first + 60 * second + third + fraction
