"""How much better one fit is than another, on the scale of chi-square."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peelfit._data import Floats
from peelfit._statistics.base import Noise

_ARITHMETIC = 1e-13  # relative residuals below this are the computer's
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
        return math.log(max(loss, self.rounding, 1e-320))

    @cached_property
    def rounding(self) -> float:
        """The residual sum that the storage of y explains. No model earns credit below it.

        Rounding to so many digits is largest where y is, so a fast component could fit it.
        """
        sigma = 1.0 if self.noise is None else self.noise.first_sigma[self.y != 0]
        y = np.abs(self.y[self.y != 0])
        total = float(np.square(y / sigma).sum())
        if not total or (y == np.rint(y)).all():
            return _ARITHMETIC**2 * total
        decades = 10.0 ** np.floor(np.log10(np.maximum(y, 1e-290)))
        mantissas = (y / decades)[:: len(y) // 500 + 1]
        for digits in range(12):
            if np.abs(mantissas - mantissas.round(digits)).max() < 1e-14:
                return 100.0**-digits * float(np.square(decades / sigma).sum()) / 12 * (digits > 2)
        with np.errstate(over="ignore"):
            single = bool((y.astype(np.float32) == y).all())
        return (2.0**-24 if single else _ARITHMETIC) ** 2 * total
