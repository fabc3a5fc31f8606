"""Noises that are fitted by their whole likelihood with their own parameters profiled out."""

import math
from abc import abstractmethod

import numpy as np

from peelfit._data import Data, Floats
from peelfit._statistics.base import Noise, Own
from peelfit._statistics.gaussian import Weighted, require_scatter

_NORMAL_CONSTANT = math.log(2 * math.pi) + 1  # -2 ln L a point, of normal noise with s = 1


class ProfiledNoise(Noise):
    """The loss is the residual sum at which constant normal noise would be equally likely:

        loss = N exp(-2 ln L / N - ln(2 pi) - 1)

    So the solver, the F tests and the intervals treat it as any residual sum. For normal noise
    with variances s^2 g, it is the sum of (y - m)^2 / g, times the geometric mean of g (Box and
    Cox, 1964).
    """

    objective_name = "-2 ln L"
    reports_loss = False

    def __init__(self, data: Data) -> None:
        super().__init__(data)
        self._points = len(data.y)  # that tell of the noise's size
        self._latest: tuple[Floats, Own, float] | None = None

    @abstractmethod
    def _best_own(self, expected: Floats) -> Own: ...

    @abstractmethod
    def _misfit(self, expected: Floats, own: Own) -> float:
        """-2 ln L."""

    @property
    def description(self) -> str:
        return f"maximum likelihood with {self.name} noise"

    @property
    def error_source(self) -> str:
        return "from the estimated noise"

    def own(self, expected: Floats) -> Own:
        return self._profile(expected)[0]

    def minus_two_log_likelihood(self, expected: Floats) -> float:
        return self._profile(expected)[1]

    def objective(self, expected: Floats) -> float:
        return self.minus_two_log_likelihood(expected)

    def loss(self, expected: Floats) -> float:
        return self._points * self._unit(expected) ** 2

    def stand_in(self, expected: Floats) -> Noise:
        return self._weighted_by(self.deviations(expected, self.own(expected)))

    def simulate(self, expected: Floats, dof: int, random: np.random.Generator) -> Floats:
        if not self.absolute:
            require_scatter(dof)
        return self.draw(expected, self.estimates(expected, max(dof, 1)), random)

    def _weighted_by(self, sigma: Floats, y: Floats | None = None) -> Noise:
        """Scaled to a geometric mean of 1, which puts its loss in the units of this one."""
        sigma = np.maximum(sigma, 1e-300)
        sigma = sigma / np.exp(np.log(sigma).mean())
        return Weighted.standing_in(self, self.y if y is None else y, sigma)

    def _unit(self, expected: Floats) -> float:
        """One standard deviation, in the units of the loss's root."""
        exponent = (self._profile(expected)[1] / self._points - _NORMAL_CONSTANT) / 2
        return math.exp(exponent) if exponent < 350 else math.inf

    def _profile(self, expected: Floats) -> tuple[Own, float]:
        """The solver asks about each curve several times, so the latest answer is kept."""
        latest = self._latest
        if latest is None or not np.array_equal(latest[0], expected):
            with np.errstate(all="ignore"):
                own = self._best_own(expected)
                misfit = self._misfit(expected, own)
            self._latest = latest = expected.copy(), own, math.inf if math.isnan(misfit) else misfit
        return latest[1], latest[2]


class PointwiseNoise(ProfiledNoise):
    """One whose points are independent."""

    @abstractmethod
    def _score(self, expected: Floats, own: Own) -> Floats:
        """The derivative of ln L by each expected value."""

    def _precision(self, expected: Floats, own: Own) -> Floats:
        """The root of each point's information about its expected value."""
        return 1 / self.deviations(expected, own)

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        return (
            columns.T * (self._unit(expected) * self._precision(expected, self.own(expected)))
        ).T

    def residuals(self, expected: Floats) -> Floats:
        return self._unit(expected) * self.pulls(expected, self.own(expected))

    def steer(self, expected: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        """Fisher scoring."""
        own, unit = self.own(expected), self._unit(expected)
        precision = self._precision(expected, own)
        return unit * self._score(expected, own) / precision, (jacobian.T * (unit * precision)).T

    def _misfit(self, expected: Floats, own: Own) -> float:
        return -2 * float(self.log_densities(expected, own).sum())
