"""The fit view: the answer, the decisions that led to it, and what can be taken away."""

from pathlib import PurePath

from peelfit._errors import InputError
from peelfit._record import FitRecord
from peelfit._report import tables
from peelfit._report.labels import with_unit
from peelfit._workbench import paper
from peelfit._workbench.figures import point_figure
from peelfit._workbench.fitting.answer import answer, derived_quantity, status
from peelfit._workbench.fitting.commands import command_lines
from peelfit._workbench.fitting.exports import export
from peelfit._workbench.fitting.panel import Panel
from peelfit._workbench.fitting.pictures import study_figures
from peelfit._workbench.fitting.remedies import caution, cautions
from peelfit._workbench.fitting.shown import Shown
from peelfit._workbench.fitting.study import study_of
from peelfit._workbench.script import encoded
from peelfit._workbench.sets import read_sets
from peelfit._workbench.tables import plain_table
from peelfit._workbench.uploads import Inputs
from peelfit._workbench.views.result import intervals_of
from peelfit._workbench.wording import for_page
from peelfit._workbench.work import CURVE_OPTIONS, Json


def fit_view(inputs: Inputs, _: Json) -> Json:
    """A fit that fails is part of the view, since the controls can mend it."""
    name = inputs.file.name
    about = {"name": name, "stem": PurePath(name).stem, "status": name}
    try:
        shown = _shown(inputs)
    except InputError as error:
        return {"about": about, "controls": Panel(inputs, None).to_json(), **_failed(inputs, error)}
    labels = shown.labels
    return {
        "about": about | {"status": status(shown)},
        "controls": Panel(inputs, shown).to_json(),
        "cautions": cautions(shown),
        "labels": {
            "x_label": labels.x,
            "y_label": labels.y,
            "x_unit": labels.x_unit,
            "y_unit": labels.y_unit,
        }
        | {name: f"{side:g}" for name, side in paper.SIZE.items()},
        **answer(shown),
        **study_figures(shown),
    }


def problem(error: InputError | str) -> Json:
    """A fault in a formula goes on to quote it, with a mark below the place."""
    text, _, marked = str(error).partition("\n")
    return {"text": for_page(text), "marked": marked}


def _failed(inputs: Inputs, error: InputError) -> Json:
    try:
        curve = read_sets(inputs.only(CURVE_OPTIONS)).curves[0]
    except InputError:
        return {"problem": problem(error), "figure": None}
    titles = with_unit(curve.x_name, curve.x_unit), with_unit(curve.y_name, curve.y_unit)
    figure = point_figure(*titles, curve.x, curve.y) if len(curve.x) else None
    return {"problem": problem(error), "figure": figure}


def _shown(inputs: Inputs) -> Shown:
    return Shown(study_of(inputs), inputs.options, inputs.file.name)


def fit_intervals(inputs: Inputs, _: Json) -> Json:
    shown = _shown(inputs)
    record = shown.record
    if not isinstance(record, FitRecord) or not record.free:
        raise InputError("nothing was fitted that could have an interval")
    intervals = intervals_of(record)
    derived = derived_quantity(shown) or {}
    return {
        "intervals": plain_table(tables.interval_table(record, shown.labels, intervals)),
        "cautions": [caution(each.code, each.message) for each in intervals.warnings],
        "derived": derived.get("table"),
        "problem": problem(derived["problem"]) if "problem" in derived else None,
    }


def fit_download(inputs: Inputs, message: Json) -> bytes:
    shown, kind = _shown(inputs), message.get("kind")
    if kind in paper.KINDS:
        return paper.paper_figure(study_figures(shown), inputs.options, kind, message.get("zoom"))
    return encoded(command_lines(inputs, shown) if kind == "command" else export(shown, kind))
