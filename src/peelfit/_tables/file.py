"""A text file or one sheet of a workbook, opened step by step as far as its reader asks."""

import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from peelfit._errors import InputError
from peelfit._tables.cells import delimiters, limits
from peelfit._tables.cells.archives import ZIP
from peelfit._tables.cells.rows import Row
from peelfit._tables.cells.source import decode, decode_head, is_guess
from peelfit._tables.cells.splitting import (
    check_extent,
    check_extent_ahead,
    split_row,
    split_rows,
    unquote_lines,
)
from peelfit._tables.cells.workbooks import Workbook
from peelfit._tables.columns.column import Notation
from peelfit._tables.columns.grid import Grid, make_grid
from peelfit._tables.columns.layout import Block, find_blocks
from peelfit._tables.columns.runs import Run, make_runs
from peelfit._tables.table import Origin


@dataclass(frozen=True)
class Dialect:
    """What the user said of how the file is written. None leaves it to be found."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    clock: str | None = None


class File:
    """The bytes of a file. Only `data`, `head` and `members` are cheap, and never raise."""

    def __init__(self, data: bytes, name: str, dialect: Dialect) -> None:
        self.data, self.name, self.dialect = data, name, dialect
        self.not_finite_is_gap = False

    @cached_property
    def head(self) -> str:
        """The first few thousand characters, with plain line ends."""
        return decode_head(self.data)

    @cached_property
    def members(self) -> list[str]:
        """The names of the files inside, if this is a zip archive."""
        if not self.data.startswith(ZIP):
            return []
        try:
            with zipfile.ZipFile(io.BytesIO(self.data)) as archive:
                return archive.namelist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            return []

    @cached_property
    def lines(self) -> list[str]:
        """The text. Line n of the file is `lines[n - 1]`."""
        check_extent_ahead(self.data, self.name)
        text, self._encoding = decode(self.data, self.name, self.dialect.encoding)
        return unquote_lines(text.split("\n"))

    @cached_property
    def delimiter(self) -> str | None:
        """None stands for runs of spaces. A format that knows better sets it before `rows`."""
        if self.dialect.delimiter is None:
            return delimiters.find_delimiter(self.lines, self.dialect.decimal)
        return delimiters.named_delimiter(self.dialect.delimiter)

    @cached_property
    def rows(self) -> list[Row]:
        """The lines that are not blank, in cells. Long stretches of data hang on one row."""
        return split_rows(self.lines, self.delimiter, self.dialect.decimal, self.name)

    @cached_property
    def every_row(self) -> list[Row]:
        """`rows` with a row for each line, which is many times slower on a long file."""
        if sum(len(row.cells) * row.size for row in self.rows) > limits.MAX_PLATE_CELLS:
            raise InputError(
                f"{self.name} has more cells than the limit for plates, {limits.MAX_PLATE_CELLS:,}"
            )
        rows = []
        for row in self.rows:
            rows.append(Row(row.line, row.cells, row.kinds, row.text, row.comment))
            for line, text in enumerate(row.bulk.lines if row.bulk else (), row.line + 1):
                rows.append(split_row(line, text, self.delimiter))
        return rows

    @cached_property
    def blocks(self) -> list[Block]:
        """The runs of data, as they are found in a file of no known format."""
        return find_blocks(self.rows, spaced=self.delimiter is None)

    def runs(self, blocks: Sequence[Block], rows: list[Row] | None = None) -> list[Run]:
        """The columns of each block. Those of `rows` that are in none are noted as not read."""
        grids = [make_grid(block) for block in blocks]
        for grid in grids:
            check_extent(grid.width, grid.width * len(grid.lines), self.name)
        return make_runs(self.rows if rows is None else rows, blocks, self.notation(grids))

    def notation(self, grids: list[Grid]) -> Notation:
        said = self.dialect
        delimiter = self.origin.delimiter
        return Notation(
            self.name,
            grids,
            delimiter,
            said.decimal,
            said.date_order,
            said.clock,
            self.not_finite_is_gap,
        )

    @property
    def origin(self) -> Origin:
        """How the file was saved, as far as reading it has shown."""
        if "lines" not in vars(self):
            return Origin(self.name)
        notes = []
        if self.dialect.encoding is None and is_guess(self._encoding):
            notes.append(
                f"The text is read as {self._encoding}. If names look wrong, give --encoding."
            )
        delimiter = (self.delimiter or " ") if "delimiter" in vars(self) else None
        return Origin(self.name, self._encoding, delimiter, notes=tuple(notes))


class Sheet(File):
    """One sheet of a workbook, which has rows of cells and no text."""

    def __init__(self, file: File, book: Workbook, title: str) -> None:
        super().__init__(b"", file.name, file.dialect)
        self.book, self.title = book, title
        self.delimiter = "\t"

    @cached_property
    def rows(self) -> list[Row]:
        return self.book.rows(self.title)

    @property
    def origin(self) -> Origin:
        return Origin(self.name, sheet=self.title, sheets=self.book.sheets)
