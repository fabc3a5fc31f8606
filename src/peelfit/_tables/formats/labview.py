"""LabVIEW measurement files (.lvm), after National Instruments' specification of them."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._tables.cells.rows import NUMBER, TEXT, Row
from peelfit._tables.columns.headers import make_heading
from peelfit._tables.columns.runs import Run
from peelfit._tables.file import File
from peelfit._tables.formats.base import Format, block_under, evenly_spaced, setting, with_time


@dataclass
class _Segment:
    """What one call of LabVIEW's writer saved."""

    tags: dict[str, Row]
    header: Row
    rows: list[Row] = field(default_factory=list)

    @property
    def has_times(self) -> bool:
        return self.rows[0].kind(0) == NUMBER

    def times(self, file: File) -> Floats:
        """All of them, or only the ends where the file has a column of them."""
        if self.has_times:
            return np.array([setting(row.cell(0), file) for row in (self.rows[0], self.rows[-1])])
        start, step = (self._shared(tag, file) for tag in ("X0", "Delta_X"))
        return evenly_spaced(start, step, np.arange(sum(row.size for row in self.rows)), file)

    def _shared(self, tag: str, file: File) -> float:
        cells = self.tags[tag].cells[1:] if tag in self.tags else []
        values = {setting(cell, file) for cell in cells if cell}
        if len(values) != 1:
            raise InputError(
                f"the channels under line {self.header.line} of {file.name} have no times and no "
                f"common {tag}: have LabVIEW write one X column for each channel"
            )
        return values.pop()


def _read(file: File) -> list[Run]:
    if file.dialect.delimiter is None and (tag := re.search(r"(?m)^Separator([\t,;])", file.head)):
        file.delimiter = tag[1]
    mark = re.search(r"(?m)^Decimal_Separator.\"?([.,])", file.head)
    if mark and file.dialect.decimal is None and mark[1] != file.delimiter:
        file.dialect = replace(file.dialect, decimal=mark[1])
    groups: list[list[_Segment]] = []
    for segment in _segments(file):
        if groups and _goes_on(groups[-1][-1], segment, file):
            groups[-1].append(segment)
        else:
            groups.append([segment])
    return [_run(group, file) for group in groups]


def _segments(file: File) -> list[_Segment]:
    segments: list[_Segment] = []
    tags: dict[str, Row] = {}
    in_data = False
    for row in file.rows:
        if row.cell(0) == "X_Value":
            segments.append(_Segment(dict(tags), row))
            in_data = True
        elif row.cell(0) == "Channels" or row.cell(0).startswith("***"):
            in_data = False
        elif in_data:
            segments[-1].rows.append(row)
        elif row.kind(0) == TEXT:
            tags[row.cell(0)] = row
    return [segment for segment in segments if segment.rows]


def _goes_on(before: _Segment, after: _Segment, file: File) -> bool:
    """A long acquisition is saved in pieces, whose times follow each other."""
    if before.header.cells != after.header.cells or before.has_times != after.has_times:
        return False
    return bool(after.times(file)[0] > before.times(file)[-1])


def _run(segments: list[_Segment], file: File) -> Run:
    first = segments[0]
    labels = first.tags.get("Y_Unit_Label", Row(0, [], "", ""))
    dimension = first.tags.get("X_Dimension")
    x_unit = "s" if dimension is None or dimension.cell(1) == "Time" else ""
    headings = [
        make_heading(name, x_unit if name == "X_Value" else labels.cell(index))
        for index, name in enumerate(first.header.cells)
    ]
    rows = [row for segment in segments for row in segment.rows]
    (run,) = file.runs([block_under([first.header], rows, headings)], rows)
    signals = [each for each in run.columns if each.kind == "number" and each.name != "X_Value"]
    run = replace(run, signals=tuple(signals), time=run.columns[0])
    if len(segments) > 1:
        run = replace(run, notes=(f"{len(segments)} segments follow in time, and are joined.",))
    if first.has_times:
        return run
    times = np.concatenate([segment.times(file) for segment in segments])
    return with_time(run, times, x_unit, "The times are from X0 and Delta_X in the header.")


FORMAT = Format(
    "a LabVIEW measurement",
    lambda file: file.head.lstrip().startswith("LabVIEW Measurement"),
    _read,
    not_finite_is_gap=True,
)
