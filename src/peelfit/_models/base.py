"""What a fit asks of a model."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from peelfit._data import Floats, Predictors
from peelfit._errors import InputError


class Curve(Protocol):
    """A model whose parameters are settled. `values` holds all of them, fixed ones too."""

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def description(self) -> str:
        """The right-hand side of the model, as plain text."""
        ...

    def evaluate(self, x: Predictors, values: Floats) -> Floats: ...

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        """The derivatives, one row a point and one column a parameter."""
        ...


def broadcast_predictors(x: Mapping[str, Floats]) -> tuple[dict[str, Floats], tuple[int, ...]]:
    """The predictors in one shape, and that shape."""
    shapes = {column.shape for column in x.values()}
    if len(shapes) == 1:
        return dict(x), shapes.pop()
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        listed = ", ".join(f"{name} is {column.shape}" for name, column in x.items())
        raise InputError(f"the shapes of the predictors do not match: {listed}") from None
    return {name: np.broadcast_to(column, shape) for name, column in x.items()}, shape
