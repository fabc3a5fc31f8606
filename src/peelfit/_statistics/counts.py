"""The noise of counts, and the three statistics that score them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from peelfit._data import Data, Flags, Floats, is_whole
from peelfit._errors import FitWarning
from peelfit._statistics.base import Compiled, Noise, Own
from peelfit._statistics.gaussian import Weighted

FEW_COUNTS = 5  # below this, counts are too discrete for the usual tests
_SMALLEST_VARIANCE = 1e-290  # a tail that has underflowed must not divide by zero
_LOG_LARGEST = 710.0
_VANISHED = 1e-4  # expected counts
_BARRIERS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)  # counts lent to each empty bin
_MOST_POOLS = 400  # of neighbouring counts, in the runs test


class Counts(Noise):
    """What holds for raw counts, whichever statistic scores them."""

    name = "counts"
    absolute = counts = nonnegative = True

    def __init__(self, data: Data) -> None:
        super().__init__(data)
        data.require(data.y >= 0, "y", data.y, "counts cannot be negative")

    @property
    def error_source(self) -> str:
        return "absolute (from the counts, not rescaled)"

    def log_densities(self, expected: Floats, own: Own) -> Floats:
        from scipy.special import gammaln, xlogy

        saturated = xlogy(self.y, self.y) - self.y - gammaln(self.y + 1)
        return saturated - deviances(self.y, expected) / 2

    def log_tails(self, expected: Floats, own: Own, sides: Floats) -> Floats:
        from scipy.special import gammainc, gammaincc

        below = gammaincc(np.ceil(self.y), expected)
        tails = np.where(sides < 0, below, gammainc(np.floor(self.y) + 1, expected))
        return np.where(tails > 1e-290, np.log(tails), super().log_tails(expected, own, sides))

    def deviations(self, expected: Floats, own: Own) -> Floats:
        return np.sqrt(np.maximum(expected, _SMALLEST_VARIANCE))

    def simulate(self, expected: Floats, dof: int, random: np.random.Generator) -> Floats:
        return self.draw(expected, {}, random)

    def draw(self, expected: Floats, own: Own, random: np.random.Generator) -> Floats:
        return random.poisson(np.maximum(expected, 0)).astype(float)

    def sequence(self, expected: Floats) -> Floats:
        # A nearly empty tail lies below its curve in one long run, however good the fit.
        order = self.data.order_in_series
        return pooled((self.y - expected)[order[expected[order] >= 1]])

    def pulls(self, expected: Floats, own: Own) -> Floats:
        return self.residuals(expected)

    def error_bars(self, expected: Floats, own: Own) -> Floats:
        return count_errors(self.y)

    def cautions(self) -> Iterator[FitWarning]:
        if not is_whole(self.y):
            yield FitWarning(
                "not-counts",
                f"y holds fractions, but the {self.statistic} statistic takes it for raw counts. "
                "If y was scaled or corrected, the errors are wrong: fit raw counts, or give "
                "sigma.",
            )


class Neyman(Counts):
    """Least squares with the observed counts as variances, and 1 for an empty bin."""

    statistic = "neyman"
    label = "Neyman: observed counts"
    objective_name = "chi-square"
    fixed_weights = True
    has_likelihood = False

    def __init__(self, data: Data) -> None:
        super().__init__(data)
        self._sigma = np.sqrt(np.where(data.y > 0, data.y, 1))
        self.compiled = Compiled(False, self._sigma, neyman=True)

    @property
    def description(self) -> str:
        return "neyman (least squares, with the observed counts as variances)"

    @property
    def prose(self) -> str:
        return "least squares with the observed counts as variances (Neyman statistics)"

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        return (columns.T / self._sigma).T

    def stand_in(self, expected: Floats) -> Noise:
        return self

    def cautions(self) -> Iterator[FitWarning]:
        if np.count_nonzero(self.y < FEW_COUNTS) > len(self.y) / 10:
            yield FitWarning(
                "low-counts",
                f"Many points hold fewer than {FEW_COUNTS} counts, where the neyman statistic "
                "is biased low. Choose the poisson statistic.",
            )
        yield from super().cautions()


class Poisson(Counts):
    """The Poisson likelihood, as the deviance 2 sum(m - y + y ln(y/m))."""

    statistic = "poisson"
    label = "Poisson, for counts"
    objective_name = "deviance"
    domain = "an expected count cannot be negative, nor zero where there are counts"
    compiled: Compiled | None = Compiled(True)

    @property
    def description(self) -> str:
        return "poisson (maximum likelihood for counts)"

    @property
    def prose(self) -> str:
        return "maximum likelihood for counts (Poisson statistics)"

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        return (columns.T / np.sqrt(np.maximum(expected, _SMALLEST_VARIANCE))).T

    def steer(self, expected: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        """Fisher's weights, but fading in empty bins whose expectation is the lowest of all.

        The deviance of an empty bin is a straight line. Fisher's weight 1/m would grow without
        limit there, and hold still every parameter that touches the bin.
        """
        expected = np.maximum(expected, _SMALLEST_VARIANCE)
        variances = expected
        if expected[lowest := expected.argmin()] < 1 and not self.y[lowest]:
            floor = expected.min(where=self.y > 0, initial=1.0)
            faded = floor * np.minimum(floor / expected, 1e6)
            variances = np.where(expected < floor, faded, expected)
        sigma = np.sqrt(variances)
        return (self.y - expected) / expected * sigma, jacobian / sigma[:, np.newaxis]

    def residuals(self, expected: Floats) -> Floats:
        return deviance_residuals(self.y, expected)

    def loss(self, expected: Floats) -> float:
        return deviance(self.y, expected)

    def admits(self, expected: Floats) -> Flags:
        return (expected > 0) | ((expected == 0) & (self.y == 0))

    def vanished(self, expected: Floats) -> Flags:
        return (self.y == 0) & (expected < _VANISHED)

    def barriers(self) -> Sequence[Noise]:
        return [LogarithmicBarrier(self.data, lent) for lent in _BARRIERS]

    def stand_in(self, expected: Floats) -> Noise:
        return Weighted.standing_in(self, self.y, np.sqrt(np.maximum(expected, 0) + 1))


class Pearson(Poisson):
    """Least squares reweighted with the fitted counts until nothing moves.

    The fixed point solves sum((y - m)/m * dm) = 0, which is the Poisson likelihood's equation.
    So the deviance steers the steps and the profiles, and Pearson's sum is what is reported.
    """

    statistic = "pearson"
    label = "Pearson: fitted counts"
    objective_name = "chi-square"
    reports_loss = has_likelihood = False
    compiled = Compiled(True, pearson=True)

    @property
    def description(self) -> str:
        return "pearson (least squares, with the fitted counts as variances)"

    @property
    def prose(self) -> str:
        return "least squares with the fitted counts as variances (Pearson statistics)"

    def objective(self, expected: Floats) -> float:
        pulls = self.whiten(expected, self.y - expected)
        return float(pulls @ pulls)


class LogarithmicBarrier(Poisson):
    """The deviance as if each empty bin held `lent` counts, which keeps the curve above zero."""

    compiled = None

    def __init__(self, data: Data, lent: float) -> None:
        super().__init__(data)
        self._lent = lent

    def loss(self, expected: Floats) -> float:
        empty = np.maximum(expected[self.y == 0], _SMALLEST_VARIANCE)
        # Measured from the largest float, so that the loss stays positive.
        barrier = np.sum(_LOG_LARGEST - np.log(empty))
        return super().loss(expected) + 2 * self._lent * float(barrier)

    def steer(self, expected: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        underflowed = (self.y == 0) & (expected <= _SMALLEST_VARIANCE)
        expected = np.where(underflowed, 1.0, np.maximum(expected, _SMALLEST_VARIANCE))
        counts = np.where(self.y > 0, self.y, self._lent * ~underflowed)
        sigma = np.where(self.y > 0, np.sqrt(expected), expected / math.sqrt(self._lent))
        return (counts - expected) / expected * sigma, jacobian / sigma[:, np.newaxis]


def deviances(counts: Floats, expected: Floats) -> Floats:
    """Each point's part of the deviance."""
    with np.errstate(all="ignore"):
        excess = (expected - counts) / counts
        # log1p keeps the digits that large counts would lose to cancellation.
        logarithm = np.where(excess > -0.5, np.log1p(excess), np.log(expected / counts))
        halves = np.where(counts > 0, counts * (excess - logarithm), expected)
    return np.where(expected < 0, math.inf, 2 * np.maximum(halves, 0))


def deviance(counts: Floats, expected: Floats) -> float:
    total = float(deviances(counts, expected).sum())
    return math.inf if math.isnan(total) else total


def deviance_residuals(counts: Floats, expected: Floats) -> Floats:
    return np.sign(counts - expected) * np.sqrt(deviances(counts, expected))


def count_errors(counts: Floats) -> Floats:
    """Bars that end at the means m for which |n - m| = sqrt(m). Unlike sqrt(n), they give an
    empty bin an error, and do not run off a log axis at n = 1.
    """
    return np.sqrt(counts + 0.25) + np.array([[-0.5], [0.5]])


def pooled(residuals: Floats) -> Floats:
    """How often a count exceeds its mean depends on that mean, which many points would show."""
    size = len(residuals) // _MOST_POOLS + 1
    return residuals if size == 1 else np.add.reduceat(residuals, range(0, len(residuals), size))
