"""A sum of given columns, each with a factor to fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Data, Floats, Predictors
from peelfit._errors import InputError
from peelfit._input import as_floats
from peelfit._models.base import Model, Posed, broadcast_predictors
from peelfit._parameters import Settings, resolve_parameters
from peelfit._statistics.base import Noise

Column: TypeAlias = Floats | Callable[[Any], ArrayLike]


class Linear(Model):
    """``y = p1*column1 + p2*column2 + ...``, solved directly.

    Parameters
    ----------
    columns
        A mapping or a data frame. Each name becomes a parameter. A column is an array with one
        value a point, a number for a constant term, or a function of x. A fit with an array
        among its columns can predict only at the x of its data.

    Examples
    --------
    >>> import peelfit as pf
    >>> model = pf.Linear({"offset": 1, "slope": [0, 1, 2, 3]})
    >>> round(pf.fit([0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0], model).values["slope"], 2)
    1.98
    """

    def __init__(self, columns: Mapping[str, ArrayLike | Callable[[Any], ArrayLike]]) -> None:
        if not (isinstance(columns, Mapping) or hasattr(columns, "columns")):
            raise InputError("Linear takes a mapping from each parameter's name to its column")
        self._columns: dict[str, Column] = {}
        for name in getattr(columns, "columns", columns):
            column = columns[name]
            if np.ma.is_masked(column):
                column = np.ma.filled(np.ma.asarray(column, dtype=float), np.nan)
            label = f"the column {name}"
            self._columns[str(name)] = column if callable(column) else as_floats(column, label)
        if not self._columns:
            raise InputError("Linear needs at least one column")

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        curve = LinearCurve.over(self, noise.data)
        parameters = resolve_parameters(curve.names, settings)
        known = np.where(parameters.free, parameters.start, parameters.lower)
        return Posed(curve, parameters, known, parameters.free, searched=True)

    def __repr__(self) -> str:
        return f"Linear({', '.join(self._columns)})"


@dataclass(frozen=True, eq=False)
class LinearCurve:
    columns: dict[str, Column]  # an array holds the kept rows alone
    x: Predictors  # of the data
    model: Linear

    @classmethod
    def over(cls, model: Linear, data: Data) -> Self:
        rows = data.given_rows
        columns = dict(model._columns)
        for name, column in columns.items():
            if callable(column) or column.ndim == 0:
                continue
            if column.shape not in ((rows,), (rows, 1)):
                raise InputError(
                    f"the column {name} has the shape {column.shape}, but y has {rows} values"
                )
            columns[name] = column.ravel() if data.kept is None else column.ravel()[data.kept]
        curve = cls(columns, data.x, model)
        if curve.tabulated and not (data.widths is None and data.x_sigma is None):
            raise InputError(
                "widths and x_sigma need the curve between the points: give Linear its columns "
                "as functions of x"
            )
        for name, column in zip(columns, curve.design.T, strict=True):
            data.require(np.isfinite(column), f"the column {name}", column, "it must be finite")
        return curve

    def for_data(self, data: Data) -> Self:
        return self.over(self.model, data)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.columns)

    @property
    def description(self) -> str:
        return " + ".join(f"{name}*column{i}" for i, name in enumerate(self.columns, 1))

    @property
    def tabulated(self) -> bool:
        """Whether the curve is known only at the points of the data."""
        return any(not callable(column) and column.ndim for column in self.columns.values())

    @cached_property
    def design(self) -> Floats:
        return self._design(self.x, slice(None))

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        return self.jacobian(x, values) @ values

    def terms(self, x: Predictors, values: Floats) -> Floats:
        return self.jacobian(x, values) * values

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        if x is self.x:
            return self.design
        return self._design(x, self._rows(x) if self.tabulated else None)

    def _design(self, x: Predictors, rows: Any) -> Floats:
        shape = x.shape if isinstance(x, np.ndarray) else broadcast_predictors(x)[1]
        design = np.empty((*shape, len(self.columns)))
        for index, (name, column) in enumerate(self.columns.items()):
            if not callable(column):
                design[..., index] = column[rows] if column.ndim else column
                continue
            try:
                with np.errstate(all="ignore"):
                    design[..., index] = as_floats(column(x), "its result")
            except Exception as error:
                raise InputError(
                    f"the column {name} failed with {type(error).__name__} ({error})"
                ) from error
        return design

    def _rows(self, x: Predictors) -> Any:
        """The rows of the data at which x has these values."""
        known, asked = _points(self.x), _points(x)
        if np.array_equal(known, asked):
            return slice(None)
        rows: dict[tuple[float, ...], int] = {}
        for row, point in enumerate(map(tuple, known.tolist())):
            first = rows.setdefault(point, row)
            if first < 0 or not np.array_equal(self.design[first], self.design[row]):
                rows[point] = -1  # the columns are no function of x there
        flat = asked.reshape(-1, asked.shape[-1]).tolist()
        found = np.array([rows.get(tuple(point), -1) for point in flat], dtype=np.intp)
        if (found < 0).any():
            place = ", ".join(f"{value:g}" for value in flat[found.argmin()])
            raise InputError(
                f"the columns have no single value at x = {place}: to predict away from the "
                "data's own points, give Linear its columns as functions of x"
            )
        return found.reshape(asked.shape[:-1])


def _points(x: Predictors) -> Floats:
    if isinstance(x, np.ndarray):
        return x[..., np.newaxis]
    columns = broadcast_predictors(x)[0]
    return np.stack([columns[name] for name in sorted(columns)], axis=-1)
