"""A picture of the plate for each cycle, under a caption: Multiskan, BMG, Tecan and Gen5."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from peelfit._tables.cells.rows import TEXT, Row
from peelfit._tables.columns.runs import Run
from peelfit._tables.curves.wells import PLATE_SHAPES, ROW_NAMES, Place
from peelfit._tables.file import File
from peelfit._tables.formats.base import Field
from peelfit._tables.formats.durations import in_seconds
from peelfit._tables.formats.plates.base import HEAD_ROWS, grids_run, has_readings, plate_format

_CYCLE = re.compile(
    r"(?i)\b(iteration|cycle|reading|read#|time(?= \d+ \())(?: nr)?\W{0,9}(\d{1,9})\b"
)
_TIME = re.compile(r"(?i)\((\d[^()]*)\)\W*$|\btime \[(\w+)\]\W{1,9}(\d[\d.,]*\d|\d)")
_TITLE = re.compile(r"(?i)\bplate\b.*\bwavelength|^\W*(?:label|raw data)")
_FEWEST_CYCLES = 3
_MOST_ROWS, _MOST_COLUMNS = PLATE_SHAPES[-1]


@dataclass
class _Cycle:
    word: str
    number: int
    title: str
    seconds: float | None = None
    wells: dict[Place, str] = field(default_factory=dict)
    is_lettered: bool = False


def _cycles(rows: list[Row]) -> list[_Cycle]:
    cycles: list[_Cycle] = []
    title, top, columns = "", 0, [0]
    is_open = False
    for row in rows:
        lead = next(index for index, cell in enumerate(row.cells) if cell)
        cells, text = row.cells[lead:], " ".join(row.cells[: lead + 6])
        if cells[0] in ROW_NAMES and is_open:
            cycles[-1].is_lettered = True
            places = [(ROW_NAMES.index(cells[0]), column) for column in columns]
            cycles[-1].wells |= dict(zip(places, cells[1:], strict=False))
        elif is_open and not cycles[-1].wells and (numbers := _column_numbers(cells)):
            columns = numbers
        elif TEXT not in row.kinds and has_readings(row.kinds):
            if is_open and not cycles[-1].is_lettered:
                top = top if cycles[-1].wells else row.line
                cycles[-1].wells |= _bare_row(row, row.line - top)
        else:
            title = text.strip() if _TITLE.search(text) else title
            if caption := _CYCLE.search(text):
                cycles.append(_Cycle(caption[1].lower(), int(caption[2]), title))
                columns = list(range(_MOST_COLUMNS))
            is_open = bool(cycles) and not cycles[-1].wells
            if is_open and (time := _TIME.search(text)) and cycles[-1].seconds is None:
                cycles[-1].seconds = in_seconds(time[1] or f"{time[3]} {time[2]}")
    # Without letters, only the caption tells a plate from a short run of any table.
    return [each for each in cycles if each.wells and (each.is_lettered or each.title)]


def _column_numbers(cells: list[str]) -> list[int]:
    numbers = cells[1:] if cells[0] == "<>" else cells
    if not all(re.fullmatch(r"[0-9]{1,2}", cell) for cell in numbers) or not numbers:
        return []
    columns = [int(cell) - 1 for cell in numbers]
    is_in_order = columns == list(range(columns[0], columns[0] + len(columns)))
    return columns if is_in_order and columns[0] >= 0 and columns[-1] < _MOST_COLUMNS else []


def _bare_row(row: Row, index: int) -> dict[Place, str]:
    cells = row.cells if row.cells[0] else row.cells[1:]
    if index >= _MOST_ROWS or len(cells) > _MOST_COLUMNS:
        return {}
    return {(index, column): cell for column, cell in enumerate(cells)}


def _recognises(file: File) -> bool:
    return len({each.number for each in _cycles(file.rows[:HEAD_ROWS])}) >= _FEWEST_CYCLES


def _read(file: File) -> list[Run]:
    reads: dict[int, list[_Cycle]] = {}
    seen: Counter[int] = Counter()
    for cycle in _cycles(file.every_row):
        seen[cycle.number] += 1  # a cycle comes once for each plate and wavelength
        reads.setdefault(seen[cycle.number], []).append(cycle)
    return [
        grids_run(file, _time(cycles), [each.wells for each in cycles], cycles[0].title)
        for cycles in reads.values()
    ]


def _time(cycles: list[_Cycle]) -> Field:
    if all(each.seconds is not None for each in cycles):
        return Field("time", "s", np.array([each.seconds for each in cycles]))
    return Field(cycles[0].word, "", np.array([each.number for each in cycles], dtype=np.float64))


FORMAT = plate_format("a plate, with a block for each reading", _recognises, _read)
