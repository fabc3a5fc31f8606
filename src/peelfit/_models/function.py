"""A user's Python function: its parameters' names, safe calls, and the curve that it makes."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from peelfit._data import Flags, Floats, Predictors, named_like
from peelfit._errors import InputError
from peelfit._models.base import broadcast_predictors
from peelfit._models.decline import numerical_quantities
from peelfit._models.differences import linear_jacobian, numerical_jacobian
from peelfit._models.quantity import Quantities
from peelfit._parameters import Settings


@dataclass(frozen=True, eq=False)
class UserFunction:
    """Calls ``function(*leading, parameters...)``, and says at which values it went wrong."""

    function: Callable[..., Any]
    names: tuple[str, ...]
    positional: int  # how many of the names are passed by position
    defaults: dict[str, float]

    @classmethod
    def inspect(cls, function: Callable[..., Any], settings: Settings, leading: int) -> Self:
        """Read the signature. The first `leading` arguments are data.

        An argument is left to its default if that is not a number, or if the argument is
        keyword-only, unless the settings name it. ``*args`` takes its names from the start.
        """
        arguments = _arguments(function, leading)
        given = list({**(settings.start or {}), **(settings.fixed or {})})
        others = [name for name in given if name not in {a.name for a in arguments}]
        names: list[str] = []
        positional, in_order = 0, True
        for argument in arguments:
            if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
                names += [name for name in others if name not in names]
            elif _is_parameter(argument) or argument.name in settings.names:
                names.append(argument.name)
            else:
                in_order = False
            if in_order and argument.kind <= argument.VAR_POSITIONAL:
                positional = len(names)
        if not names:
            raise InputError(
                f"{_title(function)} has no parameters to fit: give each an argument of its own, "
                "or name those of *args in start, in their order"
            )
        defaults = {a.name: float(a.default) for a in arguments if _is_number(a.default)}
        return cls(function, tuple(names), positional, defaults)

    def written(self, *leading: str) -> str:
        """The call, as a report shows it."""
        name = getattr(self.function, "__name__", "f").replace("<lambda>", "f")
        return f"{name}({', '.join((*leading, *self.names))})"

    def __call__(self, values: Floats, *leading: Any) -> Floats:
        """The result as floats of any shape. After an overflow, it is a single infinity."""
        named = dict(zip(self.names[self.positional :], values[self.positional :], strict=True))
        try:
            with np.errstate(all="ignore"):
                result = self.function(*leading, *values[: self.positional], **named)
        except (OverflowError, FloatingPointError):
            return np.array(math.inf)
        except Exception as error:
            what = f"raised {type(error).__name__} ({error})"
            raise self.fault(what, values, _remedy(error)) from error
        try:
            array = np.asarray(result)
        except ValueError:
            array = np.array(None)
        if array.dtype.kind not in "fiub":
            kind = "complex numbers" if array.dtype.kind == "c" else f"{result!r:.40}"
            raise self.fault(f"returned {kind}", values, "it must return real numbers")
        return np.where(result.mask, math.nan, array) if _masked(result) else array.astype(float)

    def fault(self, what: str, values: Floats, remedy: str = "") -> InputError:
        where = ", ".join(f"{n} = {v:.8g}" for n, v in zip(self.names, values, strict=True))
        return InputError(f"{_title(self.function)} {what} at {where}" + (remedy and f": {remedy}"))


@dataclass(frozen=True, eq=False)
class FunctionCurve:
    """``function(x, a, b, ...)``. Derivatives are taken within `lower` and `upper`."""

    function: UserFunction
    lower: Floats
    upper: Floats

    @property
    def names(self) -> tuple[str, ...]:
        return self.function.names

    @property
    def description(self) -> str:
        return self.function.written("x")

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        # The function always gets flat copies: it may index them, or change them in place.
        if isinstance(x, np.ndarray):
            shape, result = x.shape, self.function(values, x.flatten())
        else:
            columns, shape = broadcast_predictors(x)
            result = self.function(values, {name: c.flatten() for name, c in columns.items()})
        if result.shape == (math.prod(shape),):
            return result.reshape(shape)
        if result.ndim == 0 and not np.isfinite(result):
            return np.full(shape, result)
        raise self.function.fault(
            f"returned the shape {result.shape}",
            values,
            f"it must return one value for each of the {math.prod(shape)} points",
        )

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        return numerical_jacobian(lambda v: self.evaluate(x, v), values, self.lower, self.upper)

    def linear_jacobian(self, x: Predictors, values: Floats, chosen: Flags) -> Floats:
        """The columns of `chosen` parameters that enter linearly, for far fewer calls."""
        upper, lower = (np.where(chosen, ends, values) for ends in (self.upper, self.lower))
        return linear_jacobian(lambda v: self.evaluate(x, v), values, lower, upper)

    def quantities(self, x: Predictors) -> Quantities:
        def evaluate(at: Floats, values: Floats) -> Floats:
            return self.evaluate(named_like(x, at), values)

        return numerical_quantities(evaluate, x)


def _arguments(function: Callable[..., Any], leading: int) -> list[inspect.Parameter]:
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError(
            f"cannot read the arguments of {_title(function)}: wrap it in a def that names them"
        ) from None
    data = [a for a in arguments[:leading] if a.kind <= a.POSITIONAL_OR_KEYWORD]
    return arguments[len(data) :]


def _is_parameter(argument: inspect.Parameter) -> bool:
    optional = argument.kind == argument.KEYWORD_ONLY or not _is_number(argument.default)
    return argument.default is argument.empty or not optional


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _remedy(error: Exception) -> str:
    """For the two faults that come of using the math module."""
    if isinstance(error, TypeError) and "Python scalars" in str(error):
        return "x is an array, so use NumPy's functions, such as np.exp, and not math's"
    if isinstance(error, ValueError) and "math domain" in str(error):
        return "set bounds that keep the search away from such values"
    return ""


def _masked(result: Any) -> bool:
    return hasattr(result, "_mask") and np.ma.isMaskedArray(result)


def _title(function: Callable[..., Any]) -> str:
    name = getattr(function, "__name__", "<lambda>")
    return "the function" if name == "<lambda>" else f"the function {name}"
