"""JCAMP-DX: tables of the forms (X++(Y..Y)) and (XY..XY), alone, in blocks or in NTUPLES pages."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._tables.cells import limits
from peelfit._tables.cells.numbers import parse_number
from peelfit._tables.columns.runs import Run
from peelfit._tables.file import File
from peelfit._tables.formats.base import Field, Format, make_run
from peelfit._tables.formats.jcamp_numbers import Ordinates, plain_numbers, read_ordinates

_TABLES = ("XYDATA", "DATATABLE", "XYPOINTS", "PEAKTABLE")
_FORM = re.compile(r"\((\w+)\+\+\((\w+)\.\.\2\)\)|\((\w)(\w)\.\.\3\4\)")
_UNITS = {"SECONDS": "s", "MILLISECONDS": "ms", "MINUTES": "min", "ARBITRARY UNITS": ""}


@dataclass
class _Table:
    form: str
    labels: dict[str, str]  # as they stood when the table began
    line: int
    lines: list[tuple[int, str]] = field(default_factory=list)

    def stated(self, label: str, symbol: str, simple: str) -> str:
        """A variable's entry in a list of NTUPLES, or else the label that a simple file has."""
        symbols = [each.strip() for each in self.labels.get("SYMBOL", "X,R,I").split(",")]
        entries = dict(zip(symbols, self.labels.get(label, "").split(","), strict=False))
        return entries.get(symbol, "").strip() or self.labels.get(simple, "")

    def number(self, label: str, symbol: str, simple: str) -> float | None:
        return parse_number(self.stated(label, symbol, simple), ".")


def _read(file: File) -> list[Run]:
    curves: list[tuple[str, Field, list[Field]]] = []
    room = limits.MAX_DECODED_VALUES
    tables = _tables(file)
    counts = Counter(table.form for table in tables)
    for table in tables:
        x, y = _curve(table, file, room)
        room -= len(y.content)
        title = table.labels.get("TITLE", "")
        if counts[table.form] > 1 and "PAGE" in table.labels:
            y = y._replace(name=f"{y.name} {table.labels['PAGE']}")
        is_page = curves and "PAGE" in table.labels and curves[-1][0] == title
        if is_page and np.array_equal(curves[-1][1].content, x.content):
            curves[-1][2].append(y)
        else:
            curves.append((title, x, [y]))
    return [make_run(file, [x, *ys], title=title) for title, x, ys in curves]


def _tables(file: File) -> list[_Table]:
    tables: list[_Table] = []
    labels: dict[str, str] = {}
    label = ""
    for line, whole in enumerate(file.lines, start=1):
        text = whole.partition("$$")[0].strip()
        if text.startswith("##"):
            name, _, value = text[2:].partition("=")
            label = re.sub(r"[\s/_-]", "", name).upper()
            if label == "TITLE":
                labels = {}
            if label in _TABLES:
                tables.append(_Table(value.replace(" ", ""), dict(labels), line))
            elif not label.startswith("$") and len(labels) < 200:  # a maker's own are many
                labels[label] = value.strip()
        elif text and label in _TABLES:
            tables[-1].lines.append((line, text))
    if label in _TABLES:
        raise InputError(f"{file.name} is a JCAMP-DX file that is cut short: it has no ##END")
    return [table for table in tables if table.lines]


def _curve(table: _Table, file: File, room: int) -> tuple[Field, Field]:
    form = _FORM.match(table.form)
    if form is None:
        raise InputError(
            f"line {table.line} of {file.name} begins a JCAMP-DX table of the form "
            f"{table.form!r:.40}, which is not read: export the data as text"
        )
    x, y = form[1] or form[3], form[2] or form[4]
    x_factor, y_factor = (
        table.number("FACTOR", symbol, f"{axis}FACTOR") or 1.0
        for symbol, axis in ((x, "X"), (y, "Y"))
    )
    with np.errstate(all="ignore"):
        if form[1]:
            read = read_ordinates(table.lines, file.name, room)
            times, values = _abscissae(table, x, read, x_factor, file), np.array(read.values)
        else:
            flat = [each for line in table.lines for each in plain_numbers(*line, file.name)]
            times, values = np.array(flat[::2]) * x_factor, np.array(flat[1::2])
        values = values * y_factor
    stated = parse_number(table.labels.get("NPOINTS", ""), ".")
    if len(values) not in (table.number("VARDIM", x, "NPOINTS") or len(times), stated):
        raise InputError(
            f"the table at line {table.line} of {file.name} has {len(values):,} values, "
            "which is not the number that its header gives"
        )
    return _field(table, x, "X", times), _field(table, y, "Y", values)


def _abscissae(table: _Table, symbol: str, read: Ordinates, factor: float, file: File) -> Floats:
    """The header's ends are exact, while those that begin the lines may be rounded."""
    first, last = (table.number(end, symbol, f"{end}X") for end in ("FIRST", "LAST"))
    if first is not None and last is not None:
        return np.linspace(first, last, len(read.values))
    (_, start), (index, end) = read.marks[0], read.marks[-1]
    step = (end - start) * factor / index if index else table.number("", symbol, "DELTAX")
    if not step or not math.isfinite(step):
        raise InputError(
            f"{file.name} does not say how far apart its points are: it has no ##LASTX"
        )
    return start * factor + step * np.arange(len(read.values), dtype=np.float64)


def _field(table: _Table, symbol: str, axis: str, values: Floats) -> Field:
    unit = table.stated("UNITS", symbol, f"{axis}UNITS")
    name = table.stated("VARNAME", symbol, f"{axis}LABEL") or symbol
    return Field(name, _UNITS.get(unit.upper(), unit), values)


FORMAT = Format("JCAMP-DX", lambda file: bool(re.match(r"\s*##TITLE ?=", file.head, re.I)), _read)
