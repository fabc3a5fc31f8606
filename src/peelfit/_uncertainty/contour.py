"""The joint confidence region of two parameters.

The region is cut into slices along the first parameter, and each slice is a profile interval
of the second. Unlike rays from the centre, slices follow a region that bends.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._errors import FitWarning, InputError
from peelfit._solvers.base import Solution
from peelfit._uncertainty.base import Fit, full_covariance
from peelfit._uncertainty.crossing import End
from peelfit._uncertainty.levels import noise_variance, region_factor
from peelfit._uncertainty.profile import check_profile, find_ends, start_ridge
from peelfit._uncertainty.ridge import Ridge

_OPEN_REACH = 10  # an open region is drawn out to this many times its closed side
_TIP = 1e-3  # a slice with less than this share of the rise left is a single point


class Contour(NamedTuple):
    points: Floats
    warnings: tuple[FitWarning, ...]


def profile_contour(fit: Fit, first: str, second: str, level: float, points: int) -> Contour:
    (across, x_numerator), (along, y_numerator) = (_locate(fit, name) for name in (first, second))
    if across == along:
        raise InputError(f"a contour needs two different parameters, not {first} and {second}")
    factor, variance = region_factor(fit, level), noise_variance(fit)
    if not factor * variance < math.inf:
        raise InputError("a contour needs more points than parameters, to estimate the noise")
    covariance = full_covariance(fit)
    ridge = start_ridge(fit, across, factor)
    span = find_ends(ridge, fit._solution, covariance, factor, variance)
    best = float(fit._solution.values[across])
    # Steps even in angle put the points evenly round an ellipse.
    turns = (1 - np.cos(np.linspace(0, math.pi, (points + 1) // 2 + 1))) / 2
    low, high = _finite_span(span[0].value, span[1].value, best)
    cuts = (low + (high - low) * turns).clip(low, high)
    slices: dict[int, tuple[End, End]] = {}
    for outwards in (np.flatnonzero(cuts < best)[::-1], np.flatnonzero(cuts >= best)):
        slices |= _slice(fit, ridge, along, cuts, outwards, factor)
    outline = _outline(cuts, [slices[place] for place in range(len(cuts))])
    for column, numerator, index in ((0, x_numerator, across), (1, y_numerator, along)):
        if numerator is not None:
            side = math.copysign(1.0, fit._solution.values[index])
            with np.errstate(divide="ignore"):
                outline[:, column] = side * numerator / np.maximum(side * outline[:, column], 0)
    reliable = all(end.reliable for ends in (span, *slices.values()) for end in ends)
    warnings = list(check_profile(fit, f"{first} and {second}", ridge.lowest, reliable))
    if math.isinf(span[1].value - span[0].value) or np.isinf(outline).any():
        message = (
            f"The region of {first} and {second} is open: the outline is cut off or infinite "
            "where the data set no limit. Quote their intervals."
        )
        warnings.append(FitWarning("open-region", message))
    return Contour(outline, tuple(warnings))


def _locate(fit: Fit, name: str) -> tuple[int, float | None]:
    index, numerator = fit._problem.parameters.locate(name, "contour")
    if not fit._problem.parameters.free[index]:
        raise InputError(f"{name} is fixed: a contour needs two free parameters")
    return index, numerator


def _finite_span(low: float, high: float, best: float) -> tuple[float, float]:
    closed = min(best - low, high - best)
    reach = _OPEN_REACH * (closed if 0 < closed < math.inf else abs(best) or 1.0)
    return best - reach if math.isinf(low) else low, best + reach if math.isinf(high) else high


def _slice(
    fit: Fit, ridge: Ridge, along: int, cuts: Floats, places: Indices, factor: float
) -> dict[int, tuple[End, End]]:
    """The ends of the second parameter at each of the cuts, which lead away from the fit."""
    variance, problem = noise_variance(fit), ridge.problem
    covariance = _given(full_covariance(fit), ridge.index)
    centre, slices = fit._solution, {}
    for place in places.tolist():
        centre = _recentre(ridge, cuts[place], centre, fit._solution)
        risen = (centre.loss - fit._solution.loss) / variance if variance else factor**2
        if factor**2 - risen <= _TIP * factor**2:
            slices[place] = (End(float(centre.values[along])),) * 2
            continue
        held = ridge.components.hold(problem.parameters, ridge.index, cuts[place])
        inner = Ridge(replace(problem, parameters=held), along, ridge.components, ridge.lowest)
        slices[place] = find_ends(inner, centre, covariance, math.sqrt(factor**2 - risen), variance)
        ridge.lowest = inner.lowest
    return slices


def _recentre(ridge: Ridge, cut: float, neighbour: Solution, best: Solution) -> Solution:
    centre = ridge.at(cut, neighbour.values)
    travelled = neighbour.values[ridge.index] - best.values[ridge.index]
    if centre.loss < math.inf or not travelled:
        return centre
    slope = (neighbour.values - best.values) / travelled
    return ridge.at(cut, best.values + slope * (cut - best.values[ridge.index]))


def _given(covariance: Floats, index: int) -> Floats:
    """The error matrix with one parameter held. It only sets the first step of each search."""
    with np.errstate(all="ignore"):
        given = covariance - np.outer(
            covariance[index], covariance[index] / covariance[index, index]
        )
    return given if (np.delete(given.diagonal(), index) >= 0).all() else covariance


def _outline(cuts: Floats, slices: list[tuple[End, End]]) -> Floats:
    """Out along the lower ends and back along the upper ones, to the first point."""
    lower = [(cut, low.value) for cut, (low, _) in zip(cuts, slices, strict=True)]
    upper = [(cut, high.value) for cut, (_, high) in zip(cuts, slices, strict=True)]
    ring = list(dict.fromkeys(lower + upper[::-1]))
    return np.array([*ring, ring[0]])
