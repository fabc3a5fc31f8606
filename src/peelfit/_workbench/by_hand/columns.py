"""The six columns of the comparison: where each comes from, and the fits that refine them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._exponentials.peeling.steps import Peeling
from peelfit._fitting.curves import fit
from peelfit._models.exponentials import ExponentialCurve, Exponentials, parameter_names
from peelfit._parameters import Role
from peelfit._result import Result
from peelfit._workbench.by_hand.subject import Subject
from peelfit._workbench.inputs.fields import typed_number
from peelfit._workbench.inputs.work import CANDIDATES, SetWork

COLUMN_TITLES = {
    "interactive": ("Interactive", "your peeling"),
    "automatic": ("Automatic", "the program's peeling"),
    "interactive-amplitudes": ("Interactive", "least-squares amplitudes"),
    "automatic-amplitudes": ("Automatic", "least-squares amplitudes"),
    "typed": ("Typed", "your own values"),
    "no-guesses": ("Plain fit", "needs no start"),
}
METHOD_NAMES = {"hooke-jeeves": "direct search", "default": "the default solver"}

Pairs = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Recipe:
    """The arguments of a fit, beyond the data. It is both a cache's key and a script's source."""

    model: Exponentials
    start: Pairs = ()
    fixed: Pairs = ()
    method: str = "default"


@dataclass(frozen=True)
class Estimate:
    """Values for a sum of exponentials, fastest first."""

    values: Mapping[str, float]
    origin: float

    @classmethod
    def of(cls, source: Peeling | Result) -> "Estimate":
        return cls(source.values, source.origin or 0.0)

    @property
    def curve(self) -> ExponentialCurve:
        return ExponentialCurve(len(self.values) // 2, "c" in self.values, self.origin)

    def predict(self, x: Floats) -> Floats:
        return self.curve.evaluate(x, np.array(list(self.values.values())))

    def stated_at(self, origin: float) -> dict[str, float]:
        values = dict(self.values)
        for i in range(1, self.curve.n + 1):
            values[f"a{i}"] *= float(np.exp(values[f"k{i}"] * (self.origin - origin)))
        return values

    def recipe(self, subject: Subject, method: str = "default") -> Recipe:
        n, background = self.curve.n, self.curve.background
        model = replace(subject.any_model, n=n, background=background, origin=self.origin)
        # A peeling is free in its signs, but a fit must start where the user allows it to be.
        unsigned = {Role.AMPLITUDE: model.positive, Role.RATE: not model.growth}
        pairs = zip(self.values.items(), self.curve.roles, strict=True)
        start = ((name, abs(v) if unsigned.get(role) else v) for (name, v), role in pairs)
        return Recipe(model, tuple(start), method=method)


@lru_cache(maxsize=64)
def fitted(subject: Subject, recipe: Recipe) -> Result:
    curve = subject.curve
    with curve.locating():
        return fit(
            curve.x,
            curve.y,
            recipe.model,
            sigma=curve.sigma,
            start=dict(recipe.start) or None,
            fixed=dict(recipe.fixed) or None,
            method=None if recipe.method == "default" else recipe.method,
            **subject.options,
        )


def fit_without_guesses(subject: Subject) -> Result:
    return fitted(subject, Recipe(subject.any_model))


def column_name(column: str) -> str:
    title, subtitle = COLUMN_TITLES[column]
    if column.endswith("-amplitudes"):
        return f"{title} peeling with {subtitle}"
    return {"typed": "Typed values", "no-guesses": "Plain fit"}.get(column, f"{title} peeling")


def column_estimate(subject: Subject, work: SetWork, column: str) -> Estimate:
    """A column before any refinement. The error says why, if it has no values."""
    if column == "no-guesses":
        return Estimate.of(fit_without_guesses(subject))
    if column == "typed":
        return Estimate(typed_values(work.typed), common_origin(subject))
    if column.endswith("-amplitudes"):
        peeled = column_estimate(subject, work, column.removesuffix("-amplitudes"))
        return _with_best_amplitudes(subject, peeled)
    peeling = subject.peeling(work)
    if column == "interactive":
        if not peeling.terms:
            raise InputError("Peel a term first.")
        return Estimate.of(peeling)
    # The automatic peeling has the user's model, so that the two can be compared.
    model = peeling.model if peeling.terms else Estimate.of(fit_without_guesses(subject)).curve
    return Estimate.of(peeling._peeled_automatically(model.n or 1, bool(model.background)))


def common_origin(subject: Subject) -> float:
    """Where the table states every column's amplitudes."""
    try:
        return fit_without_guesses(subject).origin or 0.0
    except InputError:
        return subject.fresh.origin


def shown_recipe(subject: Subject, work: SetWork) -> Recipe:
    """The fit that the result view is about. Only a fit has errors, so a column is refined."""
    if work.shown in CANDIDATES:
        n, background = CANDIDATES[work.shown]
        return Recipe(replace(subject.any_model, n=n, background=background))
    method = work.refined.get(work.shown, "default")
    if work.shown == "no-guesses" and method == "default":
        return Recipe(subject.any_model)
    return column_estimate(subject, work, work.shown).recipe(subject, method)


def typed_values(typed: Mapping[str, str]) -> dict[str, float]:
    numbers = {name: typed_number(text, name) for name, text in typed.items() if text}
    n = max((int(name[1:]) for name in numbers if name != "c"), default=0)
    if not n:
        raise InputError("Type a1 and k1 to begin.")
    names = parameter_names(n, "c" in numbers)
    if missing := [name for name in names if name not in numbers]:
        raise InputError(f"Still to type: {', '.join(missing)}.")
    return {name: numbers[name] for name in names}


def _with_best_amplitudes(subject: Subject, estimate: Estimate) -> Estimate:
    rates = tuple(estimate.values.items())[estimate.curve.rates]
    return Estimate.of(fitted(subject, replace(estimate.recipe(subject), start=(), fixed=rates)))
