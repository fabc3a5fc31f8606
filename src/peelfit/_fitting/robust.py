"""`robust=True`: the fit without its outliers, which are found along with the model."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from peelfit._data import Data, Flags
from peelfit._errors import FitWarning, InputError
from peelfit._exponentials.selection import UNRESOLVED_PENALTY, parameter_penalty
from peelfit._problems.curve import CurveProblem
from peelfit._result import Result
from peelfit._statistics.base import Noise
from peelfit._uncertainty.outliers import (
    FALSE_DISCOVERY_RATE,
    MOST_OUTLIERS,
    find_outliers,
    find_spikes,
)

_MOST_ROUNDS = 4  # of choosing the model without the outliers, and then the outliers anew
_MANY, _FEWEST_TO_WARN = 0.1, 4  # a share of the points, and a number of them
# The warnings of a model that has followed an outlier.
_DOUBTS = {
    "growing-component",
    "insignificant-component",
    "not-converged",
    "rate-out-of-range",
    "rates-unresolved",
    "undetermined",
}
_EXACT = 1e-11  # residuals below this share of y are rounding, among which none is an outlier


def fit_robustly(fit: Callable[[Noise], Result], noise: Noise) -> Result:
    """Begin without the plain spikes, which could hide each other, and go on until it settles."""
    fits: dict[bytes, Result] = {}

    def fit_without(aside: Flags) -> Result:
        if (key := np.packbits(aside).tobytes()) not in fits:
            found = fit(noise.for_data(noise.data.without(aside)).with_scatter(noise.scatter))
            rows = tuple(noise.data.rows[aside].tolist())
            fits[key] = replace(found, outliers=rows, _aside=rows)
        return fits[key]

    def settle(aside: Flags) -> Result:
        for _ in range(_MOST_ROUNDS):
            result = fit_without(aside)
            aside, before = _outliers_of(result, noise), aside
            if (aside == before).all():
                break
        return fit_without(aside)

    spikes = find_spikes(noise.data)
    best = _if_possible(settle, spikes) or settle(np.zeros(len(spikes), bool))
    for aside in _other_guesses(best, noise.data):
        best = min(best, _if_possible(settle, aside) or best, key=_score)
    return replace(best, _cautions=(*best._cautions, *_check_share(best, len(noise.y))))


def penalised_misfit(result: Result, penalty: float | None = None) -> float:
    """-2 ln L, with a penalty for each parameter, by default Schwarz's.

    An outlier costs what a point would at the threshold of the test. So fits of the same data can
    be compared, whatever their noise, their model and the points that they have set aside.
    """
    problem, values = result._problem, result._solution.values
    assert isinstance(problem, CurveProblem)
    points = len(problem.data.y) + len(result.outliers)
    misfit = problem.penalty(values) / problem.noise.scatter**2 - 2 * problem.log_likelihood(values)
    if result.outliers:
        expected, rows = problem.expected(values), problem.data.rows
        sigma = problem.noise.deviations(expected, problem.noise.own(expected))
        beside = sigma[rows.searchsorted(result.outliers).clip(max=len(rows) - 1)]
        density = math.sqrt(2 * math.pi) * np.maximum(beside, 0.4 * problem.noise.counts)
        misfit += 2 * float(np.log(density * points / FALSE_DISCOVERY_RATE).sum())
    parameters = float(len(result.free))
    if not problem.noise.absolute:
        # Among few points, each further parameter shrinks the estimated noise by ever more.
        fitted, spent = len(problem.data.y), len(result.free) + len(result.noise) - 1
        parameters = 1 + fitted * math.log(fitted / max(fitted - spent, 0.5))
    return misfit + (parameter_penalty(points) if penalty is None else penalty) * parameters


def _outliers_of(result: Result, noise: Noise) -> Flags:
    problem = result._problem
    assert isinstance(problem, CurveProblem)
    found = find_outliers(problem, result._solution.values, noise)
    misses = np.abs(noise.y - problem.under(noise).expected(result._solution.values))
    return found & ~(misses <= _EXACT * np.abs(noise.y).max())


def _if_possible(settle: Callable[[Flags], Result], aside: Flags) -> Result | None:
    try:
        return settle(aside) if aside.mean() <= MOST_OUTLIERS else None
    except InputError:  # too few points were left
        return None


def _other_guesses(result: Result, data: Data) -> Iterator[Flags]:
    """A point at an end can bend the model to itself, or be all that shows a real term."""
    if not data.has_axis:
        return
    aside, ends = np.isin(data.rows, result.outliers), data.order[[0, -1]]
    other = aside.copy()
    if aside[ends[0]]:
        other[ends[0]] = False
        yield other
    elif _doubts(result):
        other[ends] = True
        yield other


def _doubts(result: Result) -> set[str]:
    return _DOUBTS.intersection(each.code for each in result._cautions)


def _score(result: Result) -> float:
    """A rise that is over by the second point is a common sight, and no mark against a fit."""
    doubts, terms = _doubts(result), result.components
    if terms[1:] and terms[0].amplitude * terms[-1].amplitude < 0:
        doubts -= {"rate-out-of-range"}
    return penalised_misfit(result) + UNRESOLVED_PENALTY * bool(doubts)


def _check_share(result: Result, points: int) -> Iterator[FitWarning]:
    count = len(result.outliers)
    if count > _MANY * points and count >= _FEWEST_TO_WARN:
        yield FitWarning(
            "many-outliers",
            f"{count} of the {points} points were set aside as outliers. So many are seldom "
            "accidents: look at the plot, and check the model, the range and the noise.",
        )
