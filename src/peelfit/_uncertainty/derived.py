"""Quantities that are computed from the fitted parameters."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._models.differences import numerical_jacobian
from peelfit._models.formula import parse_formula
from peelfit._models.function import UserFunction
from peelfit._parameters import Parameters, Settings
from peelfit._uncertainty.base import Fit, full_covariance
from peelfit._uncertainty.propagation import propagate


class Derived(NamedTuple):
    value: float
    error: float


def derive(fit: Fit, quantity: str | Callable[..., float]) -> Derived:
    parameters, values = fit._problem.parameters, fit._solution.values
    if isinstance(quantity, str):
        value, gradient = _by_formula(quantity, parameters, values)
    elif callable(quantity):
        value, gradient = _by_function(quantity, parameters, values)
    else:
        raise InputError(f"the quantity must be a formula or a function, not {quantity!r:.40}")
    if math.isnan(value):
        raise InputError(f"the quantity is NaN at {parameters.describe(values)}")
    error = float(propagate(gradient[np.newaxis], full_covariance(fit))[0])
    return Derived(value, math.inf if math.isnan(error) else error)


def _by_formula(text: str, parameters: Parameters, values: Floats) -> tuple[float, Floats]:
    formula = parse_formula(text)
    names = tuple(formula.symbols)
    arguments = _arguments(names, parameters, values)
    value, slopes = formula.differentiate(dict(zip(names, arguments, strict=True)), names)
    gradient = np.zeros(len(values))
    for name, argument, slope in zip(names, arguments, slopes, strict=True):
        index, numerator = parameters.locate(name, "the quantity")
        with np.errstate(all="ignore"):
            gradient[index] += slope if numerator is None else -slope * argument / values[index]
    return float(value), gradient


def _by_function(
    quantity: Callable[..., float], parameters: Parameters, values: Floats
) -> tuple[float, Floats]:
    offered = Settings(start=dict.fromkeys(parameters.names, 0.0))
    function = UserFunction.inspect(quantity, offered, leading=0)

    def evaluate(trial: Floats) -> Floats:
        arguments = _arguments(function.names, parameters, trial, function.defaults)
        result = function(arguments)
        if result.size != 1:
            what = f"returned the shape {result.shape}"
            raise function.fault(what, arguments, "it must return one number")
        return result.ravel()

    value = float(evaluate(values)[0])
    return value, numerical_jacobian(evaluate, values, parameters.lower, parameters.upper)[0]


def _arguments(
    names: tuple[str, ...],
    parameters: Parameters,
    values: Floats,
    defaults: dict[str, float] | None = None,
) -> Floats:
    known = dict(zip(parameters.names, values, strict=True))
    with np.errstate(all="ignore"):
        known |= {name: top / known[of] for name, (of, top) in parameters.reciprocals.items()}
    scope = (defaults or {}) | known
    if unknown := [name for name in names if name not in scope]:
        raise InputError(f"the quantity uses {unknown[0]!r}, but the names are {', '.join(known)}")
    return np.array([scope[name] for name in names])
