"""Warnings for the page, each with the buttons that follow its advice.

A button sets fields, asks for a file in some role, or leads to the control that needs a value.
Each view offers those that its own controls could follow.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from peelfit._analysis.form import form_of, name_form, runner_up
from peelfit._analysis.noise import NOISES
from peelfit._errors import FitWarning
from peelfit._models.exponentials import MAX_COMPONENTS
from peelfit._models.response import Response
from peelfit._report.rounding import format_number
from peelfit._result import Result
from peelfit._tables import Curve
from peelfit._wording import counted, listed
from peelfit._workbench.inputs.changes import (
    distribution_changes,
    excluding,
    noise_changes,
    to_form,
)
from peelfit._workbench.inputs.fields import Fields
from peelfit._workbench.inputs.names import PROJECT_FIELDS
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page.wording import for_page, warning_title


def _sets(label: str, changes: Fields) -> Json:
    return {"label": label, "set": changes}


def _leads(label: str, control: str) -> Json:
    return {"label": label, "focus": control}


def _asks_for_response(label: str) -> Json:
    return {"label": label, "file": "response"}


_POISSON = _sets("Treat them as counts", noise_changes("poisson"))
_ROBUST = _sets("Set outliers aside", {"outliers": "robust"})
_BACKGROUND = _sets("Fit a background", {"background": "yes"})
_MONTE_CARLO = _sets("Check by Monte Carlo", {"monte_carlo": "yes"})
_RESPONSE = _asks_for_response("Choose a response")
_PARAMETERS = _leads("Fix or bound a parameter", "parameters")
_STARTS = _leads("Give a start", "starts")
_KNOWN = _leads("Check what you gave as known", "starts")
_INTERVALS = _leads("Show the intervals", "fit-intervals")
_RANGE = _leads("Choose a range", "range")
_MODEL = _leads("Choose another model", "model")
_NOISE = _leads("Choose the noise", "noise")
_EXPERIMENT = _leads("Choose the experiment", "experiment")
_BINNING = _leads("Choose the binning", "binning")
_THRESHOLD = _leads("Set the threshold", "threshold")
_REGION = _leads("Choose a brighter region", "region")
_AXIS = _leads("Choose the axis of time", "axis")
_METHOD = _leads("Choose another method", "edit:method")

# By code, the buttons that are the same for every fit. `_particular` adds the others.
REMEDIES: dict[str, list[Json]] = {
    # Parameters
    "at-bound": [_PARAMETERS, _INTERVALS, _REGION],
    "component-order": [_PARAMETERS],
    "constraint-conflict": [_KNOWN],
    "exact-fit": [_PARAMETERS, _leads("Choose the errors of y", "sigma")],
    "flip-flop": [_PARAMETERS, _STARTS],
    "lower-minimum": [_STARTS],
    "not-converged": [_PARAMETERS, _STARTS, _METHOD],
    "profile-not-converged": [_PARAMETERS],
    "rival-minimum": [_PARAMETERS],
    "undetermined": [_PARAMETERS, _REGION],
    "unidentifiable": [_PARAMETERS],
    "vague-parameter": [_PARAMETERS, _INTERVALS, _REGION],
    # The model
    "before-dose": [_RANGE, _leads("Choose the route", "route")],
    "close-runner-up": [],
    "distant-origin": [],
    "growing-component": [_sets("Forbid growth", {"growth": "forbidden"})],
    "insignificant-component": [_PARAMETERS, _REGION],
    "late-onset": [_sets("Fit an onset", {"onset": "yes"}), _RANGE],
    "looks-like-spread": [],
    "model-dependent": [_PARAMETERS, _REGION],
    "not-fitted": [],
    "oscillation": [_MODEL],
    "rate-out-of-range": [_RANGE],
    "rates-unresolved": [_PARAMETERS, _REGION],
    "undecided": [],
    # The noise and the points
    "dead-time": [_leads("Give the dead time", "dead_time")],
    "looks-like-counts": [_POISSON],
    "low-counts": [_POISSON, _MONTE_CARLO],
    "magnitude-data": [_sets("Use Rician noise", noise_changes("rician"))],
    "many-outliers": [_sets("Fit every point", {"outliers": "kept"})],
    "not-counts": [_sets("Treat them as scaled counts", noise_changes("scaled-counts"))],
    "outlier": [_ROBUST],
    "poor-fit": [_ROBUST, _NOISE, _leads("Add a component", "add:components")],
    "residual-structure": [_RANGE],
    "unequal-noise": [_sets("Give each group its own noise", {"separate_noise": "yes"}), _NOISE],
    "uneven-bins": [_leads("Choose the widths", "widths")],
    "uneven-noise": [
        _sets("Use proportional noise", noise_changes("proportional")),
        _sets("Use combined noise", noise_changes("combined")),
        _NOISE,
    ],
    # The response
    "clipped-response": [_asks_for_response("Choose another response")],
    "own-response": [_asks_for_response("Choose another response")],
    "response-cleaning": [_leads("Clean it yourself", "irf_baseline")],
    "tail-fit": [_RESPONSE],
    # Distributions
    "no-signal": [_EXPERIMENT],
    "no-spread-fits": [_EXPERIMENT, _BACKGROUND, _MODEL],
    "outlying-points": [_RANGE],
    "peaks-unresolved": [_leads("Quote them as one fraction", "fraction")],
    "unseen-lifetimes": [_leads("Limit the lifetimes", "lifetimes")],
    # Event times
    "events-on-edge": [_RANGE],
    "outside-window": [_RANGE],
    "piled-at-end": [_RANGE],
    # Images
    "assumed-axis": [_AXIS],
    "assumed-times": [_leads("Give the times", "times")],
    "clipped-counts": [_RANGE],
    "dead-channels": [_RANGE],
    "errors-widened": [_BINNING, _sets("Fit each pixel by itself", {"shared": ""})],
    "faint-curves": [_BINNING, _THRESHOLD, _sets("Share the lifetimes", {"shared": "yes"})],
    "impossible-counts": [_BACKGROUND],
    "no-curves": [_THRESHOLD],
    "no-decay": [_AXIS],
    "outlying-curves": [_sets("Fit each pixel by itself", {"shared": ""})],
    "rising-edge": [_RESPONSE, _RANGE],
    "shared-bias": [_BINNING, _THRESHOLD],
    # Counting projects
    "biased-weights": [_sets(f"Use {each}", {"edit:method": each}) for each in ("PLSQ", "PMLE")],
    "default-k": [_leads("Set the limits", "edit:limits.k_alpha")],
    "monte-carlo-differs": [_leads("Show the Monte Carlo figures", "budget-0")],
    "repeated-background": [
        _sets("They are one count", {"edit:counts.shared_background": "true"}),
        _sets("Each row has its own", {"edit:counts.shared_background": "false"}),
    ],
    "uncertain-calibration": [_MONTE_CARLO],
    **{
        code: [_leads("Check the inputs", "project-inputs")]
        for code in ("check-units", "failed-trials", "no-detection-limit", "unused-input")
    },
    "edited": [],
    "overlapping-counts": [_leads("Check the counts", "counts")],
}
_TOO_MANY_COMPONENTS = {
    "insignificant-component",
    "not-converged",
    "rate-out-of-range",
    "rates-unresolved",
    "undetermined",
}
_TOO_FEW_COMPONENTS = {"residual-structure", "poor-fit"}
_HOW_TO_SET_ASIDE = re.compile(r", fit with robust.*")
_ROWS = re.compile(r"\(rows? ([\d, ]+)\)")  # as the warning `outlier` names them


@dataclass(frozen=True)
class Context:
    """What some warnings are about, as far as their buttons depend on it."""

    result: Result | None = None
    curves: Sequence[tuple[int, Curve]] = ()  # whose points it has, each after its set's index
    response: Response | None = None
    name: str = ""  # of the group
    analyzed: bool = False  # whether outliers were looked for, unless the user said otherwise


NO_FIT = Context()


def cautions(
    found: Iterable[tuple[Context, Iterable[FitWarning]]], fields: Fields, offered: Collection[str]
) -> list[Json]:
    """One for each code, in the words of the first group that has it.

    `offered` names the view's controls and the fields that they set.
    """
    by_code: dict[str, list[tuple[Context, str]]] = {}
    for context, warnings in found:
        given = list(warnings)
        for code in dict.fromkeys(each.code for each in given):
            message = " ".join(each.message for each in given if each.code == code)
            by_code.setdefault(code, []).append((context, message))
    return [_caution(code, sources, fields, offered) for code, sources in by_code.items()]


def _caution(
    code: str, sources: list[tuple[Context, str]], fields: Fields, offered: Collection[str]
) -> Json:
    (context, message), title = sources[0], warning_title(code)
    remedies = [*_particular(code, message, context, fields), *REMEDIES.get(code, ())]
    if code == "outlier" and (points := _points_named(message, context)):
        places = [f"{format_number(x, 4)} {unit}".rstrip() for _, _, x, unit in points]
        message = _ROWS.sub(lambda _: f"(at x = {listed(places)})", message)
    if code == "outlier" and "outliers" not in offered:  # as in an image
        message = _HOW_TO_SET_ASIDE.sub(", choose a range without it.", message)
        remedies.append(_RANGE)
    text = for_page(message).replace(f"{title}. ", "")
    others = [each.name for each, _ in sources[1:] if each.name]
    likewise = f" Likewise {listed(others)}." if others else ""
    return {
        "code": code,
        "title": title,
        "message": f"{context.name}: " * bool(context.name) + text + likewise,
        "remedies": [each for each in remedies if _is_of_use(each, context, fields, offered)],
    }


def _is_of_use(remedy: Json, context: Context, fields: Fields, offered: Collection[str]) -> bool:
    if remedy is _KNOWN:
        return "starts" in offered and any(name.startswith("known:") for name in fields)
    if "set" not in remedy:
        return (remedy.get("focus") or remedy["file"]) in offered
    options = context.result.options if context.result else {}
    changes = {name: text for name, text in remedy["set"].items() if fields.get(name, "") != text}
    if remedy["set"].get("noise") == options.get("noise", "unknown"):
        return False
    if remedy is _ROBUST and context.analyzed and "outliers" not in fields:
        return False
    return bool(changes) and all(name in offered for name, text in changes.items() if text)


def _particular(code: str, message: str, context: Context, fields: Fields) -> Iterator[Json]:
    result, response = context.result, context.response
    if result is not None and result.components:
        yield from _other_forms(code, message, result, fields)
    if code == "undecided":
        yield from _other_readings(message)
    replicated = any(len(np.unique(each.x)) < len(each.x) for _, each in context.curves)
    may_be_filtered = result is not None and result.errors_scaled and not replicated
    if code == "residual-structure" and may_be_filtered:
        yield _sets("Allow for correlated noise", noise_changes("correlated"))
    if code == "outlier" and (points := _points_named(message, context)):
        changes = excluding(fields, [(index, point) for index, point, *_ in points])
        yield _sets("Exclude it" if len(points) == 1 else "Exclude them", changes)
    if code == "constraint-conflict":
        yield _sets("Fit the background freely", {"baseline": "free"})
    if code == "not-fitted":
        yield from (_sets("Leave it out", {f"omit:{index}": "yes"}) for index, _ in context.curves)
    if code == "edited":
        edits = (name for name in fields if name.partition(":")[0] in PROJECT_FIELDS)
        yield _sets("Go back to the file", dict.fromkeys(edits, ""))
    if code == "unseen-lifetimes" and "background" in message:
        yield _BACKGROUND
    if code == "response-cleaning" and response is not None and response.counts is not None:
        whole = {"irf_baseline": "0", "irf_first": "0", "irf_stop": str(np.size(response.counts))}
        yield _sets("Use it as it was measured", whole)


def _points_named(message: str, context: Context) -> list[tuple[int, int, float, str]]:
    """The set, the index in it, the x and its unit. A joint fit counts through all its sets."""
    if (named := _ROWS.search(message)) is None or not context.curves:
        return []
    every = [
        (index, point, x, curve.x_unit)
        for index, curve in context.curves
        for point, x in enumerate(curve.x.tolist())
    ]
    return [every[int(row) - 1] for row in named[1].split(",")]


def _other_forms(code: str, message: str, result: Result, fields: Fields) -> Iterator[Json]:
    n, background = form_of(result)
    if code in _TOO_MANY_COMPONENTS and n > 1:
        yield _sets(f"Use {counted(n - 1, 'component')}", to_form(fields, n - 1))
    too_many = any(each.code in _TOO_MANY_COMPONENTS for each in result.warnings)
    if code in _TOO_FEW_COMPONENTS and n < MAX_COMPONENTS and not too_many:
        yield _sets(f"Try {counted(n + 1, 'component')}", to_form(fields, n + 1))
    if rivals := _rival_forms(code, message, result):
        yield _sets("Keep this model", to_form(fields, n, background))
        yield from (_sets(f"Use {name_form(*each)}", to_form(fields, *each)) for each in rivals)
    if code == "looks-like-spread":
        yield _sets("Fit a distribution", distribution_changes(fields, result))
    if code == "distant-origin":
        first = float(result._problem.data.axis.min())  # type: ignore[attr-defined]
        yield _sets("State them at the first point", {"origin": repr(first)})


def _rival_forms(code: str, message: str, result: Result) -> list[tuple[int, bool]]:
    """The number of components and the background of each model that the warning speaks of."""
    n, background = form_of(result)
    if code == "model-dependent":
        if "One more component" in message:
            return [(n + 1, background)]
        return [(n + 1, False) if background else (n, True)]
    if code in ("close-runner-up", "undecided") and (other := runner_up(result)):
        form = other.n, other.background
        return [form] * (code == "close-runner-up" or name_form(*form) in message)
    return []


def _other_readings(message: str) -> Iterator[Json]:
    """The warning says "with constant noise, the fit gives ...", and the like."""
    for name, options in NOISES.items():
        words = name if "counts" in name else f"{name} noise"
        if f"with {words}," in message:
            yield _sets(f"Use {words}", noise_changes(next(iter(options.values()), "constant")))
            yield _NOISE
    for words, label, text in (("an", "Fit an onset", "yes"), ("no", "Fit no onset", "no")):
        if f"with {words} onset," in message:
            yield _sets(label, {"onset": text})
