"""The engine's entry: a descent from each of several starts."""

import math

from peelfit._data import Floats
from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.pulses import Pulses
from peelfit._kernels.single.decays import combine
from peelfit._kernels.single.descent import Task, descend
from peelfit._kernels.single.projection import AMPLITUDES, HIGHEST_RATE, LOWEST_RATE, RATES, Shape
from peelfit._kernels.single.triangles import dot
from peelfit._kernels.single.workspace import (
    FIRST_TERM,
    PILOT_WEIGHTS,
    TRIAL,
    U,
    Y,
    carve,
    fill_terms,
)

OUTCOME = 2  # the row of an estimate that receives the loss, convergence and serial correlation
# A start whose sum of squares is so many times the best one's, and so much more, is not taken on
# to the likelihood.
_HOPELESS_RATIO, _HOPELESS_EXCESS = 2.0, 50.0


@entry_kernel
def descend_all(
    points: Floats,
    pulses: Pulses | None,
    size: int,
    step: float,
    offset: float,
    background: bool,
    least_squares: bool,
    poisson: bool,
    race: bool,
    limits: Floats,
    tolerance: float,
    iterations: int,
    estimates: Floats,
    memory: Floats,
) -> None:
    """Replace each estimate by the minimum near its rates.

    Where both are asked for, least squares under the pilot weights leads, as it allows any
    curve, and the Poisson likelihood takes over. By itself that starts from the amplitudes.
    In a `race`, a descent that falls hopelessly behind an earlier one is given up.
    """
    n = limits.shape[1] - 1
    shape = Shape(n, n + background, offset)
    work = carve(memory, n, points.shape[1])
    best_squares = best_deviance = math.inf
    for estimate in estimates:
        for j in range(n):
            low, high = limits[LOWEST_RATE, j], limits[HIGHEST_RATE, j]
            estimate[RATES, j] = min(max(estimate[RATES, j], low), high)
        loss, converged = math.inf, False
        for stage in range(1 - least_squares, 1 + poisson):
            to_beat = best_deviance if stage else best_squares
            if stage and least_squares and loss > _HOPELESS_RATIO * best_squares + _HOPELESS_EXCESS:
                loss = math.inf
                break
            task = Task(size, step, tolerance, iterations, stage == 1, to_beat)
            loss, converged = descend(points, pulses, task, shape, limits, estimate, work)
            if race and stage:
                best_deviance = min(best_deviance, loss)
            elif race:
                best_squares = min(best_squares, loss)
        fill_terms(points[U], step, pulses, shape, estimate[RATES], work.rows)
        combine(work.rows[FIRST_TERM:], estimate[AMPLITUDES], shape.terms, work.rows[TRIAL])
        estimate[OUTCOME, 0], estimate[OUTCOME, 1] = loss, converged
        estimate[OUTCOME, 2] = _serial_correlation(points, work.rows[TRIAL], size, poisson)


@kernel
def _serial_correlation(points: Floats, curve: Floats, size: int, counts: bool) -> float:
    """Of neighbouring residuals, in standard deviations of white noise. `curve` is destroyed."""
    for i in range(size):
        weight = 1 / math.sqrt(max(curve[i], 1.0)) if counts else points[PILOT_WEIGHTS, i]
        curve[i] = (points[Y, i] - curve[i]) * weight
    return math.sqrt(size) * dot(curve, curve[1:], size - 1) / dot(curve, curve, size)
