"""Reading a file, step by step."""

import copy
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._tables import formats
from peelfit._tables.cells.dates import CLOCKS, DATE_ORDERS
from peelfit._tables.cells.numbers import MARKS
from peelfit._tables.cells.rows import Row
from peelfit._tables.cells.source import Source, read_bytes
from peelfit._tables.cells.workbooks import Workbook, is_workbook
from peelfit._tables.columns.layout import Block
from peelfit._tables.columns.lookup import folded
from peelfit._tables.columns.runs import Run, side_by_side
from peelfit._tables.file import Dialect, File, Sheet
from peelfit._tables.formats.base import Format
from peelfit._tables.formats.unread import name_unread
from peelfit._tables.table import Table
from peelfit._tables.wording import quoted
from peelfit._wording import counted, listed


def read(
    source: Source,
    *,
    name: str | None = None,
    sheet: str | int | None = None,
    run: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    clock: str | None = None,
) -> Table:
    """Read a table from a text file or a workbook, as an instrument or a person saved it.

    The encoding, the delimiter, the decimal mark, the header and the extent of the data are found
    from the content. Where cells can be read two ways, using their column raises an error that
    names the option to give.

    Parameters
    ----------
    source : path, open file or bytes
        ``"-"`` is standard input.
    name : str, optional
        What messages call the file.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 1. The default is the first with a table.
    run : int or "all", optional
        One of several runs in the file, counted from 1. ``"all"`` joins stacked runs.
    encoding : str, optional
        Such as ``"cp1251"``.
    delimiter : str, optional
        One character, or ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark. The other is then a thousands mark.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read 01/02/03.
    clock : {"h:m", "m:s"}, optional
        How to read 12:30.

    Returns
    -------
    Table

    Raises
    ------
    InputError
        If the file cannot be read, holds no table, or is past a limit on size.

    Examples
    --------
    >>> import peelfit as pf
    >>> table = pf.read(b"Probe 7\\n\\nt / ms;U / V\\n0;6,875\\n0,05;6,585\\n")
    >>> table["U"]
    array([6.875, 6.585])
    >>> table.units
    ('ms', 'V')
    """
    _check_choice("decimal", decimal, MARKS)
    _check_choice("date_order", date_order, DATE_ORDERS)
    _check_choice("clock", clock, CLOCKS)
    file = File(*read_bytes(source, name), Dialect(encoding, delimiter, decimal, date_order, clock))
    if sheet is not None and not is_workbook(file.data):
        raise InputError(f"{file.name} is a text file, so it has no sheet {quoted(str(sheet))}")
    try:
        if table := _read_known(file, formats.BY_SIGNATURE, run):
            return table
        if is_workbook(file.data):
            return _read_workbook(file, sheet, run)
        return _read_known(file, formats.BY_CELLS, run) or _read_plain(file, run)
    except InputError as error:
        if refusal := name_unread(file):
            raise InputError(refusal) from error
        raise


def _check_choice(option: str, given: str | None, choices: tuple[str, ...]) -> None:
    if given is not None and given not in choices:
        raise InputError(f"{option} is {given!r}: it must be {' or '.join(map(repr, choices))}")


def _read_known(file: File, known: Sequence[Format], run: str | int | None) -> Table | None:
    """The file as the first format that recognises it reads it."""
    for form in known:
        if not form.recognises(file):
            continue
        own = copy.copy(file)  # a format may settle the dialect, and then pass the file on
        own.not_finite_is_gap = form.not_finite_is_gap
        if runs := form.read(own):
            origin = replace(own.origin, layout=form.name)
            if run == "all" and len(runs) > 1:
                raise InputError(
                    f"{file.name} is read as {form.name}, whose runs cannot be joined: "
                    "fit each with --by run"
                )
            if run not in (None, "all"):
                return Table(origin, tuple(runs), _find_run(runs, str(run), file.name))
            if len(runs) == 1 or form.first_run_is_default:
                return Table(origin, tuple(runs), runs[0], len(runs) > 1)
            return Table(origin, tuple(runs), None)
    return None


def _read_plain(file: File, run: str | int | None) -> Table:
    blocks = file.blocks
    if not blocks:
        raise _no_table(file.name, file.rows)
    if run == "all":
        blocks, run = [_joined(blocks, file.name)], None
    stacked = file.runs(blocks)
    whole = stacked[0] if len(stacked) == 1 else None
    runs = (side_by_side(whole) if whole else []) or stacked
    chosen = whole if run is None else _find_run(runs, run, file.name)
    return Table(file.origin, tuple(runs), chosen)


def _read_workbook(file: File, wanted: str | int | None, run: str | int | None) -> Table:
    book = Workbook(file.data, file.name)
    titles = book.sheets if wanted is None else [book.find_sheet(wanted)]
    table = _read_first_table([Sheet(file, book, title) for title in titles], file.name, run)
    if wanted is not None or len(titles) == 1:
        return table
    others = listed([quoted(title) for title in titles if title != table._origin.sheet])
    notes = (f"There are other sheets ({others}): see --sheet.",)
    return replace(table, _origin=replace(table._origin, notes=notes))


def _read_first_table(sheets: list[Sheet], name: str, run: str | int | None) -> Table:
    """A cover sheet is passed over, unless there is nothing better."""
    if not sheets:
        raise _no_table(name, [])
    for sheet in sheets:
        if table := _read_known(sheet, formats.BY_CELLS, run):
            return table
        if any(block.size > 2 and len(block.shape.valued) > 1 for block in sheet.blocks):
            return _read_plain(sheet, run)
    return _read_plain(max(sheets, key=lambda each: sum(block.size for block in each.blocks)), run)


def _no_table(name: str, rows: list[Row]) -> InputError:
    if not rows:
        return InputError(f"{name} is empty")
    last = rows[-1]
    remedy = ". If that is data, give --delimiter" if re.search(r"\d\W+\d", last.text) else ""
    return InputError(
        f"{name} holds no rows of numbers: line {last.line}, its last, is "
        f"{quoted(last.text)}{remedy}"
    )


def _joined(blocks: list[Block], name: str) -> Block:
    if len({block.header and block.header.names for block in blocks}) > 1:
        raise InputError(f"the runs of {name} have different columns, so they cannot be joined")
    return replace(blocks[0], rows=[row for block in blocks for row in block.rows])


def _find_run(runs: list[Run], run: str | int, name: str) -> Run:
    if re.fullmatch(r"[0-9]{1,9}", str(run)) and 1 <= int(run) <= len(runs):
        return runs[int(run) - 1]
    for each in runs:
        if each.title and folded(each.title) == folded(str(run)):
            return each
    raise InputError(
        f"{name} has no run {quoted(str(run))}: it holds {counted(len(runs), 'run')}, "
        "counted from 1"
    )


def read_matrix(
    source: Source,
    *,
    name: str | None = None,
    max_rows: int | None = None,
    decimal: str | None = None,
) -> Floats:
    """A grid of numbers with no gaps, less any labels above it and to its left."""
    table = read(source, name=name, decimal=decimal)
    if len(table.runs) > 1:
        raise InputError(f"{table.name} holds several blocks of numbers, not one matrix")
    if max_rows is not None and max(len(table), len(table.columns) - 1) > max_rows:
        raise InputError(f"the matrix in {table.name} is past the limit of {max_rows:,} rows")
    columns = [column for column in table.columns if column.kind == "number"]
    if not columns:
        raise InputError(f"{table.name} holds no matrix of numbers")
    if len(columns) == len(table) + 1 and not columns[0].heading and columns[1].heading:
        del columns[0]  # numbered rows
    matrix = np.column_stack([column.values for column in columns])
    if len(matrix) == len(columns) + 1 and np.array_equal(matrix[0], np.arange(len(columns))):
        matrix = matrix[1:]  # numbered columns, as pandas saves them
    for row, index in np.argwhere(~np.isfinite(matrix))[:1]:
        row += len(table) - len(matrix)
        raise InputError(
            f"line {table.lines[row]} of {table.name} has no finite number in "
            f"{columns[index].label}: a matrix needs one in every cell"
        )
    return matrix
