"""A fit with as many points as free parameters, and no errors given."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning, InputError
from peelfit._problems.base import Problem
from peelfit._problems.curve import CurveProblem
from peelfit._statistics.base import Noise
from peelfit._statistics.gaussian import Weighted
from peelfit._wording import counted

Fitted = TypeVar("Fitted")

_THROUGH = 1e-7  # of the largest y: a curve as near as this passes through the points


class NoScatterError(InputError):
    """The points leave nothing from which the shape of their noise could be estimated."""


class _Interpolating(Weighted):
    """Least squares in place of the user's noise, so with no advice on choosing one."""

    def cautions(self) -> Iterator[FitWarning]:
        return iter(())


def fit_or_interpolate(fit: Callable[[Noise], Fitted], noise: Noise) -> Fitted:
    """A curve through every point is the same under any noise, so the simplest one serves."""
    try:
        return fit(noise)
    except NoScatterError:
        return fit(_Interpolating(replace(noise.data, x_sigma=None)))


def is_simplest(noise: Noise) -> bool:
    return noise.fixed_weights and noise.data.x_sigma is None


def leaves_no_scatter(problem: Problem) -> bool:
    return isinstance(problem, CurveProblem) and not problem.noise.absolute and problem.dof < 1


def explain_missing_errors(problem: Problem, values: Floats) -> FitWarning:
    assert isinstance(problem, CurveProblem)
    y = problem.data.y
    outcome = "The curve passes through every point, whether or not the model is right"
    if not np.abs(y - problem.expected(values)).max() <= _THROUGH * np.abs(y).max():
        outcome = "Even so the curve misses some of them, so the model may not suit them"
    return FitWarning(
        "exact-fit",
        f"There are no errors, since {counted(len(y), 'point')} and as many free parameters leave "
        f"no scatter to estimate them from. {outcome}. For errors, give sigma, fix a parameter or "
        "measure more points.",
    )
