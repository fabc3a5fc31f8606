"""The fast path: thousands of like lines at a time, through NumPy's parser."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._data import Floats

_SWAP_MARKS = str.maketrans(",.", ".,")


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

    @cached_property
    def _cells(self) -> NDArray[Any]:
        return _load(self.lines, self.delimiter, np.dtype(object), dimensions=2)


def read_bulk(
    lines: list[str], delimiter: str | None, mark: str, width: int, numeric: Sequence[int]
) -> Bulk | None:
    """The lines as a whole, or None if they need to be looked at one by one."""
    plain = lines if mark == "." else "\n".join(lines).translate(_SWAP_MARKS).split("\n")
    # Gaps in the other columns do not change what a line is, so the first alone may do.
    for wanted in (set(numeric), {numeric[0]}):
        fields = np.dtype([(str(i), "f8" if i in wanted else "U1") for i in range(width)])
        try:
            parsed = _load(plain, delimiter, fields, dimensions=1)
        except ValueError:
            continue
        if len(parsed) != len(lines) or (len(wanted) < width and _has_comment(lines)):
            return None
        while width - 1 not in wanted and (parsed[str(width - 1)] == "").all():
            width -= 1
        return Bulk(lines, delimiter, mark, {i: parsed[str(i)] for i in wanted}, width)
    return None


def _load(
    lines: list[str], delimiter: str | None, dtype: np.dtype[Any], dimensions: Any
) -> NDArray[Any]:
    return np.loadtxt(
        lines, dtype, comments=None, delimiter=delimiter, quotechar='"', ndmin=dimensions
    )


def _has_comment(lines: list[str]) -> bool:
    text = "\n" + "\n".join(lines)
    return " # " in text or re.search(r"\n *[#%!/]", text) is not None
