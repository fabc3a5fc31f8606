"""The cells of a run, set in their columns."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats, Indices
from peelfit._tables.cells.numbers import parse_plain
from peelfit._tables.cells.rows import NUMBER, TEXT, VALUES, Row, count_values, kinds_of
from peelfit._tables.cells.splitting import words
from peelfit._tables.columns.layout import Block
from peelfit._tables.wording import line_list

_SAMPLE_CELLS = 20_000
_WIDE = 200  # columns, from which a pass over the whole table costs less than one for each


@dataclass(frozen=True, eq=False)
class Grid:
    rows: list[Row]
    width: int
    misfits: dict[int, str]  # the text of each line whose cells cannot be placed, by its number
    places: Indices | None = None  # of the rows, where a format has counted them itself
    noun: str = "line"  # what `lines` counts: "point" where a row is no line of the file

    @cached_property
    def lines(self) -> Indices:
        if self.places is not None:
            self.places.flags.writeable = False
            return self.places
        sizes = np.array([row.size for row in self.rows], dtype=np.intp)
        offsets = np.array([row.line for row in self.rows], dtype=np.intp) - sizes.cumsum() + sizes
        lines = np.repeat(offsets, sizes) + np.arange(sizes.sum())
        lines.flags.writeable = False
        return lines

    @cached_property
    def sample(self) -> list[Row]:
        """Rows from all over, few enough to study cell by cell."""
        most = max(10, _SAMPLE_CELLS // self.width)
        return self.rows[:: 1 + len(self.rows) // most]

    @cached_property
    def numeric(self) -> frozenset[int]:
        """The columns that have a number in every row of the sample."""
        patterns = {row.kinds for row in self.sample}
        by_column = zip(*patterns, strict=False)
        return frozenset(i for i, kinds in enumerate(by_column) if set(kinds) == {NUMBER})

    @cached_property
    def plain_numbers(self) -> dict[int, Floats]:
        """The columns of a wide table that hold only finite numbers, read a row at a time."""
        if self.width < _WIDE or any(row.bulk for row in self.rows):
            return {}
        matrix = np.full((len(self.rows), self.width), np.nan)
        for numbers, row in zip(matrix, self.rows, strict=True):
            numbers[: len(row.cells)] = parse_plain(row.cells)
        columns = np.ascontiguousarray(matrix.T)
        return {i: columns[i] for i in np.flatnonzero(np.isfinite(columns).all(axis=1)).tolist()}

    @cached_property
    def _starts(self) -> list[int]:
        return list(accumulate((row.size for row in self.rows), initial=0))

    def cite(self, rows: ArrayLike) -> str:
        """Where these rows are in the file, such as "lines 3 and 7-9"."""
        return line_list(self.lines[np.asarray(rows)], self.noun)

    def cell(self, position: int, index: int) -> str:
        """One cell, without the cost of spelling out a long column."""
        place = bisect_right(self._starts, position) - 1
        row, within = self.rows[place], position - self._starts[place]
        return row.bulk.cell(within - 1, index) if row.bulk and within else row.cell(index)

    def cells(self, index: int) -> list[str]:
        cells = []
        for row in self.rows:
            cells.append(row.cell(index))
            if row.bulk:
                cells += row.bulk.cells(index)
        return cells

    def sampled_cells(self) -> Iterator[str]:
        return (cell for row in self.sample for cell in row.cells)


def make_grid(block: Block) -> Grid:
    """Blank the rows whose cells may have slipped into the wrong columns."""
    widths: Counter[int] = Counter()
    for row in block.rows:
        widths[len(row.cells)] += row.size
    usual = max(widths, key=lambda width: (widths[width], width))
    if block.header and block.header.rows:
        named = len(block.header.rows[-1].cells)
        usual = _width_under_header(widths, usual, named, block)
    model = next((row for row in block.rows if len(row.cells) == usual), None)
    rows: list[Row] = []
    misfits = {}
    for row in block.rows:
        if len(row.cells) == usual or row.bulk:
            model = row
        elif (cells := _place(row, usual, model, block.shape.spaced)) is None:
            if not rows and block.header is None:
                continue  # a count of rows, or the like, above the data
            misfits[row.line] = row.text
            row = replace(row, cells=[], kinds="")
        elif cells is not row.cells:
            row = replace(row, cells=cells, kinds=kinds_of(cells))
        rows.append(row)
    width = max(max(len(row.cells), row.bulk.width if row.bulk else 0) for row in rows)
    return Grid(rows, max(width, 1), misfits)


def _width_under_header(widths: Counter[int], usual: int, named: int, block: Block) -> int:
    assert block.header is not None
    if block.shape.spaced:
        return usual
    if named < usual and widths[named] and all(row.kinds[-1] in VALUES for row in block.rows[:5]):
        return named  # some rows have one cell too many, as when 1,234 is not quoted
    return max(usual, len(block.header.headings))


def _place(row: Row, width: int, model: Row | None, spaced: bool) -> list[str] | None:
    """The cells of a row that has too many or too few, or None if their places are in doubt."""
    if len(row.cells) > width:
        return None if row.kinds[width] in VALUES else row.cells  # a remark may follow the data
    if not spaced or model is None or not count_values(row.kinds):
        return row.cells
    if set(model.kinds[len(row.cells) :]) == {TEXT} and model.kinds.startswith(row.kinds):
        return row.cells
    return _align(row, model) or (row.cells if len(row.cells) == 1 and width == 2 else None)


def _align(row: Row, model: Row) -> list[str] | None:
    """Place the cells of a fixed-width line under those of a full one."""
    if "  " not in model.text or "\t" in row.text:
        return None
    spans = [word.span() for word in words(model.text)]
    cells = [""] * len(spans)
    for word, cell in zip(words(row.text), row.cells, strict=False):
        start, end = word.span()
        under = [i for i, span in enumerate(spans) if start < span[1] and span[0] < end]
        if len(under) != 1 or cells[under[0]] or not {start, end} & set(spans[under[0]]):
            return None
        cells[under[0]] = cell
    return cells
