"""The kernel for shared rates: each curve's amplitudes, and what it says about the rates.

The joint normal matrix is an arrow: a small block for each curve, and a border for what they share.
Eliminating a curve's block leaves its Schur complement, and those simply add up.
"""

from typing import NamedTuple

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.lanes.algebra import factorize, invert, log_ratio, solve
from peelfit._kernels.lanes.arithmetic import (
    Lanes,
    Mask,
    broadcast,
    inlined,
    lane_numbers,
    least,
    most,
    where,
)
from peelfit._kernels.lanes.arrays import gather, load, store
from peelfit._kernels.lanes.vectors import Matrix, Vector, matrix_like, vector_like
from peelfit._kernels.shared.amplitudes import (
    add_point,
    clear,
    combine,
    fit_counts,
    fit_squares,
)
from peelfit._kernels.shared.layout import (
    AT_ZERO,
    IMPOSSIBLE,
    LOSS,
    PEARSON,
    UNFINISHED,
    Basis,
    Profiles,
    Workspace,
)
from peelfit._kernels.sizes import SMALLEST_COUNT, WIDTH

_CANCELLED = 1e-3  # what is left of the negative terms, in a curve that is pressed against zero


class Arrow(NamedTuple):
    """One curve's part of the normal equations."""

    own_gradient: Vector
    own: Matrix
    shared_gradient: Vector
    shared: Matrix
    border: Matrix  # [shared, own]


@entry_kernel
def profile_curves(
    y: Floats, weights: Floats, basis: Basis, work: Workspace, out: Profiles
) -> None:
    """Fill `out` for the rows of `y`. `weights` has as many rows, or one for all."""
    amplitudes = vector_like(basis.lower)
    arrow = Arrow(
        vector_like(amplitudes),
        matrix_like(amplitudes),
        vector_like(amplitudes),
        matrix_like(amplitudes),
        matrix_like(amplitudes),
    )
    points = y.shape[1]
    for group in range((len(y) + WIDTH - 1) // WIDTH):
        firsts = least(lane_numbers() + group * WIDTH, len(y) - 1) * points
        for row in range(points):
            store(work.y, row, gather(y, np.float64, firsts, row))
            if len(weights) > 1:
                store(work.weights, row, gather(weights, np.float64, firsts, row))
            elif group == 0:
                store(work.weights, row, weights[0, row])
        unfinished = broadcast(0.0) > 0.0
        if basis.poisson:
            unfinished = fit_counts(basis, work, amplitudes)
        else:
            fit_squares(basis, work, amplitudes)
        _write_scalars(basis, work, amplitudes, unfinished, out.scalars, group)
        _fill_arrow(basis, work, amplitudes, basis.poisson, arrow)
        _write_information(basis, amplitudes, arrow, out, group)
        if basis.poisson:
            _fill_arrow(basis, work, amplitudes, not basis.poisson, arrow)
        _write_slopes(basis, work, amplitudes, arrow, out, group)


@entry_kernel
def add_to_pools(curves: Floats, shares: Floats, pools: Indices, sums: Floats) -> None:
    """Add each curve, times its share, to the sum of its pool. One curve may stand for all."""
    for index in range(len(shares)):
        if shares[index] > 0:
            curve, total = curves[min(index, len(curves) - 1)], sums[pools[index]]
            for point in range(len(curve)):
                total[point] += shares[index] * curve[point]


@inlined
def _pull(basis: Basis, work: Workspace, row: int, amplitudes: Vector) -> Lanes:
    """The slope of half the loss in a point's expectation, downhill."""
    y, weight = load(work.y, row), load(work.weights, row)
    if basis.poisson:
        return weight * (y / load(work.expected, row) - 1.0)
    return weight * (y - combine(basis, row, amplitudes))


@kernel
def _write_scalars(
    basis: Basis, work: Workspace, amplitudes: Vector, unfinished: Mask, scalars: Floats, group: int
) -> None:
    loss = pearson = at_zero = impossible = broadcast(0.0)
    negative = vector_like(amplitudes)
    for i in range(len(amplitudes)):
        negative[i] = most(-amplitudes[i], 0.0)
    for row in range(len(work.y)):
        y, weight = load(work.y, row), load(work.weights, row)
        if basis.poisson:
            expected = load(work.expected, row)
            residual, inverse = y - expected, 1.0 / expected
            loss += 2.0 * weight * (y * log_ratio(y, expected) - residual)
            pearson += weight * residual * residual * inverse
            # The empty bin of a decay that has died away does not count: nothing cancels there.
            at_zero = where(expected < _CANCELLED * combine(basis, row, negative), 1.0, at_zero)
            impossible = where(weight * y * inverse > 0.1 / SMALLEST_COUNT, 1.0, impossible)
        else:
            residual = y - combine(basis, row, amplitudes)
            loss += weight * residual * residual
    store(scalars, (LOSS, group), most(loss, 0.0))
    store(scalars, (PEARSON, group), pearson)
    store(scalars, (UNFINISHED, group), where(unfinished, 1.0, 0.0))
    store(scalars, (AT_ZERO, group), at_zero)
    store(scalars, (IMPOSSIBLE, group), impossible)


@kernel
def _fill_arrow(
    basis: Basis, work: Workspace, amplitudes: Vector, fisher: bool, arrow: Arrow
) -> None:
    """The sums are kept in local arrays, which can stay in registers."""
    size = len(amplitudes)
    own_gradient, own = vector_like(amplitudes), matrix_like(amplitudes)
    slopes, shared = vector_like(amplitudes), matrix_like(amplitudes)
    gradient, border = vector_like(amplitudes), matrix_like(amplitudes)
    clear(own_gradient, own)
    clear(slopes, shared)
    clear(gradient, border)
    for row in range(len(work.y)):
        pull, weight = _pull(basis, work, row, amplitudes), load(work.weights, row)
        if basis.poisson:
            weight *= (broadcast(1.0) if fisher else load(work.ratios, row)) / load(
                work.expected, row
            )
        add_point(basis, row, pull, weight, own_gradient, own)
        slopes[size - 1] = 0.0
        for i in range(size - 1):
            slopes[i] = amplitudes[i] * basis.by_rate[row, i]
            slopes[size - 1] += amplitudes[i] * basis.by_shift[row, i]
        for i in range(size):
            gradient[i] += pull * slopes[i]
            weighted = weight * slopes[i]
            for j in range(size):
                border[i, j] += weighted * basis.columns[row, j]
            for j in range(i + 1):
                shared[i, j] += weighted * slopes[j]
    for i in range(size):
        arrow.own_gradient[i], arrow.shared_gradient[i] = own_gradient[i], gradient[i]
        for j in range(size):
            arrow.own[i, j], arrow.shared[i, j] = own[i, j], shared[i, j]
            arrow.border[i, j] = border[i, j]


@kernel
def _write_information(
    basis: Basis, amplitudes: Vector, arrow: Arrow, out: Profiles, group: int
) -> None:
    """As in a single fit's errors, an amplitude at a bound counts as free."""
    size = len(amplitudes)
    free, factor = vector_like(amplitudes), matrix_like(amplitudes)
    inverse, sensitivities = matrix_like(amplitudes), matrix_like(amplitudes)
    for i in range(size):
        free[i] = 1.0 if basis.lower[i] < basis.upper[i] else 0.0
    _eliminate(arrow, free, factor, sensitivities, out.information, group)
    invert(factor, inverse)
    for i in range(size):
        lost = (free[i] > 0.0) & ~(factor[i, i] > 0.0)
        store(out.amplitudes, (i, group), amplitudes[i])
        inverse[i, i] = where(lost, np.inf, inverse[i, i])
        for j in range(size):
            store(out.covariance[i, j], group, inverse[max(i, j), min(i, j)])
            store(out.sensitivities[i, j], group, sensitivities[i, j])


@kernel
def _write_slopes(
    basis: Basis, work: Workspace, amplitudes: Vector, arrow: Arrow, out: Profiles, group: int
) -> None:
    """The residuals' part of the border is kept: in faint curves it is as large as the rest."""
    size = len(amplitudes)
    free, factor = vector_like(amplitudes), matrix_like(amplitudes)
    by_rate, by_shift = vector_like(amplitudes), vector_like(amplitudes)
    sensitivities = matrix_like(amplitudes)
    for i in range(size):
        inside = (amplitudes[i] > basis.lower[i]) & (amplitudes[i] < basis.upper[i])
        free[i], by_rate[i], by_shift[i] = where(inside, 1.0, 0.0), 0.0, 0.0
    for row in range(len(work.y)):
        pull = _pull(basis, work, row, amplitudes)
        if basis.poisson:
            pull = load(work.weights, row) * (load(work.ratios, row) - 1.0)  # with the multipliers
        for i in range(size - 1):
            by_rate[i] += pull * basis.by_rate[row, i]
            by_shift[i] += pull * basis.by_shift[row, i]
    for i in range(size - 1):
        arrow.border[i, i] -= by_rate[i]
        arrow.border[size - 1, i] -= by_shift[i]
    _eliminate(arrow, free, factor, sensitivities, out.curvature, group)
    for i in range(size):
        score = arrow.shared_gradient[i]
        for j in range(size):
            score += sensitivities[i, j] * arrow.own_gradient[j]
        store(out.score, (i, group), score)


@kernel
def _eliminate(
    arrow: Arrow,
    free: Vector,
    factor: Matrix,
    sensitivities: Matrix,
    complement: Floats,
    group: int,
) -> None:
    size = len(free)
    column = vector_like(free)
    factorize(arrow.own, free, broadcast(0.0), factor)
    for i in range(size):
        for j in range(size):
            column[j] = -arrow.border[i, j]
        solve(factor, column)
        for j in range(size):
            sensitivities[i, j] = column[j]
        for k in range(i + 1):
            entry = arrow.shared[i, k]
            for j in range(size):
                entry += column[j] * arrow.border[k, j]
            store(complement[i, k], group, entry)
            store(complement[k, i], group, entry)
