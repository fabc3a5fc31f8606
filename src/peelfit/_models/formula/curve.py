"""The curve of a formula: its values and its derivatives at the points."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from peelfit._data import Floats, Predictors
from peelfit._errors import InputError
from peelfit._models.base import broadcast_predictors
from peelfit._models.decline import numerical_quantities
from peelfit._models.formula.expression import Expression
from peelfit._models.formula.parser import parse_formula
from peelfit._models.quantity import Quantities

_LEFT_SIDE = re.compile(r"\A\s*[^\W\d]\w*(?:\([xt]\))?\s*=")  # y = or N(t) =, but not log(y) =
_CELLS = 1 << 22  # intermediate values held at once: a long formula runs over the points in blocks
_KEPT_CELLS = 1 << 17  # and those kept between calls, where the calls cost more than the arithmetic

_parse = lru_cache(maxsize=64)(parse_formula)


@dataclass(frozen=True)
class FormulaCurve:
    """Holds text alone, so that a result can be copied or sent to another process."""

    description: str
    names: tuple[str, ...]
    predictors: tuple[str, ...]

    @classmethod
    def read(cls, text: str, x: Predictors) -> Self:
        """The predictors are the keys of `x`, or else x or else t. The rest are parameters."""
        # Blanks keep the columns of error messages true.
        text = _LEFT_SIDE.sub(lambda match: " " * len(match[0]), text)
        symbols = _parse(text).symbols
        keys = [] if isinstance(x, np.ndarray) else list(x)
        usual = ["x", "t"] if len(keys) <= 1 else []
        predictors = [key for key in keys if key in symbols]
        predictors = predictors or [name for name in usual if name in symbols][:1]
        names = tuple(symbol for symbol in symbols if symbol not in predictors)
        if not names:
            raise InputError("the formula has no parameters to fit")
        if not predictors and len(names) > 1:
            raise InputError(
                f"the formula must use {' or '.join(keys or usual)} for the data, "
                f"but its names are {', '.join(names)}"
            )
        return cls(" ".join(text.split()), names, tuple(predictors))

    @property
    def expression(self) -> Expression:
        return _parse(self.description)

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        shape, size, blocks = self._blocks(x, values)
        result = np.empty(size)
        for rows, scope in blocks:
            result[rows] = self.expression.evaluate(scope)
        return result.reshape(shape)

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        shape, size, blocks = self._blocks(x, values)
        result = np.empty((len(values), size)).T
        for rows, scope in blocks:
            result[rows] = self.expression.differentiate(scope, self.names)[1].T
        return result.reshape(*shape, len(values))

    def at_points(self, x: Predictors) -> "FormulaAtPoints | None":
        """A quicker form for a fit, which asks for the same x again and again."""
        columns, shape = self.columns(x)
        small = math.prod(shape) * len(self.expression.nodes) <= _KEPT_CELLS
        return FormulaAtPoints(self, columns) if columns and small else None

    def evaluate_many(self, x: Predictors, values: Sequence[Floats]) -> Floats:
        """For an array of each parameter, which is broadcast against the points."""
        scope = dict(zip(self.names, values, strict=True))
        return self.expression.evaluate(scope | self.columns(x)[0])

    def quantities(self, x: Predictors) -> Quantities:
        if len(self.predictors) != 1:
            return {}
        return numerical_quantities(self.evaluate, self.columns(x)[0])

    def _blocks(
        self, x: Predictors, values: Floats
    ) -> tuple[tuple[int, ...], int, list[tuple[slice, dict[str, Any]]]]:
        columns, shape = self.columns(x)
        size = math.prod(shape)
        length = max(_CELLS // len(self.expression.nodes), 1)
        scope = dict(zip(self.names, values, strict=True))
        blocks = [slice(first, first + length) for first in range(0, size, length)]
        flat = {name: column.ravel() for name, column in columns.items()}
        return shape, size, [(b, scope | {n: c[b] for n, c in flat.items()}) for b in blocks]

    def columns(self, x: Predictors) -> tuple[dict[str, Floats], tuple[int, ...]]:
        if not isinstance(x, np.ndarray):
            if self.predictors and all(name in x for name in self.predictors):
                return broadcast_predictors({name: x[name] for name in self.predictors})
            if not self.predictors:
                return {}, broadcast_predictors(x)[1]
            if len(x) == 1:
                x = next(iter(x.values()))
        if not isinstance(x, np.ndarray) or len(self.predictors) > 1:
            raise InputError(f"x must be a mapping that holds {', '.join(self.predictors)}")
        return dict.fromkeys(self.predictors, x), x.shape


class FormulaAtPoints:
    """Works out once what depends on x alone, and keeps the latest values for their slopes."""

    def __init__(self, curve: FormulaCurve, columns: dict[str, Floats]) -> None:
        self.curve, self.columns, self.expression = curve, columns, curve.expression
        route = self.expression.route(curve.names)
        self.steps = [(place, *call) for place, call, _ in reversed(route.calls)]
        self.symbols = route.symbols
        self.latest: tuple[bytes, list[Any]] = (b"", [])

    def evaluate(self, values: Floats) -> Floats:
        return self._forwards(values)[-1].copy()

    def jacobian(self, values: Floats) -> Floats:
        results = self._forwards(values)
        with np.errstate(all="ignore"):
            return self.expression.backwards(results, self.curve.names, results[-1].shape).T

    def _forwards(self, values: Floats) -> list[Any]:
        key, (last_key, results) = values.tobytes(), self.latest
        if key == last_key:
            return results
        with np.errstate(all="ignore"):
            if results:
                results = results.copy()
                for row, place in self.symbols:
                    results[place] = values[row]
                of_node = results.__getitem__
                for place, operation, arguments in self.steps:
                    results[place] = operation.value(*map(of_node, arguments))
            else:
                scope = dict(zip(self.curve.names, values, strict=True))
                results = self.expression.forwards(scope | self.columns)
        self.latest = key, results
        return results

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.curve, self.columns)
