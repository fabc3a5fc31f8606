"""What a fit asks of a noise."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._errors import FitWarning

# A noise's own parameters by name, such as the standard deviation s.
Own: TypeAlias = Mapping[str, float]


class Compiled(NamedTuple):
    """A noise in the terms that the kernels know."""

    poisson: bool  # the deviance of counts, or else a weighted sum of squares
    sigma: Floats | None = None  # of that sum; None for equal weights
    neyman: bool = False  # sigma is the root of the counts, so each curve of a stack has its own
    pearson: bool = False  # Pearson's sum is reported in place of the deviance


class Noise(ABC):
    """How the measured y scatter about the values that a curve expects.

    A fit minimises `loss`. Where the size of the noise is known (`absolute`), the loss is -2 ln L
    less a constant. Otherwise it is like a residual sum, in that -2 ln L is N ln(loss) plus a
    constant, and loss / dof estimates the variance. The constructor refuses data that do not suit.
    """

    name = "constant"  # as `noise=` spells it
    statistic = "least-squares"  # as `statistic=` spells it
    label = ""  # in a list of choices
    objective_name = "residual sum"
    reports_loss = True  # whether `objective` is the loss
    absolute = False
    counts = False  # whether y is a raw count
    nonnegative = False  # whether a background below zero is meaningless
    fixed_weights = False  # whether the weights are the same for every curve
    independent = True  # whether each point has a likelihood of its own
    has_likelihood = True  # whether the fit maximises it, and does not only approximate that
    domain = ""  # what `admits` asks of a curve, in words
    compiled: Compiled | None = None  # with none, the engine only finds starts, by `stand_in`
    scatter = 1.0  # of the whitened residuals, by which constraints are weighed

    def __init__(self, data: Data) -> None:
        self.data, self.y = data, data.y
        self.measurements = len(data.y)  # less what the noise's shape uses up
        # Every standard deviation is multiplied by this.
        self.relative_sigma: Floats | float = 1.0 if data.weights is None else data.weights**-0.5

    @classmethod
    def of(cls, data: Data) -> "Noise":
        """This noise for these data. One that has several forms picks among them."""
        return cls(data)

    @property
    @abstractmethod
    def description(self) -> str:
        """How the points are scored, for a report."""

    @property
    def prose(self) -> str:
        """The same, to follow "fitted by" in a paper."""
        return self.description

    @property
    def error_source(self) -> str:
        """Where the size of the errors comes from, for a report."""
        return "scaled by the scatter (residual sum / dof)"

    @property
    def floors_curve(self) -> bool:
        """Whether the likelihood itself ends at a background of zero."""
        return self.nonnegative and not self.fixed_weights

    # Scoring a curve.

    @abstractmethod
    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        """A small change of the curve, or a Jacobian, weighted as the loss weights it."""

    def residuals(self, expected: Floats) -> Floats:
        """Signed residuals whose squares add up to `loss`."""
        return self.whiten(expected, self.y - expected)

    def loss(self, expected: Floats) -> float:
        """Infinite or NaN for a curve that could not give these data."""
        residuals = self.residuals(expected)
        return float(residuals.dot(residuals))

    def steer(self, expected: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        """r and J such that the loss has the gradient -2 J'r and about the curvature 2 J'J."""
        return self.residuals(expected), self.whiten(expected, jacobian)

    def objective(self, expected: Floats) -> float:
        """The figure to report."""
        return self.loss(expected)

    def minus_two_log_likelihood(self, expected: Floats) -> float:
        """Whole, at the best own parameters, so that one noise can be compared with another."""
        return -2 * float(self.log_densities(expected, self.own(expected)).sum())

    def log_densities(self, expected: Floats, own: Own) -> Floats:
        """Each point's ln L, if it is `independent`. By default that of the normal law."""
        spread = np.log(self.deviations(expected, own) * math.sqrt(2 * math.pi))
        return -(self.pulls(expected, own) ** 2) / 2 - spread

    def log_tails(self, expected: Floats, own: Own, sides: Floats) -> Floats:
        """The logarithm of the chance of a value below y, for a side of -1, or above it, for 1."""
        from scipy.special import log_ndtr

        return log_ndtr(-sides * self.pulls(expected, own))

    def admits(self, expected: Floats) -> Flags:
        """The points at which the loss is finite."""
        return np.isfinite(expected)

    def vanished(self, expected: Floats) -> Flags:
        """The points at which the curve is pressed against the edge of what `admits` allows."""
        return np.zeros(len(self.y), dtype=bool)

    def barriers(self) -> Sequence["Noise"]:
        """Ever closer approximations that keep a curve off that edge."""
        return ()

    # Its own parameters.

    def own(self, expected: Floats) -> Own:
        """Their maximum-likelihood values about this curve."""
        return {}

    def estimates(self, expected: Floats, dof: int) -> Own:
        """The values to report: standard deviations allow for the parameters that were fitted."""
        widening = (self.measurements / dof) ** 0.5 if dof > 0 else np.nan
        return {name: value * widening for name, value in self.own(expected).items()}

    def mean(self, expected: Floats, own: Own) -> Floats:
        """Where the points lie on average. It is the curve, unless the noise itself lifts them."""
        return expected

    @abstractmethod
    def deviations(self, expected: Floats, own: Own) -> Floats:
        """The standard deviation of each point, in the unit of y."""

    # Least squares in its place.

    @abstractmethod
    def stand_in(self, expected: Floats) -> "Noise":
        """A compiled noise with fixed weights that scores curves near this one in the same way."""

    def first_stand_ins(self) -> Sequence["Noise"]:
        """The same before any curve is known. There are several where one guess may mislead."""
        return [self.stand_in(self.y)]

    @cached_property
    def first_sigma(self) -> Floats:
        """The size of each point's noise, in the units of the loss, before any curve is known."""
        compiled = self.first_stand_ins()[0].compiled
        assert compiled is not None
        return np.ones(len(self.y)) if compiled.sigma is None else compiled.sigma

    @property
    def whitened_y(self) -> Floats:
        """Its rounding is the least noise that the data can have."""
        return self.y / self.first_sigma

    # Other data.

    @abstractmethod
    def simulate(self, expected: Floats, dof: int, random: np.random.Generator) -> Floats:
        """A new y about this curve, which was fitted with `dof` degrees of freedom."""

    def draw(self, expected: Floats, own: Own, random: np.random.Generator) -> Floats:
        """A new y from the noise's law."""
        return random.normal(expected, self.deviations(expected, own))

    def for_data(self, data: Data) -> "Noise":
        return self.of(data)

    def resampled(self, expected: Floats, dof: int, random: np.random.Generator) -> "Noise":
        data = replace(self.data, y=self.simulate(expected, dof, random))
        return self.for_data(data).with_scatter(self.scatter)

    def with_scatter(self, scatter: float) -> Self:
        changed = copy(self)
        changed.scatter = scatter
        return changed

    # Checking and showing a fit.

    def sequence(self, expected: Floats) -> Floats:
        """Residuals by ascending x, whose signs are random where the fit is right."""
        return self.residuals(expected)[self.data.order_in_series]

    def pulls(self, expected: Floats, own: Own) -> Floats:
        """Each point's distance from the curve, in its standard deviations."""
        return (self.y - expected) / self.deviations(expected, own)

    def error_bars(self, expected: Floats, own: Own) -> Floats | None:
        """Two rows: below and above each point. None where they would all be alike."""
        return np.tile(self.deviations(expected, own), (2, 1))

    def cautions(self) -> Iterator[FitWarning]:
        """Signs that the data have another kind of noise."""
        return iter(())
