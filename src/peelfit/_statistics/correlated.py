"""Normal noise of constant variance with first-order autoregression, as behind a low-pass filter.

Two points that are d usual steps of x apart have the correlation rho^d.
"""

import math
from collections.abc import Sequence

import numpy as np

from peelfit._data import Data, Floats
from peelfit._errors import InputError
from peelfit._statistics.base import Noise, Own
from peelfit._statistics.gaussian import root_mean_square
from peelfit._statistics.likelihood import ProfiledNoise
from peelfit._statistics.line_search import descend, grid

_STRONGEST = 7.0  # artanh(rho): noise that takes some 600,000 points to forget


class Correlated(ProfiledNoise):
    name = "correlated"
    label = "Correlated, as after a filter"
    independent = False

    def __init__(self, data: Data) -> None:
        super().__init__(data)
        if not data.has_axis:
            raise InputError("correlated noise needs a single x, along which it is correlated")
        self.measurements -= 1
        self._order = order = data.order_in_series
        gaps = np.diff(data.axis[order], prepend=-math.inf)
        if data.series is not None:
            gaps[1:][np.diff(data.series[order]) != 0] = math.inf
        distinct = np.empty(len(gaps), bool)
        distinct[order] = gaps > 0
        remedy = "correlated noise needs another x in each row. Give replicates as series"
        data.require(distinct, "a repeated x", data.axis, remedy)
        usual = np.median(gaps[np.isfinite(gaps)]) if np.isfinite(gaps).any() else 1.0
        # Rounded, since the times in a file are. Equal gaps are then scored all at once.
        steps = np.maximum((gaps / usual).round(2), 0.01)
        self._steps, self._kinds, self._sizes = np.unique(
            steps, return_inverse=True, return_counts=True
        )
        even = (self._steps == self._steps.round()).all()
        self._weakest = -3.0 if even else 0.0  # a negative rho has no fractional powers

    @property
    def prose(self) -> str:
        return "maximum likelihood with correlated noise (a first-order autoregression)"

    def estimates(self, expected: Floats, dof: int) -> Own:
        return {**super().estimates(expected, dof), "rho": self.own(expected)["rho"]}

    def deviations(self, expected: Floats, own: Own) -> Floats:
        return own["s"] * np.ones(len(self.y)) * self.relative_sigma

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        own = self.own(expected)
        return self._innovations(columns, own["rho"]) * (self._unit(expected) / own["s"])

    def first_stand_ins(self) -> Sequence[Noise]:
        return [self._weighted_by(self.deviations(self.y, {"s": 1.0}))]

    def draw(self, expected: Floats, own: Own, random: np.random.Generator) -> Floats:
        kept = self._memory(own["rho"])[self._kinds]
        noise = (random.standard_normal(len(kept)) * np.sqrt(1 - kept**2)).tolist()
        for row, share in enumerate(kept.tolist()):
            noise[row] += share * noise[row - 1]
        drawn = np.empty(len(kept))
        drawn[self._order] = noise
        return expected + drawn * self.deviations(expected, own)

    def error_bars(self, expected: Floats, own: Own) -> Floats | None:
        return None if self.data.weights is None else super().error_bars(expected, own)

    def _memory(self, rho: float) -> Floats:
        """The correlation across each kind of gap."""
        return rho**self._steps

    def _innovations(self, columns: Floats, rho: float) -> Floats:
        """What is new at each point, with the variance of a point. In the caller's order."""
        kept = self._memory(rho)[self._kinds]
        rows = (columns.T / self.relative_sigma)[..., self._order]
        innovations = np.empty(rows.shape)
        innovations[..., self._order] = (rows - kept * np.roll(rows, 1, -1)) / np.sqrt(1 - kept**2)
        return innovations.T

    def _best_own(self, expected: Floats) -> Own:
        residuals = ((self.y - expected) / self.relative_sigma)[self._order]
        size = root_mean_square(residuals)
        before = np.roll(residuals, 1) / size
        before[np.isinf(self._steps)[self._kinds]] = 0.0
        change = residuals / size - before  # sums of these keep their digits as rho nears 1
        sums = [np.bincount(self._kinds, each) for each in (change**2, change * before, before**2)]

        def variance(rho: float) -> tuple[float, Floats]:
            kept = self._memory(rho)
            lost, fresh = 1 - kept, 1 - kept**2
            squares = (sums[0] + lost * (2 * sums[1] + lost * sums[2])) / fresh
            return max(float(squares.sum()) / len(residuals), 1e-30), fresh

        def misfit(strength: float) -> float:
            scale, fresh = variance(math.tanh(max(strength, self._weakest)))
            return math.log(scale) + float(self._sizes @ np.log(fresh)) / len(residuals)

        start = min(grid(self._weakest, _STRONGEST, 2.0).tolist(), key=misfit)
        rho = math.tanh(descend(misfit, start, self._weakest, _STRONGEST))
        return {"s": size * math.sqrt(variance(rho)[0]), "rho": rho}

    def _misfit(self, expected: Floats, own: Own) -> float:
        fresh = float(self._sizes @ np.log(1 - self._memory(own["rho"]) ** 2))
        spread = 2 * float(np.log(self.deviations(expected, own)).sum())
        return len(self.y) * (1 + math.log(2 * math.pi)) + spread + fresh
