"""The magnitude of a signal m with complex normal noise, as in MRI (Rice, 1944).

    p(y) = y / s^2 * exp(-(y^2 + m^2) / (2 s^2)) * I0(y m / s^2)

It does not depend on the sign of m, so a curve may cross zero, as in an inversion recovery.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from peelfit._data import Data, Floats
from peelfit._statistics.base import Noise, Own
from peelfit._statistics.gaussian import root_mean_square
from peelfit._statistics.likelihood import PointwiseNoise
from peelfit._statistics.line_search import descend

_NORMAL = 30.0  # a signal of this many s has normal noise, to 0.1%
_LEAST_INFORMATION = 1e-6  # at m = 0 there is none, and the solver must not divide by zero
_REBOUND = 6.0  # steps between neighbours by which y must rise again after its minimum
_SHORT_TAIL = 10  # points, too few to show that


class Rician(PointwiseNoise):
    name = "rician"
    label = "Rician: a magnitude, as in MRI"

    def __init__(self, data: Data) -> None:
        super().__init__(data)
        data.require(
            data.y >= 0, "y", data.y, "rician noise is that of a magnitude, never negative"
        )
        # A 0 is a small value that was rounded. Its size only adds a constant to ln L.
        least = data.y.min(where=data.y > 0, initial=data.y.max() or 1.0)
        self._log_y = np.log(np.maximum(data.y, least / 2))

    def mean(self, expected: Floats, own: Own) -> Floats:
        """Between the points there are no weights."""
        sigma = self._sigma(own) if expected.shape == self.y.shape else own["s"]
        ratio = np.minimum(np.abs(expected) / sigma, 1e6)
        return np.maximum(sigma * _unit_mean(ratio), np.abs(expected))

    def deviations(self, expected: Floats, own: Own) -> Floats:
        ratio = np.minimum(np.abs(expected) / self._sigma(own), _NORMAL)
        return self._sigma(own) * np.sqrt(2 + ratio**2 - _unit_mean(ratio) ** 2)

    def pulls(self, expected: Floats, own: Own) -> Floats:
        return (self.y - self.mean(expected, own)) / self.deviations(expected, own)

    def log_densities(self, expected: Floats, own: Own) -> Floats:
        from scipy.special import i0e

        sigma = self._sigma(own)
        y, m = self.y / sigma, np.abs(expected) / sigma
        return self._log_y - 2 * np.log(sigma) - (y - m) ** 2 / 2 + np.log(i0e(y * m))

    def log_tails(self, expected: Floats, own: Own, sides: Floats) -> Floats:
        from scipy.special import chndtr

        y, m = self.y / self._sigma(own), np.abs(expected) / self._sigma(own)
        below = chndtr(y**2, 2, np.minimum(m, _NORMAL) ** 2)
        exact = np.where(sides < 0, below, 1 - below)
        # Far out, the exact tail has lost its digits and the normal one is close.
        usable = (m < _NORMAL) & (exact > 1e-10)
        logarithm = np.log(np.where(usable, exact, 1.0))
        return np.where(usable, logarithm, super().log_tails(expected, own, sides))

    def draw(self, expected: Floats, own: Own, random: np.random.Generator) -> Floats:
        real, imaginary = random.standard_normal((2, len(expected))) * self._sigma(own)
        return np.hypot(expected + real, imaginary)

    def stand_in(self, expected: Floats) -> Noise:
        """The part of each y that is in phase with the curve, as far as that can be expected."""
        own = self.own(expected)
        return self._weighted_by(self._sigma(own), self._in_phase(expected, own))

    def first_stand_ins(self) -> Sequence[Noise]:
        """y itself, and y with its early points negative if it falls to a null and rises again."""
        guesses = [self.y]
        for flipped in self._possible_nulls():
            guesses.append(self.y.copy())
            guesses[-1][self.data.order[:flipped]] *= -1
        return [self._weighted_by(self._sigma({"s": 1.0}), guess) for guess in guesses]

    def _possible_nulls(self) -> list[int]:
        """How many points may lie before a crossing of zero: the lowest may be on either side."""
        if not self.data.has_axis:
            return []
        y = self.y[self.data.order]
        null = int(y.argmin())
        if not null or y[null] > y[0] / 2:
            return []
        # A long tail on the floor of the noise has a lowest point too, but does not rise from it.
        after, usual_step = y[null:], np.median(np.abs(np.diff(y[null - 1 :])))
        if len(after) > _SHORT_TAIL and np.ptp(after) < _REBOUND * usual_step:
            return []
        return [count for count in (null, null + 1) if count < len(y)]

    def error_bars(self, expected: Floats, own: Own) -> Floats | None:
        return None if self.data.weights is None else super().error_bars(expected, own)

    def _sigma(self, own: Own) -> Floats:
        return own["s"] * np.ones(len(self.y)) * self.relative_sigma

    def _in_phase(self, expected: Floats, own: Own) -> Floats:
        from scipy.special import i0e, i1e

        product = (self.y / self._sigma(own)) * (expected / self._sigma(own))
        return self.y * i1e(product) / i0e(product)

    def _best_own(self, expected: Floats) -> Own:
        rough = root_mean_square((self.y - np.abs(expected)) / self.relative_sigma)
        rough = max(rough, 1e-17 * float(self.y.max()))

        def misfit(change: float) -> float:
            return self._misfit(expected, {"s": rough * math.exp(change)}) / len(self.y)

        return {"s": rough * math.exp(descend(misfit, 0.0, -2.0, 2.0))}

    def _score(self, expected: Floats, own: Own) -> Floats:
        return (self._in_phase(expected, own) - expected) / self._sigma(own) / self._sigma(own)

    def _precision(self, expected: Floats, own: Own) -> Floats:
        information = np.interp(np.abs(expected) / self._sigma(own), *_information())
        return np.sqrt(information) / self._sigma(own)


def _unit_mean(ratio: Floats) -> Floats:
    """The mean magnitude of a signal of `ratio`, with s = 1."""
    from scipy.special import i0e, i1e

    quarter = ratio**2 / 4
    return math.sqrt(math.pi / 2) * ((1 + 2 * quarter) * i0e(quarter) + 2 * quarter * i1e(quarter))


@cache
def _information() -> tuple[Floats, Floats]:
    """Fisher's information about m, with s = 1, against m. By quadrature."""
    from scipy.special import i0e, i1e

    m, step = np.r_[0, np.geomspace(0.01, _NORMAL, 200)][:, np.newaxis], 0.05
    y = np.arange(step / 2, _NORMAL + 8, step)
    density = y * np.exp(-((y - m) ** 2) / 2) * i0e(y * m)
    information = (density * (y * i1e(y * m) / i0e(y * m) - m) ** 2).sum(axis=1) * step
    return m.ravel(), np.maximum(information, _LEAST_INFORMATION)
