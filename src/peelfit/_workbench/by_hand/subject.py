"""The one curve that the peeling views are about, and how they score it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._exponentials.peeling.steps import Peeling
from peelfit._models.exponentials import Exponentials
from peelfit._options import MODEL_OPTIONS, OPTIONS
from peelfit._report.labels import Labels
from peelfit._statistics.base import Noise
from peelfit._tables import Curve
from peelfit._wording import capitalized
from peelfit._workbench.inputs.fields import fit_options, typed_range
from peelfit._workbench.inputs.names import CURVE_OPTIONS
from peelfit._workbench.inputs.sets import Sets, event_list, read_sets
from peelfit._workbench.inputs.uploads import Inputs, about_file
from peelfit._workbench.inputs.work import Json, SetWork
from peelfit._workbench.page.wording import describe_points, for_page

# The fields of the fit view that the peeling views follow.
PEELING_OPTIONS = ("low", "high", "statistic", "noise", "outliers", "amplitudes", "growth")


@dataclass(frozen=True, eq=False)
class Subject:
    """One curve of a file, and the options with which it is fitted."""

    sets: Sets
    index: int
    options: Mapping[str, Any]  # of `fit`
    any_model: Exponentials  # with the number of terms and the background left open
    name: str  # of the file
    fields: Mapping[str, str]

    @property
    def curve(self) -> Curve:
        return self.sets.curves[self.index]

    @cached_property
    def fresh(self) -> Peeling:
        curve = self.curve
        scoring = {key: self.options[key] for key in ("statistic", "noise") if key in self.options}
        with curve.locating():
            return Peeling(curve.x, curve.y, sigma=curve.sigma, **scoring)

    def peeling(self, work: SetWork) -> Peeling:
        return self.fresh._with(work.history[work.position]) if work.history else self.fresh

    def suits(self, work: SetWork) -> bool:
        """A saved peeling may be of other points, if an earlier release misread its file."""
        fresh = self.fresh
        try:
            if work.history:
                fresh._with(work.history[work.position])
        except InputError:
            return False
        return True

    @cached_property
    def labels(self) -> Labels:
        curve = self.curve
        title = self.name if curve.group is None else f"{self.name}: {self.sets.names[self.index]}"
        notes = tuple(map(for_page, curve.notes))
        return Labels(title, curve.x_name, curve.y_name, curve.x_unit, curve.y_unit, notes)

    @cached_property
    def summary(self) -> str:
        return describe_points([self.curve], self.labels)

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
        status = " · ".join([self.labels.title, self.summary, ", ".join(fitting)])
        return about_file(self.name, status, self.curve.group) | {
            "sets": self.sets.names if self.curve.group is not None else [],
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


def load_subject(inputs: Inputs, index: int) -> Subject:
    subjects = _subjects(inputs.only((*CURVE_OPTIONS, *PEELING_OPTIONS)))
    if index >= len(subjects):
        raise InputError(f"there is no set {index + 1}: the file has {len(subjects)}")
    return subjects[index]


@lru_cache(maxsize=8)
def _subjects(inputs: Inputs) -> tuple[Subject, ...]:
    if event_list(inputs.only(CURVE_OPTIONS)):
        raise InputError(
            f"{inputs.file.name} is a list of event times, and no curve. The Fit view fits them "
            "with no bins. If it is a curve after all, give the width of a bin with --dt"
        )
    measured = replace(inputs, fields=(*inputs.fields, ("censored", "left")))  # a limit is no point
    sets = read_sets(measured, within=typed_range(inputs.options))
    chosen = {k: v for k, v in fit_options(inputs.options).items() if v != OPTIONS[k].default}
    chosen.pop("range", None)
    model = Exponentials(**{key: chosen.pop(key) for key in MODEL_OPTIONS if key in chosen})
    name = inputs.file.name
    return tuple(
        Subject(sets, i, chosen, model, name, inputs.options) for i in range(len(sets.curves))
    )
