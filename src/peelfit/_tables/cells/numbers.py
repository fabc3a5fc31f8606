"""Numbers as people write them, and what their points and commas mean."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

MARKS = (".", ",")

_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u2019\u02bc'", " ")
    | {"\u03bc": "µ", "\u00d7": "x", "·": "x", "\uff0e": "."}
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_POWER_OF_TEN = re.compile(r" ?[x*] ?10(?:\^([-+]?\d+)|([⁺⁻]?[⁰¹²³⁴-⁹]+))$")
_BARE_EXPONENT = re.compile(r"([-+]?\d?\.\d+)([-+]\d{3})")  # Fortran drops the E of 1.0E-100
_BASE_OF_POWER = re.compile(r"11(?=[\^⁺⁻⁰¹²³⁴-⁹])")
_SPACED = re.compile(r"[-+]?\d{1,3}(?: \d{3})+(?!\d)")
_SUFFIX = re.compile(r"(?<=\d) ?(%|[pnuµm]?s|sec|min|h|hrs?|days?|[mµ]?V|[mµ]A|°C|cps|cpm)$")
_NOT_FINITE = re.compile(r"[-+]?(?:nan(?:\(\w*\))?|inf(?:inity)?|∞|1\.#(?:inf|ind|qnan)0*)", re.I)
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?:[{group}]\d\d(?=[{group}]))*(?:[{group}]\d{{3}})+(?:[{mark}]\d*)?)"
    )
    for mark, group in (MARKS, MARKS[::-1])
}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ","), ",": str.maketrans("dD,", "ee.", ".")}
_SIGN_OF_THOUSANDS = re.compile(r"[-+]?(?:111(?:$|[.,](?!111$))|1{1,3}[.,]111[.,])")  # in a shape
LONGEST_NUMBER = 400  # characters: enough for any double written out in full
_DIGITS_TO_ONES = str.maketrans("023456789", "1" * 9)


class Stored(str):
    """A number that a workbook holds as a number, so that its point is not in doubt."""

    __slots__ = ()


def shape(text: str) -> str:
    """Text with every digit a 1. A column has few shapes, so each need be studied only once."""
    ones = text.translate(_DIGITS_TO_ONES)
    return ones if ones.isascii() and "^" not in ones else _BASE_OF_POWER.sub("10", ones)


def split_unit(cell: str) -> tuple[str, str]:
    """A cell in plain characters, and apart from it any unit, as in "5 min"."""
    text, unit = cell.translate(_PLAIN_SIGNS).strip(), ""
    if suffix := _SUFFIX.search(text):
        text, unit = text[: suffix.start()], suffix[1]
    if text.endswith("-") and text[0].isdigit():
        text = f"-{text[:-1]}"
    if spaced := _SPACED.match(text):
        text = spaced[0].replace(" ", "") + text[spaced.end() :]
    if power := _POWER_OF_TEN.search(text):
        text = f"{text[: power.start()]}e{power[1] or power[2].translate(_SUPERSCRIPTS)}"
    if bare := _BARE_EXPONENT.fullmatch(text):
        text = f"{bare[1]}e{bare[2]}"
    return text, unit


def parse_number(cell: str, marks: Sequence[str] = MARKS) -> float | None:
    """The number in a cell, by the first decimal mark that suits it, or None."""
    if isinstance(cell, Stored):
        return float(cell)
    if not cell or len(cell) > LONGEST_NUMBER:
        return None
    text = cell if _FORMS[marks[0]].fullmatch(cell) else split_unit(cell)[0]
    for mark in marks:
        if _FORMS[mark].fullmatch(text):
            return float(text.translate(_TO_PYTHON[mark]))
    if _NOT_FINITE.fullmatch(text):
        if "inf" not in text.lower() and "∞" not in text:
            return math.nan
        return -math.inf if text[0] == "-" else math.inf
    return None


def parse_cells(cells: Sequence[str], marks: Sequence[str]) -> list[float | None]:
    """`parse_number` for each cell, and quicker for those that have nothing to tidy."""
    plain = zip(cells, parse_plain(cells, marks[0]), strict=True)
    return [parse_number(cell, marks) if math.isnan(number) else number for cell, number in plain]


def parse_plain(cells: Sequence[str], mark: str = ".") -> list[float]:
    """The cells that are no more than digits, signs, this mark and an exponent; else NaN."""
    signs = f"-+0-9eEdD{mark}"
    text = re.sub(rf"(?m)^[{signs}]*+[^{signs}\n].*", "", "\n".join(cells))
    numbers = []
    for spelling in text.translate(_TO_PYTHON[mark]).split("\n") if cells else ():
        try:
            numbers.append(float(spelling))
        except ValueError:
            numbers.append(math.nan)
    return numbers


@lru_cache(maxsize=4096)
def possible_marks(cell: str) -> str:
    """The decimal marks with which a cell is a number: both for 15 and for 1,234."""
    text = split_unit(cell)[0] if len(cell) <= LONGEST_NUMBER else ""
    return "".join(mark for mark in MARKS if _FORMS[mark].fullmatch(text))


@dataclass(frozen=True)
class Evidence:
    """What a set of cells shows about its points and commas."""

    decimal: frozenset[str]  # the marks that some cell proves to be decimal
    doubtful: frozenset[str]  # the marks in cells such as 1,234
    thousands: bool  # whether cells such as 987 or 1,234.5 make grouped thousands likely
    units: frozenset[str]  # written in the cells; "" for a bare number

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Evidence":
        text = "\n".join(cell for cell in cells if not isinstance(cell, Stored))
        # A leading zero is part of the shape: 0,125 cannot be a hundred and twenty-five.
        text = shape(re.sub(r"(?m)^([^\w.,\n]?)0", "\\1\0", text)).replace("\0", "0")
        decimal, doubtful, units, thousands = set(), set(), set(), False
        for cell in set(text.split("\n")):
            if marks := possible_marks(cell):
                number, unit = split_unit(cell)
                units.add(unit)
                thousands |= _SIGN_OF_THOUSANDS.match(number) is not None
                if len(marks) == 1:
                    decimal.add(marks)
                else:
                    doubtful.update(set(number) & set(MARKS))
        return cls(frozenset(decimal), frozenset(doubtful), thousands, frozenset(units))


def settle_mark(own: Evidence, whole_file: Evidence, delimiter: str | None) -> str | None:
    """A column's decimal mark, or None if only the user can tell."""
    if len(own.decimal) == 1:  # beside 0,5 alone, 1.234 is as likely a slip as a thousand
        return min(own.decimal) if own.doubtful <= own.decimal or own.thousands else None
    if own.decimal:
        return None if own.doubtful else "."
    if len(whole_file.decimal) == 1:
        return min(whole_file.decimal)
    if "," in own.doubtful:  # "1,234" beside 987 in a comma-separated file is a spreadsheet's count
        return "." if delimiter == "," and own.thousands and "." not in own.doubtful else None
    # Semicolons are what spreadsheets write where points group thousands.
    if own.doubtful and (delimiter == ";" or (own.thousands and delimiter != ",")):
        return None
    return "."
