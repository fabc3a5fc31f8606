"""From a file and the page's options to the curve that is being worked on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import PurePath
from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._exponentials.peeling_steps import Peeling
from peelfit._models.exponentials import Exponentials
from peelfit._options import CONTROLS, MODEL_OPTIONS, OPTIONS
from peelfit._parameters import finite_number
from peelfit._report.labels import Labels, with_unit
from peelfit._report.tables import capitalized
from peelfit._statistics.base import Noise
from peelfit._tables import Curve, Table, read, select
from peelfit._wording import counted
from peelfit._workbench.decks import as_stacked_runs
from peelfit._workbench.wording import for_page
from peelfit._workbench.work import READING_OPTIONS, Json, SetWork, Work

_Options = tuple[tuple[str, str], ...]


@dataclass(frozen=True, eq=False)
class Subject:
    """One curve of a file, and the options with which it is fitted."""

    curves: tuple[Curve, ...]
    index: int
    options: Mapping[str, Any]  # of `fit`
    any_model: Exponentials  # with the number of terms and the background left open
    name: str
    grouping: str  # what tells the curves apart: a column's name, or "run"

    @property
    def curve(self) -> Curve:
        return self.curves[self.index]

    @cached_property
    def fresh(self) -> Peeling:
        curve = self.curve
        scoring = {key: self.options[key] for key in ("statistic", "noise") if key in self.options}
        with curve.locating():
            return Peeling(curve.x, curve.y, sigma=curve.sigma, **scoring)

    def peeling(self, work: SetWork) -> Peeling:
        return self.fresh._with(work.history[work.position]) if work.history else self.fresh

    @cached_property
    def labels(self) -> Labels:
        curve = self.curve
        title = self.name if curve.group is None else f"{self.name}: {self._set_name(curve)}"
        notes = tuple(map(for_page, curve.notes))
        return Labels(title, curve.x_name, curve.y_name, curve.x_unit, curve.y_unit, notes)

    def _set_name(self, curve: Curve) -> str:
        return f"{self.grouping} {curve.group}"

    @cached_property
    def summary(self) -> str:
        labels, left_out = self.labels, self.curve.left_out
        y, x = with_unit(labels.y, labels.y_unit), with_unit(labels.x, labels.x_unit)
        omitted = f", {counted(left_out, 'row')} with no number left out" if left_out else ""
        return f"{counted(len(self.curve.x), 'point')} of {y} against {x}{omitted}"

    @cached_property
    def about(self) -> Json:
        """What the page's frame shows."""
        fitting = [self.options.get("statistic", OPTIONS["statistic"].default)]
        if "noise" in self.options:
            fitting = [f"{self.options['noise']} noise"]
        if self.curve.sigma is not None:
            fitting.append(f"weighted by {self.curve.sigma_name}")
        if self.any_model.positive:
            fitting.append("positive amplitudes")
        if not self.any_model.growth:
            fitting.append("no growth")
        return {
            "name": self.name,
            "stem": "-".join(filter(None, [PurePath(self.name).stem, self.curve.group])),
            "status": " · ".join([self.labels.title, self.summary, ", ".join(fitting)]),
            "sets": [self._set_name(each) for each in self.curves if each.group is not None],
            "set": self.index,
        }

    @property
    def _noise(self) -> Noise:
        return self.fresh._noise

    @property
    def _weighted(self) -> bool:
        return self._noise.absolute or not self._noise.fixed_weights

    @property
    def score_names(self) -> list[str]:
        return ["Sum of squares", *[capitalized(self._noise.objective_name)] * self._weighted]

    def scores(self, expected: Floats) -> list[float]:
        """The plain sum of squares, and then the noise's own score, if it has another."""
        with np.errstate(all="ignore"):
            scores = [float(np.sum((self.curve.y - expected) ** 2))]
            if self._weighted:
                scores.append(self._noise.objective(expected))
        return [math.inf if math.isnan(score) else score for score in scores]

    @property
    def residual_title(self) -> str:
        return "Residual / sd" if self._weighted else "Residual"

    def residuals(self, expected: Floats) -> Floats:
        if not self._weighted:
            return self.curve.y - expected
        with np.errstate(all="ignore"):
            return self._noise.pulls(expected, self._noise.own(expected))


def typed_number(text: Any, what: str) -> float:
    """A number from a field of the page."""
    if isinstance(text, str) and "," in text:
        raise InputError(f"{what} is {text!r:.40}: write a decimal point, and no thousands marks")
    minus = "\N{MINUS SIGN}"
    return finite_number(text.replace(minus, "-") if isinstance(text, str) else text, what)


def load_table(content: bytes, work: Work) -> Table:
    return _table(content, work.name, _only(work.options, READING_OPTIONS))


def load_subject(content: bytes, work: Work) -> Subject:
    options = tuple(sorted(work.options.items()))
    subjects = _subjects(load_table(content, work), work.name, options)
    if work.set >= len(subjects):
        raise InputError(f"there is no set {work.set + 1}: the file has {len(subjects)}")
    return subjects[work.set]


def _only(options: Mapping[str, str], names: tuple[str, ...]) -> _Options:
    return tuple((name, options[name]) for name in names if name in options)


@lru_cache(maxsize=4)
def _table(content: bytes, name: str, options: _Options) -> Table:
    return read(as_stacked_runs(content), name=name, **dict(options))


@lru_cache(maxsize=8)
def _subjects(table: Table, name: str, pairs: _Options) -> tuple[Subject, ...]:
    options = dict(pairs)
    low = typed_number(options["low"], "the lowest x") if "low" in options else -math.inf
    high = typed_number(options["high"], "the highest x") if "high" in options else math.inf
    several = len(table.runs) > 1 and "run" not in options
    curves = tuple(
        select(
            table,
            x=options.get("x"),
            y=options.get("y"),
            sigma=options.get("sigma"),
            by=options.get("by", "run" if several else None),
            range=(low, high) if "low" in options or "high" in options else None,
            dt=typed_number(options["dt"], "the step in x") if "dt" in options else None,
        )
    )
    chosen = _chosen_options(options)
    model = Exponentials(**{key: chosen.pop(key) for key in MODEL_OPTIONS if key in chosen})
    by, columns = options.get("by", ""), table.runs[0] if table._chosen is None else table
    grouping = columns.column(by).name if by in columns else "run"
    return tuple(Subject(curves, i, chosen, model, name, grouping) for i in range(len(curves)))


def _chosen_options(fields: Mapping[str, str]) -> dict[str, Any]:
    """The options of the fit, by keyword, that the page's lists have changed."""
    chosen = {}
    for keyword, control in CONTROLS.items():
        key = fields.get(control.name, "")
        if key and key != OPTIONS[keyword].default:
            if key not in control.entries:
                allowed = " or ".join(map(repr, filter(None, control.entries)))
                raise InputError(
                    f"the option {control.name} can only be {allowed}, not {key!r:.40}"
                )
            chosen[keyword] = control.entries[key][1]
    return chosen
