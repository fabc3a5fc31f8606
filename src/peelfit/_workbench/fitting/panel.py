"""The fit view's controls. Each decision of the analysis is one, and has its evidence below it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from peelfit._distributions.experiments import KINDS
from peelfit._errors import InputError
from peelfit._kinetics.disposition import ROUTES
from peelfit._options import CONTROLS, OPTIONS
from peelfit._options.kinds import write_number
from peelfit._report.rounding import format_number
from peelfit._result import Result
from peelfit._statistics import NOISES, STATISTICS
from peelfit._wording import counted
from peelfit._workbench.controls import (
    attachment,
    automatic,
    choice,
    half,
    of_option,
    simple_choice,
    typed,
)
from peelfit._workbench.fields import Fields
from peelfit._workbench.fitting.shown import Shown
from peelfit._workbench.models import FIRST_FORMULA, FIRST_SCHEME, MODELS, shape_of
from peelfit._workbench.sets import COLUMN_OPTIONS, NONE, column_choices, load_table
from peelfit._workbench.uploads import Inputs
from peelfit._workbench.work import PARAMETER_FIELDS, Json

_NOISES = {
    name: kind.label for name, kind in (NOISES | STATISTICS).items() if name != "least-squares"
}
_OF_RANGE = ("dead-channels", "clipped", "edge", "tail")
_OF_SHAPE = ("n", "background", "origin", "onset", "amplitudes", "growth")


def noise_changes(name: str) -> dict[str, str]:
    """The page has one list for `statistic` and `noise`, since only one of them can be chosen."""
    return {"statistic": name * (name in STATISTICS), "noise": name * (name in NOISES)}


def to_form(fields: Fields, n: int | None, background: bool | None = None) -> dict[str, str]:
    """With the settings of any parameter that this takes away."""
    changes = {} if n is None else {"n": str(n)}
    changes |= {} if background is None else {"background": "yes" if background else "no"}
    for field, name in _parameter_fields(fields):
        number = re.fullmatch(r"[ak]([1-9])", name)
        if (n and number and int(number[1]) > n) or (name == "c" and background is False):
            changes[field] = ""
    return changes


def model_changes(fields: Fields, kind: str, result: Result | None) -> dict[str, str]:
    """A distribution decides neither its noise nor its range, so it is handed those of the fit."""
    cleared = [*_OF_SHAPE, "derive", *(field for field, _ in _parameter_fields(fields))]
    if "scheme" in (kind, fields.get("model")):  # its points are counted through its series
        cleared += [name for name in fields if name.startswith("exclude:")]
    changes = dict.fromkeys(cleared, "") | {"model": kind}
    if kind == "distribution" and result is not None:
        noise = result.options.get("statistic") or result.options.get("noise")
        changes |= noise_changes(noise) if noise in ("poisson", "proportional") else {}
        changes |= dict(
            zip(("low", "high"), map(write_number, result.options.get("range", ())), strict=False)
        )
    return changes


def _parameter_fields(fields: Fields) -> Iterator[tuple[str, str]]:
    for field in fields:
        kind, _, name = field.partition(":")
        if kind in PARAMETER_FIELDS:
            yield field, name


@dataclass(frozen=True)
class Panel:
    inputs: Inputs
    shown: Shown | None  # None where there is no fit

    @property
    def fields(self) -> Fields:
        return self.inputs.options

    @property
    def result(self) -> Result | None:
        return self.shown.study.results.get(self.shown.index) if self.shown else None

    @property
    def kind(self) -> str:
        return self.fields.get("model", "")

    def to_json(self) -> Json:
        return {"main": list(self._main()), "more": list(self._more())}

    def _why(self, *codes: str) -> str:
        """In an overlay, the evidence is that of the first set that has any."""
        if self.shown is None:
            return ""
        study = self.shown.study
        found = {
            index: " ".join(each.message for each in result.decisions if each.code in codes)
            for index, result in study.results.items()
            if index in self.shown.indices
        }
        said = {index: text for index, text in found.items() if text}
        if not said or (len(set(found.values())) == 1 and len(found) > 1) or not self.shown.several:
            return next(iter(said.values()), "")
        first = next(iter(said))
        others = f" Likewise {counted(len(said) - 1, 'other group')}." * (len(said) > 1)
        return f"{study.sets.names[first]}: {said[first]}{others}"

    def _main(self) -> Iterator[Json]:
        yield from self._files()
        yield from self._model()
        yield self.noise()
        yield self.range()
        if self.kind != "distribution":
            yield self._outliers()
        if note := self._about_file("limits"):
            yield of_option("censored", self.fields, note=note)
        yield from (self._placing(keyword) for keyword in self._placings(decided=True))
        if self.kind != "compartments" or self.inputs.having("response"):
            yield from self.response()

    def _files(self) -> Iterator[Json]:
        if others := self.inputs.having("compare"):
            yield attachment(
                "compare", "Compared with", [each.name for each in others], "Add files"
            )
        if self._about_file("groups", "replicates", "phase") or "by" in self.fields:
            yield self._curves()

    def _about_file(self, *codes: str) -> str:
        decisions = self.shown.study.sets.decisions if self.shown else ()
        return " ".join(each.message for each in decisions if each.code in codes)

    @cached_property
    def _columns(self) -> dict[str, str]:
        try:
            return dict(column_choices(load_table(self.inputs.file, self.fields)))
        except InputError:  # the data view says what is wrong with the file
            return {}

    def _curves(self) -> Json:
        count = len(self.shown.study.fits) if self.shown and "by" not in self.fields else 0
        lists = {"": automatic(f"{count} groups" if count > 1 else "one curve" * count)}
        lists |= {NONE: "One curve", "column": "Each column by itself"}
        lists |= {number: f"Grouped by {name}" for number, name in self._columns.items()}
        if (by := self.fields.get("by", "")) not in lists:  # an example's, by name
            lists[by] = f"Grouped by {by}"
        entries = [(label, {"by": by, "layout": "detect"}) for by, label in lists.items()]
        if "layout" not in self.fields:
            entries[0] = "Automatic", entries[0][1]
            entries.append(("As in the saved work", {"by": by}))
        note = self._about_file("groups", "replicates", "phase")
        return choice("by", "Curves", entries, self.fields, by=("by", "layout"), note=note)

    def _model(self) -> Iterator[Json]:
        fields, result = self.fields, self.result
        entries = ((label, model_changes(fields, kind, result)) for kind, label in MODELS.items())
        yield choice("model", "Model", entries, fields)
        if self.kind == "formula":
            note = "Write x for the time. Every other name is fitted, and needs no start."
            given = {"formula": FIRST_FORMULA, **fields}
            yield typed("formula", "y =", given, note=note) | {"code": True}
        if self.kind == "scheme":
            note = "Name the species as the columns or the groups of the file are named."
            yield typed("scheme", "Steps", {"scheme": FIRST_SCHEME, **fields}, note=note) | {
                "code": True
            }
            yield simple_choice("background", "Background", {"": "No", "yes": "Yes"}, fields)
        elif self.kind == "compartments":
            yield from self._dosing()
        elif self.kind == "distribution":
            kinds = {key * (key != "decay"): key.replace("-", " ").capitalize() for key in KINDS}
            yield simple_choice("experiment", "Experiment", kinds, fields)
            yield simple_choice("background", "Background", {"": "No", "yes": "Yes"}, fields)
        elif self.kind:
            shape = [key for key in ("n", "background") if key in shape_of(self.kind)]
            yield from (half(of_option(key, fields, "1" if key == "n" else "yes")) for key in shape)
        else:
            yield from self._form()

    def _dosing(self) -> Iterator[Json]:
        fields = self.fields
        yield half(
            simple_choice("compartments", "Compartments", {"": "1", "2": "2", "3": "3"}, fields)
        )
        routes = {route * (route != "bolus"): route.capitalize() for route in ROUTES}
        yield half(simple_choice("route", "Route", routes, fields))
        yield half(typed("dose", "Dose", fields, "number or column"))
        yield half(simple_choice("lag", "Lag", {"": "No", "yes": "Fitted"}, fields))
        if fields.get("route") == "infusion":
            yield typed("duration", "Length of the infusion", fields, "number or column")

    def _form(self) -> Iterator[Json]:
        own = self.shown.own(self.shown.index) if self.shown else None
        n = of_option("n", self.fields, str(len(own.components)) if own else "")
        level = "" if own is None else "yes" if "c" in own.values else "no"
        background = of_option(
            "background", self.fields, level, self._why("components", "own-reading")
        )
        for number, entry in enumerate(n["entries"][1:], 1):
            entry["set"] = to_form(self.fields, number)
        background["entries"][-1]["set"] = to_form(self.fields, None, False)
        yield from map(half, (n, background))

    def noise(self) -> Json:
        fields, result, decided = self.fields, self.result, ""
        if self.shown and self.shown.study.fits[self.shown.index].curve.sigma is not None:
            decided = "from the errors of y"
        elif self.shown and not {"noise", "statistic"} & fields.keys():
            options = result.options if result else {}
            name = options.get("statistic") or options.get("noise", "constant")
            decided = "counts (Poisson)" if name == "poisson" else name.replace("-", " ")
        entries = [(automatic(decided), noise_changes(""))]
        entries += [(label, noise_changes(name)) for name, label in _NOISES.items()]
        by, note = ("statistic", "noise"), self._why("noise") or self._about_file("errors")
        return choice(
            "noise", "Noise", entries, fields, by=by, note=note, help=OPTIONS["noise"].help
        )

    def range(self) -> Json:
        ends = self.result.options.get("range", (None, None)) if self.result else (None, None)
        hints = [
            word if end is None else format_number(end)
            for word, end in zip(("first", "last"), ends, strict=True)
        ]
        unit = self.shown.labels.x_unit if self.shown else ""
        label = "Range" + f" ({unit})" * bool(unit)
        control = typed(
            "range",
            label,
            self.fields,
            dict(zip(("low", "high"), hints, strict=True)),
            self._why(*_OF_RANGE),
        )
        cleared = {"low": "", "high": ""}
        if control["stated"] or "range" in self.fields:
            control["button"] = {"label": "Automatic", "set": cleared | {"range": ""}}
        elif any(end is not None for end in ends):
            control["button"] = {"label": "Fit all of it", "set": cleared | {"range": "all"}}
        return control

    def _outliers(self) -> Json:
        decided = ""
        if self.shown:
            count = sum(len(each.outliers) for each in self.shown.study.results.values())
            decided = f"{count} set aside" if count else "none found"
        return of_option("robust", self.fields, decided, self._why("outliers"))

    def _placings(self, *, decided: bool) -> list[str]:
        """The onset and the origin stand among the decisions only where they are one."""
        keys = {
            "": ("onset", "origin"),
            **dict.fromkeys(("scheme", "compartments", "distribution"), ()),
        }
        return [
            key
            for key in keys.get(self.kind, ("onset",))
            if decided == bool(self._why(key) or key in self.fields)
        ]

    def _placing(self, keyword: str) -> Json:
        result, decided = self.result, ""
        if result is not None and keyword == "onset":
            decided = "yes" if "onset" in result.values else "no"
        elif result is not None and result.origin is not None:
            decided = format_number(result.origin, 12)
        return of_option(keyword, self.fields, decided, self._why(keyword))

    def response(self) -> Iterator[Json]:
        names = [each.name for each in self.inputs.having("response")]
        note = self.shown.study.pulse.note if self.shown and names else ""
        yield attachment("response", "Instrument response", names, "Choose a file", note)
        if names or "fwhm" in self.fields:
            yield typed("period", "Time between pulses", self.fields, "from the file, or one pulse")

    def _more(self) -> Iterator[Json]:
        fields = self.fields
        if not self.inputs.having("compare"):
            yield attachment("compare", "Other files to compare", [], "Add files")
        if not (self._about_file("groups", "replicates", "phase") or "by" in fields):
            yield self._curves()
        if self.shown and self.shown.only is not None:
            name = f"exclude:{self.shown.only}"
            yield typed(name, CONTROLS["exclude"].label, fields, "click them, or type 3, 7-9")
        if self.shown and self.shown.study.can_join:
            noises = {"": "One for all groups", "yes": "Each group its own"}
            yield simple_choice("separate_noise", "Size of the noise in joint fits", noises, fields)
        yield from map(self._placing, self._placings(decided=False))
        if not self.kind:
            yield from (of_option(keyword, fields) for keyword in ("positive", "growth"))
        yield from self._beside_y()
        if not self._about_file("limits"):
            yield of_option("censored", fields)
        if fields.get("censored") == "limits":
            yield half(typed("loq", "Lower limit", fields, "for <LOQ"))
            yield half(typed("uloq", "Upper limit", fields, "for >ULOQ"))
        yield of_option("dead_time", fields, "none")
        if not self.inputs.having("response"):
            yield typed(
                "fwhm", "Gaussian response", fields, {"fwhm": "full width", "centre": "centre"}
            )
            if "fwhm" in fields:
                yield simple_choice(
                    "fit_width", "Its width", {"": "As typed", "yes": "Fitted"}, fields
                )
        names = [each.name for each in self.inputs.having("covariance")]
        yield attachment("covariance", "Covariance matrix of y", names, "Choose a file")
        if self.kind != "distribution":
            yield of_option("method", fields)

    def _beside_y(self) -> Iterator[Json]:
        errors = {"": "Automatic", NONE: "None", **self._columns}
        if (sigma := self.fields.get("sigma", "")) not in errors:  # an example's, by name
            errors[sigma] = sigma
        yield simple_choice("sigma", "Errors of y", errors, self.fields)
        for keyword in COLUMN_OPTIONS:
            control, columns = CONTROLS[keyword], {"": "None", **self._columns}
            yield simple_choice(
                control.name, control.label, columns, self.fields, help=OPTIONS[keyword].help
            )
