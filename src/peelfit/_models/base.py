"""What a fit asks of a model."""

from typing import Protocol

from peelfit._data import Floats, Predictors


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
