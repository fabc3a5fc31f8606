"""The result view: the report's own tables and curves, arranged for the page."""

from dataclasses import replace

import numpy as np

from peelfit._analysis.form import form_of, name_form
from peelfit._errors import FitWarning, InputError
from peelfit._report import tables
from peelfit._report.fit.facts import fit_facts
from peelfit._report.plots.arrays import fit_series
from peelfit._report.plots.scales import choose_scales
from peelfit._result import Result
from peelfit._workbench.by_hand.columns import (
    METHOD_NAMES,
    column_estimate,
    column_name,
    fit_without_guesses,
    fitted,
    shown_recipe,
)
from peelfit._workbench.by_hand.subject import PEELING_OPTIONS, Subject
from peelfit._workbench.inputs.work import CANDIDATES, COLUMNS, Json, SetWork, candidate_name
from peelfit._workbench.page import figures
from peelfit._workbench.page.remedies import Context, cautions
from peelfit._workbench.page.tables import candidate_table, intervals_of, plain_table
from peelfit._workbench.page.wording import for_page

_TO_THE_FIT_VIEW = {"label": "Go on in the Fit view", "view": "fit"}


def result_view(subject: Subject, work: SetWork, message: Json) -> tuple[SetWork, Json]:
    choices = _choices(subject, work)
    shown = message.get("shown", work.shown)
    if shown in list(CANDIDATES):
        choices[shown] = f"Fit of {name_form(*CANDIDATES[shown])}"
    # A column loses its values when its peeling is undone.
    work = replace(work, shown=shown if shown in list(choices) else "no-guesses")
    result, labels = fitted(subject, shown_recipe(subject, work)), subject.labels
    facts = fit_facts(result, labels).rows
    return work, {
        "choices": list(choices.items()),
        "shown": work.shown,
        "headline": name_form(*form_of(result)),
        "quality": dict(facts)["Fit"],
        "cautions": _cautions(subject, result, result.warnings),
        "parameters": plain_table(tables.parameter_table(result, labels)),
        "components": plain_table(tables.component_table(result, labels)),
        "candidates": _candidates(subject, result),
        "facts": [(k, for_page(v)) for k, v in (*facts, *tables.correlation_facts(result).rows)],
        **result_figures(subject, result, message.get("log")),
    }


def intervals_view(subject: Subject, work: SetWork, _: Json) -> tuple[SetWork, Json]:
    result = fitted(subject, shown_recipe(subject, work))
    intervals = intervals_of(result)
    return work, {
        "intervals": plain_table(tables.interval_table(result, subject.labels, intervals)),
        "cautions": _cautions(subject, result, intervals.warnings),
    }


def _choices(subject: Subject, work: SetWork) -> dict[str, str]:
    choices = {}
    for column in COLUMNS:
        try:
            column_estimate(subject, work, column)
        except InputError:
            continue
        method = work.refined.get(column, "default")
        plain = (column, method) == ("no-guesses", "default")
        choices[column] = column_name(column) + f", refined by {METHOD_NAMES[method]}" * (not plain)
    return choices


def _candidates(subject: Subject, shown: Result) -> Json | None:
    try:
        result = fit_without_guesses(subject)
    except InputError:
        return None
    model = form_of(shown)
    return candidate_table(result) | {
        "ids": [
            "no-guesses" if each.chosen else candidate_name(each.n, each.background)
            for each in result.candidates
        ],
        "shown": [(each.n, each.background) == model for each in result.candidates],
    }


def result_figures(subject: Subject, result: Result, log: bool | None) -> Json:
    series = fit_series(result, subject.labels)
    points, line = series.points, series.line
    figure = figures.point_figure(series.x_label, series.y_label, points.x, points.y, log=log)
    if choose_scales(series, result).log_x and points.x.min() > 0:
        figure["x"] = figures.axis(series.x_label, points.x, log=True)
    floor = figures.below(figure["y"])
    curves = [figures.series("Fit", "line", "fit", line.x, line.y)]
    if np.isfinite(line.low).all() and np.isfinite(line.high).all():
        curves.append(figures.band(line.x, line.low.clip(floor), line.high.clip(floor), "fit"))
    parts = {f"Component {i}": term for i, term in enumerate(line.terms.T, 1)}
    if "c" in result.values:
        parts["Background"] = np.full(len(line.x), result.values["c"])
    figure["series"] += curves + figures.part_lines(line.x, parts, figure["y"])
    residuals = {
        "x": figure["x"],
        "y": figures.residual_axis(subject.residual_title, points.residuals),
        "series": [figures.series("", "dot", "data", points.x, points.residuals)],
    }
    return {"figure": figure, "lower": residuals}


def _cautions(subject: Subject, result: Result, warnings: tuple[FitWarning, ...]) -> list[Json]:
    context = Context(result, [(subject.index, subject.curve)])
    found = cautions([(context, warnings)], subject.fields, (*PEELING_OPTIONS, "n", "background"))
    for each in found:
        buttons = [_as_choice(button, result) for button in each["remedies"]]
        each["remedies"] = [button for button in buttons if button] or [_TO_THE_FIT_VIEW]
    return found


def _as_choice(button: Json, result: Result) -> Json | None:
    """This view has no field for the model, so a button that would set it shows that fit."""
    changes = button.get("set", {})
    if not changes.keys() & {"n", "background"}:
        return button
    n, background = form_of(result)
    other = int(changes.get("n", n)), changes.get("background", "yes" * background) == "yes"
    if other == (n, background):
        return None
    return {"label": button["label"], "send": {"shown": candidate_name(*other)}}
