"""Derivatives of a function that gives only values, to about eleven digits."""

import math
from collections.abc import Callable

import numpy as np

from peelfit._data import Flags, Floats
from peelfit._errors import InputError

_EPSILON = float(np.finfo(float).eps)
_FIRST_STEP = 2.0**-12  # of the parameter's size
_GOOD = 1e-9  # the relative error at which the search for a step ends
_TRIES = 12  # steps, at most
_CLEAR = 1e-4  # of the function: a change this large keeps twelve digits after rounding

# Offsets, then the weights of the differences from the centre for: the slope to fourth order,
# the slope to second order, and the curvature.
_CENTRAL = np.array(
    [[1, -1, 2, -2], [2 / 3, -2 / 3, -1 / 12, 1 / 12], [0.5, -0.5, 0, 0], [1, 1, 0, 0]]
)
_ONE_SIDED = np.array([[1, 2, 3, 4], [4, -3, 4 / 3, -1 / 4], [2, -0.5, 0, 0], [-2, 1, 0, 0]])


def numerical_jacobian(
    function: Callable[[Floats], Floats], values: Floats, lower: Floats, upper: Floats
) -> Floats:
    """The derivatives along a new last axis, 0 for a fixed parameter. No bound is crossed."""
    centre = function(values)
    jacobian = np.zeros((*centre.shape, len(values)))
    for index in np.flatnonzero(lower < upper):

        def change(shift: float, index: np.intp = index) -> Floats:
            moved = values.copy()
            moved[index] = min(max(moved[index] + shift, lower[index]), upper[index])
            try:
                return (function(moved) - centre).ravel()
            except InputError:  # a probe beyond the function's range is no fault of the fit
                return np.full(centre.size, math.nan)

        value = values[index]
        with np.errstate(all="ignore"):
            slope = _slope(change, centre, value, value - lower[index], upper[index] - value)
        jacobian[..., index] = slope.reshape(centre.shape)
    return jacobian


def linear_jacobian(
    function: Callable[[Floats], Floats], values: Floats, lower: Floats, upper: Floats
) -> Floats:
    """The same where the function is linear in each free parameter, so one long step is exact."""
    centre = function(values)
    jacobian = np.zeros((*centre.shape, len(values)))
    for index in np.flatnonzero(lower < upper):
        moved, value = values.copy(), values[index]
        ends = np.clip([value + 1, value - 1], lower[index], upper[index])
        moved[index] = ends[np.abs(ends - value).argmax()]
        try:
            change = function(moved) - centre
        except InputError:
            change = centre * math.nan
        if not np.abs(change).max() > _CLEAR * np.abs(centre).max():
            return numerical_jacobian(function, values, lower, upper)
        jacobian[..., index] = change / (moved[index] - value)
    return jacobian


def _slope(
    change: Callable[[float], Floats], centre: Floats, value: float, below: float, above: float
) -> Floats:
    """Search for the step that balances rounding against curvature.

    The parameter's size is only a first guess: an offset may be near zero, and the centre of a
    narrow peak may be a Unix time.
    """
    known = np.isfinite(centre).ravel()
    noise = _EPSILON * np.abs(centre.ravel()[known]).max(initial=0.0)
    step, least, best = _FIRST_STEP * (abs(value) or 1.0), math.inf, None
    heading = 0
    for _ in range(_TRIES):
        # A power of two is added to the parameter without rounding.
        step = 2.0 ** np.floor(
            np.log2(min(max(step, _EPSILON * abs(value)), max(below, above) / 4))
        )
        estimates = _estimates(change, step, below, above, known)
        if estimates is None:
            if best is not None:
                break
            step /= 100
            continue
        slope, rough, bend = estimates
        size = np.abs(slope[known]).max(initial=0.0) + 1e-300
        rounding = max(noise, 1e-300) / size
        unsettled = np.abs(slope - rough)[known].max(initial=0.0) / size
        curved = max(unsettled, (np.abs(bend[known]).max(initial=0.0) / size) ** 2)
        error = min(rounding + curved**2, 1e3)
        if error < least:
            least, best = error, slope / step
        drowned = np.abs(estimates[:, known]).max(initial=0.0) <= 30 * noise
        turn = 1 if drowned or rounding > curved**2 else -1
        if error < _GOOD or (turn == -heading and least < 1e-3) or error > 10 * least:
            break
        heading = turn
        step *= min(rounding * 1e11, 1e4) if turn > 0 else max(math.sqrt(1e-6 / curved), 1e-3)
    return np.full(centre.size, math.nan) if best is None else best


def _estimates(
    change: Callable[[float], Floats], step: float, below: float, above: float, known: Flags
) -> Floats | None:
    """By the first stencil that stays within the bounds and the function's range."""
    for stencil, sign, fits in (
        (_CENTRAL, 1, 2 * step <= min(below, above)),
        (_ONE_SIDED, 1, 4 * step <= above),
        (_ONE_SIDED, -1, 4 * step <= below),
    ):
        if fits:
            changes = np.array([change(sign * step * offset) for offset in stencil[0]])
            if np.isfinite(changes[:, known]).all():
                return sign * stencil[1:] @ changes
    return None
