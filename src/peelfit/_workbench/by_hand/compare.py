"""The comparison view: six sets of values side by side, before and after refinement."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from peelfit._errors import InputError
from peelfit._models.exponentials import MAX_COMPONENTS, parameter_names
from peelfit._report.labels import with_unit
from peelfit._report.rounding import format_number
from peelfit._workbench.by_hand.columns import (
    COLUMN_TITLES,
    METHOD_NAMES,
    Estimate,
    column_estimate,
    column_name,
    common_origin,
    fitted,
)
from peelfit._workbench.by_hand.subject import Subject
from peelfit._workbench.inputs.fields import typed_number
from peelfit._workbench.inputs.work import COLUMNS, METHODS, Json, SetWork, parse_typed
from peelfit._workbench.page import figures

_TIE = 1e-4  # columns whose scores are this close have found the same minimum


@dataclass(frozen=True)
class _Column:
    id: str
    stages: tuple[Estimate, ...] = ()  # none, or before, or before and after
    problem: str = ""


def compare_view(subject: Subject, work: SetWork, message: Json) -> tuple[SetWork, Json]:
    work = _take_step(work, message.get("action"), message.get("value"))
    origin = common_origin(subject)
    with np.errstate(all="ignore"):  # typed values can be anything
        columns = [_column(subject, work, column) for column in COLUMNS]
        filled = [column for column in columns if column.stages]
        if not filled:
            raise InputError(columns[-1].problem)
        # The choice may be a candidate of the last column, or a column that has lost its values.
        chosen = next((each for each in filled if each.id == work.shown), filled[-1])
        best = _best(subject, filled)
        described = [
            _describe(subject, work, each, origin)
            | {"best": each.id in best, "chosen": each is chosen}
            for each in columns
        ]
        figure = _residual_figure(subject, work, chosen)
    if message.get("action") == "add-term":
        added = min(_term_rows(filled, work) + 1, MAX_COMPONENTS)
        work = replace(work, typed={f"a{added}": "", **work.typed})
    elapsed = f"(x - {origin:.15g})".replace("- -", "+ ") if origin else "x"
    return replace(work, shown=chosen.id), {
        "columns": described,
        "names": parameter_names(_term_rows(filled, work), True),
        "scores": subject.score_names,
        "model": f"y = a1 exp(-k1 {elapsed}) + ... + c, fastest term first",
        "title": f"Residuals: {column_name(chosen.id).lower()}",
        "figure": figure,
    }


def _take_step(work: SetWork, action: Any, value: Any) -> SetWork:
    match action, value:
        case None | "add-term", _:
            return work
        case "choose", str() if value in COLUMNS:
            return replace(work, shown=value)
        case "refine-all", str() if value in METHODS:
            return replace(work, refined=dict.fromkeys(COLUMNS, value))
        case "refine", {"column": column, "method": method} if (
            column in COLUMNS and method in METHODS
        ):
            refined = {**work.refined, column: method}
            if work.refined.get(column) == method:  # pressed again
                del refined[column]
            return replace(work, refined=refined, shown=column)
        case "type", _:
            typed = {name: text.strip() for name, text in parse_typed(value, "typed").items()}
            for name in filter(typed.get, typed):
                typed_number(typed[name], name)
            refined = {column: m for column, m in work.refined.items() if column != "typed"}
            return replace(work, typed={**work.typed, **typed}, refined=refined)
    raise InputError(f"there is no step {action!r:.40} with {value!r:.60}")


def _column(subject: Subject, work: SetWork, column: str) -> _Column:
    try:
        before = column_estimate(subject, work, column)
    except InputError as error:
        return _Column(column, problem=str(error))
    unfinished = column == "interactive" and not subject.peeling(work)._finished
    remark = "Your last line counts once you subtract it." if unfinished else ""
    if column not in work.refined:
        return _Column(column, (before,), remark)
    try:
        after = fitted(subject, before.recipe(subject, work.refined[column]))
    except InputError as error:
        return _Column(column, (before,), f"Not refined: {error}")
    return _Column(
        column, (before, Estimate.of(after)), remark if after.converged else "Did not converge."
    )


def _best(subject: Subject, columns: list[_Column]) -> list[str]:
    scores = {
        each.id: subject.scores(each.stages[-1].predict(subject.curve.x))[-1] for each in columns
    }
    least = min(scores.values())
    return [name for name, score in scores.items() if score <= least * (1 + _TIE) < math.inf]


def _describe(subject: Subject, work: SetWork, column: _Column, origin: float) -> Json:
    def stage(estimate: Estimate) -> Json:
        digits = 5 if len(column.stages) == 1 else 4
        scores = subject.scores(estimate.predict(subject.curve.x))
        return {
            "values": {n: format_number(v, digits) for n, v in estimate.stated_at(origin).items()},
            "scores": [format_number(score, digits if 1 <= score < 1e6 else 3) for score in scores],
        }

    title, subtitle = COLUMN_TITLES[column.id]
    return {
        "id": column.id,
        "name": column_name(column.id),
        "title": title,
        "subtitle": subtitle,
        **dict(zip(("before", "after"), map(stage, column.stages), strict=False)),
        "method": work.refined.get(column.id) if column.stages else None,
        "typed": work.typed if column.id == "typed" else None,
        "problem": column.problem,
    }


def _term_rows(columns: list[_Column], work: SetWork) -> int:
    """The terms that the table has rows for: those of any column, and any begun by typing."""
    typed = [int(name[1:]) for name in work.typed if name != "c"]
    return max([*(each.stages[0].curve.n for each in columns), *typed])


def _residual_figure(subject: Subject, work: SetWork, column: _Column) -> Json:
    x, labels = subject.curve.x, subject.labels
    residuals = [subject.residuals(each.predict(x)) for each in column.stages]
    drawn = [figures.series("", "dot", "data", x, residuals[0])]
    if len(residuals) > 1:
        after = f"After {METHOD_NAMES[work.refined[column.id]]}"
        drawn = [
            figures.series("Before", "dot", "faint", x, residuals[0]),
            figures.series(after, "dot", "series-0", x, residuals[1]),
        ]
    return {
        "x": figures.x_axis(with_unit(labels.x, labels.x_unit), x),
        "y": figures.residual_axis(subject.residual_title, np.concatenate(residuals)),
        "series": drawn,
    }
