"""Quantities that are computed from the fitted parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._models.decline import UNUSUAL_FALL_TIMES
from peelfit._models.differences import numerical_jacobian
from peelfit._models.formula import parse_formula
from peelfit._models.function import UserFunction
from peelfit._models.quantity import Quantity
from peelfit._parameters import Settings
from peelfit._problems.base import Problem
from peelfit._uncertainty.base import Fit, full_covariance
from peelfit._uncertainty.propagation import propagate

Asked: TypeAlias = str | Callable[..., float]

_NAMES_SHOWN = 40  # a joint fit may have thousands


class Derived(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class Derivation:
    """A quantity as a function of all the parameters of one problem."""

    value: Callable[[Floats], float]
    gradient: Callable[[Floats], Floats]
    unit: str = ""


class Scope:
    """The names that a quantity may use: parameters, their second names, and what the curve offers.

    A parameter comes first, so that a formula may have an `area` of its own.
    """

    def __init__(self, problem: Problem) -> None:
        self.parameters, self.offered = problem.parameters, problem.quantities()
        self.own = {*self.parameters.names, *self.parameters.reciprocals}
        self.defined: dict[str, Derivation] = {}

    @property
    def reported(self) -> list[str]:
        return [name for name, its in self.offered.items() if its.reported and name not in self.own]

    def __contains__(self, name: str) -> bool:
        return name in self.own or name in self.defined or name in self.offered

    def define(self, name: str, formula: str) -> None:
        """Later formulas may use the name."""
        if name in self.own and name != formula:
            raise InputError(f"{name} is a parameter already: give the quantity another name")
        self.defined[name] = self.read(formula)

    def read(self, asked: Asked) -> Derivation:
        if isinstance(asked, str):
            return self._named(asked) if asked in self else self._formula(asked)
        if callable(asked):
            return self._function(asked)
        raise InputError(f"the quantity must be a formula or a function, not {asked!r:.40}")

    def _named(self, name: str) -> Derivation:
        if name in self.own:
            return self._parameter(*self.parameters.locate(name, "the quantity"))
        if name in self.defined:
            return self.defined[name]
        if name in self.offered:
            return self._offered(self.offered[name])
        usual = [n for n in self.offered if n.split("[")[0] not in UNUSUAL_FALL_TIMES]
        names = [*self.parameters.names, *self.parameters.reciprocals, *self.defined, *usual]
        listed = ", ".join(names[:_NAMES_SHOWN]) + ", ..." * (len(names) > _NAMES_SHOWN)
        others = ", or DT with another percentage" * ("DT90" in names[-1:])
        raise InputError(f"the quantity uses {name!r:.60}, but the names are {listed}{others}")

    def _parameter(self, index: int, numerator: float | None) -> Derivation:
        @np.errstate(all="ignore")
        def value(values: Floats) -> float:
            return float(values[index] if numerator is None else numerator / values[index])

        @np.errstate(all="ignore")
        def gradient(values: Floats) -> Floats:
            slopes = np.zeros(len(values))
            slopes[index] = 1.0 if numerator is None else -value(values) / values[index]
            return slopes

        return Derivation(value, gradient)

    def _offered(self, quantity: Quantity) -> Derivation:
        places = slice(None) if quantity.places is None else quantity.places
        lower, upper = self.parameters.lower[places], self.parameters.upper[places]

        @np.errstate(all="ignore")
        def value(values: Floats) -> float:
            return float(quantity.compute(values[places]))

        @np.errstate(all="ignore")
        def gradient(values: Floats) -> Floats:
            slopes, own = np.zeros(len(values)), values[places]
            near = quantity.tangent(own) if quantity.tangent else quantity.compute
            jacobian = numerical_jacobian(lambda at: np.array([near(at)]), own, lower, upper)
            slopes[places] = jacobian[0]
            return slopes

        return Derivation(value, gradient, quantity.unit)

    def _formula(self, text: str) -> Derivation:
        formula = parse_formula(text, labelled=True)
        parts = {name: self._named(name) for name in formula.symbols}

        def gradient(values: Floats) -> Floats:
            slopes = formula.differentiate(_values_of(parts, values), formula.symbols)[1]
            total = np.zeros(len(values))
            with np.errstate(all="ignore"):
                for slope, part in zip(slopes, parts.values(), strict=True):
                    inner = part.gradient(values)
                    total += np.where(inner == 0, 0.0, slope * inner)
            return total

        return Derivation(lambda at: float(formula.evaluate(_values_of(parts, at))), gradient)

    def _function(self, given: Callable[..., float]) -> Derivation:
        parameters = self.parameters
        offered = Settings(start=dict.fromkeys(parameters.names, 0.0))
        function = UserFunction.inspect(given, offered, leading=0)
        wanted = (name for name in function.names if name in self or name not in function.defaults)
        parts = {name: self._named(name) for name in wanted}

        def evaluate(values: Floats) -> Floats:
            known = function.defaults | _values_of(parts, values)
            arguments = np.array([known[name] for name in function.names])
            result = function(arguments)
            if result.size != 1:
                what = f"returned the shape {result.shape}"
                raise function.fault(what, arguments, "it must return one number")
            return result.ravel()

        return Derivation(
            lambda at: float(evaluate(at)[0]),
            lambda at: numerical_jacobian(evaluate, at, parameters.lower, parameters.upper)[0],
        )


def derive(fit: Fit, asked: Asked) -> Derived:
    found = estimate(fit, Scope(fit._problem).read(asked))
    if math.isnan(found.value):
        raise InputError(
            f"the quantity is NaN at {fit._problem.parameters.describe(fit._solution.values)}"
        )
    return found


def reported_quantities(fit: Fit) -> dict[str, Derived]:
    scope = Scope(fit._problem)
    return {name: estimate(fit, scope.read(name)) for name in scope.reported}


def estimate(fit: Fit, derivation: Derivation) -> Derived:
    values = fit._solution.values
    value = derivation.value(values)
    if not math.isfinite(value):
        return Derived(value, math.inf)
    gradient = derivation.gradient(values)
    error = float(propagate(gradient[np.newaxis], full_covariance(fit))[0])
    return Derived(value, math.inf if math.isnan(error) else error)


def _values_of(parts: Mapping[str, Derivation], values: Floats) -> dict[str, float]:
    return {name: part.value(values) for name, part in parts.items()}
