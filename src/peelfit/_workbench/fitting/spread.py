"""A distribution of lifetimes: its fields on the page, and the arguments that they give."""

from collections.abc import Iterator, Mapping
from dataclasses import fields as members
from typing import Any, NamedTuple

from peelfit._cli.options.distribution import Spread
from peelfit._distributions.experiments import KINDS
from peelfit._errors import InputError
from peelfit._options.kinds import write_number
from peelfit._report.distribution import Limits
from peelfit._tables.units import SECONDS
from peelfit._workbench.inputs.fields import Fields, as_flags, optional_number
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page.controls import automatic, half, simple_choice, typed

_METHODS = {
    "": "Average of all that fit",
    "regularised": "Regularised, as in NMR software",
    "contin": "CONTIN",
}
_OPTICS = {
    "wavelength": "Laser (nm)",
    "angle": "Angle (°)",
    "refractive_index": "Refractive index",
    "viscosity": "Viscosity (cP)",
    "temperature": "Temperature (K)",
}


class SpreadChoice(NamedTuple):
    options: Mapping[str, Any] = {}  # of `fit_distribution`
    words: tuple[str, ...] = ()  # that give them to `peelfit distribution`
    fractions: tuple[Limits, ...] = ()  # to report
    calibration: float | None = None  # the volume of a unit of signal, from the file's header


def chosen_spread(fields: Fields, header: Mapping[str, Any], unit: str) -> SpreadChoice:
    """What the fields leave open is taken from the file's `header`."""
    low, high = (optional_number(fields, f"fraction_{end}", "a limit") for end in ("low", "high"))
    fractions = () if low is None and high is None else ((low or 0.0, high or float("inf")),)
    limits = [
        optional_number(fields, end, f"the {end} lifetime") for end in ("shortest", "longest")
    ]
    if fields.get("experiment", "decay") not in KINDS:
        raise InputError(f"there is no experiment {fields['experiment']!r:.40}")
    given: dict[str, Any] = {
        "kind": fields.get("experiment"),
        "background": fields.get("background") == "yes",
        "origin": optional_number(fields, "origin", "the origin"),
        "method": fields.get("inversion"),
        "smoothing": optional_number(fields, "smoothing", "the smoothing")
        if "inversion" in fields
        else None,
        "lifetimes": None if None in limits else tuple(limits),
    }
    typed_unit = fields.get("lag_unit") if unit not in SECONDS else None
    if _is_correlogram(fields, header) and not _optics_lacking(fields, header, unit):
        given |= {name: optional_number(fields, name, label) for name, label in _OPTICS.items()}
    else:
        header = {key: value for key, value in header.items() if key not in _OPTICS}
    unset: dict[str, Any] = dict.fromkeys(each.name for each in members(Spread))
    spread = Spread(**{**unset, **given, "fractions": fractions})
    arguments = spread.arguments(header, typed_unit or unit)
    return SpreadChoice(
        {
            key: value
            for key, value in arguments.items()
            if value is not None and value is not False
        },
        as_flags(given | {"unit": typed_unit, "fraction": next(iter(fractions), None)}),
        fractions,
        float(header["calibration"]) if "calibration" in header else None,
    )


def _is_correlogram(fields: Fields, header: Mapping[str, Any]) -> bool:
    return bool(fields.get("experiment", header.get("kind")) == "correlogram")


def _optics_lacking(fields: Fields, header: Mapping[str, Any], unit: str) -> bool:
    timed = unit in SECONDS or "lag_unit" in fields
    return not (timed and all(name in fields or name in header for name in _OPTICS))


def spread_controls(fields: Fields, header: Mapping[str, Any], unit: str) -> Iterator[Json]:
    kinds = {key: key.replace("-", " ").capitalize() for key in KINDS}
    usual = automatic(kinds[header.get("kind", "decay")].lower())
    yield simple_choice("experiment", "Experiment", {"": usual, **kinds}, fields)
    if _is_correlogram(fields, header):
        yield from _optics_controls(fields, header, unit)
    yield simple_choice("background", "Background", {"": "No", "yes": "Yes"}, fields)
    yield simple_choice("inversion", "Method", _METHODS, fields)
    if "inversion" in fields:
        yield typed("smoothing", "Smoothing", fields, "chosen from the data")
    ends = {"fraction_low": "from 0", "fraction_high": "upwards"}
    yield typed("fraction", "Fraction between two lifetimes", fields, ends)


def _optics_controls(fields: Fields, header: Mapping[str, Any], unit: str) -> Iterator[Json]:
    controls = [
        half(typed(name, label, fields, write_number(header.get(name))))
        for name, label in _OPTICS.items()
    ]
    if unit not in SECONDS:
        units = {"": "Not known"} | {each: each for each in ("s", "ms", "µs", "ns")}
        controls.append(half(simple_choice("lag_unit", "Unit of the lags", units, fields)))
    if _optics_lacking(fields, header, unit):
        controls[-1]["note"] = "Fill in all of these to get the hydrodynamic radius."
    yield from controls


def more_spread_controls(fields: Fields) -> Iterator[Json]:
    ends = {"shortest": "shortest", "longest": "longest"}
    half_given = sum(end in fields for end in ends) == 1
    yield typed("lifetimes", "Lifetimes to allow", fields, ends, "Give both." * half_given)
    yield typed("origin", "Origin", fields, "automatic")
