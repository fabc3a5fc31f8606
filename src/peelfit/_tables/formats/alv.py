"""The .ASC file of ALV's correlators, for dynamic light scattering."""

import math
from dataclasses import replace

import numpy as np

from peelfit._data import Floats
from peelfit._tables.columns.runs import Run
from peelfit._tables.file import File
from peelfit._tables.formats.base import Field, Format, make_run, setting, with_signals

_OPTICS = {
    "Wavelength": "wavelength",
    "Angle": "angle",
    "Refractive Index": "refractive_index",
    "Viscosity": "viscosity",
    "Temperature": "temperature",
}
# Each section's x, and what its other columns hold.
_SECTIONS = {
    "Correlation": (("lag", "ms"), ("g2-1", "")),
    "Count Rate": (("time", "s"), ("rate", "kHz")),
    "StandardDeviation": (("lag", "ms"), ("sigma", "")),
}
_CROSSED = "0/1+1/0"  # the mode in which two detectors see the same light, each against the other


def _read(file: File) -> list[Run]:
    """Lines of "name : value", and then sections of numbers, each under a title in quotes."""
    stated: dict[str, str] = {}
    sections: dict[str, dict[int, list[float]]] = {}
    for number, line in enumerate(file.lines, start=1):
        cells = [setting(cell, file) for cell in line.split()]
        if line.strip(' "\t\r') in _SECTIONS:
            sections[line.strip(' "\t\r')] = {}
        elif sections and len(cells) > 1 and not math.isnan(cells[0]):
            sections[next(reversed(sections))][number] = cells
        elif ":" in line:
            name, value = line.split(":", 1)
            stated[name.split("[")[0].strip()] = value.strip()
    fields = {title: _fields(title, rows) for title, rows in sections.items() if rows}
    if next(iter(fields), None) != "Correlation":
        return []
    signals = _complete(fields, crossed=_CROSSED in stated.get("Mode", ""))
    runs = [make_run(file, fields[name], lines=list(sections[name]), title=name) for name in fields]
    optics = {name: setting(stated.get(key, ""), file) for key, name in _OPTICS.items()}
    settings: dict[str, float | str] = {"kind": "correlogram"}
    settings |= {name: value for name, value in optics.items() if value > 0}
    return [replace(with_signals(runs[0], signals), settings=settings), *runs[1:]]


def _fields(title: str, rows: dict[int, list[float]]) -> list[Field]:
    width = max(map(len, rows.values()))
    columns = np.array([row + [math.nan] * (width - len(row)) for row in rows.values()]).T
    x, (name, unit) = _SECTIONS[title]
    channels = [Field(f"{name} {number}", unit, each) for number, each in enumerate(columns[1:])]
    return [Field(*x, columns[0]), *channels]


def _complete(fields: dict[str, list[Field]], *, crossed: bool) -> list[int]:
    """Add to the correlation the mean of its channels, and its errors. Gives the curves."""
    correlation = fields["Correlation"]
    columns: list[Floats] = [np.asarray(field.content) for field in correlation]
    signals = [index for index, column in enumerate(columns) if index and column.any()]
    if crossed and signals == [1, 2]:
        signals.insert(0, len(correlation))
        correlation.append(Field("g2-1", "", (columns[1] + columns[2]) / 2))
    if "StandardDeviation" in fields:
        lags, errors = (np.asarray(field.content) for field in fields["StandardDeviation"][:2])
        if np.array_equal(lags, columns[0]) and (errors > 0).all():
            correlation.append(Field("sigma", "", errors))
    return signals


FORMAT = Format(
    "an ALV correlogram",
    lambda file: file.head.startswith("ALV-"),
    _read,
    first_run_is_default=True,
)
