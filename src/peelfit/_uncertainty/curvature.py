"""The error matrix from the second derivatives of -2 ln L."""

from typing import NamedTuple

import numpy as np

from peelfit._data import Flags, Floats
from peelfit._solvers.differences import Derivatives
from peelfit._uncertainty.matrix import mark_undetermined, undetermined

_INVOLVED = 1e-3  # a parameter's share of a direction in which the data say nothing


class Curvature(NamedTuple):
    covariance: Floats
    forced: bool  # the likelihood is no smooth hill here, and the matrix is a stand-in


def invert_curvature(found: Derivatives, pinned: Flags) -> Curvature:
    """Twice the inverse Hessian. `pinned` parameters are held by a bound, not by a maximum."""
    whole = _invert(found.hessian, found.resolution)
    if not pinned.any() or np.isfinite(whole.covariance).all():
        return Curvature(whole.covariance, whole.forced or not found.smooth)
    # Against a bound the curvature can have any sign, and the slope is what sets the error.
    loose = np.ix_(~pinned, ~pinned)
    rest = _invert(found.hessian[loose], found.resolution)
    with np.errstate(all="ignore"):
        slope, bend = np.abs(found.gradient), np.maximum(found.hessian.diagonal(), 0)
        covariance = np.diag((2 / (slope + np.sqrt(slope**2 + 2 * bend))) ** 2)
    covariance[loose] = rest.covariance
    return Curvature(covariance, rest.forced or not found.smooth)


def _invert(hessian: Floats, resolution: float) -> Curvature:
    """Directions with no upward curvature give infinite variances, as in `error_matrix`."""
    if not np.isfinite(hessian).all():
        return Curvature(undetermined(len(hessian)), True)
    sizes = np.sqrt(np.abs(hessian.diagonal()))
    sizes[sizes == 0] = 1.0
    curvatures, directions = np.linalg.eigh(hessian / sizes / sizes[:, np.newaxis])
    curved = curvatures > resolution
    with np.errstate(all="ignore"):
        factor = directions[:, curved] * np.sqrt(2 / curvatures[curved]) / sizes[:, np.newaxis]
        covariance = factor @ factor.T
    mark_undetermined(covariance, np.abs(directions[:, ~curved]).max(axis=1, initial=0) > _INVOLVED)
    return Curvature(covariance, bool((curvatures < -max(resolution, 1e-6)).any()))
