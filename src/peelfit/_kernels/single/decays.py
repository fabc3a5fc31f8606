"""The exponentials of a curve and their derivatives, one row a component."""

from peelfit._data import Floats
from peelfit._kernels.compiling import kernel
from peelfit._kernels.elementary import exp
from peelfit._kernels.sizes import LANES

_NEGLIGIBLE = 1e-140  # flushed to zero: its square would be subnormal, and those are slow


@kernel
def fill_decay(u: Floats, step: float, rate: float, decay: Floats, slope: Floats) -> None:
    """exp(-rate*u) and its derivative in the rate. `step` is u's spacing, or 0 if uneven."""
    size = len(u)
    filled = LANES if step > 0 else size
    for i in range(filled):
        value = exp(-rate * u[i])
        decay[i] = value if value > _NEGLIGIBLE else 0.0
    # Each pass doubles the filled part. Unlike a point-by-point recurrence this vectorises,
    # and rounding grows only with the logarithm of the length.
    while filled < size:
        factor = exp(-rate * step * filled)
        onward = decay[filled : 2 * filled]
        for i in range(len(onward)):
            value = decay[i] * factor
            onward[i] = value if value > _NEGLIGIBLE else 0.0
        filled *= 2
    for i in range(size):
        slope[i] = -u[i] * decay[i]


@kernel
def combine(basis: Floats, amplitudes: Floats, count: int, curve: Floats) -> None:
    """The sum of the first `count` rows, each times its amplitude."""
    for i in range(len(curve)):
        curve[i] = 0.0
    for j in range(count):
        row, amplitude = basis[j], amplitudes[j]
        for i in range(len(curve)):
            curve[i] += amplitude * row[i]
