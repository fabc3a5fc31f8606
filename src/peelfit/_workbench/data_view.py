"""The data view: the file as it was read, the choices that it offers, and the chosen curve."""

from peelfit._errors import InputError
from peelfit._report.labels import with_unit
from peelfit._tables import Column, Table
from peelfit._workbench.by_hand.subject import Subject, load_subject
from peelfit._workbench.inputs.files import column_choices, load_table
from peelfit._workbench.inputs.sets import NONE
from peelfit._workbench.inputs.uploads import Inputs
from peelfit._workbench.inputs.work import Json, SetWork, Work
from peelfit._workbench.page.figures import point_figure
from peelfit._workbench.page.wording import fields_named, for_page

_PREVIEW_ROWS = 50
_PREVIEW_COLUMNS = 60
_CELL_LENGTH = 80
_ROLES = {"x": "x", "y": "y", "sigma": "error", "by": "group"}

_Choices = list[tuple[str, str]]


def data_view(inputs: Inputs, work: Work, message: Json) -> Json:
    """As much as can be shown. A problem is part of the view, since its fields can mend it."""
    view: Json = {
        "about": {"name": work.name},
        "choices": {name: [] for name in ("sheet", "run", *_ROLES)},
        "values": dict(work.options),
        "notes": [],
        "wanted": [],
    }
    try:
        table = load_table(inputs.file, work.options)
        view |= _table_parts(table, work)
        subject = load_subject(inputs, work.set)
        view |= _curve_parts(table, subject, view, message.get("log"))
        subject.peeling(SetWork())  # refuses points that do not suit the statistic
    except InputError as error:
        view |= {
            "problem": for_page(str(error)),
            "wanted": fields_named(str(error)),
            "figure": None,
        }
    return view


def _table_parts(table: Table, work: Work) -> Json:
    shown = table._shown
    unchosen = "Automatic" if "layout" in work.options else "None"
    firsts = {"x": "Automatic", "y": "Automatic", "sigma": unchosen, "by": unchosen}
    choices = {name: [("", first), *column_choices(table)] for name, first in firsts.items()}
    choices["sigma"].append((NONE, "None"))
    choices["by"] += [("column", "Each column is a curve"), (NONE, "None: one curve")]
    # Saved work may name its columns, and the page's lists number them.
    numbers = {
        name: str(shown.column(key).number)
        for name, key in work.options.items()
        if name in _ROLES and key in shown
    }
    return {
        "choices": {
            **choices,
            "sheet": _sheets(table),
            "run": _runs(table, work.options.get("run")),
        },
        "values": {**work.options, **numbers},
        "preview": _preview(shown, 0, numbers, {}),
        "notes": [for_page(note) for note in shown.notes],
    }


def _curve_parts(table: Table, subject: Subject, view: Json, log: bool | None) -> Json:
    curve, labels = subject.curve, subject.labels
    first_line = curve.lines[0] if len(curve.lines) else 0
    if table._chosen is None:
        table = next((run for run in table.runs if first_line in run.lines), table.runs[0])
    choices, numbers = dict(view["choices"]), dict(view["values"])
    for role, name in (("x", labels.x), ("y", labels.y)):
        if role not in numbers:
            choices[role] = [("", f"Automatic: {name}"), *choices[role][1:]]
            # Of columns that share a name, the default is the first that has no other role.
            taken = [numbers.get(each) for each in _ROLES]
            named = [str(each.number) for each in table.columns if each.name == name]
            if free := [number for number in named if number not in taken]:
                numbers[role] = free[0]
    # The roles that the analysis of the file has given to columns.
    decided = {key: v for each in subject.sets.decisions for key, v in each.options.items()}
    for role in ("sigma", "by"):
        if role in decided and decided[role] in table:
            numbers[role] = str(table.column(decided[role]).number)
    several = "replicates" in decided or decided.get("by", numbers.get("by")) in ("column", "well")
    names = {each.y_name for each in subject.sets.curves if several}
    signals = {str(each.number): "y" for each in table.columns if each.name in names}
    titles = with_unit(labels.x, labels.x_unit), with_unit(labels.y, labels.y_unit)
    return {
        "about": subject.about,
        "summary": subject.summary,
        "choices": choices,
        "preview": _preview(table, int(table.lines.searchsorted(first_line)), numbers, signals),
        "notes": labels.notes,
        "figure": point_figure(*titles, curve.x, curve.y, log=log) if len(curve.x) else None,
    }


def _sheets(table: Table) -> _Choices:
    if len(table.sheets) < 2:
        return []
    return [("", "The first with a table"), *((name, name) for name in table.sheets)]


def _runs(table: Table, chosen: str | None) -> _Choices:
    if len(table.runs) < 2 and chosen != "all":
        return []
    runs = [(str(number), f"Run {number}") for number in range(1, len(table.runs) + 1)]
    return [("", "Each as a set"), *runs, ("all", "All, joined")]


def _name(column: Column) -> str:
    return with_unit(column.name, column.unit)[:_CELL_LENGTH]


def _preview(table: Table, start: int, numbers: dict[str, str], signals: dict[str, str]) -> Json:
    columns, rows = table.columns[:_PREVIEW_COLUMNS], slice(start, start + _PREVIEW_ROWS)
    roles = signals | {numbers[name]: role for name, role in _ROLES.items() if name in numbers}
    cells = [[cell[:_CELL_LENGTH] for cell in column.cells[rows]] for column in columns]
    return {
        "columns": [
            {"number": each.number, "name": _name(each), "role": roles.get(str(each.number))}
            for each in columns
        ],
        "rows": list(zip(map(str, table.lines[rows]), *cells, strict=True)),
    }
