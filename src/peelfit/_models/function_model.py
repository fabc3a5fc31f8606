"""A Python function f(x, a, b, ...), as a user gives it to a fit."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from peelfit._data import Flags, Floats, Predictors, named_like
from peelfit._errors import InputError
from peelfit._models.base import Curve, LeastSquares, Posed, choose_linear
from peelfit._models.function import FunctionCurve, UserFunction
from peelfit._models.search.dimensions import UNIT_GRID, DimensionalDraws, unit_probes
from peelfit._models.search.model import Searching, is_tight
from peelfit._models.search.multistart import Draws
from peelfit._models.search.symmetry import ALIASED, total_variation
from peelfit._parameters import Parameters, Settings, resolve_parameters
from peelfit._statistics.base import Noise

_FEW_DOF = 20  # with fewer, the residuals cannot show that a fit is in the wrong valley
_SWEEPS = ((-0.5, 0.7), (-40.0, 30.0))  # the wide one, through zero, finds a kink such as abs
_STRAIGHT = 1e-11  # the bend, over the change, below which a parameter counts as linear
_ROUNDING = 1e-15  # of the curve's height
_SEEN = 1e-9  # of that height: the least change whose bend can be judged


@dataclass(frozen=True)
class Function(Searching):
    function: Callable[..., Any]
    _may_be_density = True

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        function = UserFunction.inspect(self.function, settings, leading=1)
        parameters = resolve_parameters(function.names, settings)
        curve = FunctionCurve(function, parameters.lower, parameters.upper)
        known = parameters.known_start(function.defaults)
        is_linear = partial(_acts_linearly, curve, noise.data.x, parameters, known)
        return Posed(curve, parameters, known, choose_linear(known, parameters.free, is_linear))

    def _draws(self, problem: LeastSquares) -> Draws:
        return DimensionalDraws(problem.curve, problem.parameters, problem.data.x)

    def _may_be_trapped(self, problem: LeastSquares, values: Floats) -> bool:
        """Any function may have a kink or oscillate, so look for the signs."""
        dof = len(problem.data.y) - np.count_nonzero(problem.parameters.free)
        unseen = dof < _FEW_DOF and not is_tight(problem, values)
        return unseen or super()._may_be_trapped(problem, values) or _is_aliased(problem, values)


def _is_aliased(problem: LeastSquares, values: Floats) -> bool:
    """Whether the curve moves much more between the points than from one to the next."""
    between = total_variation(problem, values)
    if not between:
        return False
    at_points = problem.expected(values)[problem.data.order]
    return bool(between > ALIASED * np.abs(np.diff(at_points)).sum())


def _acts_linearly(
    curve: Curve, x: Predictors, parameters: Parameters, start: Floats, chosen: Flags
) -> bool:
    """Whether the curve moves in a straight line with the chosen parameters, found by trial."""
    probes = [(x, np.clip(np.nan_to_num(start, nan=1.0), parameters.lower, parameters.upper))]
    if np.isnan(start).any():
        # At a value of 1, a parameter of another scale may hide its own effect or its neighbour's.
        near_one = named_like(x, UNIT_GRID)
        probes.append((near_one, unit_probes(parameters)[0]))
    straight = False
    for (at, values), sweep in itertools.product(probes, _SWEEPS):
        # Unequal shares, so that the curvatures of two parameters cannot cancel.
        reach = np.where(values == 0, 1.0, np.abs(values)) / np.sqrt(np.arange(2, len(values) + 2))
        ends = (values + np.outer(sweep, chosen * reach)).clip(parameters.lower, parameters.upper)
        if (bend := _bend(curve, at, *ends)) >= _STRAIGHT:
            return False
        straight |= bend < _STRAIGHT
    return straight


def _bend(curve: Curve, x: Predictors, first: Floats, last: Floats) -> float:
    """As a share of the change. NaN where the curve does not change, or does not work."""
    try:
        near, middle, far = (curve.evaluate(x, at) for at in (first, (first + last) / 2, last))
    except InputError:
        return math.nan
    with np.errstate(all="ignore"):
        height = np.abs(middle).max()
        bend = np.abs(near - 2 * middle + far).max() - _ROUNDING * height
        change = np.abs([far - middle, middle - near]).max()
        return float(bend / change) if change > _SEEN * height else math.nan
