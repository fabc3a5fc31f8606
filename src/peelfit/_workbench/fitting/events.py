"""A list of event times, which is fitted with no bins and only drawn as a histogram."""

from dataclasses import replace
from typing import Any

from peelfit._cli.analysis.events import analyze_events
from peelfit._cli.present.fits import Outputs
from peelfit._errors import InputError
from peelfit._models.exponentials import Exponentials
from peelfit._options import MODEL_OPTIONS, command_line
from peelfit._options.kinds import write_number
from peelfit._problems.events import EventProblem
from peelfit._report.plots.arrays import fit_series
from peelfit._result import Result
from peelfit._tables import Curve, select_column
from peelfit._workbench.inputs.fields import Fields, fit_options, typed_range
from peelfit._workbench.inputs.models import EXPONENTIALS, model_kind
from peelfit._workbench.inputs.sets import EventList, computed_curve
from peelfit._workbench.page.script import Call

_SETTINGS = ("start", "fixed", "bounds", "constraints", "method")


def fit_event_list(found: EventList, fields: Fields) -> tuple[Curve, Result, Call, str]:
    """The histogram, the fit, and the call and the command line that repeat it."""
    if model_kind(fields) != EXPONENTIALS:
        raise InputError("here, event times are fitted only with exponentials: press Reset all")
    stated, window = fit_options(fields), typed_range(fields)
    settings = {name: stated.get(name) for name in _SETTINGS}
    job = found.job
    job = replace(job, columns=replace(job.columns, range=window), settings=settings)
    shape = {name: stated[name] for name in ("n", "background") if name in stated}
    words = [*found.typed.words(), *command_line(settings | shape)]
    words += ["--window", *map(write_number, window)] if window else []
    analysis = analyze_events(job, found.table, found.events, found.typed, Outputs(), words)
    result, labels = analysis.record, analysis.labels
    assert isinstance(result, Result)
    series = fit_series(result, labels)
    curve = computed_curve(
        labels.title, series.points.x, series.points.y, labels.x, series.y_label, labels.x_unit
    )
    return (
        replace(curve, notes=labels.notes),
        result,
        _call(found, result, settings | {"window": window}),
        analysis.command,
    )


def _call(found: EventList, result: Result, settings: dict[str, Any]) -> Call:
    problem = result._problem
    assert isinstance(problem, EventProblem)
    options = {key: value for key, value in settings.items() if value is not None}
    if any("window" in each.options for each in result.decisions):
        options["window"] = problem.window
    if problem.observed is None:
        times = select_column(found.table, str(found.events.column.number)).values
    else:
        times, options["censored"] = problem.observed.times, problem.observed.running
    shape = {key: value for key, value in result.options.items() if key in MODEL_OPTIONS}
    form: dict[str, Any] = {"n": len(result.components), "background": "c" in result.values}
    return Call("fit_events", (times,), Exponentials(**(shape | form)), options)
