"""How often a flawed curve gets the warning that names its flaw, and a sound one gets any."""

import argparse
from collections import Counter

import numpy as np

import peelfit as pf

ONE = pf.Exponentials(1, background=True)


def decay(x):
    return 100 * np.exp(-6 * x) + 20


# Each gives y at x, which runs from 0 to 1, and the options of the fit.


def outlier(rng, x):
    y = rng.normal(decay(x), 2)
    y[rng.integers(1, len(x))] += rng.choice([-25, 25])
    return y, {}


def growing_noise(rng, x):
    return rng.normal(1, 0.05, len(x)) * (decay(x) - 19), {}


def plateau(rng, x):
    return rng.normal(decay(np.maximum(x - 0.15, 0)), 2), {}


def rise(rng, x):
    return rng.normal(decay(x) - 90 * np.exp(-25 * x), 1), {}


def wave(rng, x):
    cycles = rng.uniform(4.5, max(len(x) / 3, 5))
    return rng.normal(decay(x) + 4 * np.sin(2 * np.pi * (cycles * x + rng.random())), 1), {}


def magnitude_floor(rng, x):
    return np.hypot(rng.normal(100 * np.exp(-12 * x), 2), rng.normal(0, 2, len(x))), {}


def inversion(rng, x):
    return np.hypot(rng.normal(100 - 190 * np.exp(-2 * x), 1), rng.normal(0, 1, len(x))), {}


def dead_time(rng, x):
    rate = 1e3 * decay(x)
    return rng.poisson(rate / (1 + 1e-6 * rate)), {"statistic": "poisson"}


def constant_noise(rng, x):
    return rng.normal(decay(x), 2), {}


def known_sigma(rng, x):
    return rng.normal(decay(x), decay(x) / 30), {"sigma": decay(x) / 30}


def few_counts(rng, x):
    return rng.poisson(decay(x) / 5 - 3.7), {"statistic": "poisson"}


def many_counts(rng, x):
    return rng.poisson(decay(x) * 1e3), {"statistic": "poisson"}


def proportional_noise(rng, x):
    return rng.normal(1, 0.03, len(x)) * decay(x), {"noise": "proportional"}


def rician_noise(rng, x):
    y = np.hypot(rng.normal(decay(x) - 15, 2), rng.normal(0, 2, len(x)))
    return y, {"noise": "rician"}


FLAWS = {
    outlier: "outlier",
    growing_noise: "uneven-noise",
    plateau: "late-onset",
    rise: "late-onset",
    wave: "oscillation",
    magnitude_floor: "magnitude-data",
    inversion: "magnitude-data",
    dead_time: "dead-time",
}
SOUND = (constant_noise, known_sigma, few_counts, many_counts, proportional_noise, rician_noise)


def codes(case, points, seed):
    x = np.linspace(0, 1, points)
    y, options = case(np.random.default_rng(seed), x)
    return {warning.code for warning in pf.fit(x, y, ONE, **options).warnings}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=200, help="of each case and length")
    parser.add_argument("--seed", type=int, default=10_000, help="the rules were tuned below this")
    options = parser.parse_args()
    lengths = (12, 30, 256)
    print(f"{'Points':20}", *(f"{points:6}" for points in lengths))
    for case in (*FLAWS, *SOUND):
        seeds = range(options.seed, options.seed + options.curves)
        found = [[codes(case, points, seed) for seed in seeds] for points in lengths]
        hits = [[FLAWS[case] in c if case in FLAWS else bool(c) for c in row] for row in found]
        others = Counter(code for row in found for c in row for code in c - {FLAWS.get(case)})
        listed = ", ".join(f"{n} {code}" for code, n in others.most_common(3))
        print(f"{case.__name__:20}", *(f"{np.mean(row):6.1%}" for row in hits), "", listed)


if __name__ == "__main__":
    main()
