"""Points of which only a limit is known, under any noise of independent points.

Each adds the logarithm of the chance of lying beyond its limit to ln L. Pharmacologists know
this as Beal's method M3.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._errors import FitWarning, InputError
from peelfit._statistics.base import Noise, Own
from peelfit._statistics.gaussian import Weighted
from peelfit._statistics.likelihood import PointwiseNoise
from peelfit._statistics.line_search import descend

_DIFFERENCE = 1e-3  # of a standard deviation, for the derivatives of a point's likelihood
_LEAST_INFORMATION = 1e-12  # of a limit far from the curve, as a share of a measured point's
_LOG_REACH = 5.0  # the limits cannot move an own parameter further than this from the rest's
_MOST_SWEEPS = 20
_VAGUE = 3.0  # times a measured point's sigma: what a limit is worth before any curve is known


class Censored(PointwiseNoise):
    def __init__(self, law: Noise) -> None:
        """`law` is the noise of the same data, taking every limit for a measurement."""
        data = law.data
        super().__init__(data)
        assert data.censored is not None
        if not law.independent or not law.has_likelihood:
            raise InputError(
                f"censored points need the chance of each point by itself, which is not given by "
                f"{law.description}: leave those rows out, or score the points in another way"
            )
        self._law, self._sides, self._measured = law, data.censored, data.censored == 0
        if not self._measured.any():
            raise InputError("every point is censored: at least some must be measured")
        self._rest = law.of(replace(data.only(self._measured), censored=None))
        self._points, self.measurements = len(self._rest.y), self._rest.measurements
        self.name, self.statistic, self.domain = law.name, law.statistic, law.domain
        self.absolute, self.nonnegative = law.absolute, law.nonnegative
        if self.absolute:
            self.objective_name, self.reports_loss = "deviance", True
            with np.errstate(all="ignore"):
                self._perfect = self._rest.minus_two_log_likelihood(self._rest.y)

    @property
    def description(self) -> str:
        limits = len(self.y) - self._points
        return f"maximum likelihood with {self.name} noise and {limits} censored"

    @property
    def error_source(self) -> str:
        return self._law.error_source if self.absolute else super().error_source

    def loss(self, expected: Floats) -> float:
        if not self.absolute:
            return super().loss(expected)
        return max(self.minus_two_log_likelihood(expected) - self._perfect, 0.0)

    def log_densities(self, expected: Floats, own: Own) -> Floats:
        law = self._law
        densities = law.log_densities(expected, own)
        return np.where(self._measured, densities, law.log_tails(expected, own, self._sides))

    def admits(self, expected: Floats) -> Flags:
        return self._law.admits(expected)

    def mean(self, expected: Floats, own: Own) -> Floats:
        return self._law.mean(expected, own)

    def deviations(self, expected: Floats, own: Own) -> Floats:
        return self._law.deviations(expected, own)

    def pulls(self, expected: Floats, own: Own) -> Floats:
        """A limit counts only as far as the curve is on its wrong side."""
        pulls = self._law.pulls(expected, own)
        return np.where(pulls * self._sides >= 0, pulls, 0.0)

    def sequence(self, expected: Floats) -> Floats:
        return self._rest.sequence(expected[self._measured])

    def error_bars(self, expected: Floats, own: Own) -> Floats | None:
        bars = self._law.error_bars(expected, own)
        return None if bars is None else bars * self._measured

    def cautions(self) -> Iterator[FitWarning]:
        return self._rest.cautions()

    def first_stand_ins(self) -> Sequence[Noise]:
        """A positive value below its limit is first taken for half of it."""
        y = np.where((self._sides < 0) & (self.y > 0), self.y / 2, self.y)
        guesses = []
        for guess in self._law.of(replace(self.data, y=y)).first_stand_ins():
            vague = np.where(self._measured, 1.0, _VAGUE)
            guesses.append(self._weighted_by(guess.first_sigma * vague, guess.y))
        return guesses

    def stand_in(self, expected: Floats) -> Noise:
        """Each limit becomes a point that pulls on the curve just as it does."""
        own = self.own(expected)
        sigma = self.deviations(expected, own)
        spread = np.minimum(1 / self._precision(expected, own), 100 * sigma)
        aim = np.where(self._measured, self.y, expected + self._score(expected, own) * spread**2)
        return self._weighted_by(np.where(self._measured, sigma, spread), aim)

    def for_data(self, data: Data) -> Noise:
        return censor(self._law.of(data))

    def resampled(self, expected: Floats, dof: int, random: np.random.Generator) -> Noise:
        y, sides = self.simulate(expected, dof, random), np.zeros(len(self.y))
        for side in (-1, 1):
            limits = self._limits(side)
            beyond = side * (y - limits) > 0
            y[beyond], sides[beyond] = limits[beyond], side
        return self.for_data(replace(self.data, y=y, censored=sides)).with_scatter(self.scatter)

    def draw(self, expected: Floats, own: Own, random: np.random.Generator) -> Floats:
        return self._law.draw(expected, own, random)

    def _limits(self, side: int) -> Floats:
        """A measured row has the limit of the next censored one, if it is not beyond that."""
        rows = np.flatnonzero(self._sides == side)
        if not len(rows):
            return np.full(len(self.y), side * math.inf)
        limits = self.y[rows[rows.searchsorted(np.arange(len(self.y))).clip(max=len(rows) - 1)]]
        return np.where(side * (self.y - limits) > 0, side * math.inf, limits)

    def _weighted_by(self, sigma: Floats, y: Floats | None = None) -> Noise:
        if not self.absolute:
            return super()._weighted_by(sigma, y)
        return Weighted.standing_in(self, self.y if y is None else y, sigma)

    def _unit(self, expected: Floats) -> float:
        return 1.0 if self.absolute else super()._unit(expected)

    def _best_own(self, expected: Floats) -> Own:
        """From the measured points' own, one parameter at a time."""
        rough = self._rest.own(expected[self._measured])
        changes = dict.fromkeys(rough, 0.0)

        def changed(**trial: float) -> Own:
            return {name: rough[name] * math.exp(by) for name, by in (changes | trial).items()}

        def misfit(name: str, change: float) -> float:
            return self._misfit(expected, changed(**{name: change})) / self._points

        for _ in range(_MOST_SWEEPS if len(rough) > 1 else 1):
            before = dict(changes)
            for name, at in before.items():
                changes[name] = descend(partial(misfit, name), at, -_LOG_REACH, _LOG_REACH)
            if all(abs(changes[name] - at) < 1e-6 for name, at in before.items()):
                break
        return changed()

    def _slopes(self, expected: Floats, own: Own) -> tuple[Floats, Floats]:
        """The first and second derivative of each point's ln L."""
        sigma = self.deviations(expected, own)
        step = _DIFFERENCE * (np.minimum(sigma, np.abs(expected)) if self.domain else sigma)
        below, at, above = (self.log_densities(expected + k * step, own) for k in (-1, 0, 1))
        return (above - below) / (2 * step), (above - 2 * at + below) / step / step

    def _score(self, expected: Floats, own: Own) -> Floats:
        return self._slopes(expected, own)[0]

    def _precision(self, expected: Floats, own: Own) -> Floats:
        """A limit tells as much as its ln L bends, which is little far inside it."""
        sigma = self.deviations(expected, own)
        slope, bend = self._slopes(expected, own)
        share = np.fmax(
            np.fmax(-bend * sigma * sigma, _LEAST_INFORMATION), (slope * sigma) ** 2 / 25
        )
        return np.where(self._measured, 1.0, np.sqrt(np.minimum(share, 1.0))) / sigma


def censor(law: Noise) -> Noise:
    """The noise with its data's limits in the likelihood, if there are any."""
    return Censored(law) if law.data.is_censored else law
