"""A row of cells, each with its kind."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from peelfit._tables.cells.bulk import Bulk
from peelfit._tables.cells.dates import is_clock, is_date
from peelfit._tables.cells.numbers import LONGEST_NUMBER, parse_number, shape

# One letter a cell, so that the kinds of a row are a short string.
EMPTY, NUMBER, DATE, CLOCK, MARKER, TEXT = "ENDCMT"
VALUES = NUMBER + DATE + CLOCK

_MARKER = re.compile(
    r"[<>≤≥][^<>]*|#[A-ZÀ-Ü/1]+[!?]|#N/?[AVD]|[-\u2013\u2014.?*#_=]+|\"\""
    r"|n[./]? ?[adsrq]\.?|b[dlq]l?[oq]?[dlq]"
    r"|l?lo[dq]|null|none|nil|missing|err(?:or)?|over(?:flow|load|range)?|ovf|ovrflw"
    r"|#sat|(?:range|path)\?|missed|invalid|masked|bl?lo[dq]|uloq|alq|aql",
    re.I,
)
_JOINT = "\x1f"  # between cells that are studied as one text: no file has it in a cell


@dataclass(slots=True, eq=False)
class Row:
    """A line that is not blank."""

    line: int
    cells: list[str]  # stripped, and without the empty ones at the end
    kinds: str
    text: str
    comment: bool = False
    bulk: Bulk | None = None  # the lines that follow, where they are more of the same

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def kind(self, index: int) -> str:
        return self.kinds[index] if index < len(self.kinds) else EMPTY

    @property
    def size(self) -> int:
        """How many lines this stands for."""
        return 1 + len(self.bulk.lines) if self.bulk else 1


def make_row(line: int, cells: list[str], text: str, *, comment: bool = False) -> Row:
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells, kinds_of(cells), text, comment)


def kinds_of(cells: list[str]) -> str:
    joined = _JOINT.join(cells)
    if len(joined) < LONGEST_NUMBER and joined.count(_JOINT) == len(cells) - 1:
        return _kinds_of_shapes(shape(joined))
    shapes = shape(joined).split(_JOINT)
    if len(shapes) == len(cells) and max(map(len, shapes)) < LONGEST_NUMBER:
        return "".join(map(_kind_of_shape, shapes))
    return "".join(map(kind_of, cells))


@lru_cache(maxsize=8192)
def _kinds_of_shapes(joined: str) -> str:
    return "".join(map(_kind_of_shape, joined.split(_JOINT)))


def kind_of(cell: str) -> str:
    return _kind_of_shape(shape(cell)) if len(cell) < LONGEST_NUMBER else TEXT


@lru_cache(maxsize=8192)
def _kind_of_shape(cell: str) -> str:
    if not cell:
        return EMPTY
    if parse_number(cell) is not None:
        return NUMBER
    if is_date(cell):
        return DATE
    if is_clock(cell):
        return CLOCK
    return MARKER if _MARKER.fullmatch(cell) else TEXT


def fill_forward(cells: Iterable[str]) -> list[str]:
    """Give merged cells their text, which is saved in the first of them only."""
    filled = [""]
    for cell in cells:
        filled.append(cell or filled[-1])
    return filled[1:]


def count_values(kinds: str) -> int:
    return sum(map(kinds.count, VALUES))
