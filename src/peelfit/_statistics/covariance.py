"""Normal noise with a known covariance matrix: generalised least squares."""

import math
from copy import copy

import numpy as np

from peelfit._data import Data, Floats
from peelfit._errors import InputError
from peelfit._statistics.base import Noise, Own
from peelfit._statistics.gaussian import Weighted

_ASYMMETRY = 1e-5  # in correlation: what printing a matrix to six digits can leave
_SINGULAR = 1e-14  # the share of a point's variance that the points before it must leave free


class KnownCovariance(Noise):
    objective_name = "chi-square"
    absolute = fixed_weights = True
    independent = False

    def __init__(self, data: Data) -> None:
        super().__init__(data)
        assert data.cov is not None
        self._root = covariance_root(data.cov)
        self._sigma = np.sqrt(data.cov.diagonal())

    @property
    def description(self) -> str:
        return "least-squares, weighted by the given covariance"

    @property
    def prose(self) -> str:
        return "least squares weighted by the given covariance"

    @property
    def error_source(self) -> str:
        return "absolute (from the covariance, not rescaled)"

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        return solve_triangular(self._root, columns, lower=True, check_finite=False)

    def minus_two_log_likelihood(self, expected: Floats) -> float:
        log_determinant = 2 * float(np.log(self._root.diagonal()).sum())
        return self.loss(expected) + log_determinant + len(self.y) * math.log(2 * math.pi)

    def deviations(self, expected: Floats, own: Own) -> Floats:
        return self._sigma

    def stand_in(self, expected: Floats) -> Noise:
        """The diagonal is enough to find starts."""
        return Weighted.standing_in(self, self.y, self._sigma)

    def simulate(self, expected: Floats, dof: int, random: np.random.Generator) -> Floats:
        return expected + self._root @ random.standard_normal(len(expected))

    def for_data(self, data: Data) -> Noise:
        if data.cov is not self.data.cov:
            return KnownCovariance(data)
        other = copy(self)  # which spares a second factorisation
        other.data, other.y = data, data.y
        return other


def covariance_root(cov: Floats) -> Floats:
    """The lower Cholesky factor of a square matrix, or the reason why it is no covariance."""
    from scipy.linalg.lapack import dpotrf

    correlation, deviations = _correlation(cov)
    root, failed = dpotrf(correlation, lower=True)
    usable = failed - 1 if failed else len(cov)
    spent = np.flatnonzero(root.diagonal()[:usable] ** 2 < _SINGULAR)
    if failed or len(spent):
        raise InputError(_why_not_definite(correlation, spent[0] if len(spent) else usable))
    root *= deviations[:, np.newaxis]
    return root


def _correlation(cov: Floats) -> tuple[Floats, Floats]:
    """Every test is made on the correlations, so that units do not matter."""
    if not np.isfinite(cov).all():
        i, j = divmod(int(np.isfinite(cov).argmin()), len(cov))
        raise InputError(f"cov is {cov[i, j]:g} in {_cell(i, j)}: every entry must be finite")
    if cov.diagonal().min() <= 0:
        i = int(cov.diagonal().argmin())
        raise InputError(
            f"cov is not positive definite: the variance in {_cell(i, i)} is {cov[i, i]:g}"
        )
    deviations = np.sqrt(cov.diagonal())
    with np.errstate(over="ignore"):
        correlation = cov / deviations
        correlation /= deviations[:, np.newaxis]
    for i in range(1, len(cov)):  # by rows, to need no further copy of a large matrix
        row, column = correlation[i, :i], correlation[:i, i]
        with np.errstate(invalid="ignore"):
            gaps = np.abs(row - column)
        if gaps.max() > _ASYMMETRY:
            j = int(gaps.argmax())
            raise InputError(
                f"cov is not symmetric: {_cell(j, i)} is {cov[j, i]:.8g}, "
                f"but {_cell(i, j)} is {cov[i, j]:.8g}"
            )
        row[:] = row / 2 + column / 2
    return correlation, deviations


def _why_not_definite(correlation: Floats, row: int) -> str:
    other = int(np.abs(correlation[row, :row]).argmax())
    if abs(correlation[row, other]) > 1 - _SINGULAR:
        return (
            f"cov is not positive definite: rows {other + 1} and {row + 1} have a correlation "
            f"of {correlation[row, other]:.6g}, which must lie strictly between -1 and 1"
        )
    return (
        f"cov is not positive definite: a combination of rows 1 to {row + 1} has a variance of "
        "zero or less. Look for a point that is computed from the others, or for entries "
        "rounded to too few digits"
    )


def _cell(row: int, column: int) -> str:
    return f"row {row + 1}, column {column + 1}"
