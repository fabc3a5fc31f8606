"""A fit as JSON. Users' scripts depend on these keys: docs/results.md lists them."""

from typing import Any

from peelfit._decision import Decision
from peelfit._options import stated
from peelfit._problems.events import EventProblem
from peelfit._record import FitRecord
from peelfit._report.comparison import comparison_content
from peelfit._report.export import FORMAT, to_json
from peelfit._report.fit.blocks import NO_EXTRAS, Extras
from peelfit._report.fit.derived import derived_content
from peelfit._report.fit.listing import findings_content
from peelfit._report.fit.sets import has_matrices, set_content
from peelfit._report.labels import NO_LABELS, Labels

_MEMBERS = (
    "model",
    "statistic",
    "method",
    "converged",
    "values",
    "errors",
    "errors_scaled",
    "free",
    "covariance",
    "correlation",
    "objective",
    "objective_name",
    "points",
    "dof",
    "p_value",
    "runs_p_value",
    "origin",
    "components",
    "candidates",
    "noise",
    "options",
    "outliers",
)


def fit_json(record: FitRecord, labels: Labels = NO_LABELS, extras: Extras = NO_EXTRAS) -> str:
    return to_json(fit_content(record, labels, extras))


def fit_content(
    record: FitRecord, labels: Labels = NO_LABELS, extras: Extras = NO_EXTRAS
) -> dict[str, Any]:
    omitted = () if has_matrices(record) else ("covariance", "correlation")
    content = {name: None if name in omitted else getattr(record, name) for name in _MEMBERS}
    content |= set_content(record)
    if extras.comparison:
        content["comparison"] = comparison_content(extras.comparison)
    content["warnings"] = extras.warnings(record)
    content["derived"] = derived_content(extras.quantities(record))
    if record.decisions:
        content["decisions"] = [_decision_content(each) for each in record.decisions]
    if extras.command:
        content["command"] = extras.command
    if record.distribution is not None:
        from peelfit._report.distribution import distribution_content

        content["distribution"] = distribution_content(record.distribution)
    if isinstance(record._problem, EventProblem):
        content["window"] = record._problem.window
        seen = record._problem.observed
        content["censored"] = int(seen.running.sum()) if seen else 0
        content["frame"] = (seen and seen.frame) or None
    if extras.intervals:
        content["intervals"] = extras.intervals.one_sigma
        content["intervals_95"] = extras.intervals.ninety_five
    content |= findings_content(record, extras.trace)
    if labels != NO_LABELS:
        content["data"] = labels
    return content


def outcome_content(outcome: FitRecord | str, labels: Labels, extras: Extras) -> dict[str, Any]:
    """For one of several fits, with a format number of its own so that it can be taken out."""
    if isinstance(outcome, str):
        return {"format": FORMAT} | failure_content(outcome, labels)
    return {"format": FORMAT} | fit_content(outcome, labels, extras)


def _decision_content(decision: Decision) -> dict[str, Any]:
    """A model is spelled out, so that the options are named as those of the fit are."""
    options = dict(decision.options)
    if "model" in options:
        options |= stated(vars(options.pop("model")))
    return {"code": decision.code, "message": decision.message, "options": options}


def failure_content(reason: str, labels: Labels) -> dict[str, Any]:
    """The same keys for data that could not be fitted, so that one loop reads every group."""
    return {
        **dict.fromkeys(_MEMBERS),
        **{name: {} for name in ("values", "errors", "derived", "noise", "options")},
        **{name: [] for name in ("free", "covariance", "correlation", "components", "candidates")},
        "outliers": [],
        "converged": False,
        "warnings": [{"code": "not-fitted", "message": reason}],
        "data": labels,
    }
