"""What the settings above or beside the data say about them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from peelfit._tables.cells.numbers import parse_number
from peelfit._tables.cells.rows import Row
from peelfit._tables.units import is_unit

_BIN_WIDTH = re.compile(
    r"\W{0,9}(?:time calibration|(?:bin|channel)[ _]?width|time per (?:bin|channel)|dt"
    r"|sampl(?:e|ing) interval)\s*(?:[(\[](?P<before>[^\W\d]+)(?:/\w+)?[)\]])?[\s:=,;\"]+"
    r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[\s,;\"]*(?P<after>[^\W\d]*)",
    re.I,
)


class BinWidth(NamedTuple):
    width: float
    unit: str
    line: int


def find_bin_width(rows: Iterable[Row]) -> BinWidth | None:
    """The last statement such as Horiba's "Time calibration: 2.743484E-02ns/ch"."""
    found = None
    for row in rows:
        if match := _BIN_WIDTH.match(row.text[:200]):
            width = parse_number(match["number"], ",.") if "," in match["number"] else None
            width = width or parse_number(match["number"])
            unit = match["before"] or match["after"]
            if width and math.isfinite(width):
                found = BinWidth(width, unit if is_unit(unit) else "", row.line)
    return found
