"""The arguments of a fit as plain numbers, all in the units of its x and y."""

import functools
import inspect
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ParamSpec, TypeVar

import numpy as np

from peelfit._errors import InputError
from peelfit._models.exponentials import MAX_COMPONENTS, Exponentials, role_of, time_names
from peelfit._models.response import Response
from peelfit._parameters import Role
from peelfit._scales import PLAIN, Scale, has_unit, product

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

_X = ("x", "t", "times")  # as the entries name it
_ALONG_X = ("x_sigma", "widths", "dead_time", "frame", "lifetimes", "shift")
_SPANS = ("range", "window")
_SETTINGS = ("start", "fixed", "bounds", "constraints")
_POWERS = range(-2, 3)  # of x and of y that the unit of a formula's parameter may hold


@dataclass(frozen=True)
class Units:
    x: Scale = field(default_factory=Scale)
    y: Scale = field(default_factory=Scale)
    predictors: Mapping[str, Scale] = field(default_factory=dict)  # where there are several

    def places(self, x: Any) -> Any:
        """x, or each predictor, as the fitted curve takes it."""
        if not _carries_unit(x):
            return x
        if (named := _columns(x)) is None:
            return self.x.numbers(x, "x")
        return {key: self.predictors.get(key, self.x).numbers(named[key], key) for key in named}


PLAIN_NUMBERS = Units()


def converting_units(entry: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Let an entry take quantities, dates and durations. Its result remembers the units."""

    @functools.wraps(entry)
    def convert(*args: Arguments.args, **options: Arguments.kwargs) -> Outcome:
        if not (any(map(_carries_unit, args)) or any(map(_carries_unit, options.values()))):
            return entry(*args, **options)
        names = inspect.signature(entry).parameters
        inspect.signature(entry).bind(*args, **options)  # for its TypeError
        given: dict[str, Any] = dict(zip(names, args, strict=False)) | options
        units = _units_of(given)
        plain: Any = {name: _plain(name, value, units, given) for name, value in given.items()}
        leading: Any = [plain.pop(name) for name in list(names)[: len(args)]]
        result: Any = entry(*leading, **plain)
        remembering: Outcome = (
            replace(result, _units=units) if hasattr(result, "_units") else result
        )
        return remembering

    return convert


def _carries_unit(value: Any) -> bool:
    kind = type(value)
    if kind in PLAIN:
        return False
    if kind is np.ndarray:
        return value.dtype.kind in "mMO" and has_unit(value)
    if kind is Exponentials:
        return value.origin is not None and has_unit(value.origin)
    if isinstance(value, Response):
        return any(map(has_unit, vars(value).values()))
    if kind is tuple:
        return any(map(_carries_unit, value))
    if kind is dict and all(type(each) in PLAIN for each in value.values()):
        return False
    if hasattr(kind, "select_dtypes") and all(
        str(t).startswith(("float", "int", "uint")) for t in set(value.dtypes)
    ):
        return False  # a frame may have very many columns
    named = _columns(value)
    return has_unit(value) if named is None else any(map(_carries_unit, named.values()))


def _columns(value: Any) -> dict[Any, Any] | None:
    """Those of a mapping or a table."""
    if isinstance(value, Mapping) or hasattr(type(value), "columns") or hasattr(value, "colnames"):
        return {key: value[key] for key in getattr(value, "columns", value)}
    return None


def _every(value: Any) -> list[Any]:
    named = _columns(value)
    return [value] if named is None else [each for part in named.values() for each in _every(part)]


def _units_of(given: Mapping[str, Any]) -> Units:
    pairs = [(next((given[name] for name in _X if name in given), None), given.get("y"))]
    if isinstance(sets := given.get("sets"), Mapping):
        pairs = [
            (each[0], each[1])
            for each in sets.values()
            if isinstance(each, tuple | list) and each[1:]
        ]
    y = Scale.of([column for _, each in pairs for column in _every(each)], "y")
    if y.epoch is not None:
        raise InputError("y holds dates: only x can")
    first_x, first_y = pairs[0] if pairs else (None, None)
    named = _columns(first_x) or {}
    if len(named) > 1 and not isinstance(first_y, Mapping):
        return Units(Scale(), y, {key: Scale.of([named[key]], key) for key in named})
    x = Scale.of([column for each, _ in pairs for column in _every(each)], "x")
    if x.epoch is not None and isinstance(window := given.get("window"), tuple | list):
        x = Scale.of([x.epoch, *window[:1]], "window")  # events are timed from its start
    return Units(x, y)


def _plain(name: str, value: Any, units: Units, given: Mapping[str, Any]) -> Any:
    if not _carries_unit(value):
        return value
    if name in _X:
        return units.places(value)
    if name in _SETTINGS and isinstance(value, Mapping):
        return {key: _setting(name, key, each, units, given) for key, each in value.items()}
    if name == "sets" and isinstance(value, Mapping):
        return {key: _set(each, units, given) for key, each in value.items()}
    if isinstance(value, Mapping):  # with a value for each series or set
        return {key: _plain(name, each, units, given) for key, each in value.items()}
    if name in _SPANS and np.iterable(value):
        return tuple(units.x.numbers(end, name) for end in value)
    if name in _ALONG_X:
        return units.x.numbers(value, name, length=True)
    if name == "origin":
        return units.x.numbers(value, name)
    if name in ("y", "sigma", "threshold"):
        return units.y.numbers(value, name, length=name == "sigma")
    if name == "cov":
        return product(value, (units.y, 2)).numbers(value, name)
    if isinstance(value, Exponentials):
        return replace(value, origin=units.x.numbers(value.origin, "origin"))
    if isinstance(value, Response):
        return _response(value, units.x)
    if name in ("weights", "irf"):  # only their ratios count
        return Scale.of([value], name).numbers(value, name)
    raise InputError(f"{name} cannot have a unit: give it as plain numbers")


def _set(columns: Any, units: Units, given: Mapping[str, Any]) -> Any:
    """One of a joint fit."""
    if not isinstance(columns, tuple | list) or len(columns) > 3:
        return columns
    pairs = zip(("x", "y", "sigma"), columns, strict=False)
    return tuple(_plain(name, column, units, given) for name, column in pairs)


def _response(response: Response, x: Scale) -> Response:
    own = Scale.of([response.counts], "the response")
    plain = {
        name: scale.numbers(
            getattr(response, name), f"the response's {name}", length=name in ("fwhm", "period")
        )
        for scale, names in ((x, ("t", "centre", "fwhm", "period")), (own, ("counts", "baseline")))
        for name in names
    }
    return replace(response, **plain)


def _setting(option: str, key: str, value: Any, units: Units, given: Mapping[str, Any]) -> Any:
    """A number, a pair of bounds, or a constraint's value and sigma."""

    def plain(each: Any, length: bool = False) -> Any:
        if not has_unit(each):
            return each
        label = f"{option} {key}"
        scale = _known_scale(str(key).partition("[")[0], each, units, given)
        if scale is None:
            return _by_dimension(each, label, units, length)
        return scale[0].numbers(each, label, length=length or scale[1])

    if option in ("start", "fixed") or not np.iterable(value):
        return plain(value)
    return tuple(plain(each, option == "constraints" and i > 0) for i, each in enumerate(value))


def _known_scale(
    name: str, value: Any, units: Units, given: Mapping[str, Any]
) -> tuple[Scale, bool] | None:
    """For a parameter of exponentials: its unit, and whether it is a difference."""
    if not isinstance(given.get("model"), Exponentials | None):
        return None
    if name in time_names(MAX_COMPONENTS) or name in ("shift", "fwhm"):
        return units.x, True
    if name == "onset":
        return units.x, False
    role = role_of(name)
    if role is Role.RATE:
        return product(value, (units.x, -1)), True
    if "times" in given:  # events for each unit of x
        return product(value, (units.x, -1)), True
    if given.get("widths") is not None:
        return product(value, (units.y, 1), (units.x, -1)), True
    return units.y, role is Role.AMPLITUDE


def _by_dimension(value: Any, label: str, units: Units, length: bool) -> float:
    """Any formula stays true if each parameter is in the product of x's and y's units that fits."""
    scales = [units.x] if units.x.unit is not None else []
    for x_power, y_power in itertools.product(_POWERS, repeat=2):
        scales.append(product(value, (units.x, x_power), (units.y, y_power)))
    found = []
    for scale in scales if not units.predictors else []:
        try:
            found.append(float(scale.numbers(value, label, length=length)))
        except InputError:
            continue
    if not found or not all(math.isclose(each, found[0]) for each in found):
        raise InputError(
            f"{label} has a unit that those of x and y do not settle: give it as a plain number, "
            "in the unit that the model needs"
        )
    return found[0]
