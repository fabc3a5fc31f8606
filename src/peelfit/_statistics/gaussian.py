"""Statistics whose variances do not depend on the model."""

from dataclasses import dataclass

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._statistics.base import Statistic

_ASYMMETRY = 1e-5  # in correlation: what printing a matrix to six digits can leave
_SINGULAR = 1e-14  # the share of a point's variance that the points before it must leave free


@dataclass(frozen=True, eq=False)
class Weighted(Statistic):
    """Independent points. `sigma` is None where they share one unknown variance."""

    sigma: Floats | None

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        return columns if self.sigma is None else (columns.T / self.sigma).T


@dataclass(frozen=True, eq=False)
class Correlated(Statistic):
    """Generalised least squares. The covariance of the points is root @ root.T."""

    root: Floats

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        return solve_triangular(self.root, columns, lower=True, check_finite=False)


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
