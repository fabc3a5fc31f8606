"""A sum of log-normal peaks of lifetimes: its curve, and the normal equations around it.

A peak is a row (amplitude, centre, variance), with the last two in steps of the grid. What it
adds to the data is interpolated in a table, indexed by [level of variance, centre, row].
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peelfit._kernels.compiling import entry_kernel, kernel

Array = NDArray[np.float64]

# Level l has the variance NARROW * (GROWTH**l - 1): even steps at first, and then even ratios.
NARROW, GROWTH = 2.0, 1.35
_LEVELS_PER_LOG = 1 / math.log(GROWTH)


class Family(NamedTuple):
    """The peaks that are allowed."""

    table: Array
    variances: Array  # of the table's levels
    first: float  # the limits of a centre
    last: float
    narrowest: float  # the limits of a variance
    widest: float


class Work(NamedTuple):
    """Room for up to K peaks and R rows."""

    slopes: Array  # (3K, R): each peak's unit curve, and its slopes in centre and variance
    residuals: Array  # (R,)
    normal: Array  # (3K, 3K), of which the lower triangle is used
    factor: Array  # (3K, 3K): Cholesky's, with reciprocals on its diagonal
    gradient: Array  # (3K,)
    stiffness: Array  # (3K,): added to the diagonal. Infinity holds a parameter still
    step: Array  # (3K,)
    scales: Array  # (3K,)


@kernel
def _locate(table: Array, variances: Array, centre: float, variance: float) -> tuple[int, int]:
    level = int(math.log(1 + variance / NARROW) * _LEVELS_PER_LOG) if variance > 0 else 0
    return min(level, len(variances) - 2), min(max(int(centre), 1), table.shape[1] - 3)


@kernel
def _cubic(x: float) -> tuple[float, float, float, float]:
    """Lagrange's weights for the nodes -1, 0, 1 and 2."""
    inner, outer = x * (x - 1) * (1 / 6), (x + 1) * (x - 2) * 0.5
    return -inner * (x - 2), outer * (x - 1), -outer * x, inner * (x + 1)


@kernel
def look_up(family: Family, peaks: Array, count: int, slopes: Array) -> None:
    """Fill `slopes`: cubic in the centre, and linear in the variance."""
    table, variances = family.table, family.variances
    for j in range(count):
        level, node = _locate(table, variances, peaks[j, 1], peaks[j, 2])
        x, per_variance = peaks[j, 1] - node, 1 / (variances[level + 1] - variances[level])
        up = (peaks[j, 2] - variances[level]) * per_variance
        w0, w1, w2, w3 = _cubic(x)
        d0, d1 = x - 0.5 * x * x - 1 / 3, 1.5 * x * x - 2 * x - 0.5
        d2, d3 = 1 + x - 1.5 * x * x, 0.5 * x * x - 1 / 6
        low, high, at, row = table[level], table[level + 1], np.uintp(node - 1), np.uintp(3 * j)
        one, two, three = np.uintp(1), np.uintp(2), np.uintp(3)  # unsigned: no test for wrapping
        for i in range(table.shape[2]):
            f0, f1, f2, f3 = low[at, i], low[at + one, i], low[at + two, i], low[at + three, i]
            g0, g1 = high[at, i] - f0, high[at + one, i] - f1
            g2, g3 = high[at + two, i] - f2, high[at + three, i] - f3
            f0, f1, f2, f3 = f0 + up * g0, f1 + up * g1, f2 + up * g2, f3 + up * g3
            slopes[row, i] = w0 * f0 + w1 * f1 + w2 * f2 + w3 * f3
            slopes[row + one, i] = d0 * f0 + d1 * f1 + d2 * f2 + d3 * f3
            slopes[row + two, i] = (w0 * g0 + w1 * g1 + w2 * g2 + w3 * g3) * per_variance


@kernel
def misfit(target: Array, peaks: Array, count: int, slopes: Array, residuals: Array) -> float:
    """Fill `residuals` for peaks that were looked up, and give their sum of squares."""
    total = 0.0
    for i in range(len(target)):
        left = target[i]
        for j in range(count):
            left -= peaks[j, 0] * slopes[3 * j, i]
        residuals[i] = left
        total += left * left
    return total


@kernel
def form_equations(peaks: Array, count: int, weight: float, work: Work) -> None:
    """The normal matrix and the gradient, times `weight`, from the slopes and residuals."""
    slopes, residuals, normal, scales = work.slopes, work.residuals, work.normal, work.scales
    for j in range(count):
        scales[3 * j], scales[3 * j + 1], scales[3 * j + 2] = 1.0, peaks[j, 0], peaks[j, 0]
    for p in range(3 * count):
        scale, along = weight * scales[p], 0.0
        for i in range(len(residuals)):
            along += slopes[p, i] * residuals[i]
        work.gradient[p] = scale * along
        for j in range(p // 3 + 1):
            q, by_amplitude, by_centre, by_variance = np.uintp(3 * j), 0.0, 0.0, 0.0
            for i in range(len(residuals)):
                by_amplitude += slopes[p, i] * slopes[q, i]
                by_centre += slopes[p, i] * slopes[q + np.uintp(1), i]
                by_variance += slopes[p, i] * slopes[q + np.uintp(2), i]
            normal[p, 3 * j] = scale * by_amplitude
            normal[p, 3 * j + 1] = scale * peaks[j, 0] * by_centre
            normal[p, 3 * j + 2] = scale * peaks[j, 0] * by_variance


@kernel
def factorise(size: int, work: Work) -> bool:
    """Factor the stiffened matrix as L L', and leave the solution of L step = gradient."""
    normal, factor, step, stiffness = work.normal, work.factor, work.step, work.stiffness
    for p in range(size):
        if stiffness[p] == math.inf:
            step[p] = 0.0
            for q in range(p, size):
                factor[q, p] = 0.0
            continue
        pivot = normal[p, p] + stiffness[p]
        along = work.gradient[p]
        for m in range(p):
            pivot -= factor[p, m] * factor[p, m]
            along -= factor[p, m] * step[m]
        if not pivot > 0:
            return False
        factor[p, p] = reciprocal = 1 / math.sqrt(pivot)
        step[p] = along * reciprocal
        for q in range(p + 1, size):
            entry = normal[q, p]
            for m in range(p):
                entry -= factor[q, m] * factor[p, m]
            factor[q, p] = entry * reciprocal
    return True


@kernel
def back_substitute(size: int, work: Work) -> None:
    """Replace `step` by the solution of L' x = step. It is 0 for what is held still."""
    factor, step = work.factor, work.step
    for back in range(size):
        p = size - 1 - back
        step[p] = value = step[p] * factor[p, p]
        for q in range(p):
            step[q] -= factor[p, q] * value


@kernel
def copy_peaks(source: Array, count: int, into: Array) -> None:
    for j in range(count):
        into[j, 0], into[j, 1], into[j, 2] = source[j, 0], source[j, 1], source[j, 2]


@kernel
def add_peaks(
    shapes: Array, variances: Array, peaks: Array, weight: float, exact: bool, into: Array
) -> None:
    """Add what the peaks put at each lifetime. Rows with no amplitude are skipped.

    The `exact` amplitudes give the very curve that was fitted, but dip below zero beside a
    sharp line. The others share a line between its two neighbours, which keeps its log-mean.
    """
    for j in range(len(peaks)):
        if peaks[j, 0] > 0:
            level, node = _locate(shapes, variances, peaks[j, 1], peaks[j, 2])
            up = (peaks[j, 2] - variances[level]) / (variances[level + 1] - variances[level])
            x = peaks[j, 1] - node
            shares = _cubic(x)
            if not exact:
                shares = (
                    max(-x, 0.0),
                    max(1 - abs(x), 0.0),
                    max(1 - abs(x - 1), 0.0),
                    max(x - 1, 0.0),
                )
            for m in range(4):
                share = weight * peaks[j, 0] * shares[m]
                if share != 0:
                    low, high = shapes[level, node - 1 + m], shapes[level + 1, node - 1 + m]
                    for i in range(len(into)):
                        into[i] += share * ((1 - up) * low[i] + up * high[i])


@entry_kernel
def lay_on_grid(shapes: Array, variances: Array, sums: Array, exact: bool, into: Array) -> None:
    """`add_peaks` for each of several sums of peaks."""
    for index in range(len(sums)):
        add_peaks(shapes, variances, sums[index], 1.0, exact, into[index])
