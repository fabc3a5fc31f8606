"""Rows of cells from .xlsx, .xls and .ods files."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any

from peelfit._errors import InputError
from peelfit._tables.cells import limits
from peelfit._tables.cells.archives import ZIP, unpack
from peelfit._tables.cells.numbers import Stored
from peelfit._tables.cells.rows import Row, make_row
from peelfit._tables.wording import quoted
from peelfit._wording import listed

_COMPOUND = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_DAY_ZERO = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}  # Excel's two calendars


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, _COMPOUND))


class Workbook:
    """A spreadsheet file, known by its content and not by its name."""

    def __init__(self, data: bytes, name: str) -> None:
        from python_calamine import CalamineWorkbook

        self._name = name
        with self._guarded():
            stream = _unpacked(data, name) if data.startswith(ZIP) else io.BytesIO(data)
            self._book = CalamineWorkbook.from_filelike(stream)
            self.sheets = tuple(self._book.sheet_names)

    def find_sheet(self, sheet: str | int) -> str:
        wanted = str(sheet)
        for same in (str, lambda name: "".join(name.split()).casefold()):
            for name in self.sheets:
                if isinstance(sheet, str) and same(name) == same(wanted):
                    return name
        if re.fullmatch(r"[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(self.sheets):
            return self.sheets[int(wanted) - 1]
        names = listed([quoted(name) for name in self.sheets], 20)
        raise InputError(f"{self._name} has no sheet {quoted(wanted)}: its sheets are {names}")

    def rows(self, sheet: str) -> list[Row]:
        with self._guarded():
            grid = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        _restore_durations(grid)
        rows = []
        for line, values in enumerate(grid, start=1):
            cells = [_as_text(value) for value in values]
            if any(cells):
                comment = re.match(r"#(?![A-Z]{2}|N/A)|//", cells[0])
                if comment:
                    cells[0] = cells[0].lstrip("#/ ")
                rows.append(make_row(line, cells, "\t".join(cells).rstrip(), comment=bool(comment)))
        return rows

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in the parser's Rust is not an Exception
            raise InputError(
                f"{self._name} is not a workbook that can be read ({error}): "
                "save it as .xlsx, .xls, .ods or text, with no password"
            ) from error


def _restore_durations(grid: list[list[Any]]) -> None:
    """Past 24 h, a cell formatted as h:mm comes as a date in the first year of the calendar."""
    timed = {
        i for row in grid for i, value in enumerate(row) if isinstance(value, time | timedelta)
    }
    for row in grid if timed else ():
        for index, value in enumerate(row):
            # A row of times has its clock times beside it, and a column has them above or below.
            is_early = isinstance(value, date) and value.year in _DAY_ZERO
            if is_early and (index in timed or isinstance(row[index - 1], time | timedelta)):
                row[index] = _since_day_zero(value)


def _since_day_zero(value: date) -> timedelta:
    moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    leap_day = timedelta(days=value.year == 1900 and value.month > 2)  # Excel counts 29 February
    return moment - _DAY_ZERO[value.year] + leap_day


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return " ".join(value.split())
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        return Stored(repr(value).removesuffix(".0"))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 6), 60)
        sign = "-" if value < timedelta(0) else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return value.isoformat(" ") if isinstance(value, datetime) else value.isoformat()


def _unpacked(data: bytes, name: str) -> io.BytesIO:
    """The archive again, uncompressed, so that the parser sees only what has been measured."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as plain:
        for path, content in unpack(data, name):
            cells = _ods_extent(content) if path == "content.xml" else _xlsx_extent(content)
            if cells > limits.MAX_SHEET_CELLS:
                raise InputError(
                    f"a sheet of {name} spans more than the limit of "
                    f"{limits.MAX_SHEET_CELLS:,} cells: delete stray cells far from the data"
                )
            plain.writestr(path, content)
        if not {*plain.namelist()} & {"xl/workbook.xml", "content.xml"}:
            raise InputError(f"{name} is an archive, but not an .xlsx or .ods workbook")
    copy.seek(0)
    return copy


def _xlsx_extent(xml: bytes) -> int:
    """The cells from A1 to the farthest that holds anything: the parser allocates them all."""
    rows = columns = 0
    for cell in re.finditer(rb"""[<:]c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)[^<>]*(?<!/)>""", xml):
        column = 0
        for letter in cell[1][:8].upper():
            column = 26 * column + letter - ord("A") + 1
        rows, columns = max(rows, int(cell[2][:12])), max(columns, column)
    return rows * columns


def _ods_extent(xml: bytes) -> int:
    """As for .xlsx, in a format that counts repeats, and pads sheets with a million empty rows."""
    largest = row = column = rows = columns = 0
    for tag in re.finditer(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^<>]*)?>", xml):
        attributes = tag[2] or b""
        repeated = re.search(rb"""-repeated=["'](\d+)""", attributes)
        repeats = int(repeated[1][:12]) if repeated else 1
        if tag[1] == b"table":
            row = rows = columns = 0
        elif tag[1] == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"value" in attributes:
                rows, columns = row, max(columns, column)
                largest = max(largest, rows * columns)
    return largest
