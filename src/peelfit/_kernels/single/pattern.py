"""The sums by which residuals are tested for a pattern. `Pattern` has the same in NumPy."""

import math

from peelfit._data import Floats
from peelfit._kernels.compiling import kernel
from peelfit._kernels.single.triangles import dot
from peelfit._kernels.stretches import HEAD, SHORTEST_STRETCH, STRETCHES


@kernel
def count_runs(residuals: Floats, size: int) -> tuple[int, int]:
    """How many residuals are positive, and how many runs of one sign they form."""
    positive, runs = 0, 1
    for i in range(size):
        positive += int(residuals[i] > 0)
    following = residuals[1:]
    for i in range(size - 1):
        runs += int((residuals[i] > 0) != (following[i] > 0))
    return positive, runs


@kernel
def noisiest_stretch(residuals: Floats, size: int) -> float:
    """Its sum of squared steps between neighbours, over the mean of all the stretches."""
    length = max((size - 1) // STRETCHES, SHORTEST_STRETCH)
    count = (size - 1) // length
    largest = total = 0.0
    for stretch in range(count):
        own, squares = residuals[stretch * length :], 0.0
        for i in range(length):
            squares += (own[i + 1] - own[i]) ** 2
        largest, total = max(largest, squares), total + squares
    return largest * count / total if total else 0.0


@kernel
def sum_squares(residuals: Floats, size: int) -> tuple[float, float, float, float, float]:
    """As `Pattern.sum_squares`."""
    largest, third = 0.0, size // 3
    for i in range(size):
        largest = max(largest, residuals[i] * residuals[i])
    late = residuals[size - third :]
    first, second = dot(residuals, residuals[1:], size - 1), dot(residuals, residuals[2:], size - 2)
    return (
        dot(residuals, residuals, size),
        largest,
        dot(residuals, residuals, min(HEAD, size)),
        dot(residuals, residuals, third) - dot(late, late, third),
        math.sqrt(first * first + second * second),
    )
