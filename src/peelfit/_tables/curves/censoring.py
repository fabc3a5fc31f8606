"""Cells that give a limit in place of a value, such as <0.1, >100 and <LOQ."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._tables.columns.column import Column
from peelfit._wording import counted

BELOW, ABOVE = -1, 1
Sides = NDArray[np.int8]

_LIMIT = r"l?lo[dq]|lql|[mi]?dl|ql|rl|lor|bg|nwg"
_UNDER = rf"(?:[<≤]=?|below|less than) ?(?:{_LIMIT})|l?lo[dq]|b[dq]l|bl[dq]|bl?lo[dq]|not detected"
_OVER = r"[>≥]=? ?(?:u?loq|uql)|uloq|alq|aql|over(?:flow|load|range)?|ovf|ovrflw|#sat"
_WORDS = re.compile(rf"(?P<under>{_UNDER})|{_OVER}", re.I)
_STATED = re.compile(r"(?P<sign>[<≤>≥]?)=? ?(?P<number>[-+\u2212]?[.,]?\d.*)")


@dataclass(frozen=True)
class Limits:
    """The limits for cells that name one and do not state it, as <LOQ and OVER do."""

    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        for limit in (self.lower, self.upper):
            if limit is not None and not math.isfinite(limit):
                raise InputError(f"a limit of quantification must be a finite number, not {limit}")


def read_limits(column: Column, limits: Limits) -> tuple[Floats, Sides]:
    """The column's values with the limit in each censored cell, and the side of each cell.

    A cell that is only marked as too high stays a gap unless there is an upper limit.
    """
    values, sides = column.values.copy(), np.zeros(len(column.values), dtype=np.int8)
    for row in np.flatnonzero(column.missing).tolist():
        side, limit = _side_and_limit(column._cell(row), column)
        if limit is None and side:
            limit = limits.lower if side == BELOW else limits.upper
        if limit is not None:
            values[row], sides[row] = limit, side
        elif side == BELOW:
            raise InputError(f"{column._cite(row)} does not state its limit: give it with --loq")
    return values, sides


def _side_and_limit(cell: str, column: Column) -> tuple[int, float | None]:
    side, rest = 0, " ".join(cell.split())
    if words := _WORDS.match(rest):
        side, rest = BELOW if words["under"] else ABOVE, rest[words.end() :].strip(" ():.")
        if not rest:
            return side, None
    stated = _STATED.fullmatch(rest)  # alone, or after the words, as in "BLQ (<0.1)"
    if stated is None or not (side or stated["sign"]):
        return 0, None
    limit = column._number(stated["number"].removesuffix(column.unit).strip())
    if limit is None or not math.isfinite(limit):
        return 0, None
    return side or (BELOW if stated["sign"] in "<≤" else ABOVE), limit


def describe_limits(sides: Sides) -> list[str]:
    return [
        f"Kept as censored: {counted(count, 'row')} {word} a limit."
        for side, word in ((BELOW, "below"), (ABOVE, "above"))
        if (count := int(np.count_nonzero(sides == side)))
    ]
