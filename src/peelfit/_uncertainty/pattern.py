"""Whether residuals, in order of x, look like white noise."""

import math

import numpy as np

from peelfit._data import Floats
from peelfit._kernels.stretches import HEAD, SHORTEST_STRETCH, STRETCHES

_EXACT_RUNS_LIMIT = 40  # points; above it the normal approximation is good
_NOISY_START = 2.5  # times the mean variance: five points reach it by chance in 3% of curves
_LARGEST_PULL = 4.0  # standard deviations
HEAD_SQUARES = 24.0  # the chi-square that the first points pass once in 400 curves
_UNUSUAL = 2.9  # standard deviations


class Pattern:
    """Each test rests on a few sums, which are taken when it is asked for."""

    def __init__(self, residuals: Floats) -> None:
        self._residuals, self.points = residuals, len(residuals)

    def runs_probability(self) -> float | None:
        """The chance of so few runs of one sign in a random order (Wald and Wolfowitz)."""
        points, (high, runs) = self.points, self.count_runs()
        low = points - high
        if points < 4 or not high or not low:
            return None
        if points <= _EXACT_RUNS_LIMIT:
            return sum(_orders(r, high, low) for r in range(2, runs + 1)) / math.comb(points, high)
        mean = 1 + 2 * high * low / points
        variance = (mean - 1) * (mean - 2) / (points - 1)
        return 0.5 * math.erfc((mean - runs - 0.5) / math.sqrt(2 * variance))

    def noise_excess(self) -> float:
        """The variance of the noisiest stretch over the mean, or 1 where that may be chance.

        It is measured on the steps between neighbours, which a smooth misfit hardly touches.
        """
        length = max((self.points - 1) // STRETCHES, SHORTEST_STRETCH)
        if self.points <= 3 * length:
            return 1.0
        excess = self.noisiest_stretch(length)
        # About 3.7 standard deviations on the cube-root scale, where chi-square is nearly normal.
        return excess if excess > max((1 + 2.1 / math.sqrt(length)) ** 3, 2.0) else 1.0

    def looks_like_noise(self, dof: int) -> bool:
        """With no spike, no poor start, no wave and no trend in size. 19 in 20 sound fits pass.

        A wave of any period shows in the correlation of first or of second neighbours.
        """
        total, largest, head, tilt, serial = self.sum_squares()
        variance = total / dof
        return (
            largest < _LARGEST_PULL**2 * variance
            and head < HEAD_SQUARES * variance
            and serial * math.sqrt(self.points) < _UNUSUAL * total
            and abs(tilt) < 2 * _UNUSUAL * math.sqrt(self.points // 3) * variance
        )

    def count_runs(self) -> tuple[int, int]:
        """How many residuals are positive, and how many runs of one sign they form."""
        above = self._residuals > 0
        return int(np.count_nonzero(above)), 1 + int(np.count_nonzero(above[1:] != above[:-1]))

    def noisiest_stretch(self, length: int) -> float:
        """Its sum of squared steps between neighbours, over the mean of all the stretches."""
        used = (self.points - 1) // length * length
        steps = self._residuals[1 : used + 1] - self._residuals[:used]
        squares = np.add.reduceat(steps * steps, range(0, used, length)).tolist()
        return float(max(squares) * len(squares) / (sum(squares) or 1.0))

    def sum_squares(self) -> tuple[float, ...]:
        """Of all the points; of the worst; of the first few; of the first third less the last; and
        the sums of products of first and of second neighbours, added in quadrature.
        """
        residuals, third = self._residuals, self.points // 3
        squares = residuals * residuals
        edges = (0, HEAD, third, self.points - third)
        head, early, middle, late = np.add.reduceat(squares, edges).tolist()
        serial = math.hypot(residuals[1:].dot(residuals[:-1]), residuals[2:].dot(residuals[:-2]))
        largest = float(squares[squares.argmax()])
        return head + early + middle + late, largest, head, head + early - late, serial


class SummedPattern(Pattern):
    """With the sums that the engine took while it had the fitted curve at hand."""

    def __init__(
        self, points: int, runs: tuple[int, int], noisiest: float, squares: tuple[float, ...]
    ) -> None:
        self.points, self._runs, self._noisiest, self._squares = points, runs, noisiest, squares

    def count_runs(self) -> tuple[int, int]:
        return self._runs

    def noisiest_stretch(self, length: int) -> float:
        return self._noisiest

    def sum_squares(self) -> tuple[float, ...]:
        return self._squares


def starts_noisy(residuals: Floats) -> bool:
    """Whether the first eighth of the residuals, and at least five, scatter more than the rest."""
    early = residuals[: max(len(residuals) // 8, 5)]
    return bool(early @ early * len(residuals) > _NOISY_START * len(early) * residuals @ residuals)


def _orders(runs: int, high: int, low: int) -> int:
    """How many orders of `high` plus signs and `low` minus signs have this many runs."""
    more, fewer = (runs - 1) // 2, runs // 2 - 1
    plus_first = math.comb(high - 1, more) * math.comb(low - 1, fewer)
    return plus_first + math.comb(high - 1, fewer) * math.comb(low - 1, more)
