"""Warnings for the page, each with the buttons that follow its advice.

A button either sets fields, asks for a file in some role, or leads to the field that needs a value.
"""

from collections.abc import Iterable, Iterator

from peelfit._analysis.form import name_form, runner_up
from peelfit._errors import FitWarning
from peelfit._models.exponentials import MAX_COMPONENTS
from peelfit._report.comparison import Comparison
from peelfit._result import Result
from peelfit._wording import counted, listed
from peelfit._workbench.fields import Fields
from peelfit._workbench.fitting.panel import model_changes, noise_changes, to_form
from peelfit._workbench.fitting.shown import Shown
from peelfit._workbench.wording import for_page, warning_title
from peelfit._workbench.work import Json


def _sets(label: str, changes: Fields) -> Json:
    return {"label": label, "set": changes}


def _leads(label: str, control: str) -> Json:
    return {"label": label, "focus": control}


_POISSON = _sets("Treat them as counts", noise_changes("poisson"))
_CORRELATED = _sets("Allow for correlated noise", noise_changes("correlated"))
_ROBUST = _sets("Set outliers aside", {"outliers": "robust"})
_RESPONSE = {"label": "Choose the response’s file", "file": "response"}  # noqa: RUF001
_PARAMETERS = _leads("Fix or bound a parameter", "parameters")
_RANGE = _leads("Choose a range", "range")
_OF_PARAMETERS = (
    *("at-bound", "constraint-conflict", "rival-minimum", "vague-parameter", "component-order"),
    *("exact-fit", "undetermined", "not-converged", "poorly-determined", "insignificant-component"),
)
_ALWAYS: dict[str, list[Json]] = {
    "growing-component": [_sets("Forbid growth", {"growth": "forbidden"})],
    "looks-like-counts": [_POISSON],
    "low-counts": [_POISSON],
    "not-counts": [_sets("Treat them as scaled counts", noise_changes("scaled-counts"))],
    "uneven-noise": [
        _sets("Use proportional noise", noise_changes("proportional")),
        _sets("Use combined noise", noise_changes("combined")),
    ],
    "magnitude-data": [_sets("Use Rician noise", noise_changes("rician"))],
    "residual-structure": [_CORRELATED],
    "poor-fit": [_ROBUST],
    "outlier": [_ROBUST],
    "many-outliers": [_sets("Fit every point", {"outliers": "kept"})],
    "late-onset": [_sets("Fit an onset", {"onset": "yes"}), _RANGE],
    "unequal-noise": [_sets("Give each group its own noise", {"separate_noise": "yes"})],
    "tail-fit": [_RESPONSE],
    "uneven-bins": [_leads("Choose the widths", "widths")],
    "dead-time": [_leads("Give the dead time", "dead_time")],
    "oscillation": [_leads("Choose another model", "model")],
    "other-edges": [_RANGE],
    **{code: [_PARAMETERS] for code in _OF_PARAMETERS},
    "rate-out-of-range": [_RANGE],
}
_FEWER = {
    "rates-unresolved",
    "insignificant-component",
    "undetermined",
    "not-converged",
    "rate-out-of-range",
}
_MORE = {"residual-structure", "poor-fit"}
_RIVAL = {"close-runner-up", "undecided", "model-dependent"}


def cautions(shown: Shown) -> list[Json]:
    """One for each code, in the words of the first set that has it."""
    study, found = shown.study, dict[str, dict[str, list[str]]]()
    sources: dict[str, Result] = {}

    def add(name: str, warnings: Iterable[FitWarning], result: Result | None) -> None:
        for each in warnings:
            found.setdefault(each.code, {}).setdefault(name, []).append(each.message)
            if result is not None:
                sources.setdefault(each.code, result)

    for index in shown.indices:
        outcome, name = study.fits[index].outcome, study.sets.names[index]
        if isinstance(outcome, str):
            add(name, [FitWarning("not-fitted", outcome)], None)
        elif study.joint is None:
            add(name, outcome.warnings, study.results.get(index))
    if study.joint is not None:
        add("", study.joint.warnings, study.results[shown.index])
    if isinstance(study.test, Comparison):
        add("", [each for each in study.test.warnings if each.code not in found], None)
    return [
        caution(code, _message(messages), _remedies(code, sources.get(code), shown.fields))
        for code, messages in found.items()
    ]


def caution(code: str, message: str, remedies: Iterable[Json] = ()) -> Json:
    title = warning_title(code)
    return {
        "code": code,
        "title": title,
        "message": for_page(message).replace(f"{title}. ", ""),
        "remedies": list(remedies),
    }


def _message(by_set: dict[str, list[str]]) -> str:
    first, *others = by_set
    likewise = f" Likewise {listed(others)}." if others else ""
    return f"{first}: " * bool(first) + " ".join(by_set[first]) + likewise


def _remedies(code: str, result: Result | None, fields: Fields) -> Iterator[Json]:
    if result is not None and result.components:
        yield from _other_models(code, result, fields)
    for remedy in _ALWAYS.get(code, ()):
        changes = remedy.get("set", {})
        taken = result is not None and result.options.get("noise", "-") == changes.get("noise")
        if not taken and not (changes and all(fields.get(k, "") == v for k, v in changes.items())):
            yield remedy


def _other_models(code: str, result: Result, fields: Fields) -> Iterator[Json]:
    n = len(result.components)
    if code in _FEWER and n > 1:
        yield _sets(f"Use {counted(n - 1, 'component')}", to_form(fields, n - 1))
    too_many = any(each.code in _FEWER for each in result.warnings)
    if code in _MORE and n < MAX_COMPONENTS and not too_many:
        yield _sets(f"Try {counted(n + 1, 'component')}", to_form(fields, n + 1))
    if code in _RIVAL:
        yield _sets("Keep this model", to_form(fields, n, "c" in result.values))
        if other := runner_up(result):
            form = other.n, other.background
            yield _sets(f"Use {name_form(*form)}", to_form(fields, *form))
    if code == "looks-like-spread":
        yield _sets("Fit a distribution", model_changes(fields, "distribution", result))
    if code == "distant-origin":
        first = float(result._problem.data.axis.min())  # type: ignore[attr-defined]
        yield _sets("State them at the first point", {"origin": repr(first)})
