"""Applied Photophysics' Pro-Data export, from stopped-flow and Chirascan instruments."""

from dataclasses import replace
from itertools import dropwhile, groupby

from peelfit._tables.cells.rows import EMPTY, NUMBER, Row
from peelfit._tables.columns.headers import make_heading
from peelfit._tables.columns.runs import Run
from peelfit._tables.file import File
from peelfit._tables.formats.base import Format, block_under

_DIMENSIONS = ("Time", "Wavelength", "Temperature", "Repeat")


def _read(file: File) -> list[Run]:
    """After "Data:" comes a block for each property, such as Absorbance and HV."""
    rows = list(dropwhile(lambda row: row.cell(0) != "Data:", file.rows))[1:]
    runs: list[Run] = []
    above: list[Row] = []
    for is_data, group in groupby(rows, key=lambda row: row.kind(0) == NUMBER):
        if not is_data:
            above = list(group)
        elif axes := next((row for row in above if row.cell(0) in _DIMENSIONS), None):
            runs.append(_run(file, above, axes, list(group)))
    return runs


def _run(file: File, above: list[Row], axes: Row, rows: list[Row]) -> Run:
    """`axes` names what goes down and what goes across, as in "Time,Repeat"."""
    title = next((row.cell(0) for row in above if len(row.cells) == 1 and row is not axes), "")
    across = above[-1].cells[1:] if above[-1].kind(0) == EMPTY else []
    names = [f"{axes.cell(1)} {cell}".strip() for cell in across] or [title]
    headings = [
        make_heading(axes.cell(0), "s" * (axes.cell(0) == "Time")),
        *map(make_heading, names),
    ]
    (run,) = file.runs([block_under([above[-1]], rows, headings)], rows)
    return replace(run, title=title, time=run.columns[0], signals=run.columns[1:])


FORMAT = Format(
    "a Pro-Data export",
    lambda file: bool(file.rows) and file.rows[0].cell(0) == "ProDataCSV",
    _read,
    first_run_is_default=True,
)
