"""Where the counts of a project come from: a file, inline rows, or one value for every row."""

import re
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path
from typing import Any, NamedTuple

from peelfit._errors import InputError
from peelfit._tables import Column, Table, read, read_bytes
from peelfit._tables.cells.dates import has_zone
from peelfit.counting._fields import Fields, as_list, naming, suggest
from peelfit.counting._project import Source

MOST_ROWS = 5000

# Each column's key, and the further headings that it may have in a file.
COLUMNS = {
    "channel": ("window",),
    "start": ("start_time",),
    "count_time": ("counting_time", "live_time"),
    "gross_counts": ("gross", "counts"),
    "background_time": (),
    "background_counts": ("background",),
}
FILE_KEYS = ("file", "sheet", "run", "encoding", "delimiter", "decimal")
_COUNT_UNITS = ("", "counts", "count", "cts", "1", "-")


class Cell(NamedTuple):
    content: Any
    place: str


@dataclass
class Cells:
    rows: int = 1
    columns: dict[str, list[Cell]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # of time, where a heading gives one
    notes: list[str] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)


def gather_cells(fields: Fields, folder: Path, date_order: str | None) -> Cells:
    origin = fields.one_of("file", "rows")
    for key in FILE_KEYS:
        if key in fields and origin != "file":
            raise InputError(f"{fields.at(key)} applies to a file, and counts.file is missing")
    if origin == "file":
        cells = _from_file(fields, folder, date_order)
    else:
        cells = _from_rows(fields) if origin or "columns" in fields else Cells()
    for key in COLUMNS:
        if key in fields and key in cells.columns:
            raise InputError(f"{fields.at(key)} is given, but the table has that column too")
        if key in fields:
            cells.columns[key] = [Cell(fields[key], fields.at(key))] * cells.rows
    return cells


def _check_size(rows: int, place: str) -> int:
    if not 0 < rows <= MOST_ROWS:
        raise InputError(f"{place} has {rows:,} rows: it must have from 1 to {MOST_ROWS:,}")
    return rows


def _from_rows(fields: Fields) -> Cells:
    keys = as_list(fields["columns"], fields.at("columns"))
    rows = as_list(fields["rows"], fields.at("rows"))
    for key in keys:
        if not isinstance(key, str) or key not in COLUMNS:
            hint = suggest(str(key), COLUMNS)
            raise InputError(f"unknown column {key!r:.40} in counts.columns: {hint}")
        if keys.count(key) > 1:
            raise InputError(f"counts.columns has {key} twice")
    cells = Cells(_check_size(len(rows), fields.at("rows")), {key: [] for key in keys})
    for number, row in enumerate(rows, 1):
        place = f"row {number} of counts.rows"
        if len(as_list(row, place)) != len(keys):
            raise InputError(f"{place} has {len(row)} values for {len(keys)} columns")
        for key, content in zip(keys, row, strict=True):
            cells.columns[key].append(Cell(content, f"{key} in {place}"))
    return cells


def _from_file(fields: Fields, folder: Path, date_order: str | None) -> Cells:
    options = {key: fields.text(key) or None for key in ("encoding", "delimiter", "decimal")}
    sheet = str(fields["sheet"]) if "sheet" in fields else None
    run = int(fields.within("run", 0, 1e6, 1)) if "run" in fields else None
    path = (folder / fields.text("file")).absolute()
    with naming(fields.at("file")):
        content, name = read_bytes(path, path.name)
        table = read(content, name=name, sheet=sheet, run=run, date_order=date_order, **options)
        if run is None and len(table.runs) > 1:
            raise InputError(f"{name} holds {len(table.runs)} tables: choose one with counts.run")
        cells = Cells(_check_size(len(table), name), sources=[Source.of(path, content)])
    chosen = _choose_columns(table, Fields(fields.get("columns", {}), "counts.columns", COLUMNS))
    for key, column in chosen.items():
        unit = column.unit
        if key.endswith("counts") and unit.lower() not in _COUNT_UNITS:
            raise InputError(f"{name}: {column.heading!r} must hold counts, not {unit}")
        if unit and column.kind == "number":
            cells.units[key] = unit
        places = (f"{key} in line {line} of {name}" for line in table.lines)
        cells.columns[key] = list(map(Cell, _contents(key, column), places))
    used = {column.number for column in chosen.values()}
    unused = [column for column in table.columns if column.number not in used]
    if "start" in chosen:
        _require_time_of_day(chosen["start"], unused, name)
    if unused:
        cells.notes.append(f"Columns not used: {', '.join(each.heading for each in unused)}.")
    cells.notes += table.notes
    return cells


def _choose_columns(table: Table, named: Fields) -> dict[str, Column]:
    chosen = {}
    for key, headings in COLUMNS.items():
        if key in named:
            with naming(named.at(key)):
                chosen[key] = table.column(str(named[key]))
            continue
        found = [each for each in table.columns if _column_key(each.name) in (key, *headings)]
        if len(found) > 1:
            raise InputError(
                f"{table.name}: both {found[0].heading!r} and {found[1].heading!r} could be "
                f"{key}. Choose with {named.at(key)}"
            )
        if found:
            chosen[key] = found[0]
    return chosen


def _column_key(name: str) -> str:
    """'Count time' is count_time."""
    return "_".join(re.findall(r"[^\W_]+", name.lower()))


def _require_time_of_day(start: Column, unused: list[Column], name: str) -> None:
    """Dates alone would be read as midnight, and their times in the next column passed over."""
    clocks = [column for column in unused if column.kind == "clock"]
    if clocks and start.kind == "date" and not any(":" in cell for cell in start.cells):
        raise InputError(
            f"{name}: {start.heading!r} holds dates without a time of day, and "
            f"{clocks[0].heading!r} holds times. Join the two in one column"
        )


def _contents(key: str, column: Column) -> list[Any]:
    """A number or a date where the reader found one, and otherwise the cell as it is spelled."""
    if key == "channel" or column.kind not in ("number", "date"):
        return [str(cell).strip() for cell in column.cells]
    found = (column.dates if column.kind == "date" else column.values).tolist()
    for row, cell in enumerate(map(str, column.cells)):
        if column.missing[row]:
            found[row] = cell
        elif has_zone(cell):
            found[row] = found[row].replace(tzinfo=UTC)
    return found
