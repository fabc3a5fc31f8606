"""The minimum of a curve with an onset, whose loss has a kink wherever the onset meets a point.

Between two points the loss is smooth, and any such piece may hold a minimum of its own (Hudson,
J. Am. Stat. Assoc. 61, 1097, 1966). So the pieces nearby are each judged by one Gauss-Newton
step, and those that promise a gain are searched with the onset kept inside them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol, Self

import numpy as np

from peelfit._data import Floats
from peelfit._parameters import Parameters
from peelfit._solvers.base import Solution

_ROUGH_STEPS = 8  # across kinks, which bring a descent near but keep it from ending
_MOST_MOVES = 12
_HOPELESS = 6.0  # variances above the best: a rise that the kinks seldom make up again
_NO_GAIN = 1e-4  # variances
_EVERY_PIECE = 6  # pieces on each side that are all judged; beyond, ever fewer are


class Kinked(Protocol):
    """A least-squares problem whose last parameter is a free onset."""

    @property
    def parameters(self) -> Parameters: ...
    def limited(self, parameters: Parameters) -> Self: ...
    def loss(self, values: Floats) -> float: ...
    def variance(self, loss: float) -> float: ...
    def steer(self, values: Floats) -> tuple[Floats, Floats]: ...
    def descend(self, start: Floats, steps: int) -> Solution: ...


def minimize_across_kinks(problem: Kinked, x: Floats, start: Floats, steps: int) -> Solution:
    limits = problem.parameters
    low, high = limits.lower[-1], limits.upper[-1]
    edges = np.concatenate([[low], np.unique(x[(low < x) & (x < high)]), [high]])
    rough = problem.descend(start, _ROUGH_STEPS)
    if rough.loss == math.inf:
        return rough
    piece = int(np.clip(edges.searchsorted(rough.values[-1], "right") - 1, 0, len(edges) - 2))
    best, searched = _within(problem, edges, piece).descend(rough.values, steps), {piece}
    for _ in range(_MOST_MOVES):
        variance = problem.variance(best.loss)
        with np.errstate(all="ignore"):
            predicted = list(_predictions(problem, edges, piece, best, variance))
        predicted = [each for each in predicted if each[1] not in searched]
        loss, other, values = min(predicted, key=lambda each: each[0], default=(math.inf, 0, start))
        if not loss < best.loss - _NO_GAIN * variance:
            break
        searched.add(other)
        found = _within(problem, edges, other).descend(values, steps)
        if found.loss < best.loss:
            best, piece = found, other
    return best


def _ends(edges: Floats, piece: int) -> tuple[float, float]:
    """The upper one stops short of its point, where the derivatives are the next piece's."""
    low, high = edges[piece : piece + 2].tolist()
    return low, high if piece == len(edges) - 2 else math.nextafter(high, low)


def _within(problem: Kinked, edges: Floats, piece: int) -> Kinked:
    lower, upper = problem.parameters.lower.copy(), problem.parameters.upper.copy()
    lower[-1], upper[-1] = _ends(edges, piece)
    return problem.limited(replace(problem.parameters, lower=lower, upper=upper))


def _predictions(
    problem: Kinked, edges: Floats, centre: int, best: Solution, variance: float
) -> Iterator[tuple[float, int, Floats]]:
    """The loss to be expected in the pieces on either side, each with its number and a start."""
    for way in (-1, 1):
        values, distance = best.values, 1
        while 0 <= (piece := centre + way * distance) < len(edges) - 1:
            loss, values = _step(problem, values, *_ends(edges, piece))
            if distance == 1 and loss < best.loss + _HOPELESS * variance:
                # Among sparse points the next piece is too far for one step to be accurate.
                loss, values = _step(problem, values, *_ends(edges, piece))
            yield loss, piece, values
            if not loss < best.loss + _HOPELESS * variance:
                break
            distance += 1 + distance // _EVERY_PIECE


def _step(problem: Kinked, near: Floats, low: float, high: float) -> tuple[float, Floats]:
    """One Gauss-Newton step with the onset from `low` to `high`, and the loss after it."""
    limits = problem.parameters
    values = np.append(near[:-1], np.clip(near[-1], low, high))
    residuals, jacobian = problem.steer(values)
    sizes = np.linalg.norm(jacobian, axis=0)
    if not (np.isfinite(sizes).all() and np.isfinite(residuals).all()):
        return math.inf, values
    inside = ((limits.lower < values) & (values < limits.upper))[limits.free]
    inside[-1] = False
    inside &= sizes > 0
    # The other parameters follow the onset, which then has a parabola of its own.
    others, targets = jacobian[:, inside] / sizes[inside], np.c_[residuals, jacobian[:, -1]]
    shares = np.linalg.lstsq(others.T @ others, others.T @ targets, rcond=1e-13)[0]
    left, slope = (targets - others @ shares).T
    move = np.clip(left @ slope / (slope @ slope or math.inf), low - values[-1], high - values[-1])
    stepped = values.copy()
    stepped[np.flatnonzero(limits.free)[inside]] += shares @ [1, -move] / sizes[inside]
    stepped[-1] += move
    stepped = stepped.clip(limits.lower, limits.upper)
    loss = problem.loss(stepped)
    return (loss, stepped) if loss < math.inf else (problem.loss(values), values)
