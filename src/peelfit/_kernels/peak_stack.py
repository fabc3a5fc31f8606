"""A distribution for each of many curves: the best sums of peaks, averaged by their odds."""

import math
from typing import NamedTuple

from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.peak_model import Array, Family, Work, add_peaks
from peelfit._kernels.peak_search import Found, Scoring, grow_sums

_NEGLIGIBLE = 1e-3  # the weight of a sum, relative to the best


class Projection(NamedTuple):
    """From a curve to its reduced problem."""

    weights: Array  # of the points
    basis: Array  # orthonormal rows: those of the free terms, and then those of the table
    free: int
    floor: float  # the least variance that is assumed, for a whitened curve of length 1


class Averages(NamedTuple):
    """A row for each curve, all in the unit in which the whitened curve has the length 1."""

    amplitudes: Array
    projections: Array
    figures: Array  # that length, the best residual sum, and the part of it beyond the basis


@kernel
def _project(y: Array, projection: Projection, into: Array) -> tuple[float, float]:
    """Gives the length of the whitened curve, and the share of its square that is left."""
    weights, basis, largest, squares = projection.weights, projection.basis, 0.0, 0.0
    for i in range(len(y)):
        largest = max(largest, abs(y[i] * weights[i]))
    for i in range(len(y)):
        squares += (y[i] * weights[i] / largest) ** 2
    length, rest = largest * math.sqrt(squares), 1.0
    for row in range(len(basis)):
        along = 0.0
        for i in range(len(y)):
            along += basis[row, i] * y[i] * weights[i]
        into[row] = along / length
        rest -= into[row] ** 2
    return length, max(rest, 0.0)


@entry_kernel
def average_sums(
    y: Array,
    projection: Projection,
    family: Family,
    shapes: Array,
    scoring: Scoring,
    sharp: Found,
    broad: Found,
    work: Work,
    averages: Averages,
) -> None:
    """Sums of lines and sums of broad peaks are weighted by exp(-score / 2)."""
    table, variances, first, last, _, widest = family
    lines = Family(table, variances, first, last, 0.0, 0.0)
    dof, penalty, tolerance, iterations, stride, splits = scoring[2:]
    for index in range(len(y)):
        length, rest = _project(y[index], projection, averages.projections[index])
        target, variance = averages.projections[index, projection.free :], 0.0
        if scoring.variance:
            variance = max(1 / length**2, projection.floor)
        padded = rest if variance else rest + dof * projection.floor
        own = Scoring(padded, variance, dof, penalty, tolerance, iterations, stride, splits)
        grow_sums(lines, target, own, sharp, work)
        grow_sums(Family(table, variances, first, last, 0.0, widest), target, own, broad, work)
        least, loss, weights = math.inf, 1.0, 0.0
        for found in (sharp, broad):
            for count in range(len(found.scores)):
                if found.scores[count] < least:
                    least, loss = found.scores[count], found.losses[count] + rest
        amplitudes = averages.amplitudes[index]
        for found in (sharp, broad):
            for count in range(len(found.scores)):
                weight = math.exp((least - found.scores[count]) / 2)
                if weight > _NEGLIGIBLE:
                    add_peaks(shapes, variances, found.sums[count], weight, False, amplitudes)
                    weights += weight
        if weights:
            for i in range(len(amplitudes)):
                amplitudes[i] /= weights
        averages.figures[index, 0], averages.figures[index, 1] = length, loss
        averages.figures[index, 2] = rest
