"""`peelfit inspect`."""

import json
from collections.abc import Iterator
from typing import Any

import click

from peelfit._cli.options.common import json_option
from peelfit._cli.options.reading import Columns, Reading, column_options, curve_file_options
from peelfit._cli.output import show
from peelfit._errors import InputError
from peelfit._report import blocks
from peelfit._tables import Table
from peelfit._tables.cells.delimiters import NAMES
from peelfit._tables.table import column_title
from peelfit._wording import listed

_MOST_COLUMNS, _FIRST_POINTS = 60, 3


@click.command("inspect")
@click.argument("file")
@column_options
@curve_file_options
@json_option
def command(file: str, columns: Columns, reading: Reading, as_json: bool) -> None:
    """Show what is read from FILE, and what a fit would use, without fitting."""
    table = reading.read(file)
    content = table._described(None if as_json else _MOST_COLUMNS) | _selection(table, columns)
    if as_json:
        click.echo(json.dumps(content, indent=2, allow_nan=False))
    else:
        show(_report(content, len(table._shown.columns)))


def _selection(table: Table, columns: Columns) -> dict[str, Any]:
    """A file that needs more options is what this command is for; a wrong option is a fault."""
    try:
        curves = columns.select(table)
    except InputError as error:
        if columns != Columns():
            raise
        return {"curves": [], "problem": str(error)}
    described = [
        {
            "group": curve.group,
            "points": len(curve.y),
            "left_out": curve.left_out,
            "x": {"name": curve.x_name, "unit": curve.x_unit},
            "y": {"name": curve.y_name, "unit": curve.y_unit},
            "first_points": [
                [x, y] for x, y in zip(curve.x[:_FIRST_POINTS], curve.y, strict=False)
            ],
        }
        for curve in curves
    ]
    notes = dict.fromkeys(note for curve in curves for note in curve.notes)
    return {"curves": described, "problem": None, "notes": list(notes)}


def _report(content: dict[str, Any], width: int) -> Iterator[blocks.Block]:
    yield blocks.Facts(list(_facts(content)))
    rows = [(column_title(each), each["summary"]) for each in content["columns"]]
    yield blocks.Facts(rows)
    if more := width - len(rows):
        yield blocks.Paragraph(f"There are {more:,} more columns: --json lists them all.")
    facts = [("To fit", _points(curve)) for curve in content["curves"][:_MOST_COLUMNS]]
    if content["problem"]:
        facts.append(("To fit", content["problem"]))
    yield blocks.Facts(facts + [("Note", note) for note in content["notes"]])


def _facts(content: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "File", content["file"]
    if content["sheet"] is None and content["delimiter"] is None:
        yield "Format", content["layout"]
    elif content["sheet"] is None:
        delimiter = NAMES.get(content["delimiter"].strip(" ") or None, content["delimiter"])
        yield "Format", f"text in {content['encoding']}, {delimiter}-separated"
    else:
        yield "Sheet", f"{content['sheet']}, of {listed(content['sheets'], 20)}"
    runs = content["runs"]
    for number, run in enumerate(runs[:_MOST_COLUMNS], start=1):
        label = f"Run {number}" if len(runs) > 1 else "Rows"
        shown = ", shown below" if len(runs) > 1 and number == content["run"] else ""
        title = f" ({run['title']})" if run["title"] else ""
        yield label, f"{run['rows']:,} in {run['span']}{title}{shown}"


def _points(curve: dict[str, Any]) -> str:
    group = "" if curve["group"] is None else f"{curve['group']}: "
    first = " ".join(f"({x:g}, {y:g})" for x, y in curve["first_points"])
    return f"{group}{curve['points']:,} points" + (f", starting {first}" if first else "")
