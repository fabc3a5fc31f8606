"""The fit view's controls. Each decision of the analysis is one, and has its evidence below it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

from peelfit._decision import Decision
from peelfit._errors import InputError
from peelfit._kinetics.disposition import ROUTES
from peelfit._options import CONTROLS, OPTIONS
from peelfit._report.rounding import format_number
from peelfit._result import Result
from peelfit._statistics import NOISES, STATISTICS
from peelfit._tables import Table
from peelfit._workbench.fitting.lasting import control_of
from peelfit._workbench.fitting.response import more_response_controls, response_controls
from peelfit._workbench.fitting.shown import Shown
from peelfit._workbench.fitting.spread import more_spread_controls, spread_controls
from peelfit._workbench.inputs.changes import (
    distribution_changes,
    model_changes,
    noise_changes,
    to_form,
)
from peelfit._workbench.inputs.fields import Fields
from peelfit._workbench.inputs.files import column_choices, header_of, load_table
from peelfit._workbench.inputs.models import (
    EXPONENTIALS,
    FIRST_FORMULA,
    FIRST_SCHEME,
    MODELS,
    VARIANTS,
    formula_names,
    model_kind,
    shape_of,
)
from peelfit._workbench.inputs.sets import COLUMN_OPTIONS, NONE
from peelfit._workbench.inputs.uploads import Inputs
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page.controls import (
    attachment,
    automatic,
    choice,
    half,
    of_option,
    simple_choice,
    typed,
)

_NOISES = {
    name: kind.label for name, kind in (NOISES | STATISTICS).items() if name != "least-squares"
}
_LONGEST_CHAIN = 5  # curves: more are likelier to be samples than species
# By control, the codes of the decisions whose evidence stands below it.
DECISIONS = {
    "by": ("groups", "replicates"),
    "imaginary": ("phase",),
    "censored": ("limits",),
    "background": ("events", "baseline", "components", "own-reading"),
    "noise": ("noise",),
    "sigma": ("errors",),
    "range": ("dead-channels", "clipped", "edge", "step", "tail", "window"),
    "outliers": ("outliers",),
    "onset": ("onset",),
    "origin": ("origin",),
}
# For each that `control_of` names: its label, what was decided, and the way to overrule that.
_OVERRULED = {
    "clipped": ("Clipped points", "left out", {"kept": "Fitted"}),
    "baseline": ("Level of the background", "as before the pulse", {"free": "Fitted freely"}),
}


def _code(id: str, label: str, fields: Fields, note: str) -> Json:
    return typed(id, label, fields, note=note) | {"code": True}


@dataclass(frozen=True)
class Panel:
    inputs: Inputs
    shown: Shown | None  # None where there is no fit
    decided: Fields  # those of the fields that the user did not set
    of_events: bool

    @property
    def fields(self) -> Fields:
        return self.inputs.options

    @property
    def result(self) -> Result | None:
        return self.shown.study.results.get(self.shown.index) if self.shown else None

    @property
    def kind(self) -> str:
        return model_kind(self.fields)

    def to_json(self) -> dict[str, list[Json]]:
        main, more = (self._for_events(), ()) if self.of_events else (self._main(), self._more())
        return {
            "main": list(map(self._as_decided, main)),
            "more": list(map(self._as_decided, more)),
        }

    def _as_decided(self, control: Json) -> Json:
        names = [box["name"] for box in control.get("boxes", ())] or [control["id"]]
        names += ["statistic"] * (control["id"] == "noise")
        by_user = any(name in self.fields and name not in self.decided for name in names)
        return control | {"stated": by_user} if self.decided.keys() & names else control

    def _for_events(self) -> Iterator[Json]:
        yield from self._form()
        yield self._range()

    def _why(self, control: str) -> str:
        """The evidence for a control: of the file, or else of the first set in view with any."""
        if self.shown is None:
            return ""
        study, codes = self.shown.study, DECISIONS.get(control, ())
        if of_file := [each.message for each in study.sets.decisions if each.code in codes]:
            return " ".join(of_file)

        def belongs(decision: Decision) -> bool:
            own = control_of(decision)
            return own == control if own else decision.code in codes

        found = {
            index: " ".join(each.message for each in fitted.decisions if belongs(each))
            for index, fitted in enumerate(study.fits)
            if index in self.shown.indices and not isinstance(fitted.outcome, str)
        }
        said = {index: text for index, text in found.items() if text}
        if not said or (len(set(found.values())) == 1 and len(found) > 1) or not self.shown.several:
            return next(iter(said.values()), "")
        first = next(iter(said))
        others = " For another group, click its name." * (len(said) > 1)
        return f"{study.sets.names[first]}: {said[first]}{others}"

    def _main(self) -> Iterator[Json]:
        yield from self._files()
        yield from self._model()
        yield from self._overruling("baseline")
        yield self._noise()
        if self._has_errors:
            yield self._errors()
        yield self._range()
        yield from self._overruling("clipped")
        if self.kind != "distribution":
            yield self._outliers()
        if note := self._why("censored"):
            yield of_option("censored", self.fields, note=note)
        yield from (self._placing(keyword) for keyword in self._placings(decided=True))
        if self.kind != "compartments" or self.inputs.having("response"):
            yield from response_controls(self.inputs, self.shown.study.irf if self.shown else None)

    def _overruling(self, name: str) -> Iterator[Json]:
        label, decided, other = _OVERRULED[name]
        if (note := self._why(name)) or name in self.fields:
            labels = {"": automatic(decided if note else ""), **other}
            yield simple_choice(name, label, labels, self.fields, note)

    def _files(self) -> Iterator[Json]:
        if others := self.inputs.names("compare"):
            yield attachment("compare", "Compared with", others, "Add files")
        if self._has_grouping:
            yield self._curves()
        if (note := self._why("imaginary")) or "imaginary" in self.fields:
            parts = {"": "Automatic", NONE: "None", **self._columns}
            yield simple_choice("imaginary", "Imaginary part", parts, self.fields, note)

    @property
    def _has_grouping(self) -> bool:
        return bool(self._why("by")) or "by" in self.fields

    @cached_property
    def _table(self) -> Table | None:
        try:
            return load_table(self.inputs.file, self.fields)
        except InputError:  # the data view says what is wrong with the file
            return None

    @cached_property
    def _columns(self) -> dict[str, str]:
        return {} if self._table is None else dict(column_choices(self._table))

    @property
    def _header(self) -> Mapping[str, Any]:
        return {} if self._table is None else header_of(self._table)

    def _curves(self) -> Json:
        count = len(self.shown.study.fits) if self.shown and "by" not in self.fields else 0
        lists = {"": automatic(f"{count} groups" if count > 1 else "one curve" * count)}
        lists |= {NONE: "One curve", "column": "Each column by itself"}
        lists |= {number: f"Grouped by {name}" for number, name in self._columns.items()}
        if (by := self.fields.get("by", "")) not in lists:  # saved work may name it
            lists[by] = f"Grouped by {by}"
        entries = [(label, {"by": by, "layout": "detect"}) for by, label in lists.items()]
        if "layout" not in self.fields:
            entries[0] = "Automatic", entries[0][1]
            entries.append(("As in the saved work", {"by": by}))
        note = self._why("by")
        return choice("by", "Curves", entries, self.fields, by=("by", "layout"), note=note)

    def _kind_of_model(self) -> Json:
        # What was decided for a distribution must not stay on as if the user had stated it.
        stated = {name: text for name, text in self.fields.items() if name not in self.decided}
        changes = {kind: model_changes(stated, kind) for kind in ("", *MODELS)}
        changes["distribution"] = {**distribution_changes(stated, self.result), **self.decided}
        changes["scheme"] |= self._first_scheme()
        decided = "" if "model" in stated else "distribution" if self.decided else "exponentials"
        labels = {"": automatic(decided), **MODELS}
        note = ""
        if self.decided and self._header.get("kind") == "correlogram":
            note = "The file is a correlogram of scattered light: the square of a sum of decays."
        elif self.decided:
            note = "A continuous spread explains the curve better than separate components do."
        entries = ((labels[kind], each) for kind, each in changes.items())
        return choice("model", "Model", entries, stated, note=note)

    def _first_scheme(self) -> dict[str, str]:
        """A chain through the file's own curves, where their names can be those of species."""
        names = [str(each.group) for each in self.shown.study.sets.curves] if self.shown else []
        suits = 1 < len(names) <= _LONGEST_CHAIN and all(map(str.isidentifier, names))
        if "scheme" in self.fields or not suits:
            return {}
        steps = (f"{one} -> {other}".strip() for one, other in pairwise([*names, ""]))
        return {"scheme": ", ".join(steps)}

    def _model(self) -> Iterator[Json]:
        fields, kind = self.fields, self.kind
        yield self._kind_of_model()
        if kind == EXPONENTIALS:
            yield from self._form()
        elif kind == "formula":
            note = "Write x for the time. Every other name is fitted, and needs no start."
            yield _code("formula", "y =", {"formula": FIRST_FORMULA, **fields}, note)
            yield from self._predictors()
        elif kind == "scheme":
            note = "Name the species as the columns or the groups of the file are named."
            yield _code("scheme", "Steps", {"scheme": FIRST_SCHEME, **fields}, note)
            yield simple_choice("background", "Background", {"": "No", "yes": "Yes"}, fields)
        elif kind == "compartments":
            yield from self._dosing()
        elif kind == "distribution":
            unit = self.shown.study.fits[0].curve.x_unit if self.shown else ""
            yield from spread_controls(fields, self._header, unit)
        else:
            shape = [key for key in ("n", "background") if key in shape_of(kind)]
            yield from (half(of_option(key, fields, "1" if key == "n" else "yes")) for key in shape)
            if kind in VARIANTS:
                yield simple_choice("variant", "Form", VARIANTS[kind], fields)

    def _predictors(self) -> Iterator[Json]:
        """A name in the formula that is also a column's may stand for that column."""
        fields, read = self.fields, self.fields.get("predictors", "").split()
        x_name = self.shown.study.fits[0].curve.x_name if self.shown else ""
        columns = set(self._table._shown.names) if self._table else set()
        names = sorted((formula_names(fields) & columns) - ({"x", "t", x_name} - {*read}))
        for name in names:
            others = [each for each in read if each != name]
            entries = [
                (label, {"predictors": " ".join(sorted(each))})
                for label, each in (("Fitted", others), ("Its column", [*others, name]))
            ]
            yield choice(f"predictor:{name}", name, entries, fields, by=["predictors"])
        for axis in "xy" if set(read) & set(names) else ():
            lists = {"": "Choose it", **self._columns}
            yield half(simple_choice(axis, f"Column of {axis}", lists, fields))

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
        background = of_option("background", self.fields, level, self._why("background"))
        for number, entry in enumerate(n["entries"][1:], 1):
            entry["set"] = to_form(self.fields, number)
        background["entries"][-1]["set"] = to_form(self.fields, None, False)
        yield from map(half, (n, background))

    def _noise(self) -> Json:
        fields, result, decided = self.fields, self.result, ""
        if self.shown and self.shown.study.fits[self.shown.index].curve.sigma is not None:
            decided = "from the errors of y"
        elif self.shown and not {"noise", "statistic"} & fields.keys():
            options = result.options if result else {}
            name = options.get("statistic") or options.get("noise", "constant")
            decided = "counts (Poisson)" if name == "poisson" else name.replace("-", " ")
        entries = [(automatic(decided), noise_changes(""))]
        entries += [(label, noise_changes(name)) for name, label in _NOISES.items()]
        by, note = ("statistic", "noise"), self._why("noise")
        return choice(
            "noise", "Noise", entries, fields, by=by, note=note, help=OPTIONS["noise"].help
        )

    def _range(self) -> Json:
        ends = self.result.options.get("range", (None, None)) if self.result else (None, None)
        if self.result and self.of_events:
            ends = tuple(end if math.isfinite(end) else None for end in self.result._problem.window)  # type: ignore[attr-defined]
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
            self._why("range"),
        )
        cleared = {"low": "", "high": ""}
        if control["stated"] or "range" in self.fields:
            control["button"] = {"label": "Automatic", "set": cleared | {"range": ""}}
        elif any(end is not None for end in ends) and not self.of_events:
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
            EXPONENTIALS: ("onset", "origin"),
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

    def _more(self) -> Iterator[Json]:
        fields = self.fields
        if not self.inputs.having("compare"):
            yield attachment("compare", "Other files to compare", [], "Add files")
        if not self._has_grouping:
            yield self._curves()
        if self.shown and self.shown.only is not None:
            name = f"exclude:{self.shown.only}"
            yield typed(name, CONTROLS["exclude"].label, fields, "click them, or type 3, 7-9")
        if self.shown and self.shown.study.can_join:
            noises = {"": "One for all groups", "yes": "Each group its own"}
            yield simple_choice("separate_noise", "Size of the noise in joint fits", noises, fields)
        yield from map(self._placing, self._placings(decided=False))
        if self.kind == "distribution":
            yield from more_spread_controls(fields)
        if self.kind == EXPONENTIALS:
            yield from (of_option(keyword, fields) for keyword in ("positive", "growth"))
        yield from self._beside_y()
        if not self._why("censored"):
            yield of_option("censored", fields)
        if fields.get("censored") == "limits":
            yield half(typed("loq", "Lower limit", fields, "for <LOQ"))
            yield half(typed("uloq", "Upper limit", fields, "for >ULOQ"))
        yield of_option("dead_time", fields, "none")
        yield from more_response_controls(self.inputs)
        names = self.inputs.names("covariance")
        yield attachment("covariance", "Covariance matrix of y", names, "Choose a file")
        if self.kind != "distribution":
            yield of_option("method", fields)

    @cached_property
    def _about_errors(self) -> str:
        """The decision, or else the reader's note of a column that may be errors."""
        notes = self.shown.study.fits[self.shown.index].curve.notes if self.shown else ()
        unused = "" if "sigma" in self.fields else " ".join(n for n in notes if "--sigma" in n)
        return self._why("sigma") or unused

    @property
    def _has_errors(self) -> bool:
        return bool(self._about_errors) or "sigma" in self.fields

    def _errors(self) -> Json:
        decided = ""
        if self.shown and "sigma" not in self.fields:
            decided = self.shown.study.fits[self.shown.index].curve.sigma_name or "none"
        errors = {"": automatic(decided), NONE: "None", **self._columns}
        if (sigma := self.fields.get("sigma", "")) not in errors:  # saved work may name it
            errors[sigma] = sigma
        return simple_choice("sigma", "Errors of y", errors, self.fields, self._about_errors)

    def _beside_y(self) -> Iterator[Json]:
        if not self._has_errors:
            yield self._errors()
        for keyword in COLUMN_OPTIONS:
            control, columns = CONTROLS[keyword], {"": "None", **self._columns}
            yield simple_choice(
                control.name, control.label, columns, self.fields, help=OPTIONS[keyword].help
            )
