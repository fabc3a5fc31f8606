"""Leybold's CASSY Lab: .lab files of version 1, and .labx files of version 2."""

import re
from collections import Counter
from itertools import pairwise, takewhile
from xml.etree.ElementTree import Element

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._tables.cells.archives import unpack
from peelfit._tables.cells.numbers import parse_cells
from peelfit._tables.cells.splitting import check_extent
from peelfit._tables.columns.runs import Run
from peelfit._tables.file import File
from peelfit._tables.formats.base import Field, Format, make_run, with_sample_numbers, with_signals
from peelfit._tables.formats.markup import parse_xml, text_of
from peelfit._wording import listed

_AXIS_SETTINGS = re.compile(r"(?:[-+.\deE]+ ){4,}[-+.\deE]+ ?")
# Version 1 stores values in SI units, whichever multiple is shown.
_MULTIPLE = re.compile(r"[pnµmkMh](s|V|A|W|T|N|Pa|Hz|F|H|J|m)")


def _numbers(cells: list[str]) -> Floats:
    return np.array(parse_cells(cells, ".,"), dtype=np.float64)


def _read_lab(file: File) -> list[Run]:
    """The only lines with tabs are the data: an index, the time, and each quantity."""
    start = next((index for index, line in enumerate(file.lines) if "\t" in line), len(file.lines))
    rows = [
        line.rstrip().split("\t")
        for line in takewhile(lambda line: "\t" in line, file.lines[start:])
    ]
    width = len(rows[0]) if rows else 0
    if width < 3 or any(len(row) != width for row in rows) or start + len(rows) == len(file.lines):
        raise InputError(f"{file.name} is a CASSY Lab file that has no data, or is cut short")
    check_extent(width, width * len(rows), file.name)
    values = _numbers([cell for row in rows for cell in row]).reshape(-1, width)
    quantities = [("n", ""), ("t", "s"), *_quantities(file.lines[:start])[2:], *[("", "")] * width]
    runs = []
    for first, end in pairwise([0, *_series_starts(values[:, 1]), len(values)]):
        part = values[first:end].T
        fields = [Field(*quantity, each) for quantity, each in zip(quantities, part, strict=False)]
        run = make_run(file, fields, lines=np.arange(first, end) + start + 1)
        used = [index for index in range(2, width) if np.nan_to_num(part[index]).any()]
        runs.append(with_signals(run, used, time=1))
    return runs


def _series_starts(times: Floats) -> list[int]:
    """A series that was appended starts its clock again."""
    known = np.flatnonzero(np.isfinite(times))
    return known[1:][times[known[1:]] < times[known[:-1]]].tolist()


def _quantities(lines: list[str]) -> list[tuple[str, str]]:
    """Each has a line for its name, its symbol and its unit, and then the settings of its axis."""
    return [
        (symbol.strip().replace("&", "") or name.strip(), _base_unit(unit.strip()))
        for name, symbol, unit, axis in zip(lines, lines[1:], lines[2:], lines[3:], strict=False)
        if name[:1].isalpha() and len(axis) < 300 and _AXIS_SETTINGS.fullmatch(axis.strip())
    ]


def _base_unit(unit: str) -> str:
    multiple = _MULTIPLE.fullmatch(unit)
    return multiple[1] if multiple else unit


def _is_labx(file: File) -> bool:
    is_xml = file.head.lstrip().startswith("<")
    return file.members == ["data.xml"] or (is_xml and "<cassylab" in file.head)


def _read_labx(file: File) -> list[Run]:
    data = next(unpack(file.data, file.name))[1] if file.members else file.data
    root = parse_xml(data, file.name)
    if root.tag != "cassylab":
        return []
    series: dict[int, list[Field]] = {}
    seen: Counter[str] = Counter()
    for channel in root.iter():
        if channel.find("values/value") is not None:
            field = _channel(channel)
            seen[field.name] += 1  # a quantity comes once in each series
            series.setdefault(seen[field.name], []).append(field)
    if not series:
        raise InputError(f"{file.name} is a CASSY Lab file with no measured values")
    return [_series(fields, file) for fields in series.values()]


def _channel(channel: Element) -> Field:
    name = text_of(channel.find("symbol")) or text_of(channel.find("quantity"))
    values = _numbers([text_of(each) for each in channel.findall("values/value")])
    return Field(name, text_of(channel.find("unit")), values)


def _series(fields: list[Field], file: File) -> Run:
    names = [field.name for field in fields]
    signals = [index for index, name in enumerate(names) if name not in ("n", "t")]
    shown = listed(
        [f"{each.name} in {each.unit}" for each in fields if _MULTIPLE.fullmatch(each.unit)]
    )
    note = f"CASSY shows {shown}, but may store SI units, so these are left without a unit."
    plain = [each._replace(unit="") if _MULTIPLE.fullmatch(each.unit) else each for each in fields]
    run = make_run(file, plain, notes=[note] if shown else [])
    if "t" in names:
        return with_signals(run, signals, time=names.index("t"))
    return with_sample_numbers(with_signals(run, signals))


LAB = Format(
    "a CASSY Lab measurement", lambda file: file.head.partition("\n")[0].strip() == "CL4", _read_lab
)
LABX = Format("a CASSY Lab 2 measurement", _is_labx, _read_labx)
