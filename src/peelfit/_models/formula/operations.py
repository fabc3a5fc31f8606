"""Everything that a formula may do, each with its derivatives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from peelfit._data import Floats


@dataclass(frozen=True, eq=False)
class Operation:
    """An elementwise function. Each slope takes the result and then the arguments."""

    value: Callable[..., Any]
    slopes: tuple[Callable[..., Any], ...]  # one for each argument


def _special(name: str) -> Callable[..., Floats]:
    def function(*arguments: Floats) -> Floats:
        from scipy import special

        return getattr(special, name)(*arguments)

    return function


def _power_by_base(_: Floats, base: Floats, exponent: Floats) -> Floats:
    if np.ndim(exponent) == 0:
        return exponent * base ** (exponent - 1) if exponent else np.zeros(())
    return np.where(exponent == 0, 0.0, exponent * base ** (exponent - 1))


def _power_by_exponent(result: Floats, base: Floats, _: Floats) -> Floats:
    return np.where(result == 0, 0.0, result * np.log(base))


def _exprel(a: Floats) -> Floats:
    return np.where(a == 0, 1.0, np.expm1(a) / a)


def _exprel_slope(result: Floats, a: Floats) -> Floats:
    # The closed form cancels near 0, where the series converges fast.
    series = np.polyval([n / math.factorial(n + 1) for n in range(12, 0, -1)], a)
    return np.where(np.abs(a) < 0.2, series, (np.exp(a) - result) / a)


_ERF_SLOPE = 2 / math.sqrt(math.pi)
_digamma = _special("digamma")

ADD = Operation(np.add, (lambda r, a, b: 1.0, lambda r, a, b: 1.0))
SUBTRACT = Operation(np.subtract, (lambda r, a, b: 1.0, lambda r, a, b: -1.0))
MULTIPLY = Operation(np.multiply, (lambda r, a, b: b, lambda r, a, b: a))
DIVIDE = Operation(np.divide, (lambda r, a, b: 1 / b, lambda r, a, b: -r / b))
POWER = Operation(np.power, (_power_by_base, _power_by_exponent))
NEGATE = Operation(np.negative, (lambda r, a: -1.0,))

FUNCTIONS = {
    "exp": Operation(np.exp, (lambda r, a: r,)),
    "expm1": Operation(np.expm1, (lambda r, a: np.exp(a),)),
    "exprel": Operation(_exprel, (_exprel_slope,)),
    "log": Operation(np.log, (lambda r, a: 1 / a,)),
    "log10": Operation(np.log10, (lambda r, a: 1 / (a * math.log(10)),)),
    "log2": Operation(np.log2, (lambda r, a: 1 / (a * math.log(2)),)),
    "log1p": Operation(np.log1p, (lambda r, a: 1 / (1 + a),)),
    "sqrt": Operation(np.sqrt, (lambda r, a: 0.5 / r,)),
    "sin": Operation(np.sin, (lambda r, a: np.cos(a),)),
    "cos": Operation(np.cos, (lambda r, a: -np.sin(a),)),
    "tan": Operation(np.tan, (lambda r, a: 1 + r * r,)),
    "asin": Operation(np.arcsin, (lambda r, a: 1 / np.sqrt(1 - a * a),)),
    "acos": Operation(np.arccos, (lambda r, a: -1 / np.sqrt(1 - a * a),)),
    "atan": Operation(np.arctan, (lambda r, a: 1 / (1 + a * a),)),
    "atan2": Operation(
        np.arctan2, (lambda r, a, b: b / (a * a + b * b), lambda r, a, b: -a / (a * a + b * b))
    ),
    "sinh": Operation(np.sinh, (lambda r, a: np.cosh(a),)),
    "cosh": Operation(np.cosh, (lambda r, a: np.sinh(a),)),
    "tanh": Operation(np.tanh, (lambda r, a: 1 / np.cosh(a) ** 2,)),
    "erf": Operation(_special("erf"), (lambda r, a: _ERF_SLOPE * np.exp(-a * a),)),
    "erfc": Operation(_special("erfc"), (lambda r, a: -_ERF_SLOPE * np.exp(-a * a),)),
    "erfcx": Operation(_special("erfcx"), (lambda r, a: 2 * a * r - _ERF_SLOPE,)),
    "gamma": Operation(_special("gamma"), (lambda r, a: r * _digamma(a),)),
    "lgamma": Operation(_special("gammaln"), (lambda r, a: _digamma(a),)),
    "abs": Operation(np.abs, (lambda r, a: np.copysign(1.0, a),)),
    "sign": Operation(np.sign, (lambda r, a: 0.0,)),
    "step": Operation(lambda a: np.heaviside(a, 1.0), (lambda r, a: 0.0,)),
    "min": Operation(np.minimum, (lambda r, a, b: 1.0 * (a <= b), lambda r, a, b: 1.0 * (a > b))),
    "max": Operation(np.maximum, (lambda r, a, b: 1.0 * (a >= b), lambda r, a, b: 1.0 * (a < b))),
    "pow": POWER,
}
FUNCTIONS |= {f"arc{name}": FUNCTIONS[f"a{name}"] for name in ("sin", "cos", "tan", "tan2")}
FUNCTIONS["ln"] = FUNCTIONS["log"]

CONSTANTS = {"pi": math.pi, "π": math.pi}
