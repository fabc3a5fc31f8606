"""The fit view: the answer, the decisions that led to it, and what can be taken away."""

from collections.abc import Iterable, Iterator

from peelfit._errors import FitWarning, InputError
from peelfit._record import FitRecord
from peelfit._report import tables
from peelfit._report.comparison import Comparison
from peelfit._report.labels import with_unit
from peelfit._workbench.fitting.answer import answer, derived_quantity, status
from peelfit._workbench.fitting.commands import command_lines
from peelfit._workbench.fitting.exports import export
from peelfit._workbench.fitting.panel import Panel
from peelfit._workbench.fitting.pictures import study_figures
from peelfit._workbench.fitting.shown import Shown
from peelfit._workbench.fitting.study import decided_fields, study_of
from peelfit._workbench.inputs.names import CURVE_OPTIONS
from peelfit._workbench.inputs.sets import event_list, read_sets
from peelfit._workbench.inputs.uploads import Inputs, about_file
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.jobs import refuse_if_cancelled
from peelfit._workbench.page import paper
from peelfit._workbench.page.controls import names_in
from peelfit._workbench.page.figures import point_figure
from peelfit._workbench.page.remedies import NO_FIT, Context, cautions
from peelfit._workbench.page.script import encoded
from peelfit._workbench.page.tables import intervals_of, plain_table
from peelfit._workbench.page.wording import problem

_BELOW_THE_ANSWER = ("parameters", "starts", "fit-intervals")  # parts that a button can lead to


def fit_view(inputs: Inputs, message: Json) -> Json:
    """A fit that fails is part of the view, since the controls can mend it."""
    name, decided, of_events = inputs.file.name, dict[str, str](), False
    try:
        of_events = event_list(inputs.only(CURVE_OPTIONS)) is not None
        refuse_if_cancelled(message)
        decided = decided_fields(inputs)
        inputs = inputs.changed(decided)
        shown = Shown(study_of(inputs), inputs.options, name)
    except InputError as error:
        controls = Panel(inputs, None, decided, of_events).to_json()
        view = {"about": about_file(name), "controls": controls, "decided": decided}
        return view | _failed(inputs, error)
    controls, labels = Panel(inputs, shown, decided, of_events).to_json(), shown.labels
    offered = names_in([*controls["main"], *controls["more"]])
    offered |= {f"{kind}:{index}" for index in shown.study.kept for kind in ("exclude", "omit")}
    offered |= set(_BELOW_THE_ANSWER if isinstance(shown.record, FitRecord) else ())
    return {
        "about": about_file(name, status(shown)),
        "controls": controls,
        "decided": decided,
        "cautions": cautions(study_warnings(shown), shown.fields, offered),
        "labels": {
            "x_label": labels.x,
            "y_label": labels.y,
            "x_unit": labels.x_unit,
            "y_unit": labels.y_unit,
            **{name: f"{side:g}" for name, side in paper.SIZE.items()},
        },
        **answer(shown),
        **study_figures(shown),
    }


def study_warnings(shown: Shown) -> Iterator[tuple[Context, Iterable[FitWarning]]]:
    """Those of the sets in view, then of their joint fit and their test."""
    study, response = shown.study, shown.study.irf.response
    for index in shown.indices:
        fitted, name = study.fits[index], study.sets.names[index]
        if isinstance(fitted.outcome, str):
            context = Context(curves=[(index, fitted.curve)], name=name)
            yield context, [FitWarning("not-fitted", fitted.outcome)]
        elif study.joint is None:
            context = Context(
                study.results.get(index), [(index, fitted.curve)], response, name, True
            )
            yield context, fitted.outcome.warnings
    if study.joint is not None:
        curves = [(index, study.fits[index].curve) for index in study.results]
        yield Context(study.results[shown.index], curves, response), study.joint.warnings
    if isinstance(study.test, Comparison):
        yield NO_FIT, study.test.warnings


def _failed(inputs: Inputs, error: InputError) -> Json:
    try:
        curve = read_sets(inputs.only(CURVE_OPTIONS)).curves[0]
    except InputError:
        return {"problem": problem(error), "figure": None}
    titles = with_unit(curve.x_name, curve.x_unit), with_unit(curve.y_name, curve.y_unit)
    figure = point_figure(*titles, curve.x, curve.y) if len(curve.x) else None
    return {"problem": problem(error), "figure": figure}


def _shown(inputs: Inputs) -> Shown:
    inputs = inputs.changed(decided_fields(inputs))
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
        "cautions": cautions([(NO_FIT, intervals.warnings)], shown.fields, _BELOW_THE_ANSWER),
        "of": "" if shown.study.joint else shown.study.sets.names[shown.index],
        "derived": derived.get("table"),
        "problem": problem(derived["problem"]) if "problem" in derived else None,
    }


def fit_download(inputs: Inputs, message: Json) -> bytes:
    shown, kind = _shown(inputs), message.get("kind")
    if kind in paper.KINDS:
        return paper.paper_figure(study_figures(shown), inputs.options, kind, message.get("zoom"))
    return encoded(command_lines(inputs, shown) if kind == "command" else export(shown, kind))
