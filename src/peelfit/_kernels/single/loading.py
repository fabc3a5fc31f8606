"""A curve in the engine's units."""

import math

from peelfit._data import Floats
from peelfit._kernels.compiling import entry_kernel
from peelfit._kernels.single.workspace import PILOT_WEIGHTS, U, Y

_EVEN = 2e-15  # the root mean square by which rounding leaves u off an even grid


@entry_kernel
def load(
    points: Floats, x: Floats, y: Floats, counts: bool
) -> tuple[float, float, float, float, int]:
    """Fill `points` from ascending x, with equal weights. Counts keep their own scale.

    Gives the largest size of y, the power of two by which y was divided, the step of an even u
    or else 0, the first gap in u, and the number of different x.
    """
    size, span, largest = len(x), x[-1] - x[0], 0.0
    for i in range(size):
        largest = max(largest, abs(y[i]))
    height = 1.0 if counts else 2.0 ** min(math.frexp(largest)[1], 1023)
    u, step, jitter = points[U], 1 / (size - 1), 0.0
    for i in range(size):
        u[i], points[Y, i], points[PILOT_WEIGHTS, i] = (x[i] - x[0]) / span, y[i] / height, 1.0
        jitter += (u[i] - i * step) ** 2
    if jitter < size * _EVEN**2:
        return largest, height, step, u[1], size
    first_gap, distinct = 0.0, 1
    for i in range(1, size):
        first_gap = first_gap or u[i]
        distinct += int(u[i] != u[i - 1])
    return largest, height, 0.0, first_gap, distinct
