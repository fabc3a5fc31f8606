"""Numbers from values that carry a unit: quantities of astropy or pint, dates and durations.

Neither library is imported. A value is known by its type, and converted by its own methods.
"""

import datetime
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from peelfit._errors import InputError

SECOND = "s"  # the unit of dates and durations, which both libraries can read
PLAIN = frozenset({int, float, bool, str, type(None), np.float64})
_LIBRARIES = frozenset({"astropy", "pint", "unyt", "quantities"})
_MOMENTS = (datetime.date, np.datetime64)
_DURATIONS = (datetime.timedelta, np.timedelta64)


def has_unit(value: Any) -> bool:
    if type(value) in PLAIN:
        return False
    if type(value) is np.ndarray and value.dtype.kind != "O":
        return value.dtype.kind in "mM"
    if isinstance(value, list | tuple):
        kinds = set(map(type, value))
        return not kinds <= PLAIN and any(map(has_unit, value))
    if isinstance(value, _MOMENTS + _DURATIONS):
        return True
    if _library(value):
        return any(getattr(value, name, None) is not None for name in ("unit", "units", "jd1"))
    dtype = getattr(value, "dtype", None)
    if getattr(dtype, "kind", None) in ("m", "M") or _wrapped(value) is not value:
        return True
    return str(dtype) == "object" and has_unit(np.asarray(value).ravel().tolist())


@dataclass(frozen=True)
class Scale:
    """The unit in which an axis is fitted, and for dates the moment from which it is counted."""

    unit: Any = None  # of astropy or pint, `SECOND`, or None for plain numbers
    epoch: np.datetime64 | None = None

    @classmethod
    def of(cls, columns: list[Any], name: str) -> "Scale":
        """The unit of the first column that has one. Dates count from the earliest."""
        parts = [_split(column, name) for column in columns if has_unit(column)]
        moments = [each[~np.isnat(each)] for each, unit in parts if unit is None]
        known = [each.min() for each in moments if each.size]
        if moments:
            return cls(SECOND, min(known, default=np.datetime64(0, "s")))
        return cls(parts[0][1]) if parts else cls()

    @property
    def label(self) -> str:
        return _label(self.unit)

    def numbers(self, value: Any, name: str, *, length: bool = False) -> Any:
        """Plain numbers are taken to be in this unit. A `length` is a difference, not a place."""
        if not has_unit(value):
            return value
        numbers, unit = _split(value, name)
        if unit is None:
            if self.epoch is None or length:
                raise InputError(f"{name} holds dates, where a number or a duration is needed")
            numbers = (numbers - self.epoch) / np.timedelta64(1, "s")
        else:
            numbers = _convert(numbers, unit, self.unit, name, length)
        mask = getattr(value, "mask", None)
        if isinstance(mask, np.ndarray) and mask.any():
            return np.ma.array(numbers, mask=mask)
        return numbers if np.ndim(numbers) else float(numbers)


def product(like: Any, *powers: tuple[Scale, int]) -> Scale:
    """Units raised to powers and multiplied, in the library of the quantity `like`."""
    own, unit = _split(like, "a value")[1], None
    for scale, power in (pair for pair in powers if pair[1]):
        if scale.unit is None:
            return Scale()
        if isinstance(scale.unit, str) and isinstance(own, str | None):
            return Scale(SECOND) if power == 1 and unit is None else Scale()
        try:
            factor = _unit_like(scale.unit, own) ** power
            unit = factor if unit is None else unit * factor
        except (TypeError, ValueError):
            return Scale()
    return Scale(unit)


def _library(value: Any) -> str:
    """The library of units to which a value belongs, if any."""
    homes = (base.__module__.partition(".")[0] for base in type(value).__mro__)
    return next((home for home in homes if home in _LIBRARIES), "")


def _wrapped(value: Any) -> Any:
    """The quantity inside a column of pandas or xarray, or else the value itself."""
    if type(getattr(value, "dtype", None)).__module__.startswith("pint"):
        return getattr(value, "array", value).quantity
    if type(value).__module__.startswith("xarray"):
        held = getattr(getattr(value, "variable", value), "_data", None)  # unread, if it is lazy
        return held if _library(held) else value
    return value


def _split(value: Any, name: str) -> tuple[Any, Any]:
    """The numbers and their unit. Dates stay dates, and have the unit None."""
    value = _wrapped(value)
    library = _library(value)
    if library == "astropy" and hasattr(value, "jd1"):  # its Time or TimeDelta
        value = getattr(value, "unmasked", value)
        return (
            (value.sec, SECOND) if hasattr(value, "sec") else (np.asarray(value.datetime64), None)
        )
    if library == "astropy":
        return np.asarray(getattr(value, "unmasked", value)), value.unit
    if library == "pint" and hasattr(value, "magnitude"):
        return value.magnitude, value.units
    if library:
        raise InputError(
            f"{name} has a unit from {library} that cannot be read: give plain numbers"
        )
    if getattr(getattr(value, "dtype", None), "tz", None) is not None:
        value = getattr(value, "dt", value).tz_convert(None)
    if getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M"):
        times = np.asarray(value)
    else:
        cells = value if isinstance(value, list | tuple) else np.ravel(value).tolist()
        if not all(isinstance(cell, _MOMENTS + _DURATIONS) for cell in cells):
            return _split_cells(cells, name)
        times = _times(cells, name).reshape(np.shape(value))
    if times.dtype.kind == "M":
        return times, None
    if np.datetime_data(times.dtype)[0] in ("Y", "M", "generic"):
        raise InputError(f"{name} is in months or years, whose length varies: give it in days")
    return times / np.timedelta64(1, "s"), SECOND


def _split_cells(cells: Any, name: str) -> tuple[Any, Any]:
    """Separate quantities or columns, in the unit of the first."""
    if not all(map(has_unit, cells)):
        raise InputError(f"{name} mixes plain numbers or gaps with values that have a unit")
    scale = Scale.of(list(cells), name)
    if scale.epoch is not None:
        return np.array([_split(cell, name)[0] for cell in cells]), None
    return np.array([scale.numbers(cell, name) for cell in cells]), scale.unit


def _times(cells: Any, name: str) -> Any:
    """As NumPy holds them: in UTC where there are zones."""
    if len({(isinstance(c, _MOMENTS), getattr(c, "tzinfo", None) is None) for c in cells}) > 1:
        raise InputError(f"{name} mixes dates with durations, or times with and without a zone")

    def held(cell: Any) -> Any:
        if hasattr(cell, "to_numpy"):
            return cell.to_numpy()
        if getattr(cell, "tzinfo", None) is not None:
            cell = cell.astimezone(datetime.UTC).replace(tzinfo=None)
        return np.datetime64(cell) if isinstance(cell, _MOMENTS) else np.timedelta64(cell)

    return np.array([held(cell) for cell in cells])


def _unit_like(unit: Any, other: Any) -> Any:
    """A unit that is given as text, in the library of the other."""
    if not isinstance(unit, str):
        return unit
    if _library(other) == "pint":
        return type(other)(unit)
    return sys.modules["astropy.units"].Unit(unit)


def _convert(numbers: Any, unit: Any, target: Any, name: str, length: bool) -> Any:
    if isinstance(unit, str) and isinstance(target, str):
        return numbers
    refusal = InputError(
        f"{name} is in {_label(unit) or 'no unit'}, which cannot be converted to {_label(target)}"
        if target is not None
        else f"{name} is in {_label(unit)}, but the data have no unit to convert it to: give "
        "both with units, or both as plain numbers"
    )
    if isinstance(unit, str) and target is None:
        raise refusal
    unit, target = _unit_like(unit, target), _unit_like("" if target is None else target, unit)
    if _library(unit) != _library(target):
        raise InputError(f"{name} and the data have units from different libraries: use only one")
    try:
        if unit == target:
            return numbers
        if _library(unit) == "astropy":
            return unit.to(target, numbers)
        quantity = type(1.0 * unit**0)
        zero = quantity(0.0, unit).m_as(target) if length else 0.0  # as between K and degrees C
        return quantity(numbers, unit).m_as(target) - zero
    except (TypeError, ValueError):
        raise refusal from None


def _label(unit: Any) -> str:
    return "" if unit is None else format(unit, "~" if _library(unit) == "pint" else "")
