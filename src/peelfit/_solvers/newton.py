"""Newton's method with damping and bounds, for a loss whose second derivatives are known."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from peelfit._data import Flags, Floats
from peelfit._parameters import Parameters
from peelfit._progress import allow_interruption
from peelfit._solvers.base import Loss, Solution
from peelfit._solvers.differences import Derivatives

STALLED = "no step lowers the objective, although it is not level: try another start, or bounds."

_DONE = 1e-9  # the fall in the loss that Newton's step promises; the step is still taken
_NOISY = 1e-4  # a predicted fall below this that no step achieves is rounding, not a failure
_DAMPINGS = (0.0, *np.logspace(-7, 7, 15))


class _Quadratic(NamedTuple):
    """The loss along the eigenvectors of the Hessian, over the parameters that can move."""

    moving: Flags  # over all the parameters
    directions: Floats  # one a column, in the parameters' own units
    curvatures: Floats
    slopes: Floats
    resolution: float

    def step(self, damping: float) -> Floats:
        # The size of a negative curvature still gives the distance over which the slope holds.
        stiffness = np.maximum(np.abs(self.curvatures), 10 * self.resolution) + damping
        return -self.directions @ (self.slopes / stiffness)

    @property
    def predicted_fall(self) -> float:
        stiffness = np.maximum(np.abs(self.curvatures), 10 * self.resolution)
        return float((self.slopes**2 / stiffness).sum() / 2)


@np.errstate(all="ignore")
def newton(
    loss: Loss,
    derivatives: Callable[[Floats], Derivatives],
    start: Floats,
    parameters: Parameters,
    iterations: int = 300,
) -> Solution:
    values, level, damping = start, loss(start), 0
    for _ in range(iterations):
        allow_interruption()
        quadratic = _expand(derivatives(values), values, parameters)
        if quadratic.predicted_fall < _DONE:
            last = _move(values, quadratic.step(0.0), quadratic.moving, parameters)
            # So near the minimum the derivatives know more than the loss's last digits.
            if (found := loss(last)) <= level + _DONE:
                values, level = last, found
            steps = _off_saddle(quadratic)
        else:
            steps = _damped(quadratic, damping)
        for used, step in steps:
            trial = _move(values, step, quadratic.moving, parameters)
            if (found := loss(trial)) < level - (_DONE if quadratic.predicted_fall < _DONE else 0):
                values, level, damping = trial, found, used
                break
        else:
            return Solution(values, level, None if quadratic.predicted_fall < _NOISY else STALLED)
    failure = (
        f"the objective was still falling after {iterations} steps: a parameter may have no "
        "best value. Use a simpler model, or bounds."
    )
    return Solution(values, level, None if quadratic.predicted_fall < _NOISY else failure)


def _expand(found: Derivatives, values: Floats, parameters: Parameters) -> _Quadratic:
    free = parameters.free
    at_lower, at_upper = (values <= parameters.lower)[free], (values >= parameters.upper)[free]
    sizes = np.sqrt(np.abs(found.hessian.diagonal()))
    sizes = np.where(sizes > 0, sizes, np.abs(found.gradient))
    loose = (sizes > 0) & np.isfinite(found.hessian).all(axis=0) & ~found.walled
    loose &= ~(at_lower & (found.gradient > 0) | at_upper & (found.gradient < 0))
    while True:
        scaled = found.hessian[np.ix_(loose, loose)] / sizes[loose] / sizes[loose, np.newaxis]
        curvatures, directions = np.linalg.eigh(scaled)
        directions = directions / sizes[loose, np.newaxis]
        moving = free.copy()
        moving[free] = loose
        slopes = found.gradient[loose] @ directions
        quadratic = _Quadratic(moving, directions, curvatures, slopes, max(found.resolution, 1e-15))
        step = quadratic.step(0.0)
        blocked = at_lower[loose] & (step < 0) | at_upper[loose] & (step > 0)
        if not blocked.any():
            return quadratic
        loose[np.flatnonzero(loose)[blocked.argmax()]] = False


def _damped(quadratic: _Quadratic, last: int) -> Iterator[tuple[int, Floats]]:
    """Steps of falling length, from a little longer than the last one that worked."""
    for used in range(max(last - 1, 0), len(_DAMPINGS)):
        if used and _DAMPINGS[used] < np.abs(quadratic.curvatures).min() / 10:
            if used == max(last - 1, 0):
                yield 0, quadratic.step(0.0)
            continue
        yield used, quadratic.step(_DAMPINGS[used])


def _off_saddle(quadratic: _Quadratic) -> Iterator[tuple[int, Floats]]:
    if len(quadratic.curvatures) and quadratic.curvatures[0] < -max(1e-6, quadratic.resolution):
        for length in (1.0, -1.0, 0.1, -0.1, 0.01, -0.01):
            yield 0, length * quadratic.directions[:, 0] / np.sqrt(-quadratic.curvatures[0])


def _move(values: Floats, step: Floats, moving: Flags, parameters: Parameters) -> Floats:
    moved = values.copy()
    moved[moving] += step
    return moved.clip(parameters.lower, parameters.upper)
