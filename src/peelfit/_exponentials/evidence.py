"""How much better one fit is than another, on the scale of chi-square."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peelfit._data import Floats, is_whole
from peelfit._statistics.base import Noise

ROUNDING = 1e-13  # residuals this small, relative to y, are the computer's and not the data's
_COARSEST = 1e-7  # of the sum of squares: rounding to four digits, the fewest that count, is less
_MOST_DIGITS = 12  # to which y may have been rounded
_SAMPLED = 500  # values that are enough to show that rounding
_OVERDISPERSED = 1.3  # sparse counts reach a deviance of 1.15 a point with nothing amiss


@dataclass(frozen=True, eq=False)
class Evidence:
    y: Floats
    absolute: bool  # whether the errors are known
    noise: Noise | None = None  # that weights y, where they are not

    def gain(self, worse: float, better: float, dof: int) -> float:
        """The drop in loss, distributed as chi-square where it is due to chance."""
        if self.absolute:
            return (worse - better) / self.dispersion(better, dof)
        return max(dof - 0.5, 0.5) * (self.log_loss(worse) - self.log_loss(better))

    def dispersion(self, loss: float, dof: int) -> float:
        """By how much the variances are evidently understated, lest noise pass for signal."""
        ratio = loss / max(dof, 1)
        evident = ratio > max(_OVERDISPERSED, 1 + 5 * math.sqrt(2 / max(dof, 1)))
        return ratio if evident and dof > 0 else 1.0

    def log_loss(self, loss: float) -> float:
        """No model earns credit for a loss below the rounding of y."""
        return math.log(max(self._rounding if self.is_rounding(loss) else loss, 1e-320))

    def is_rounding(self, loss: float) -> bool:
        """Whether the way in which y was stored explains so small a residual sum."""
        return loss <= _COARSEST * self._squares and loss <= self._rounding

    @cached_property
    def _squares(self) -> float:
        y = self.y if self.noise is None else self.noise.whitened_y
        return float(y.dot(y))

    @cached_property
    def _rounding(self) -> float:
        """The residual sum that the storage of y explains.

        Rounding to so many digits is largest where y is, so a fast component could fit it.
        """
        sigma = 1.0 if self.noise is None else self.noise.first_sigma[self.y != 0]
        y = np.abs(self.y[self.y != 0])
        if not self._squares or is_whole(y):
            return ROUNDING**2 * self._squares
        decades = 10.0 ** np.floor(np.log10(np.maximum(y, 1e-290)))
        mantissas = (y / decades)[:: len(y) // _SAMPLED + 1]
        for digits in range(_MOST_DIGITS):
            if np.abs(mantissas - mantissas.round(digits)).max() < 1e-14:
                return 100.0**-digits * float(np.square(decades / sigma).sum()) / 12 * (digits > 2)
        with np.errstate(over="ignore"):
            single = bool((y.astype(np.float32) == y).all())
        return (2.0**-24 if single else ROUNDING) ** 2 * self._squares
