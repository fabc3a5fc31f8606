"""Decays with a known spread of lifetimes, and the usual SciPy method of inverting them."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import erf, fdtri

DECADES = np.linspace(-7, 3, 5001)  # log10 of the lifetimes on which the truth is laid


class Spread(NamedTuple):
    t: np.ndarray
    y: np.ndarray
    shares: np.ndarray  # on DECADES, of unit sum
    cut: float  # a lifetime below which to ask for the fraction

    @property
    def log_mean(self):
        return 10 ** (self.shares @ DECADES)

    @property
    def fraction(self):
        return self.shares[np.log10(self.cut) > DECADES].sum()


def _sampling(random):
    """The times, which end at 1, and the decades in which peaks may be centred."""
    points = round(np.exp(random.uniform(np.log(30), np.log(2000))))
    even = random.random() < 0.5
    t = np.arange(1, points + 1) / points if even else np.geomspace(1e-4, 1, points)
    return t, np.log10(3 * t[0]), np.log10(1 / 3)


def _measure(random, t, decades, shares):
    signal_to_noise = np.exp(random.uniform(np.log(50), np.log(2000)))
    used = shares > 1e-12
    clean = np.exp(-np.outer(t, 10.0 ** -decades[used])) @ shares[used]
    return clean + random.normal(size=len(t)) / signal_to_noise


def _peak(random, centre):
    """Log-normal, flat or skewed, with a standard deviation of 0.02 to 0.5 decades."""
    z = (DECADES - centre) / np.exp(random.uniform(np.log(0.02), np.log(0.5)))
    kind = random.integers(3)
    if kind == 0:
        shape = np.exp(-(z**2) / 2)
    elif kind == 1:
        shape = 1.0 * (np.abs(z) < np.sqrt(3))
    else:  # skew-normal of shape 5, moved and scaled to a mean of 0 and a variance of 1
        z = random.choice([-1, 1]) * z * 0.6228 + 0.7824
        shape = np.exp(-(z**2) / 2) * (1 + erf(5 * z / np.sqrt(2)))
    return shape / shape.sum()


def spread(seed):
    random = np.random.default_rng([1, seed])
    t, low, high = _sampling(random)
    centres = random.uniform(low, high, random.integers(1, 4))
    shares = sum(random.uniform(0.2, 1) * _peak(random, centre) for centre in centres)
    shares /= shares.sum()
    # Anywhere within the bulk of the distribution, be it in a valley or through a peak.
    cut = 10 ** random.uniform(*np.interp([0.05, 0.95], shares.cumsum(), DECADES))
    return Spread(t, _measure(random, t, DECADES, shares), shares, cut)


def wide(seed):
    """One spread over one to three decades: flat, a power law, a triangle or Cole and Cole's."""
    random = np.random.default_rng([5, seed])
    t, low, high = _sampling(random)
    z = 2 * (DECADES - random.uniform(2 * low + high, low + 2 * high) / 3) / random.uniform(1, 3)
    inside = np.abs(z) < 1
    power_law = inside * np.exp(random.uniform(-2, 2) * z)
    shapes = (1.0 * inside, power_law, inside * (1 - np.abs(z)), 1 / np.cosh(3 * z))
    shares = shapes[random.integers(len(shapes))]
    return t, _measure(random, t, DECADES, shares / shares.sum())


def discrete(seed, fewest=1, most=4):
    """A few exponentials, whose lifetimes are at least a factor of 2 apart."""
    random = np.random.default_rng([2, seed])
    t, low, high = _sampling(random)
    count = min(random.integers(fewest, most + 1), int((high - low) / 0.3) + 1)
    slack = np.sort(random.uniform(low, high - 0.3 * (count - 1), count))
    shares = random.uniform(0.2, 1, count)
    return t, _measure(random, t, slack + 0.3 * np.arange(count), shares / shares.sum())


def log_normal_decay(t, centre, width):
    """Of unit amplitude, with a standard deviation in decades. Leading axes of both broadcast."""
    z, weights = np.polynomial.hermite_e.hermegauss(41)
    lifetimes = np.asarray(centre)[..., None] * 10 ** (np.asarray(width)[..., None] * z)
    return np.exp(-np.asarray(t)[:, None] / lifetimes[..., None, :]) @ weights / weights.sum()


def rock_echoes(count, seed=0):
    """Complex echoes, in ms, from two broad peaks."""
    random, t = np.random.default_rng([3, seed]), 0.1 * np.arange(1, count + 1)
    signal = 0.3 * log_normal_decay(t, 3.0, 0.4) + 0.7 * log_normal_decay(t, 40.0, 0.3)
    return t, signal * np.exp(2.5j) + random.normal(0, 0.002, (count, 2)) @ [1, 1j]


def myelin_water(count, seed=0):
    """32 echoes, in ms, at a signal-to-noise ratio of 300, and the fraction of myelin water."""
    random, t = np.random.default_rng([4, seed]), 10.0 * np.arange(1, 33)
    fast, slow = (
        log_normal_decay(t, random.uniform(*centres, count), random.uniform(0.02, 0.1, count))
        for centres in ((12, 25), (65, 100))
    )
    fraction = random.uniform(0, 0.3, (count, 1))
    y = fraction * fast + (1 - fraction) * slow
    return t, y + random.normal(0, 1 / 300, y.shape), fraction.ravel()


def wasserstein(lifetimes, amplitudes, shares):
    """The distance in decades by which the amplitudes must be moved, on average, to the truth."""
    below = np.append(0, np.cumsum(amplitudes) / amplitudes.sum())
    found = below[np.searchsorted(np.log10(lifetimes), DECADES, side="right")]
    return np.abs(found - shares.cumsum()).sum() * (DECADES[1] - DECADES[0])


class ScipyInversion:
    """Non-negative least squares with a penalty, whose weight is found by CONTIN's F rule.

    The weight is that at which the F test against the unsmoothed fit gives a probability of
    one half. The penalty is on second differences, as in CONTIN, or of `order` 0 on amplitudes.
    """

    def __init__(self, t, points=100, order=2):
        self.lifetimes = np.geomspace(t[0], 2 * t[-1], points)
        self.basis, self.matrix = np.linalg.qr(np.exp(-np.outer(t, 1 / self.lifetimes)))
        self.penalty = np.diff(np.eye(points + 2 * order), order, axis=0)[:, order:][:, :points]

    def __call__(self, y):
        target = self.basis.T @ y
        rest = max(y @ y - target @ target, 0)
        padded = np.append(target, np.zeros(len(self.penalty)))

        def solve(weight):
            stacked = np.vstack([self.matrix, weight * self.penalty])
            amplitudes = nnls(stacked, padded, maxiter=10_000)[0]
            return amplitudes, np.sum((self.matrix @ amplitudes - target) ** 2) + rest

        amplitudes, least = solve(0.0)
        used = max(np.count_nonzero(amplitudes), 1)
        allowed = least * (1 + used / (len(y) - used) * fdtri(used, len(y) - used, 0.5))
        low, high = -5.0, 3.0
        for _ in range(10):
            middle = (low + high) / 2
            amplitudes, loss = solve(10**middle)
            low, high = (middle, high) if loss < allowed else (low, middle)
        return amplitudes
