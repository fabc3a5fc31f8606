"""Telling the header 0,1 that pandas writes over an array from the point (0, 1)."""

import math
import re
from itertools import pairwise

from peelfit._tables.cells.numbers import Stored, parse_number
from peelfit._tables.cells.rows import Row

_ROWS_STUDIED = 5
# How many times the curve's own steps a first point must lie off it, to be no part of it.
_AGAINST_THE_TREND, _ALONG_THE_TREND = 2, 5


def numbers_the_columns(first: Row, rest: list[Row]) -> bool:
    width = len(rest[0].cells)
    if width < 2 or first.cells != [str(index) for index in range(width)]:
        return False
    rest = rest[:_ROWS_STUDIED]
    # pandas writes every float with its point, and a point at x = 0 would be spelt as the rest are.
    spelt_apart = any(_are_floats([row.cell(index) for row in rest]) for index in range(width))
    x, y = ([parse_number(row.cell(index)) or 0.0 for row in rest] for index in (0, 1))
    if x[0] <= 0 and _are_floats([rest[0].cell(0)]):
        return True
    if len(rest) < 3 or not all(map(math.isfinite, x + y)):
        return False
    jump, trend = y[0] - 1, y[-1] - y[0]
    step = max(abs(after - before) for before, after in pairwise(y))
    if x[0] <= 0 < x[1] - x[0]:  # x would start twice, and only here
        return x[0] < 0 or abs(jump) > step / 2
    if jump * trend < 0:
        return abs(jump) > _AGAINST_THE_TREND * step or spelt_apart
    gap = max(x[0] / (x[1] - x[0]), 1) if x[1] > x[0] else math.inf
    return (spelt_apart or width > 2) and abs(jump) > _ALONG_THE_TREND * gap * step


def _are_floats(cells: list[str]) -> bool:
    """Whether all have a decimal mark, even a whole number among them."""
    marked = all(re.search("[.,]", cell) and not isinstance(cell, Stored) for cell in cells)
    return marked and any(re.fullmatch(r"-?\d+[.,]0", cell) for cell in cells)
