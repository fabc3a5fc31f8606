"""A block of curves, screened and weighted, and its profile at given shared values."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.paging import empty_lanes
from peelfit._batch.plan import Plan
from peelfit._batch.result import Status
from peelfit._data import Flags, Floats, Indices
from peelfit._kernels.shared.layout import IMPOSSIBLE, Basis, Profiles, Workspace
from peelfit._kernels.sizes import WIDTH
from peelfit._models.convolved import ConvolvedCurve
from peelfit._parameters import Role

_LARGEST = 1e140  # beyond this, sums of squares overflow


class Curves(NamedTuple):
    y: Floats  # a row each
    weights: Floats  # a row each, or one for all; 0 at a masked point


def shared_places(plan: Plan) -> Indices:
    """Where the rates and the shift are among the model's parameters."""
    return plan.parameters.having(Role.RATE, Role.POSITION)


def own_places(plan: Plan) -> Indices:
    return np.delete(np.arange(len(plan.names)), shared_places(plan))


def count_own(plan: Plan) -> int:
    """The free parameters of each curve."""
    return int(np.count_nonzero(plan.parameters.free[own_places(plan)]))


def screen(
    plan: Plan, y: NDArray[Any], sigma: NDArray[Any] | None, mask: Flags | None
) -> tuple[Curves, NDArray[np.uint8]]:
    """The curves that take part, whatever the shared values, and the status of all."""
    y = y.reshape(-1, y.shape[-1])
    hidden = np.ma.getmaskarray(y) if np.ma.is_masked(y) else None
    status = _judge_points(plan, y)
    if sigma is not None:
        sigma = np.ma.filled(sigma.astype(np.float64), math.nan).reshape(y.shape)
        sigma = sigma if hidden is None else np.where(hidden, 1.0, sigma)
        status[(sigma.min(axis=1) < 1 / _LARGEST) | (sigma.max(axis=1) > _LARGEST)] = Status.INVALID
        status[~np.isfinite(sigma).all(axis=1)] = Status.NOT_FINITE
    y = np.ma.filled(y, 0)
    status[plan.too_faint(y)] = Status.BELOW_THRESHOLD
    if hidden is not None:
        present = np.count_nonzero(~hidden, axis=1)
        status[present <= count_own(plan)] = Status.INVALID
        status[present == 0] = Status.MASKED
    if mask is not None:
        status[~np.asarray(mask).ravel()] = Status.MASKED
    chosen = status == Status.OK.value
    y = y[chosen].astype(np.float64, copy=False)
    weights = _weigh(plan, y, plan.sigma if sigma is None else sigma[chosen])
    return as_curves(y, weights if hidden is None else weights * ~hidden[chosen]), status


def as_curves(y: Floats, weights: Floats) -> Curves:
    """Laid out as the kernel was compiled for."""
    return Curves(*(np.require(array, requirements=["C", "W"]) for array in (y, weights)))


def _judge_points(plan: Plan, y: NDArray[Any]) -> NDArray[np.uint8]:
    low, high = (np.ma.filled(each, 0).astype(float) for each in (y.min(axis=1), y.max(axis=1)))
    status = np.zeros(len(y), np.uint8)
    status[np.maximum(-low, high) < 1 / _LARGEST] = Status.INVALID
    status[low == high] = Status.FLAT
    status[(low == 0) & (high == 0)] = Status.EMPTY
    status[(low < (0 if plan.task.counts else -_LARGEST)) | (high > _LARGEST)] = Status.INVALID
    status[~(np.isfinite(low) & np.isfinite(high))] = Status.NOT_FINITE
    return status


def _weigh(plan: Plan, y: Floats, sigma: Floats | None) -> Floats:
    if plan.task.neyman:
        variances = y + (y == 0)
        return np.reciprocal(variances, out=variances)
    return np.ones((1, y.shape[1])) / (1.0 if sigma is None else sigma * sigma)


def tabulate(plan: Plan, shared: Floats) -> Basis:
    """The decays are the same in every curve, so they are worked out once for a whole pass."""
    n, curve = plan.curve.n, plan.curve
    columns, by_rate, by_shift = np.zeros((3, len(plan.t), n + 1))
    columns[:, n] = curve.background
    if isinstance(curve, ConvolvedCurve):
        single = ConvolvedCurve(1, False, curve.response)
        for i in range(n):
            jacobian = single.jacobian(plan.t, np.array([1.0, shared[i], shared[n]]))
            columns[:, i], by_rate[:, i], by_shift[:, i] = jacobian.T
    else:
        elapsed = (plan.t - (curve.origin + plan.task.lead))[:, np.newaxis]
        columns[:, :n] = np.exp(np.minimum(-elapsed * shared, 300))
        by_rate[:, :n] = -elapsed * columns[:, :n]
    bounds, own = np.zeros((2, n + 1)), own_places(plan)
    bounds[:, : len(own)] = plan.parameters.lower[own], plan.parameters.upper[own]
    lower, upper = map(tuple, bounds.tolist())
    return Basis(columns, by_rate, by_shift, columns.sum(axis=0), lower, upper, plan.task.poisson)


def profile(curves: Curves, basis: Basis) -> Profiles:
    """The best amplitudes of the curves, and their derivatives in the shared values."""
    from peelfit._kernels.shared.profiles import profile_curves

    count, size = len(curves.y), len(basis.lower)
    vector, matrix, padded = (size,), (size, size), -(-count // WIDTH) * WIDTH
    shapes = (IMPOSSIBLE + 1,), vector, matrix, matrix, vector, matrix, matrix
    out = Profiles(*(np.empty((*shape, padded)) for shape in shapes))
    work = Workspace(*(empty_lanes(len(basis.columns)) for _ in Workspace._fields))
    profile_curves(curves.y, curves.weights, basis, work, out)
    return Profiles(*(array[..., :count] for array in out))
