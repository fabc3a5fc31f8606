"""Estimates scored on the points themselves, and their error matrices.

What these kernels write has the curves on its last axis, padded to whole lanes.
"""

import math

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.lane_algebra import factorize, invert
from peelfit._kernels.lane_memory import Matrix, fetch, matrix_like, store, vector_like
from peelfit._kernels.lanes import Lanes, least, spread, where
from peelfit._kernels.many.layout import (
    DIP,
    GAIN,
    LOSS,
    MISFIT,
    SERIAL,
    STEPPED,
    Curves,
    Excitation,
    Rows,
)
from peelfit._kernels.many.reading import in_hand, read_curves
from peelfit._kernels.many.steps import Estimate, propose
from peelfit._kernels.many.sweeps import sweep
from peelfit._kernels.sizes import WIDTH


@entry_kernel
def score_curves(
    curves: Curves,
    chosen: Indices,
    points: Rows,
    excitation: Excitation | None,
    model: tuple[int, ...],
    bounds: Floats,
    table: Floats,
    thorough: bool,
    scores: Floats,
) -> None:
    """Fill `scores` for a table that a descent has left. The step takes its J'WJ from there."""
    values, gradient, curvature = vector_like(model), vector_like(model), matrix_like(model)
    lower, upper, trial = vector_like(model), vector_like(model), vector_like(model)
    for first in range(0, len(chosen), WIDTH):
        places = in_hand(first, len(chosen))
        bounded = least(places, len(bounds) - 1)
        read_curves(curves, chosen, first, points.y, points.weights, points.expected)
        for i in range(len(model)):
            values[i] = fetch(table, places, i)
            lower[i], upper[i] = fetch(bounds, bounded, i), fetch(bounds, bounded, len(model) + i)
        loss, squares, serial, dip = sweep(
            points, excitation, values, gradient, curvature, False, thorough
        )
        _fetch_curvature(table, places, curvature)
        gain = propose(Estimate(values, gradient, curvature, lower, upper), spread(0.0), trial)
        group = first // WIDTH
        for row, score in (
            (LOSS, loss),
            (GAIN, gain),
            (MISFIT, squares),
            (SERIAL, serial),
            (DIP, dip),
        ):
            store(scores[row], group, score)
        for i in range(len(model)):
            store(scores[STEPPED + i], group, trial[i])


@entry_kernel
def invert_curvatures(table: Floats, fitted: tuple[float, ...], covariances: Floats) -> None:
    """`fitted` is 1 for each free parameter. If J'WJ is singular, their variances are infinite."""
    free, matrix, factor = vector_like(fitted), matrix_like(fitted), matrix_like(fitted)
    for i in range(len(fitted)):
        free[i] = fitted[i]
    for first in range(0, len(table), WIDTH):
        places, lost = in_hand(first, len(table)), spread(0.0)
        _fetch_curvature(table, places, matrix)
        factorize(matrix, free, spread(0.0), factor)
        invert(factor, matrix)
        for i in range(len(fitted)):
            lost += where(factor[i, i] > 0.0, 0.0, free[i])
        for i in range(len(fitted)):
            matrix[i, i] = where(lost * free[i] > 0.0, math.inf, matrix[i, i])
            for j in range(i + 1):
                store(covariances[i * (i + 1) // 2 + j], first // WIDTH, matrix[i, j])


@kernel
def _fetch_curvature(table: Floats, places: Lanes, curvature: Matrix) -> None:
    for i in range(len(curvature)):
        for j in range(i + 1):
            curvature[i, j] = fetch(table, places, len(curvature) + 1 + i * (i + 1) // 2 + j)
