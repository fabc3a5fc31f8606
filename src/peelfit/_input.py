"""Turning what the caller passed into checked arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import ROW_COLUMNS, Data, Flags, Floats, Predictors
from peelfit._errors import InputError, RowError
from peelfit._scales import has_unit

MAX_COVARIANCE_ROWS = 10_000  # 800 MB a copy
_NOT_FINITE = "remove or mask values that are not finite"


def prepare_data(
    x: ArrayLike | Mapping[str, ArrayLike],
    y: ArrayLike | Mapping[str, ArrayLike],
    sigma: ArrayLike | Mapping[str, ArrayLike] | None = None,
    cov: ArrayLike | None = None,
    **more: Any,
) -> Data:
    """Copy and check the input of a fit. A mapping `y` holds several series.

    `more` has the other columns of `Data`. Each is None, one number, or one for each row.
    """
    if sigma is not None and cov is not None:
        raise InputError("give sigma or cov, not both: cov holds sigma squared on its diagonal")
    if type(y) is not np.ndarray and isinstance(y, Mapping):
        return _prepare_series(x, y, cov, sigma=sigma, **more)
    predictors = _named_predictors(x)
    given: list[tuple[str, Any]] = [("y", y), *(predictors or {"x": x}).items()]
    required = len(given)
    for item in (("sigma", sigma), *more.items()):
        if item[1] is not None:
            given.append(item)
    columns, kept = _equal_columns(given, required)
    fields: dict[str, Any] = {}
    if kept is not None:
        fields = {"kept": kept, "every_x": columns[1] if np.isfinite(columns[1]).all() else None}
        columns = [column[kept] for column in columns]
    if not len(columns[0]):
        raise InputError("there are no points to fit")
    if cov is not None:
        fields["cov"] = _as_matrix(cov, len(columns[0]), kept)
    optional = range(required, len(given))
    for index in optional:
        fields[given[index][0]] = columns[index]
    along = dict(zip(predictors, columns[1:], strict=False)) if predictors else columns[1]
    data = Data(along, columns[0], **fields)
    for index, column in enumerate(columns):
        data.require(np.isfinite(column), given[index][0], column, _NOT_FINITE)
    for index in optional:
        is_good, remedy = ROW_COLUMNS[given[index][0]]
        data.require(is_good(columns[index]), given[index][0], columns[index], remedy)
    return data


def _prepare_series(x: Any, y: Mapping[str, Any], cov: Any, **columns: Any) -> Data:
    """x and each column is one for all the series, or a mapping with one for each."""
    if not y:
        raise InputError("y holds no series")
    lengths = [len(as_column(as_floats(y[name], f"y of {name}"), f"y of {name}")) for name in y]

    def joined(given: Any, what: str) -> Any:
        if given is None:
            return None
        parts = []
        for name, length in zip(y, lengths, strict=True):
            if isinstance(given, Mapping) and name not in given:
                raise InputError(f"{what} has nothing for the series {name}")
            part = given[name] if isinstance(given, Mapping) else given
            numbers = as_floats(part, f"{what} of {name}")
            if numbers.size != length and (numbers.ndim or what == "x"):
                raise InputError(
                    f"{what} has {numbers.size} values and the series {name} has {length}: "
                    "their lengths must be equal"
                )
            masked = np.broadcast_to(np.ma.getmask(part), numbers.shape)
            parts.append(np.ma.array(np.resize(numbers, length), mask=np.resize(masked, length)))
        return np.ma.concatenate(parts)

    stacked = {name: joined(column, name) for name, column in columns.items()}
    series, names = np.repeat(np.arange(len(y)), lengths), tuple(map(str, y))
    try:
        data = prepare_data(joined(x, "x"), joined(y, "y"), cov=cov, **stacked)
    except RowError as error:
        own = series[error.index]
        place = error.index - sum(lengths[:own])
        raise RowError(f"in the series {names[own]}, {error.cause}", place, error.remedy) from None
    kept = slice(None) if data.kept is None else data.kept
    return replace(data, series=series[kept], series_names=names)


def as_predictors(x: ArrayLike | Mapping[str, ArrayLike]) -> Predictors:
    """Where to evaluate a fitted curve, in any shape."""
    named = _named_predictors(x)
    if named is None:
        return as_floats(x, "x")
    return {name: as_floats(values, name) for name, values in named.items()}


def as_floats(values: Any, name: str) -> Floats:
    """A float64 copy of real numbers. Masks are the caller's to read."""
    if type(values) is np.ndarray and values.dtype.kind in "fiub":
        return values.astype(np.float64, "C")
    if has_unit(values):
        raise InputError(
            f"{name} has a unit, or holds dates or durations, which cannot be converted here: "
            "give plain numbers, in the unit of the data"
        )
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not a regular array of numbers") from error
    if array.dtype.kind in "fiub":
        return array.astype(np.float64, order="C")
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex: fit its real part or its magnitude")
    if array.dtype.kind in "mM":
        raise InputError(f"{name} holds dates or durations: give them as NumPy or pandas does")
    numbers = np.empty(array.shape)
    for index, cell in enumerate(array.ravel().tolist()):
        try:
            numbers.flat[index] = float(cell)
        except (TypeError, ValueError, OverflowError):
            raise RowError(f"{name} is {cell!r:.40}", index, "it must be a number") from None
    return numbers


def check_covariance_size(rows: int) -> None:
    if rows > MAX_COVARIANCE_ROWS:
        raise InputError(
            f"cov has {rows:,} rows: the limit is {MAX_COVARIANCE_ROWS:,}. "
            "Bin the data, or give sigma if the points are independent"
        )


def _named_predictors(x: Any) -> dict[str, Any] | None:
    if isinstance(x, np.ndarray) or not (isinstance(x, Mapping) or hasattr(x, "columns")):
        return None
    named = {str(name): x[name] for name in getattr(x, "columns", x)}
    if not named:
        raise InputError("x holds no predictor")
    return named


def as_column(array: Floats, name: str) -> Floats:
    if array.ndim == 1:
        return array
    if array.ndim == 2 and 1 in array.shape:
        return array.ravel()
    raise InputError(f"{name} must be one-dimensional, but its shape is {array.shape}")


def _equal_columns(
    given: list[tuple[str, Any]], required: int
) -> tuple[list[Floats], Flags | None]:
    """And the rows that none of them masks, or None for all.

    Those after the `required` ones may be a single number for all the rows.
    """
    columns: list[Floats] = []
    kept = None
    for name, values in given:
        column = as_floats(values, name)
        if column.ndim != 1:
            is_single = not column.ndim and len(columns) >= required
            column = np.full(len(columns[0]), column) if is_single else as_column(column, name)
        if columns and len(column) != len(columns[0]):
            raise InputError(
                f"{name} has {len(column)} values and y has {len(columns[0])}: "
                "their lengths must be equal"
            )
        columns.append(column)
        # The exact type first: a look at numpy.ma would import it for every plain fit.
        if type(values) is not np.ndarray and np.ma.is_masked(values):
            present = ~np.ma.getmaskarray(values).ravel()
            kept = present if kept is None else kept & present
    return columns, kept


def _as_matrix(cov: ArrayLike, points: int, kept: Flags | None) -> Floats:
    rows = points if kept is None else len(kept)
    check_covariance_size(rows)
    matrix = as_floats(cov, "cov")
    if matrix.shape != (rows, rows):
        raise InputError(f"cov must be {rows} x {rows}, one row a point, but is {matrix.shape}")
    return matrix if kept is None else matrix[np.ix_(kept, kept)]
