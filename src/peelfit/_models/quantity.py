"""Named quantities that a curve computes from its parameters, such as an area or a clearance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from peelfit._data import Floats, Indices, Predictors
from peelfit._models.base import Curve
from peelfit._models.formula import parse_formula


@dataclass(frozen=True)
class Quantity:
    compute: Callable[[Floats], float]  # from all the curve's values: NaN where it has no meaning
    unit: str = ""  # in terms of the data's own: {x}, {y}, and {rate} for 1/x
    reported: bool = False  # whether every report shows it, and not only on request
    places: Indices | None = None  # of the curve's values among those of a larger problem
    # Where `compute` is slow: gives a quick function that has its slopes at the values given.
    tangent: Callable[[Floats], Callable[[Floats], float]] | None = None

    @classmethod
    def of(
        cls, formula: str, names: Sequence[str], unit: str = "", *, reported: bool = False
    ) -> Self:
        """A quantity written as a formula of the curve's parameters, which are `names`."""
        expression = parse_formula(formula)

        def compute(values: Floats) -> float:
            return float(expression.evaluate(dict(zip(names, values, strict=True))))

        return cls(compute, unit, reported)

    def within(self, places: Indices) -> Self:
        """The same quantity for a problem that holds this one's parameters at `places`."""
        return replace(self, places=places if self.places is None else places[self.places])


Quantities: TypeAlias = Mapping[str, Quantity]


def quantities_of(curve: object, x: Predictors) -> Quantities:
    """What a curve offers through its method ``quantities(x)``, which it need not have."""
    offer = getattr(curve, "quantities", None)
    return {} if offer is None else offer(x)


def quantities_of_first(curve: Curve, x: Predictors) -> Quantities:
    """For a wrapper whose parameters begin with those of this curve."""
    places = np.arange(len(curve.names))
    return {name: each.within(places) for name, each in quantities_of(curve, x).items()}
