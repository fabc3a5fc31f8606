"""Generalised least squares for net rates, on one measurement or a stack of simulated ones.

The covariance of the net rates is a diagonal plus a few columns: one for each shared background
and for each uncertain input in the weights. Each column becomes a further unknown with a prior,
so no rows-by-rows matrix is formed, and the cost grows linearly with the rows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._uncertainty.matrix import error_matrix
from peelfit.counting._counts import Counts
from peelfit.counting._design import combine


class Solution(NamedTuple):
    amplitudes: Floats
    shifts: Floats  # of the causes, in their sigmas
    weighted_residuals: Floats  # the inverse covariance times the residuals


@dataclass(frozen=True, eq=False)
class System:
    """columns @ amplitudes = target. Every array may have a leading axis of trials."""

    counts: Counts
    columns: Floats
    target: Floats
    gross_variance: Floats  # in counts
    background_variance: Floats  # in counts, one for each separate background
    causes: Floats  # (..., rows, causes): how the target moves for one sigma of each

    def solve(self) -> Solution:
        unknowns, weights, priors = self._unknowns, self.weights, self._priors
        size = unknowns.shape[-1]
        if unknowns.ndim == weights.ndim == 2 and size < len(weights):
            # One large product beats many small ones.
            pairs = unknowns[:, :, np.newaxis] * unknowns[:, np.newaxis]
            normal = np.tensordot(weights, pairs, 1)
        else:
            normal = (unknowns.mT * weights[..., np.newaxis, :]) @ unknowns
        normal[..., range(size), range(size)] += priors
        right = combine(unknowns.mT, weights * self.target)
        found = _solve_positive(normal, right)
        return Solution(
            found[..., : self.columns.shape[-1]],
            found[..., size - self.causes.shape[-1] :],
            weights * (self.target - combine(unknowns, found)),
        )

    def sensitivities(self) -> tuple[Floats, Floats]:
        """The amplitudes' covariance and their slopes by the target, for one measurement."""
        whitened = self._unknowns * np.sqrt(self.weights)[:, np.newaxis]
        inverse = error_matrix(np.vstack([whitened, np.diag(np.sqrt(self._priors))]))
        fitted = self.columns.shape[-1]
        return inverse[:fitted, :fitted], inverse[:fitted] @ self._unknowns.T * self.weights

    def leverages(self) -> Floats:
        """How far each row's fitted rate follows its own measured rate, from 0 to 1."""
        whitened = self._unknowns * np.sqrt(self.weights)[:, np.newaxis]
        basis, _ = np.linalg.qr(np.vstack([whitened, np.diag(np.sqrt(self._priors))]))
        return (basis[: len(self.counts)] ** 2).sum(axis=1)

    def covariance(self) -> Floats:
        """Of the target, in full, for one measurement."""
        fitted = self.columns.shape[-1]
        shared = self._unknowns[:, fitted:] / np.sqrt(self._priors[fitted:])
        return np.diag(1 / self.weights) + shared @ shared.T

    @cached_property
    def gross_rate_variance(self) -> Floats:
        return self.gross_variance / self.counts.time**2

    @cached_property
    def background_rate_variance(self) -> Floats:
        return self.background_variance / self.counts.background_time**2

    @cached_property
    def weights(self) -> Floats:
        """The inverse of the variance that each row has to itself."""
        counts = self.counts
        if counts.is_shared.all():
            return 1 / self.gross_rate_variance
        own = self.background_rate_variance * ~counts.is_shared
        return 1 / (self.gross_rate_variance + own[..., counts.background_of_row])

    @cached_property
    def _unknowns(self) -> Floats:
        return _side_by_side(2, self.columns, self.counts.sharing, self.causes)

    @cached_property
    def _priors(self) -> Floats:
        """The inverse variance of each unknown before the fit: 0 for an amplitude."""
        backgrounds = 1 / self.background_rate_variance[..., self.counts.is_shared]
        free, causes = np.zeros(self.columns.shape[-1]), np.ones(self.causes.shape[-1])
        return _side_by_side(1, free, backgrounds, causes)


def _side_by_side(axes: int, *parts: Floats) -> Floats:
    """Join along the last axis. All but the last `axes` axes are broadcast."""
    trials = np.broadcast_shapes(*(part.shape[:-axes] for part in parts))
    return np.concatenate([np.broadcast_to(p, trials + p.shape[-axes:]) for p in parts], axis=-1)


def _solve_positive(matrix: Floats, right: Floats) -> Floats:
    """Gaussian elimination on all trials at once. A singular trial gives NaN and spoils no other.

    A positive definite matrix needs no pivoting, and LAPACK's cost a call exceeds the work here.
    """
    size = right.shape[-1]
    joined = _side_by_side(2, matrix, right[..., np.newaxis])
    rows = np.ascontiguousarray(np.moveaxis(joined, (-2, -1), (0, 1)))
    for i in range(size):
        rows[i, i:] /= rows[i, i].copy()
        rows[i + 1 :, i + 1 :] -= rows[i + 1 :, i, np.newaxis] * rows[i, i + 1 :]
    found = rows[:, size]
    for i in range(size - 1, 0, -1):
        found[:i] -= rows[:i, i] * found[i]
    return np.moveaxis(found, 0, -1)
