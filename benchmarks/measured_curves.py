"""Simulated curves with the flaws of measured ones, and the fit that is told of them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import peelfit as pf


class Case(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    n: int
    slowest: float  # the true rate
    model: pf.Exponentials
    options: dict[str, Any]


def _components(random, most):
    """Rates 6 to 12 times apart, with the slowest at 1, and amplitudes within a factor of 3."""
    n = int(random.integers(1, most + 1))
    rates = np.cumprod([1.0, *random.uniform(6, 12, n - 1)])[::-1]
    background = random.uniform(0.05, 0.3) * (random.random() < 0.5)
    return rates, random.uniform(1, 3, n), background


def _curve(x, rates, amplitudes, background):
    return np.exp(-np.outer(x, rates)) @ amplitudes + background


def _told(rates, background, **shape):
    return pf.Exponentials(len(rates), background=bool(background), **shape)


def _dense(random, most=3):
    """Even steps that resolve the fastest term, over 4 to 7 of the slowest lifetimes."""
    rates, amplitudes, background = _components(random, most)
    points = int(random.integers(60, 200) * (1, 2, 6)[len(rates) - 1])
    x = np.linspace(0, random.uniform(4, 7), points)
    sigma = random.uniform(0.003, 0.02) * amplitudes.min()
    return x, rates, amplitudes, background, sigma


def _sparse(random, fewest=14, most_points=25):
    """Steps in ratios. Each further component is faster and higher, as after an injection."""
    rates, amplitudes, background = _components(random, 2)
    amplitudes *= 4.0 ** np.arange(len(rates))[::-1]
    points = int(random.integers(fewest, most_points + 1))
    x = np.geomspace(0.15 / rates[0], 7 if background else 4, points)
    return x, rates, amplitudes, background


def clean(random):
    x, rates, amplitudes, background, sigma = _dense(random)
    y = random.normal(_curve(x, rates, amplitudes, background), sigma)
    return x, y, _told(rates, background), {}


def proportional(random):
    x, rates, amplitudes, background = _sparse(random)
    y = _curve(x, rates, amplitudes, background) * random.normal(
        1, random.uniform(0.04, 0.1), len(x)
    )
    return x, y, _told(rates, background), {"noise": "proportional"}


def noise_floor(random):
    x, rates, amplitudes, background = _sparse(random)
    curve = _curve(x, rates, amplitudes, background)
    share = random.uniform(0.04, 0.1)
    sigma = share * np.hypot(curve, random.uniform(0.03, 0.15) * amplitudes[-1])
    return x, random.normal(curve, sigma), _told(rates, background), {"weights": sigma**-2}


def rise(random):
    rates = np.array([random.uniform(6, 12), 1.0])
    x = np.geomspace(0.15 / rates[0], 4, int(random.integers(14, 26)))
    y = _curve(x, rates, [-2.0, 2.0], 0) * random.normal(1, random.uniform(0.04, 0.1), len(x))
    return x, y, _told(rates, 0), {"noise": "proportional"}


def normalised_counts(random):
    x, rates, amplitudes, background, _ = _dense(random)
    counts = random.poisson(10 ** random.uniform(2.7, 4) * _curve(x, rates, amplitudes, background))
    return x, counts / counts.max(), _told(rates, background), {"noise": "scaled-counts"}


def filtered(random):
    from scipy.signal import lfilter

    x, rates, amplitudes, background, sigma = _dense(random)
    x, rho = np.linspace(0, x[-1], min(2 * len(x), 1200)), random.uniform(0.5, 0.9)
    noise = lfilter([np.sqrt(1 - rho**2)], [1, -rho], random.standard_normal(len(x) + 100))[100:]
    y = _curve(x, rates, amplitudes, background) + sigma * noise
    return x, y, _told(rates, background), {"noise": "correlated"}


def spikes(random):
    x, rates, amplitudes, background, sigma = _dense(random)
    y = random.normal(_curve(x, rates, amplitudes, background), sigma)
    rows = random.choice(len(x), int(random.integers(1, 4)), replace=False)
    y[rows] += random.choice([-1, 1], len(rows)) * random.uniform(10, 100, len(rows)) * sigma
    return x, y, _told(rates, background), {"exclude": rows}


def slipped_decimal(random):
    x, rates, amplitudes, background = _sparse(random, 15, 15)
    y = _curve(x, rates, amplitudes, background) * random.normal(1, random.uniform(0.02, 0.05), 15)
    row = int(random.integers(15))
    y[row] *= random.choice([0.1, 10])
    return x, y, _told(rates, background), {"noise": "proportional", "exclude": [row]}


def late_start(random):
    x, rates, amplitudes, background, sigma = _dense(random)
    before = int(len(x) * random.uniform(0.05, 0.4))
    x = np.arange(len(x) + before) * x[1]
    start = x[before] - random.random() * x[1]
    curve = _curve(np.maximum(x - start, 0), rates, amplitudes, background)
    if random.random() < 0.5:  # a baseline, and not a plateau
        curve[:before] = background
    model = _told(rates, background, origin=start)
    return x, random.normal(curve, sigma), model, {"range": (start, x[-1])}


def clipped_top(random):
    x, rates, amplitudes, background, sigma = _dense(random, 2)
    y = random.normal(_curve(x, rates, amplitudes, background), sigma)
    limit = y.max() * random.uniform(0.6, 0.9)
    return x, y.clip(max=limit), _told(rates, background), {"exclude": y >= limit}


KINDS = {
    kind.__name__.replace("_", "-"): kind
    for kind in (
        clean,
        proportional,
        noise_floor,
        rise,
        normalised_counts,
        filtered,
        spikes,
        slipped_decimal,
        late_start,
        clipped_top,
    )
}


def simulate(kind, seed):
    """In units of x from 1e-9 to 1e5, and of y from 1e-6 to 1e6."""
    random = np.random.default_rng([seed, *kind.encode()])
    x, y, model, options = KINDS[kind](random)
    time, height = 10 ** random.uniform(-9, 5), 10 ** random.uniform(-6, 6)
    if "range" in options:
        options["range"] = tuple(time * end for end in options["range"])
        model = replace(model, origin=time * model.origin)
    return Case(x * time, y * height, model.n, 1 / time, model, options)
