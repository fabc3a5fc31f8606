"""The rows that the user leaves out of a fit, by `range` and `exclude`."""

import math
from typing import Any

import numpy as np

from peelfit._data import Data
from peelfit._errors import InputError


def chosen_rows(data: Data, within: Any, exclude: tuple[int, ...] | None) -> Data:
    if within is None and exclude is None:
        return data
    aside = np.isin(data.rows, exclude or ())
    if within is not None:
        low, high = checked_range(within)
        aside |= (data.axis < low) | (data.axis > high)
    return data.without(aside)


def checked_range(within: Any) -> tuple[float, float]:
    try:
        low, high = list[Any]() if isinstance(within, str) else within
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(f"range must be (low, high), not {within!r:.40}") from None
    if not low <= high:
        raise InputError(f"the range is {low:g} to {high:g}: low must be below high")
    return low, high


def excluded_indices(exclude: Any, rows: int) -> tuple[int, ...]:
    """From indices, which may count from the end, or from a flag for each row."""
    try:
        given = np.ravel(list(exclude) if isinstance(exclude, set | frozenset) else exclude)
    except ValueError:  # lists of unequal lengths
        given = np.array([None])
    if given.dtype == bool and len(given) == rows:
        return tuple(np.flatnonzero(given).tolist())
    if len(given) and given.dtype.kind not in "iu":
        raise InputError(f"exclude must be indices of rows, or a flag for each of the {rows} rows")
    if len(outside := given[(given < -rows) | (given >= rows)]):
        raise InputError(f"exclude has the index {outside[0]}, but there are {rows} rows")
    return tuple(np.unique(given.astype(int) % rows).tolist())
