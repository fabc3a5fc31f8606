"""A Python function f(x, a, b, ...), as a user gives it to a fit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from peelfit._data import Flags, Floats, Predictors
from peelfit._errors import InputError
from peelfit._models.base import Curve, Model, Posed, choose_linear
from peelfit._models.function import FunctionCurve, UserFunction
from peelfit._parameters import Parameters, Settings, resolve_parameters
from peelfit._statistics.base import Noise


@dataclass(frozen=True)
class Function(Model):
    function: Callable[..., Any]

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        curve, parameters, known = self._read(settings)
        is_linear = partial(_acts_linearly, curve, noise.data.x, parameters, known)
        return Posed(curve, parameters, known, choose_linear(known, parameters.free, is_linear))

    def _density(self, events: Floats, settings: Settings) -> tuple[Curve, Parameters, Floats]:
        return self._read(settings)

    def _read(self, settings: Settings) -> tuple[Curve, Parameters, Floats]:
        function = UserFunction.inspect(self.function, settings, leading=1)
        parameters = resolve_parameters(function.names, settings)
        curve = FunctionCurve(function, parameters.lower, parameters.upper)
        return curve, parameters, parameters.known_start(function.defaults)


def _acts_linearly(
    curve: Curve, x: Predictors, parameters: Parameters, start: Floats, chosen: Flags
) -> bool:
    """Whether the curve moves in a straight line with the chosen parameters, found by trial."""
    lower, upper = parameters.lower, parameters.upper
    first = np.clip(np.nan_to_num(start, nan=1.0), lower, upper)
    # Unequal shares, so that the curvatures of two parameters cannot cancel.
    reach = np.where(first == 0, 1.0, np.abs(first)) / np.sqrt(np.arange(2, len(first) + 2))
    last = np.clip(first + np.where(first + reach < upper, reach, -reach), lower, upper)
    last = np.where(chosen, last, first)
    try:
        near, middle, far = (curve.evaluate(x, at) for at in (first, (first + last) / 2, last))
    except InputError:
        return False
    with np.errstate(all="ignore"):
        bend, change = np.abs(near - 2 * middle + far).max(), np.abs(far - near).max()
    return bool(bend < 1e-11 * change)
