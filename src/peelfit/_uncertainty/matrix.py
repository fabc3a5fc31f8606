"""The error matrix from a Jacobian."""

import numpy as np

from peelfit._data import Flags, Floats

_SINGULAR = 1e-13  # relative singular values below this are rounding noise
_INVOLVED = 1e-6  # a parameter's share of a direction in which the data say nothing


def error_matrix(root: Floats, scale: float = 1.0, rounding: float = _SINGULAR) -> Floats:
    """`scale` times the inverse of root.T @ root, by SVD, so that no digits are squared away.

    A parameter that can move without changing the curve gets an infinite variance, and NaN
    for its covariances. A pseudo-inverse would show it as well determined.
    """
    count = root.shape[1]
    if len(root) < count:
        root = np.vstack([root, np.zeros((count - len(root), count))])
    sizes = np.abs(root).max(axis=0, initial=0.0)
    if not count or not np.isfinite(sizes).all():
        return undetermined(count)
    sizes[sizes == 0] = 1.0
    _, singular, directions = np.linalg.svd(root / sizes, full_matrices=False)
    rank = np.count_nonzero(singular > rounding * singular[0])
    with np.errstate(all="ignore"):
        factor = directions[:rank] / singular[:rank, np.newaxis] * (scale**0.5 / sizes)
        covariance = factor.T @ factor
    if rank < count:
        mark_undetermined(covariance, np.abs(directions[rank:]).max(axis=0) > _INVOLVED)
    return covariance


def undetermined(count: int) -> Floats:
    """The error matrix of parameters about which nothing is known."""
    return np.where(np.eye(count, dtype=bool), np.inf, np.nan)


def mark_undetermined(covariance: Floats, lost: Flags) -> None:
    covariance[lost, :] = covariance[:, lost] = np.nan
    covariance[lost, lost] = np.inf
