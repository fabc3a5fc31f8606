"""A whitened linear problem, brought down to the few rows that hold all that it says.

However many points a curve has, decays span only some tens of directions among them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from peelfit._data import Floats

_NEGLIGIBLE = 1e-8  # a singular value, relative to the largest
# The least noise that is assumed, relative to the length of the data. Below it, the errors of
# interpolation in the grid would pass for signal.
RESOLUTION = 1e-6


@dataclass(frozen=True, eq=False)
class Reduced:
    """The residual sum of amplitudes a on the knots is |target - matrix a|^2 + rest.

    The terms of free sign, such as a background, are at their best for each a. The rows are
    in units of `length`, and a is in units of `unit`.
    """

    matrix: Floats
    target: Floats
    rest: float
    dof: int  # the points less the free terms
    length: float
    unit: float
    free_triangle: Floats  # the rows of the QR factor that belong to the free terms

    def free_terms(self, amplitudes: Floats, pulls: Floats | float = 0.0) -> Floats:
        """Their values for amplitudes in the user's unit, moved by whitened `pulls`."""
        count, rows = len(self.free_triangle), self.free_triangle
        left = rows[:, -1] - amplitudes @ rows[:, count:-1].T + pulls
        return left @ np.linalg.pinv(rows[:, :count]).T

    def trimmed(self, smallest: float) -> "Reduced":
        """Without the rows in which amplitudes of one `unit` make less than `smallest`."""
        kept = max(int(np.count_nonzero(np.abs(self.matrix).max(axis=1) > smallest)), 1)
        lost = self.target[kept:]
        return replace(
            self,
            matrix=self.matrix[:kept],
            target=self.target[:kept],
            rest=self.rest + float(lost @ lost),
        )


def reduce_problem(whitened: Floats, free: int) -> Reduced:
    """`whitened` has the columns of the `free` terms, then the knots' curves, and last the data."""
    triangle = np.asarray(np.linalg.qr(whitened, mode="r"))
    columns, data = triangle[free:, free:-1], triangle[free:, -1]
    length = math.hypot(*triangle[:, -1]) or 1.0
    tallest = max(math.hypot(*column) for column in columns.T) or 1.0
    directions, strengths, _ = np.linalg.svd(columns / tallest, full_matrices=False)
    basis = directions[:, : max(np.count_nonzero(strengths > _NEGLIGIBLE * strengths[0]), 1)]
    target = basis.T @ data / length
    left = data / length - basis @ target
    return Reduced(
        basis.T @ columns / tallest,
        target,
        float(left @ left),
        len(whitened) - free,
        length,
        length / tallest,
        triangle[:free],
    )
