"""Real peaks are not log-normal, and intervals that assume so are too narrow."""

import math

import numpy as np

from peelfit._data import Floats
from peelfit._distributions.mixtures import Mixtures

# How far each moment of a peak may change, as the coefficient of a normalised Hermite polynomial.
# From the third on, these are about what makes a Gaussian lopsided or rectangular.
_SCALES = np.array([0.5, 1.0, 0.7, 0.5, 0.4, 0.3, 0.3])
_DRAWN = 3  # the first moment that is not drawn already: area, mean and variance are
_GRID_VARIANCE = 0.25  # what sharing between two points adds to a peak, at most


def reshape_peaks(mixtures: Mixtures, sums: Floats, random: np.random.Generator) -> Floats:
    """The amplitudes of `sums`, with each peak as skewed or flattened as the data allow.

    Each peak gets random higher terms of the Gram-Charlier series. All the terms of all peaks
    then give way, by least squares, until the curve is the same within the noise.
    """
    grid, problem = mixtures.grid, mixtures.problem
    matrix = mixtures.on_grid / problem.unit / mixtures.noise
    counts, size = np.count_nonzero(sums[:, :, 0], axis=1), len(grid.lifetimes)
    reshaped = np.empty((len(sums), size))
    for count in np.unique(counts):
        peaks = sums[counts == count, :count]
        terms = _hermite_terms(mixtures, peaks.reshape(-1, 3))
        plain = terms[:, 0].reshape(len(peaks), count, size).sum(axis=1)
        scales = np.tile(_SCALES, count)
        seen = (terms.reshape(-1, size) @ matrix.T).reshape(len(peaks), len(scales), -1)
        seen *= scales[:, np.newaxis]
        wanted = random.standard_normal((len(peaks), len(scales), 1))
        wanted[:, np.arange(len(scales)) % len(_SCALES) < _DRAWN] = 0
        allowed = np.linalg.solve(seen @ seen.swapaxes(1, 2) + np.eye(len(scales)), wanted)
        changes = (allowed.swapaxes(1, 2) * scales) @ terms.reshape(len(peaks), -1, size)
        reshaped[counts == count] = plain + changes[:, 0]
    return reshaped


def _hermite_terms(mixtures: Mixtures, peaks: Floats) -> Floats:
    """Each peak times He_n(z) / sqrt(n!), by [peak, n, lifetime]."""
    size = len(mixtures.grid.lifetimes)
    z = (np.arange(size) - peaks[:, 1:2]) / np.sqrt(peaks[:, 2:] + _GRID_VARIANCE)
    terms = np.empty((len(peaks), len(_SCALES), size))
    terms[:, 0] = mixtures.amplitudes(peaks[:, np.newaxis])
    terms[:, 1] = z * terms[:, 0]
    for n in range(2, len(_SCALES)):
        terms[:, n] = (z * terms[:, n - 1] - math.sqrt(n - 1) * terms[:, n - 2]) / math.sqrt(n)
    return terms
