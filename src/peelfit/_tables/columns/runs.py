"""Runs: the columns that were measured together, and what stands around them."""

import re
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from peelfit._errors import InputError
from peelfit._tables.cells.rows import NUMBER, Row, count_values
from peelfit._tables.columns.column import Column, Notation
from peelfit._tables.columns.grid import Grid
from peelfit._tables.columns.headers import Heading, is_rule
from peelfit._tables.columns.layout import Block
from peelfit._tables.columns.preamble import BinWidth, find_bin_width
from peelfit._tables.wording import line_list, line_span, quoted
from peelfit._wording import counted


@dataclass(frozen=True, eq=False)
class Run:
    columns: tuple[Column, ...]
    grid: Grid
    bin_width: BinWidth | None
    notes: tuple[str, ...]
    title: str = ""
    time: Column | None = None  # x, where the format says which it is
    signals: tuple[Column, ...] = ()  # likewise the curves, with the default first
    settings: Mapping[str, float | str] = field(default_factory=dict)  # see `Table.settings`

    @property
    def span(self) -> str:
        return line_span(self.grid.lines[0], self.grid.lines[-1], self.grid.noun)


def make_runs(rows: list[Row], blocks: Sequence[Block], notation: Notation) -> list[Run]:
    """One run a block, each with the lines above it; the last also has those below."""
    numbers = [row.line for row in rows]
    runs: list[Run] = []
    start = 0
    for block, grid in zip(blocks, notation.grids, strict=True):
        _refuse_cut_thousands(block, notation)
        first = bisect_left(numbers, grid.rows[0].line)
        end = bisect_left(numbers, grid.rows[-1].line) + 1
        above, below = rows[start:first], rows[end:] if block is blocks[-1] else []
        bin_width = find_bin_width(above) or (runs[-1].bin_width if runs else None)
        notes = _notes(block, above, [row for row in rows[first:end] if row.comment], below)
        columns = _columns(block, grid, notation)
        notes += _unnamed(columns, grid, notation)
        runs.append(Run(columns, grid, bin_width, notes))
        start = end
    return runs


def _columns(block: Block, grid: Grid, notation: Notation) -> tuple[Column, ...]:
    headings = list(block.header.headings) if block.header else []
    while len(headings) > grid.width and not headings[-1].text:
        headings.pop()
    headings += [Heading()] * (grid.width - len(headings))
    return tuple(
        Column(index + 1, heading, index, grid, notation) for index, heading in enumerate(headings)
    )


def _unnamed(columns: tuple[Column, ...], grid: Grid, notation: Notation) -> tuple[str, ...]:
    """More numbers in each row than names above them may be numbers cut at their commas."""
    named = max((column.number for column in columns if column.heading), default=0)
    if not named or any(len(row.cells) <= named for row in grid.sample):
        return ()
    if columns[named].kind != "number":
        return ()
    mismatch = f"names {counted(named, 'column')}, but the rows have {len(columns)}"
    whole = all(re.fullmatch(r"-?\d*", cell) for cell in grid.sampled_cells())
    if notation.delimiter == "," and whole and named > 1 and len(columns) <= 2 * named:
        raise InputError(
            f"the header of {notation.source} {mismatch}, as in line {grid.lines[0]}. If some "
            "commas are inside numbers, save it with semicolons; if not, name every column"
        )
    return (f"The header {mismatch}: the names are given to the first.",)


def _refuse_cut_thousands(block: Block, notation: Notation) -> None:
    """Rows such as 0,12,345 among rows such as 3,987 have a number cut at its thousands mark."""
    if notation.delimiter not in (",", " ") or block.size > 100_000:
        return
    rows = [row for row in block.rows if set(row.kinds) == {NUMBER} and row.text[-1] != ","]
    fewest = min((len(row.cells) for row in rows), default=0)
    longer = [row for row in rows if len(row.cells) > fewest > 1]
    if len(longer) < 2 or (block.header and len(block.header.headings) > fewest):
        return
    cut = re.compile(rf"[ ,][1-9]\d{{0,2}}{notation.delimiter}\d{{3}}(?!\d)")
    if all(cut.search(row.text) for row in longer):
        raise InputError(
            f"line {longer[0].line} of {notation.source}, {quoted(longer[0].text)}, has more cells "
            "than other rows. If a number is cut at its thousands mark, save the file without "
            "such marks; if not, name every column"
        )


def _notes(
    block: Block, above: list[Row], comments: list[Row], below: list[Row]
) -> tuple[str, ...]:
    header = block.header.rows if block.header else ()
    above = [row for row in above if row not in header and not is_rule(row)]
    below = [row for row in below if not is_rule(row)]
    notes = []
    if header and block.header and not block.header.headings:
        notes.append(
            f"Line {header[0].line} ({quoted(header[0].text)}) is taken for the numbers of the "
            "columns, as pandas writes them. If it is a point, put names above it."
        )
    if above:
        notes.append(f"Not read as data: {_describe(above, above[-1], 'above', 'ending with')}.")
    if comments:
        notes.append(f"Skipped as comments: {line_list([row.line for row in comments])}.")
    if below:
        notes.append(f"Not read as data: {_describe(below, below[0], 'below', 'starting with')}.")
    if block.repeats:
        notes.append(
            f"The header comes again in {line_list(block.repeats)}; the rows are read as one run."
        )
    return tuple(notes)


def _describe(rows: list[Row], nearest: Row, side: str, lead: str) -> str:
    text = f"{line_span(rows[0].line, rows[-1].line)}, {side} the table"
    text += f", {lead} {quoted(nearest.text)}" if len(rows) > 1 else f" ({quoted(nearest.text)})"
    numeric = [row for row in rows if not row.comment and _is_numeric(row)]
    if numeric and len(rows) > 1:
        count = counted(sum(row.size for row in numeric), "row")
        text += f", with {count} of numbers from line {numeric[0].line}"
    return text


def _is_numeric(row: Row) -> bool:
    return count_values(row.kinds) > 0.7 * len(row.kinds)


def side_by_side(run: Run) -> list[Run]:
    """The runs of a table whose upper header row names them, as data loggers export them."""
    groups = [
        (title, list(columns))
        for title, columns in groupby(run.columns, key=lambda column: column.title.over)
    ]
    first_names = {columns[0].heading for _, columns in groups}
    if len(groups) < 2 or len(first_names) > 1 or min(len(each) for _, each in groups) < 2:
        return []
    return [
        replace(
            run,
            title=title,
            columns=tuple(replace(column, number=n) for n, column in enumerate(columns, start=1)),
        )
        for title, columns in groups
    ]
