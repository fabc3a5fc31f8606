"""Random sums of exponentials, with their truth, for the search benchmark and its tests."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Curve:
    x: np.ndarray
    y: np.ndarray
    sigma: np.ndarray | None  # None for counts
    n: int
    background: bool
    truth: np.ndarray  # a1, k1, a2, k2, ..., c

    @property
    def options(self):
        return {"statistic": "poisson"} if self.sigma is None else {"sigma": self.sigma}

    def model(self, values):
        with np.errstate(all="ignore"):
            decays = np.exp(-np.outer(self.x, values[1::2]))
            return decays @ values[: 2 * self.n : 2] + (values[-1] if self.background else 0)

    def residuals(self, values):
        """Their squares add up to chi-square or to the deviance."""
        model = self.model(values)
        with np.errstate(all="ignore"):
            if self.sigma is not None:
                residuals = (self.y - model) / self.sigma
            else:
                logarithm = np.log(np.where(self.y > 0, self.y / model, 1))
                halves = np.maximum(model - self.y + self.y * logarithm, 0)
                residuals = np.where(
                    model < 0, np.nan, np.sign(self.y - model) * (2 * halves) ** 0.5
                )
        return np.where(np.abs(residuals) < 1e30, residuals, 1e30)

    def objective(self, values):
        return float(np.sum(self.residuals(values) ** 2))


def simulate(seed):
    rng = np.random.default_rng(seed)
    n, points = int(rng.integers(1, 7)), int(rng.integers(30, 501))
    ratios = np.exp(rng.uniform(np.log(1.8), np.log(10), n - 1))
    rates = np.cumprod([1.0, *ratios])[::-1]
    x = _grid(rng, points, first=0.1 / rates[0], last=rng.uniform(2, 6))
    amplitudes = rng.uniform(0.2, 1, n)
    if rng.random() < 1 / 3:
        amplitudes *= rng.choice([-1, 1]) * rng.permutation(np.resize([1, -1], n))
    background = bool(rng.random() < 0.5)
    constant = rng.uniform(0.01, 0.3) * background
    counts = rng.random() < 0.5
    clean = np.exp(-np.outer(x, rates)) @ amplitudes + constant
    if counts and clean.min() <= 0:
        background, constant = True, constant - 1.05 * clean.min()
        clean -= 1.05 * clean.min()
    noise = 10 ** (rng.uniform(-2, -1) - 0.6 * (n - 1))
    if counts:
        height, sigma = noise**-2, None
        y = rng.poisson(clean * height).astype(float)
    else:
        height = 10 ** rng.uniform(-6, 6)
        sigma = np.full(points, noise * height)
        y = rng.normal(clean * height, sigma)
    unit = 10 ** rng.uniform(-9, 6)
    truth = np.column_stack([amplitudes * height, rates / unit]).ravel()
    return Curve(x * unit, y, sigma, n, background, np.r_[truth, [constant * height] * background])


def _grid(rng, points, first, last):
    kind = rng.integers(3)
    if kind == 0:
        return np.linspace(0, last, points)
    return np.geomspace(first, last, points) if kind == 1 else rng.uniform(0, last, points)
