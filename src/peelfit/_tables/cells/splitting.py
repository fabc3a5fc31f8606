"""Cutting lines of text into rows of cells."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from peelfit._errors import InputError
from peelfit._tables.cells import limits
from peelfit._tables.cells.bulk import MARGIN, Bulk, read_bulk
from peelfit._tables.cells.rows import NUMBER, TEXT, Row, kind_of, make_row
from peelfit._tables.units import is_time_name

_COMMENT = re.compile(r"\s*(?:#+(?![A-ZÀ-Ü/0]+[!?]|N/?[AVD]\b)|%+|!|//+|;+(?=[^;]*$))")
_REMARK = re.compile(r"(?<=\d)[ \t]+(?:# |#[a-z]|// |! |% [^\W\d]).*")
_SPACES = re.compile(r"[^\S\u00a0\u2007\u2009\u202f]+")  # the others group digits
_WORD = re.compile(
    r'"(?P<quoted>[^"]*)"(?!\S)'
    r"|(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4} +)?\d+:\d\d[\d:.,]*(?: ?[AaPp][Mm])?(?!\S)"
    r"|(?:[<>] )?[\S\u00a0\u2007\u2009\u202f]+"
)
_ONE_CELL = re.compile(r'"(?:[^"]|"")*+"')
_MOST_LINES_IN_A_CELL = 20
# In cells. The ends of a file are where titles and totals are, so they are read line by line.
_HEAD, _TAIL, _STRETCH = 1000, 60, 20_000
_PIECE = 1 << 22  # bytes whose cells are counted at one go


def split_cells(text: str, delimiter: str | None) -> list[str]:
    """The cells of one line. A delimiter of None stands for runs of spaces."""
    if delimiter is None:
        if not re.search(r'[":<>]', text):
            return text.split() if text.isascii() else _SPACES.split(text.strip())
        return [word[0] if word["quoted"] is None else word["quoted"] for word in words(text)]
    cells = text.split(delimiter)
    if '"' in text:
        cells = [_unwrap(cell) for cell in _split_quoted(text, delimiter) or cells]
    return [cell.strip() for cell in cells]


def words(text: str) -> Iterator[re.Match[str]]:
    """The cells of a line that is set out with spaces, with their places."""
    return _WORD.finditer(text)


def _split_quoted(text: str, delimiter: str) -> list[str] | None:
    try:
        tight = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text)
        return next(csv.reader([tight], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None


def _unwrap(cell: str) -> str:
    """Spreadsheets keep digits as text by writing ="007"."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def unquote_lines(lines: list[str]) -> list[str]:
    """Undo a spreadsheet's saving of a table that it had opened with each line in one cell."""
    tail = [line for line in lines[-20:] if line]
    if not all(_ONE_CELL.fullmatch(line) for line in tail):
        return lines
    name, comma, _ = lines[0].strip('"').partition(",")
    if not (comma and is_time_name(name)) and all(kind_of(line[1:-1]) != TEXT for line in tail[1:]):
        return lines  # one column of numbers, each in quotes
    return [line[1:-1].replace('""', '"') if _ONE_CELL.fullmatch(line) else line for line in lines]


def split_row(line: int, text: str, delimiter: str | None) -> Row:
    if text == '""':  # an empty cell in a single column, which must keep its place
        return make_row(line, [text], text)
    comment = _COMMENT.match(text)
    if comment and not (delimiter == ";" and comment[0].endswith(";")):
        text = text[comment.end() :]
        return make_row(line, split_cells(text, delimiter), text, comment=True)
    if (
        '"' not in text
        and (remark := _REMARK.search(text))
        and (delimiter or "\n") not in remark[0]
    ):
        text = text[: remark.start()]
    return make_row(line, split_cells(text, delimiter), text)


@dataclass
class _BulkSchedule:
    """When to try the fast path next, and how far: work beyond a faulty line is in vain."""

    resume: int = _HEAD  # in cells from the top
    reach: int = _STRETCH
    pause: int = MARGIN  # in rows

    def adapt(self, row: Row, cells_above: int) -> None:
        width = len(row.cells)
        self.reach = min(max(4 * row.size * width, self.reach // 2), _STRETCH)
        self.pause = MARGIN + 1 if row.bulk else min(2 * self.pause, 1000)
        self.resume = cells_above + (row.size + self.pause) * width


def split_rows(
    lines: list[str], delimiter: str | None, decimal: str | None, name: str
) -> list[Row]:
    """Every line that is not blank. Long stretches of data hang on the row before them."""
    rows: list[Row] = []
    index, cells, schedule = 0, 0, _BulkSchedule()
    while index < len(lines):
        if not lines[index]:
            index += 1
            continue
        text, taken = _whole_record(lines, index, delimiter)
        if len(text) > limits.MAX_COLUMNS:
            check_extent(text.count(delimiter) if delimiter else len(text.split()), 0, name)
        row = split_row(index + 1, text, delimiter)
        index += taken
        if not row.cells:
            continue
        rows.append(row)
        if cells >= schedule.resume and taken == 1 and _is_more_of_the_same(rows[-3:]):
            width = len(row.cells)
            end = min(
                index + max(schedule.reach // width, 100), len(lines) - MARGIN - _TAIL // width
            )
            row.bulk = _read_stretch(row, lines[index:end], delimiter, decimal)
            schedule.adapt(row, cells)
            index += row.size - 1
        cells += len(row.cells) * row.size
        check_extent(len(row.cells), cells, name)
    return rows


def check_extent(columns: int, cells: int, name: str) -> None:
    if columns > limits.MAX_COLUMNS:
        raise InputError(f"{name} has more columns than the limit of {limits.MAX_COLUMNS:,}")
    if cells > limits.MAX_CELLS:
        raise InputError(f"{name} has more cells than the limit of {limits.MAX_CELLS:,}")


def check_extent_ahead(data: bytes, name: str) -> None:
    """Refuse a text that is plainly past the limit on cells, before memory is spent on it."""
    # A cell and its delimiter take two bytes. Zero bytes show a wide encoding, or no text.
    if len(data) < 2 * limits.MAX_CELLS or 0 in data[:_PIECE]:
        return
    cells = 0
    for start in range(0, len(data), _PIECE):
        piece = data[start : start + _PIECE + 1]
        # Commas part cells only where nothing else does: elsewhere they may be decimal marks.
        sign = next((each for each in b"\t;|," if each in piece[len(piece) // 2 :]), ord(" "))
        codes = np.frombuffer(piece, np.uint8)
        parts = (codes == sign) | (codes == ord("\n")) | (codes == ord("\r"))
        cells += int(np.count_nonzero(parts[1:] & ~parts[:-1]))
        check_extent(0, cells, name)


def _whole_record(lines: list[str], index: int, delimiter: str | None) -> tuple[str, int]:
    """A line, with those after it if a quoted cell goes on there, and how many were taken."""
    text = lines[index]
    if delimiter is None or not text.count('"') % 2 or _split_quoted(text, delimiter):
        return text, 1
    for last in range(index + 1, min(index + _MOST_LINES_IN_A_CELL, len(lines))):
        if lines[last].count('"') % 2:
            whole = " ".join(lines[index : last + 1])
            if _split_quoted(whole, delimiter):
                return whole, last + 1 - index
            break
    return text, 1


def _is_more_of_the_same(rows: list[Row]) -> bool:
    return (
        len(rows) == 3
        and NUMBER in rows[0].kinds
        and all(row.kinds == rows[0].kinds and not row.comment for row in rows)
    )


def _read_stretch(
    row: Row, lines: list[str], delimiter: str | None, decimal: str | None
) -> Bulk | None:
    """The lines after `row` at one go, as far as they are like it."""
    numeric = [index for index, kind in enumerate(row.kinds) if kind == NUMBER]
    bulk = read_bulk(lines, delimiter, decimal, split_cells(row.text, delimiter), numeric)
    if bulk is None or bulk.lines[-1].count('"') % 2:  # a quoted cell may go on below
        return None
    last = split_row(0, bulk.lines[-1], delimiter)
    return bulk if last.kinds.startswith(row.kinds[: numeric[0] + 1]) else None
