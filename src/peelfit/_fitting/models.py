"""Posing the fit of any model but a sum of exponentials: the problem, and where to start."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._errors import InputError
from peelfit._fitting.starts.given import (
    acts_linearly,
    check_start,
    choose_linear,
    complete_start,
    known_start,
)
from peelfit._fitting.starts.peaks import start_peaks
from peelfit._fitting.starts.stretched import start_stretched
from peelfit._models.formula.curve import FormulaCurve
from peelfit._models.function import FunctionCurve, UserFunction
from peelfit._models.linear import Linear, LinearCurve
from peelfit._models.ready_made import (
    GaussianPeaks,
    ReadyMade,
    Weibull,
    formula_of,
    named_model,
    peak_names,
)
from peelfit._parameters import Parameters, Settings, resolve_parameters
from peelfit._problems.curve import CurveProblem
from peelfit._problems.separable import SeparableProblem
from peelfit._statistics.base import Statistic
from peelfit._statistics.counts import Poisson

Model: TypeAlias = str | Linear | ReadyMade | Callable[..., Any]
_Posed: TypeAlias = tuple[SeparableProblem, Floats]


def pose_model(
    data: Data, statistic: Statistic, model: Model, settings: Settings
) -> tuple[CurveProblem, Floats]:
    """The problem, and a start for every parameter at which its loss is finite."""
    _check_scale(statistic)
    if isinstance(model, str):
        model = named_model(model) or model
    if isinstance(model, str):
        posed = _pose_formula(data, statistic, model, settings)
    elif isinstance(model, Linear):
        posed = _pose_linear(data, statistic, model, settings)
    elif isinstance(model, ReadyMade):
        posed = _pose_ready_made(data, statistic, model, settings)
    elif isinstance(model, type):
        raise InputError(f"the model is the class {model.__name__}: write {model.__name__}(...)")
    elif callable(model):
        posed = _pose_function(data, statistic, model, settings)
    else:
        raise InputError(
            "the model must be a formula, a function or one of peelfit's models, such as "
            f"Exponentials(2), not {model!r:.40}"
        )
    return posed[0], check_start(*posed)


def _check_scale(statistic: Statistic) -> None:
    """A residual sum that underflows would make any curve look exact."""
    largest = np.abs(statistic.y).max()
    if not statistic.absolute and largest and not 1e-130 < largest < 1e150:
        raise InputError(
            f"the largest y is {largest:g}, too far from 1 for a sum of squares: "
            "change its unit, or give sigma"
        )


def _pose_formula(data: Data, statistic: Statistic, text: str, settings: Settings) -> _Posed:
    curve = FormulaCurve.read(text, data.x)
    problem = _formula_problem(data, statistic, curve, resolve_parameters(curve.names, settings))
    return problem, complete_start(problem, known_start(problem.parameters))


def _pose_linear(data: Data, statistic: Statistic, model: Linear, settings: Settings) -> _Posed:
    curve = LinearCurve.over(model, data)
    parameters = resolve_parameters(curve.names, settings)
    problem = SeparableProblem(parameters, data, curve, statistic, parameters.free, searched=True)
    return problem, complete_start(
        problem, np.where(parameters.free, parameters.start, parameters.lower)
    )


def _pose_function(
    data: Data, statistic: Statistic, model: Callable[..., Any], settings: Settings
) -> _Posed:
    function = UserFunction.inspect(model, settings, leading=1)
    parameters = resolve_parameters(function.names, settings)
    curve = FunctionCurve(function, parameters.lower, parameters.upper)
    start = known_start(parameters, function.defaults)
    plain = CurveProblem(parameters, data, curve, statistic)
    linear = choose_linear(start, parameters.free, lambda set_: acts_linearly(plain, start, set_))
    problem = SeparableProblem(parameters, data, curve, statistic, linear)
    return problem, complete_start(problem, start)


def _pose_ready_made(
    data: Data, statistic: Statistic, model: ReadyMade, settings: Settings
) -> _Posed:
    curve = FormulaCurve.read(formula_of(model), data.axis)
    positive = ("width", "scale", "shape", "tau", "beta")
    limits = {name: (0.0, math.inf) for name in curve.names if name.startswith(positive)}
    if isinstance(statistic, Poisson) and "c" in curve.names and "slope" not in curve.names:
        limits["c"] = (0.0, math.inf)
    if isinstance(model, Weibull) and not model.amplitude:
        _check_fractions(data.y)
    parameters = resolve_parameters(curve.names, settings, limits=limits)
    problem = _formula_problem(data, statistic, curve, parameters)
    known = known_start(parameters)
    if not isinstance(model, GaussianPeaks):
        return problem, start_stretched(problem, known)
    peaks = np.array([[curve.names.index(name) for name in peak] for peak in peak_names(model)])
    return problem, start_peaks(problem, known, peaks)


def _formula_problem(
    data: Data, statistic: Statistic, curve: FormulaCurve, parameters: Parameters
) -> SeparableProblem:
    def is_linear(chosen: Flags) -> bool:
        return curve.expression.is_linear({curve.names[i] for i in np.flatnonzero(chosen)})

    linear = choose_linear(known_start(parameters), parameters.free, is_linear)
    return SeparableProblem(parameters, data, curve, statistic, linear)


def _check_fractions(y: Floats) -> None:
    if np.count_nonzero(y > 1.5) > len(y) / 10:  # more than noise or an outlier would give
        raise InputError(
            f"y reaches {y.max():g}, but a distribution function ends at 1: give fractions, or "
            "fit the level too, with Weibull(amplitude=True) or --model weibull:amplitude"
        )
