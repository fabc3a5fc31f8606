"""Choosing among parameter values that give one and the same curve at the points."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from peelfit._data import Flags, Floats, Indices, named_like
from peelfit._errors import InputError
from peelfit._models.base import LeastSquares
from peelfit._models.search.population import Population, Trials
from peelfit._models.series import SeriesCurve

ALIASED = 1.5  # of two curves through the same points, an alias varies this many times more

_BETWEEN = np.array([0.0, 0.137, 0.382, 0.593, 0.829])  # of a gap: in step with no frequency
_MOST_GAPS = 500  # between points, that are looked into
_SAME = 1e-6  # of the largest y
_FEW = 4  # parameters, up to which every swap is tried with every share turned round
_FLIP_TOLERANCE = 1e-3  # relative, between the value that a flip-flop predicts and the fitted one
_MOST_MOVES = 12  # from one equivalent form to a plainer one


def total_variation(problem: LeastSquares, values: Floats) -> float:
    """How far the curve travels up and down between the points. 0 where that is not known."""
    x = problem.data.x
    if not problem.data.has_axis or isinstance(problem.curve, SeriesCurve):
        return 0.0
    points = np.unique(problem.data.axis)
    every = len(points) // _MOST_GAPS + 1
    grid = points[:-1:every, np.newaxis] + np.diff(points)[::every, np.newaxis] * _BETWEEN
    at = np.append(grid, points[-1])
    try:
        with np.errstate(all="ignore"):
            curve = problem.curve.evaluate(named_like(x, at), values)
            return every * float(np.nansum(np.abs(np.diff(curve[:-1].reshape(grid.shape)))))
    except InputError:  # the curve is known at the points alone
        return 0.0


def plainest_form(
    population: Population, values: Floats, known: Floats, groups: Sequence[Sequence[int]]
) -> Floats:
    """The form that a person would write: near any start, then with positive values and small
    phases, and with the fastest or leftmost term first."""
    searched = population.searched
    current = population.score(values[np.newaxis])
    phases = _phases(population, values, current)
    signed = [index for index in searched if index not in phases]

    def awkwardness(trial: Floats) -> tuple[float, ...]:
        distance = np.abs(trial - known) / (np.abs(trial) + np.abs(known))
        return (
            round(float(np.nansum(distance)), 3),
            int((trial[signed] < 0).sum()),
            int((trial[population.linear] < 0).sum()),
            round(float(np.abs(trial[phases]).sum()), 6),
            *_where_acting(population, trial),
        )

    for _ in range(_MOST_MOVES):
        moves = np.array(list(_moves(values, searched.tolist(), phases, groups)))
        trials = population.score(moves)
        twins = trials.values[_alike(trials, current, moves, searched)]
        best = min([values, *twins], key=awkwardness) if len(twins) else values
        if best is values:
            break
        values = best
    return values


def _phases(population: Population, values: Floats, current: Trials) -> list[int]:
    """The searched parameters that leave the curve as it is after a whole turn, and only then.

    A rate that is too fast to be seen leaves it so after any change.
    """
    problem, searched = population.problem, population.searched
    units = np.eye(len(values))[searched]
    turned, nudged = values + 2 * math.pi * units, values + units
    periodic = _alike(population.score(turned), current, turned, searched)
    if not periodic.any():
        return []
    periodic &= ~_alike(population.score(nudged), current, nudged, searched)
    # Where x is whole, a frequency is periodic too, but only at the points.
    limit = ALIASED * total_variation(problem, values)
    pairs = zip(searched[periodic].tolist(), turned[periodic], strict=True)
    return [index for index, row in pairs if total_variation(problem, row) <= limit]


@np.errstate(all="ignore")
def flip_flop(problem: LeastSquares, values: Floats) -> Floats | None:
    """The same curve with two rates swapped and one other value scaled by their ratio, if any.

    That is more than a change of names: a rise and fall cannot tell which of its rates is which.
    """
    population = Population(problem, _MOST_GAPS)
    searched = population.searched.tolist()
    if not 2 <= len(searched) <= _FEW:
        return None
    current = population.score(values[np.newaxis])
    moves = np.array(list(_flips(values, searched, [*searched, *population.linear])))
    if not len(moves):
        return None
    trials = population.score(moves)
    same = np.isclose(np.abs(trials.values), np.abs(moves), _FLIP_TOLERANCE, 0).all(axis=1)
    twins = trials.values[same & _alike(trials, current, moves, population.searched)]
    return twins[0] if len(twins) else None


def _flips(values: Floats, searched: list[int], scaled: Sequence[int]) -> Iterator[Floats]:
    for (i, j), other, power in itertools.product(
        itertools.combinations(searched, 2), scaled, (1, -1)
    ):
        if other not in (i, j) and values[other] and values[i] * values[j] > 0:
            moved = values.copy()
            moved[[i, j, other]] = (
                values[j],
                values[i],
                values[other] * (values[i] / values[j]) ** power,
            )
            if not np.isclose(moved[other], values[other], 10 * _FLIP_TOLERANCE, 0):
                yield moved


def _alike(trials: Trials, current: Trials, asked: Floats, searched: Indices) -> Flags:
    allowed = (trials.values == asked)[:, searched].all(axis=1) & np.isfinite(trials.losses)
    return allowed & (np.abs(trials.residuals - current.residuals).max(axis=1) < _SAME)


def _moves(
    values: Floats, searched: list[int], phases: list[int], groups: Sequence[Sequence[int]]
) -> Iterator[Floats]:
    """Changes that leave many a curve as it is, once its linear parameters are solved again."""

    def changed(places: Sequence[int], new: Floats | float, base: Floats = values) -> Floats:
        moved = base.copy()
        moved[list(places)] = new
        return moved

    for index in searched:
        yield changed([index], -values[index])
    for index, turn in itertools.product(phases, (0.0, math.pi)):
        yield (turned := changed([index], math.remainder(values[index] + turn, 2 * math.pi)))
        for other in (i for i in searched if values[i] < 0 and i not in phases):
            yield changed([other], -values[other], turned)
            yield changed([other, index], -turned[[other, index]])
    for pair in map(list, itertools.combinations(searched, 2)):
        if values[pair].min() < 0:
            yield changed(pair, -values[pair])
        yield (swapped := changed(pair, values[pair[::-1]]))
        if len(searched) <= _FEW:  # the terms may have the shares g and 1 - g
            yield from (changed([i], 1 - values[i], swapped) for i in searched if i not in pair)
    if len(searched) <= _FEW:
        yield from _flips(values, searched, searched)
    for first, second in itertools.combinations(groups, 2):
        if len(first) == len(second) > 1 and {*first, *second} <= {*searched}:
            yield changed([*first, *second], values[[*second, *first]])


def _where_acting(population: Population, values: Floats) -> Floats:
    """The mean rank of the points that each searched parameter moves."""
    effects = np.nan_to_num(np.abs(population.slopes(values[np.newaxis])[0]))
    ranks = np.linspace(0, 1, effects.shape[1])
    return np.nan_to_num(effects @ ranks / effects.sum(axis=1)).round(3)
