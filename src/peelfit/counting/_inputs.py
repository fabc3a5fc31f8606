"""The input quantities: their uncertainties, their correlations, and draws from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit.counting._fields import Fields, as_list, as_number, split_measure, suggest
from peelfit.counting._formulas import Formulas

INPUT_KEYS = ("value", "u", "half_width", "distribution", "unit", "note")
_DISTRIBUTIONS = ("normal", "rectangular", "triangular", "poisson")
_HALF_WIDTHS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6)}  # in units of u
_ROUNDING = 1e-6  # of a correlation that was typed, or worked out from typed numbers


@dataclass(frozen=True)
class Input:
    name: str
    value: float
    u: float
    distribution: str
    unit: str
    note: str

    def transform(self, normal: Floats) -> Floats:
        """Draws from this input's distribution, with the ranks of the standard `normal` ones."""
        if self.distribution == "normal":
            return self.value + self.u * normal
        from scipy.special import gammaincinv, ndtr

        if self.distribution == "poisson":  # what a count says about its expectation
            return gammaincinv(self.value, ndtr(normal))
        tails = 2 * ndtr(-np.abs(normal))
        reach = 1 - (tails if self.distribution == "rectangular" else np.sqrt(tails))
        return self.value + np.sign(normal) * reach * self.u * _HALF_WIDTHS[self.distribution]


@dataclass(frozen=True, eq=False)
class Inputs:
    every: tuple[Input, ...]
    correlations: Mapping[tuple[str, str], float]

    @cached_property
    def values(self) -> dict[str, float]:
        return {each.name: each.value for each in self.every}

    @cached_property
    def uncertain(self) -> tuple[Input, ...]:
        """The inputs that the matrices and all slopes are over."""
        return tuple(each for each in self.every if each.u > 0)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.uncertain)

    @cached_property
    def deviations(self) -> Floats:
        return np.array([each.u for each in self.uncertain])

    @cached_property
    def correlation(self) -> Floats:
        matrix = np.eye(len(self.names))
        for pair, coefficient in self.correlations.items():
            first, second = map(self.names.index, pair)
            matrix[first, second] = matrix[second, first] = coefficient
        return matrix

    @cached_property
    def root(self) -> Floats:
        """The symmetric square root of the correlation matrix, which may be singular."""
        sizes, directions = np.linalg.eigh(self.correlation)
        if len(sizes) and sizes[0] < -_ROUNDING * len(sizes):
            names = ", ".join(np.array(self.names)[np.abs(directions[:, 0]) > 0.01])
            raise InputError(f"the correlations between {names} contradict each other")
        root = (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T
        return np.where(np.abs(root) < 1e-14, 0.0, root)

    def draw(self, random: "np.random.Generator", trials: int) -> dict[str, Any]:
        """Values for a formula, with a column of `trials` draws for each uncertain input."""
        normals = self.root @ random.standard_normal((len(self.names), trials))
        pairs = zip(self.uncertain, normals[..., np.newaxis], strict=True)
        return self.values | {each.name: each.transform(normal) for each, normal in pairs}


class InputReader:
    """Uncertainties and covariances may be formulas of the values, so these are read first."""

    def __init__(self, declared: Mapping[str, Fields], formulas: Formulas, barred: set[str]):
        self._declared, self._formulas, self._barred = declared, formulas, barred
        self._values = {name: fields.number("value") for name, fields in declared.items()}

    def read(self, correlations: Any) -> Inputs:
        every = {name: self._input(name, fields) for name, fields in self._declared.items()}
        coefficients: dict[tuple[str, str], float] = {}
        for number, given in enumerate(as_list(correlations, "correlations"), 1):
            keys = ("between", "correlation", "covariance")
            fields = Fields(given, f"correlations[{number}]", keys)
            first, second = _pair(fields, every)
            if {(first.name, second.name), (second.name, first.name)} & coefficients.keys():
                raise InputError(f"{fields.place} repeats {first.name} and {second.name}")
            coefficients[first.name, second.name] = self._coefficient(fields, first, second)
        inputs = Inputs(tuple(every.values()), {k: r for k, r in coefficients.items() if r})
        _ = inputs.root  # refuses correlations that cannot hold together
        return inputs

    def _input(self, name: str, fields: Fields) -> Input:
        value, key = self._values[name], fields.one_of("u", "half_width")
        distribution = fields.choice("distribution", _DISTRIBUTIONS)
        if distribution == "poisson":
            if key or value <= 0:
                raise InputError(f"{fields.place} is a count: give a positive value, and no u")
            u = math.sqrt(value)
        elif key is None:
            if "distribution" in fields:
                raise InputError(f"{fields.place} has a distribution, but no u or half_width")
            u = 0.0
        else:
            u = self._spread(fields, key, value)
        if key == "half_width":
            if distribution not in _HALF_WIDTHS:
                remedy = 'add distribution = "rectangular" or "triangular"'
                raise InputError(f"{fields.place} has a half_width: {remedy}")
            u /= _HALF_WIDTHS[distribution]
        return Input(name, value, u, distribution, fields.text("unit"), fields.text("note"))

    def _spread(self, fields: Fields, key: str, value: float) -> float:
        measure = split_measure(fields[key])
        if measure and measure[1] == "%":
            spread = as_number(measure[0] / 100 * abs(value), fields.at(key))
        else:
            spread = self._amount(fields, key)
        if spread < 0:
            raise InputError(f"{fields.at(key)} is {spread:g}: it cannot be negative")
        return spread

    def _amount(self, fields: Fields, key: str) -> float:
        if not isinstance(fields[key], str):
            return fields.number(key)
        why = "it can use inputs only"
        formula = self._formulas.expand(fields[key], fields.at(key), self._barred, why)
        return as_number(float(formula.evaluate(self._values)), fields.at(key))

    def _coefficient(self, fields: Fields, first: Input, second: Input) -> float:
        key = fields.one_of("correlation", "covariance")
        if key is None:
            raise InputError(f"{fields.place} needs a correlation or a covariance")
        coefficient = self._amount(fields, key)
        if not coefficient:
            return 0.0
        for each in (first, second):
            if not each.u:
                raise InputError(f"{fields.place} correlates {each.name}, which has no uncertainty")
        if key == "covariance":
            coefficient = coefficient / first.u / second.u
        if abs(coefficient) > 1 + _ROUNDING:
            raise InputError(
                f"{fields.place} gives {first.name} and {second.name} a correlation of "
                f"{coefficient:.4g}: it must lie between -1 and 1"
            )
        return coefficient


def _pair(fields: Fields, every: Mapping[str, Input]) -> tuple[Input, Input]:
    place = fields.at("between")
    names = as_list(fields["between"], place)
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(f"{place} must name two different inputs")
    for name in names:
        if not isinstance(name, str) or name not in every:
            raise InputError(f"{place}: {name!r:.40} is not an input: {suggest(str(name), every)}")
    return every[names[0]], every[names[1]]
