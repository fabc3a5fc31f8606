"""Where a peeling stands, and the program's own placing of the next line."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.peeling.automatic import Peeled, peel_automatically
from peelfit._statistics.base import Noise

_MOST_TERMS_EXPECTED = 4
_NEGLIGIBLE = 0.01  # a tail begins where the faster terms have fallen to this share of it


class Term(NamedTuple):
    """One exponential, and the x at which the tail that it was drawn through begins."""

    amplitude: float
    rate: float
    cutoff: float

    @property
    def lifetime(self) -> float:
        return 1 / self.rate if self.rate else math.inf

    @property
    def half_life(self) -> float:
        return math.log(2) * self.lifetime


@dataclass(frozen=True)
class PeelingState:
    """All that a step can change. Amplitudes are at the smallest x, where none overflows."""

    terms: tuple[Term, ...]  # in the order of peeling
    line: Term
    background: float | None
    tilt_step: float  # added to the rate
    lift_step: float  # added to the logarithm of the amplitude


@dataclass(frozen=True, eq=False)
class Samples:
    """Points in order of x, with their inverse variances."""

    x: Floats
    y: Floats
    weights: Floats
    counts: bool = False  # as measured, with nothing taken off
    _likely_terms: dict[float, int] = field(default_factory=dict)

    @classmethod
    def of(cls, noise: Noise) -> "Samples":
        data, order = noise.data, noise.data.order
        precisions = 1 / noise.first_sigma
        if noise.counts:
            # Weights from the counts themselves would favour the low ones, so they are smoothed.
            window = np.ones(min(1 + 2 * (len(order) // 50), 15))
            ones = np.ones(len(order))
            expected = np.empty(len(order))
            expected[order] = np.convolve(data.y[order], window / len(window), "same")
            expected[order] /= np.convolve(ones, window / len(window), "same")
            precisions = noise.whiten(np.maximum(expected, 0.5), ones)
        weights = (precisions[order] / precisions.max()) ** 2
        return cls(data.axis[order], data.y[order], weights, noise.counts)

    def part(self, rows: slice) -> "Samples":
        return Samples(self.x[rows], self.y[rows], self.weights[rows])

    def before(self, terms: tuple[Term, ...]) -> int:
        """How many points the cut-offs have left. Too few for another line count as none."""
        count = int(self.x.searchsorted(terms[-1].cutoff)) if terms else len(self.x)
        return count if count and self.x[count - 1] > self.x[0] else 0

    def less(self, curve: Floats | float) -> "Samples":
        return Samples(self.x, self.y - curve, self.weights)

    def peeled(self, n: int, *, background: bool = False) -> Peeled:
        return peel_automatically(
            self.x, self.y, n, background=background, weights=self.weights, counts=self.counts
        )

    def likely_terms(self, background: float) -> int:
        """How many terms lie above this background. Each subtraction asks, so it is remembered."""
        if background not in self._likely_terms:
            self._likely_terms[background] = len(likely_peeling(self.less(background)).rates)
        return self._likely_terms[background]

    def curves(self, peeled: Peeled) -> Floats:
        """Each peeled term at these points, a column to each."""
        with np.errstate(over="ignore"):
            return peeled.amplitudes * np.exp(np.outer(-peeled.rates, self.x - self.x[0])).T


def likely_peeling(samples: Samples, *, background: bool = False) -> Peeled:
    """The automatic peeling with as many terms as plainly pay their way."""
    points, height = len(samples.x), np.abs(samples.y).max() or 1.0
    gain = min(math.exp(-5 * math.log(points) / points), 0.9)
    # Peeling is not exact: a misfit of a few parts in a thousand calls for no further term.
    own_error = (3e-3 * samples.y / height) ** 2 @ samples.weights

    def misfit(peeled: Peeled) -> float:
        residuals = (samples.y - samples.curves(peeled).sum(axis=1) - peeled.constant) / height
        return float(np.maximum(residuals**2 @ samples.weights, own_error))

    best = samples.peeled(1, background=background)
    for n in range(2, min(_MOST_TERMS_EXPECTED, points // 3) + 1):
        trial = samples.peeled(n, background=background)
        if misfit(trial) < gain * misfit(best):
            best = trial
    return best


def suggest_line(samples: Samples, terms_left: int) -> Term:
    """The slowest of the terms that are left, cut off where it stands alone."""
    peeled = samples.peeled(terms_left)
    curves = np.abs(samples.curves(peeled))
    mixed = np.flatnonzero(curves[:, :-1].sum(axis=1) > _NEGLIGIBLE * curves[:, -1])
    alone = mixed[-1] + 1 if len(mixed) else 0
    first = min(alone, int(samples.x.searchsorted(peeled.cuts[-1])), len(samples.x) - 2)
    if terms_left > 1:
        first = min(max(first, 2), len(samples.x) - 2)
    # An amplitude of zero could not be drawn on a log axis, nor raised from there.
    amplitude = float(peeled.amplitudes[-1]) or float(np.abs(samples.y).max()) or 1.0
    return Term(amplitude, float(peeled.rates[-1]), float(samples.x[max(first, 0)]))


def opening_state(
    samples: Samples, terms: tuple[Term, ...], background: float | None, terms_left: int
) -> PeelingState:
    """The state in which the next term is begun, with steps that can be seen on its plot."""
    line = suggest_line(samples, terms_left)
    span = float(samples.x[-1] - samples.x[0]) or 1.0
    fall = max(abs(line.rate) * span, 1.0)  # of the line's logarithm, across the plot
    return PeelingState(terms, line, background, fall / span / 20, min(fall, 4.0) / 40)
