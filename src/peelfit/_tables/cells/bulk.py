"""The fast path: thousands of like lines at a time, through NumPy's parser."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._data import Floats

MARGIN = 8  # rows on each side of a break that show which way x is going, read one by one
_FEWEST_LINES = 20  # fewer are not worth a call of NumPy's parser
_TO_NUMPY = {".": str.maketrans("dD", "ee"), ",": str.maketrans("dD,.", "ee.,")}


@dataclass(frozen=True, eq=False)
class Bulk:
    """Lines with the same number of cells, some columns of which are plain numbers throughout."""

    lines: list[str]
    delimiter: str | None
    mark: str  # the decimal mark that `numbers` assumes
    numbers: dict[int, Floats]
    width: int

    def cells(self, index: int) -> list[str]:
        if index >= self.width:
            return [""] * len(self.lines)
        return [cell.strip() for cell in self._cells[:, index].tolist()]

    def cell(self, row: int, index: int) -> str:
        return str(self._cells[row, index]).strip() if index < self.width else ""

    @cached_property
    def _cells(self) -> NDArray[Any]:
        return _load(self.lines, self.delimiter, np.dtype(object), dimensions=2)


def read_bulk(
    lines: list[str],
    delimiter: str | None,
    decimal: str | None,
    cells: list[str],
    numeric: list[int],
) -> Bulk | None:
    """As many of the lines as are like the row above them, which has these `cells`."""
    if len(lines) < _FEWEST_LINES:
        return None
    commas = any("," in line for line in lines[:_FEWEST_LINES])
    mark = "." if delimiter == "," else decimal or ("," if commas else ".")
    plain = _respelt(lines, mark, fortran=any("d" in cells[i].lower() for i in numeric))
    width = len(cells)
    # Where gaps are dense, one column is enough to show that the lines are data.
    for wanted in dict.fromkeys([frozenset(numeric), frozenset(numeric[:1])]):
        fields = np.dtype([(str(i), "f8" if i in wanted else "U1") for i in range(width)])
        parsed = _load_until_fault(plain, delimiter, fields)
        if parsed is None:
            continue
        taken = lines[: len(parsed)]
        if len(wanted) < width and _has_comment(taken):
            return None
        while width - 1 not in wanted and (parsed[str(width - 1)] == "").all():
            width -= 1
        return Bulk(taken, delimiter, mark, {i: parsed[str(i)] for i in wanted}, width)
    return None


def _respelt(lines: list[str], mark: str, *, fortran: bool) -> list[str]:
    """The lines with their numbers as NumPy reads them."""
    if mark == "." and not fortran:
        return lines
    return "\n".join(lines).translate(_TO_NUMPY[mark]).split("\n")


def _load_until_fault(
    lines: list[str], delimiter: str | None, fields: np.dtype[Any]
) -> NDArray[Any] | None:
    """The lines up to a little before the first that differs, unless they are too few."""
    for _ in range(3):
        if len(lines) < _FEWEST_LINES or not lines[0].strip():
            break
        unread = iter(lines)
        try:
            parsed = _load(unread, delimiter, fields, dimensions=1)
        except ValueError:
            fault = len(lines) - length_hint(unread) - 1
        else:
            if len(parsed) == len(lines):
                return parsed
            fault = next((i for i, line in enumerate(lines) if not line.strip()), 0)
        lines = lines[: max(fault - MARGIN, 0)]
    return None


def _load(
    lines: Iterable[str], delimiter: str | None, dtype: np.dtype[Any], dimensions: Any
) -> NDArray[Any]:
    return np.loadtxt(
        lines, dtype, comments=None, delimiter=delimiter, quotechar='"', ndmin=dimensions
    )


def _has_comment(lines: list[str]) -> bool:
    text = "\n" + "\n".join(lines)
    if not any(sign in text for sign in "#%!/"):  # many times quicker than the search
        return False
    return " # " in text or re.search(r"\n *[#%!/]", text) is not None
