"""The measurements of a scheme, from any form in which `fit` takes them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from peelfit._errors import InputError
from peelfit._input import as_floats


def scheme_series(x: Any, species: Sequence[str], columns: Mapping[str, Any]) -> dict[str, Any]:
    """y and the other `columns` as mappings by series, with the gaps masked."""
    y = columns["y"]
    if hasattr(y, "columns"):
        y = {name: y[name] for name in y.columns}
    elif not isinstance(y, Mapping):
        shape = as_floats(y, "y").shape
        if len(shape) == 2 and min(shape) > 1:
            y = _split(y, range(shape[shape[0] == np.size(x)]), np.size(x), "y")
        elif len(species) > 1:
            raise InputError(
                f"say which species y measures, as {{{species[-1]!r}: y}}: the scheme has "
                f"{', '.join(species)}"
            )
        else:
            y = {species[0]: y}
    split = {
        name: _split(column, y, np.size(x), name) for name, column in columns.items() if name != "y"
    }
    return split | {"y": {name: _with_gaps(series) for name, series in y.items()}}


def _split(given: Any, names: Iterable[Any], times: int, what: str) -> Any:
    """A matrix as a mapping from its wavelengths. Anything else stays as it is."""
    if isinstance(given, Mapping) or given is None or np.ndim(given) != 2:
        return given
    matrix, names = np.ma.asarray(given), list(names)
    matrix = matrix if len(matrix) == times else matrix.T
    if matrix.shape != (times, len(names)):
        raise InputError(
            f"{what} has the shape {np.shape(given)}, but x has {times} times: a matrix needs a "
            "row for each time and a column for each wavelength"
        )
    return dict(zip(names, matrix.T, strict=True))


def _with_gaps(series: Any) -> Any:
    try:
        numbers: Any = np.ma.asarray(series)
        numbers = numbers.astype(float) if numbers.dtype.kind in "fO" else numbers
        return np.ma.masked_where(np.isnan(numbers.data), numbers)
    except (TypeError, ValueError):  # it is refused later, with its row
        return series
