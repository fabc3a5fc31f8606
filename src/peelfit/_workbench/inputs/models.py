"""The model that the page's fields describe."""

from collections.abc import Sequence
from dataclasses import fields as members
from dataclasses import replace
from typing import Any, cast

from peelfit._cli.options.kinetics import Kinetics
from peelfit._cli.options.model import ModelChoice
from peelfit._errors import InputError
from peelfit._models.exponentials import Exponentials
from peelfit._models.formula.model import Formula
from peelfit._models.ready_made import named_model
from peelfit._options import MODEL_OPTIONS, command_line
from peelfit._workbench.inputs.fields import Fields, as_flags, fit_options, optional_whole

EXPONENTIALS = "exponentials"
MODELS = {
    EXPONENTIALS: "Sum of exponentials",
    "distribution": "Distribution of lifetimes",
    "stretched": "Stretched exponential",
    "damped": "Damped oscillation",
    "weibull": "Weibull",
    "gaussian": "Gaussian peaks",
    "formula": "Formula",
    "scheme": "Kinetic scheme",
    "compartments": "Compartments (drug levels)",
}
_READY_MADE = ("stretched", "damped", "weibull", "gaussian")
_WITH_BACKGROUND = ("distribution", "scheme")  # besides those and exponentials
# The forms of a ready-made model, by what follows the colon in "--model weibull:amplitude".
VARIANTS = {
    "weibull": {"": "Ends at 1", "amplitude": "Ends at a fitted level"},
    "gaussian": {"": "Each peak has its width", "shared-width": "One width for all peaks"},
}
FIRST_FORMULA = "a*exp(-k*x) + c"
FIRST_SCHEME = "A -> B, B ->"


def model_kind(fields: Fields) -> str:
    return fields.get("model", EXPONENTIALS)


def chosen_model(fields: Fields) -> tuple[ModelChoice, list[str]]:
    """With the words that choose it at the command line. Those of exponentials come with a fit."""
    kind, stated = model_kind(fields), fit_options(fields)
    if kind not in MODELS:
        raise InputError(f"there is no model {kind!r:.40}")
    shape = {key: stated[key] for key in shape_of(kind) if key in stated}
    if kind in (EXPONENTIALS, "distribution"):
        return ModelChoice(Exponentials(**shape), {}), []
    if kind in ("scheme", "compartments"):
        kinetics = _kinetics(kind, fields)
        model: Any = kinetics.build(None, shape)
        words = [*as_flags(vars(kinetics)), *command_line(shape)]
        return ModelChoice(model, {}, kinetics=kinetics), words
    onset = bool(stated.get("onset"))
    if kind != "formula":
        name = f"{kind}:{fields['variant']}" if "variant" in fields else kind
        model = replace(cast(Any, named_model(name)), **shape)
        return ModelChoice(model, {}, onset), ["--model", name, *command_line(shape)]
    text = fields.get("formula", FIRST_FORMULA)
    Formula(text)  # so that a fault in it is reported once, and not for each group
    names = [name for name in fields.get("predictors", "").split() if name in formula_names(fields)]
    words = ["--model", text, *(word for name in names for word in ("--predictor", name))]
    return ModelChoice(text, {name: name for name in names}, onset), words


def formula_names(fields: Fields) -> set[str]:
    return ModelChoice(fields.get("formula", FIRST_FORMULA), {}).symbols


def _kinetics(kind: str, fields: Fields) -> Kinetics:
    if kind == "scheme":
        return Kinetics(scheme=fields.get("scheme", FIRST_SCHEME))
    if "dose" not in fields:
        raise InputError("type the dose: without it there are no clearances or volumes")
    count = optional_whole(fields, "compartments", "the number of compartments") or 1
    route = fields.get("route", "bolus")
    duration = fields.get("duration") if route == "infusion" else None
    return Kinetics(None, count, route, fields["dose"], duration, "lag" in fields)


def shape_of(kind: str) -> Sequence[str]:
    """The arguments of `Exponentials` that this kind of model has too."""
    if kind == EXPONENTIALS:
        return MODEL_OPTIONS
    if kind not in _READY_MADE:
        return ["background"] if kind in _WITH_BACKGROUND else []
    own = [each.name for each in members(cast(Any, named_model(kind)))]
    return [name for name in own if name in MODEL_OPTIONS]
