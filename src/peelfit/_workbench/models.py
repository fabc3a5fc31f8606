"""The model and the instrument response that the page's fields describe."""

from collections.abc import Sequence
from dataclasses import fields as members
from dataclasses import replace
from typing import Any, NamedTuple, cast

from peelfit._cli.kinetics import Kinetics
from peelfit._cli.model_options import ModelChoice
from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._formats.responses import DataAxis, read_response
from peelfit._formats.stacks.recording import Part
from peelfit._models.exponentials import Exponentials
from peelfit._models.formula.model import Formula
from peelfit._models.ready_made import named_model
from peelfit._models.response import Response
from peelfit._options import MODEL_OPTIONS, command_line
from peelfit._options.kinds import write_number
from peelfit._report.rounding import format_number
from peelfit._wording import counted
from peelfit._workbench.fields import Fields, fit_options, optional_number
from peelfit._workbench.uploads import Inputs, as_argument
from peelfit._workbench.work import READING_OPTIONS

MODELS = {
    "": "Sum of exponentials",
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
_LEVELLED = ("distribution", "scheme")  # others that may have a background
FIRST_FORMULA = "a*exp(-k*x) + c"
FIRST_SCHEME = "A -> B, B ->"


def chosen_model(fields: Fields) -> tuple[ModelChoice, list[str]]:
    """With the words that choose it at the command line. Those of exponentials come with a fit."""
    kind, stated = fields.get("model", ""), fit_options(fields)
    if kind not in MODELS:
        raise InputError(f"there is no model {kind!r:.40}")
    shape = {key: stated[key] for key in shape_of(kind) if key in stated}
    if kind in ("", "distribution"):
        return ModelChoice(Exponentials(**shape), {}), []
    if kind in ("scheme", "compartments"):
        kinetics = _kinetics(kind, fields)
        given = {f"--{name}": value for name, value in vars(kinetics).items() if value}
        words = [
            word for flag, v in given.items() for word in ((flag,) if v is True else (flag, str(v)))
        ]
        model: Any = kinetics.build(None, shape)
        return ModelChoice(model, {}, kinetics=kinetics), words + command_line(shape)
    text = fields.get("formula", FIRST_FORMULA) if kind == "formula" else kind
    if kind == "formula":
        Formula(text)  # so that a fault in it is reported once, and not for each group
    model = text if kind == "formula" else replace(cast(Any, named_model(kind)), **shape)
    return ModelChoice(model, {}, bool(stated.get("onset"))), [
        "--model",
        text,
        *command_line(shape),
    ]


def _kinetics(kind: str, fields: Fields) -> Kinetics:
    if kind == "scheme":
        return Kinetics(scheme=fields.get("scheme", FIRST_SCHEME))
    if "dose" not in fields:
        raise InputError("type the dose: without it there are no clearances or volumes")
    count = optional_number(fields, "compartments", "the number of compartments") or 1
    route = fields.get("route", "bolus")
    duration = fields.get("duration") if route == "infusion" else None
    return Kinetics(None, int(count), route, fields["dose"], duration, "lag" in fields)


def shape_of(kind: str) -> Sequence[str]:
    """The arguments of `Exponentials` that this kind of model has too."""
    if not kind:
        return MODEL_OPTIONS
    ready: Any = named_model(kind) if kind in _READY_MADE else None
    own = [each.name for each in members(ready)] if ready else ["background"] * (kind in _LEVELLED)
    return [name for name in own if name in MODEL_OPTIONS]


class Pulse(NamedTuple):
    response: Response | None = None
    note: str = ""
    words: tuple[str, ...] = ()  # that give it at the command line


def chosen_response(
    inputs: Inputs, t: Floats, unit: str, period: float | None = None, part: Part | None = None
) -> Pulse:
    """`period` and `part` are those of the data's own file, where it has any."""
    fields, files = inputs.options, inputs.having("response")
    typed = optional_number(fields, "period", "the time between pulses")
    if files:
        reading = {name: fields.get(name) for name in READING_OPTIONS}
        data = DataAxis(t, unit, inputs.file.name, reading, period, part or Part())
        with files[0].on_disk() as path:
            read = read_response(path, None, None, data)
            period = (period or read.period if typed is None else typed) or None
            response = Response(read.counts, t=read.t, period=period)
        note = f"{counted(len(read.counts), 'channel')}, with a fitted shift."
        words = ["--irf", as_argument(files[0].name)]
    elif (width := optional_number(fields, "fwhm", "the width of the response")) is not None:
        centre = optional_number(fields, "centre", "the centre of the response") or 0.0
        period = (period if typed is None else typed) or None
        response = Response(
            fwhm=width, centre=centre, period=period, fit_width="fit_width" in fields
        )
        note = "A Gaussian, with a fitted shift."
        words = ["--irf-fwhm", write_number(width), "--irf-centre", write_number(centre)]
        words += ["--irf-fit-width"] * response.fit_width
    else:
        return Pulse()
    repeats = f" Pulses repeat every {f'{format_number(period)} {unit}'.strip()}." if period else ""
    words += [] if typed is None else ["--period", write_number(typed)]
    return Pulse(response, note + repeats, tuple(words))
