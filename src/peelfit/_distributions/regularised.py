"""Non-negative least squares on a grid, plain or with the classic penalties."""

import math
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats

# The order of the differences that each method penalises.
PENALTIES = {"regularised": 0, "contin": 2}
_LOG_WEIGHTS = (-8.0, 3.0)  # the root of the weight, for columns of length 1 at most
_HALVINGS = 12  # of that range, which leave the weight known to 1%


class Solved(NamedTuple):
    amplitudes: Floats
    loss: float  # without the penalty


def solve_nonnegative(matrix: Floats, target: Floats, penalty: Floats | None = None) -> Solved:
    from scipy.optimize import nnls

    rows = matrix if penalty is None else np.vstack([matrix, penalty])
    padded = np.append(target, np.zeros(len(rows) - len(target)))
    amplitudes = nnls(rows, padded, maxiter=100 * sum(rows.shape))[0]
    residuals = target - matrix @ amplitudes
    return Solved(amplitudes, float(residuals @ residuals))


def regularise(
    matrix: Floats, target: Floats, rest: float, dof: int, order: int, weight: float | None
) -> tuple[Floats, float]:
    """The amplitudes a >= 0 that minimise |target - matrix a|^2 + weight |D a|^2, and the weight.

    D takes differences of `order`, with zeros beyond the ends. If no weight is given, it is
    that at which the F test against the fit with no penalty has a probability of one half
    (Provencher, Comput. Phys. Commun. 27, 213, 1982).
    """
    from scipy.special import fdtri

    count = matrix.shape[1]
    differences = np.diff(np.pad(np.eye(count), ((order, order), (0, 0))), order, axis=0)
    if weight is not None:
        return solve_nonnegative(matrix, target, math.sqrt(weight) * differences)[0], weight
    closest = solve_nonnegative(matrix, target)
    used = max(int(np.count_nonzero(closest.amplitudes)), 1)
    spare = max(dof - used, 1)
    allowed = closest.loss + (closest.loss + rest) * used / spare * fdtri(used, spare, 0.5)
    low, high = _LOG_WEIGHTS
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        solved = solve_nonnegative(matrix, target, 10**middle * differences)
        low, high = (middle, high) if solved.loss < allowed else (low, middle)
    return solved.amplitudes, 100**middle
