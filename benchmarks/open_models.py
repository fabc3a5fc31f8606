"""Curves that leave the model open: how often a fit is far wrong with no warning.

Beside them stand curves that settle their model, which should seldom get any warning.
"""

import argparse
from collections import Counter

import numpy as np

import peelfit as pf

FAR = 4  # standard errors


def between(rng, low, high):
    """Even in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


# Each gives x, which runs from 0 to 1, the terms as (amplitude, rate), and the background.


def stops_before_plateau(rng):
    return np.linspace(0, 1, rng.integers(10, 31)), [(1, between(rng, 0.5, 3))], rng.uniform(0.1, 1)


def slow_phase(rng):
    slow, share = between(rng, 1, 3), rng.uniform(0.2, 0.6)
    terms = [(1 - share, slow * between(rng, 4, 15)), (share, slow)]
    return np.linspace(0, 1, rng.integers(10, 31)), terms, 0


def quick_rise(rng):
    x = np.linspace(0, 1, rng.integers(10, 31))
    return x, [(-1, between(rng, 2, 8) / x[1]), (1, between(rng, 1, 4))], 0


def to_zero(rng):
    return np.linspace(0, 1, rng.integers(10, 31)), [(1, between(rng, 4, 8))], 0


def to_plateau(rng):
    return np.linspace(0, 1, rng.integers(10, 31)), [(1, between(rng, 5, 10))], rng.uniform(0.1, 1)


def sparse(rng):
    x = np.linspace(0, 1, rng.integers(7, 11)) ** 1.5
    return x, [(1, between(rng, 5, 8))], rng.choice([0, rng.uniform(0.2, 1)])


def two_components(rng):
    slow, share = between(rng, 5, 8), rng.uniform(0.3, 0.7)
    terms = [(1 - share, slow * between(rng, 5, 10)), (share, slow)]
    return np.linspace(0, 1, rng.integers(100, 257)), terms, rng.choice([0, rng.uniform(0.1, 0.5)])


# With the least and the most noise, as a share of the curve's largest value.
OPEN = {stops_before_plateau: (0.01, 0.1), slow_phase: (0.01, 0.1), quick_rise: (0.01, 0.1)}
SETTLED = {
    to_zero: (0.01, 0.05),
    to_plateau: (0.01, 0.03),
    sparse: (0.005, 0.02),
    two_components: (0.002, 0.01),
}


def simulate(case, seed):
    """x, y and the slowest true rate."""
    rng = np.random.default_rng([seed, len(case.__name__)])
    x, terms, background = case(rng)
    clean = sum(amplitude * np.exp(-rate * x) for amplitude, rate in terms) + background
    noise = between(rng, *(OPEN | SETTLED)[case]) * clean.max()
    return x, rng.normal(clean, noise), terms[-1][1]


def assess(case, seed):
    """Whether the slowest rate is far from the truth, and the codes of the warnings."""
    x, y, truth = simulate(case, seed)
    result = pf.fit(x, y)
    slowest = result.components[-1]
    far = abs(slowest.rate - truth) > FAR * slowest.rate_error
    return far, {warning.code for warning in result.warnings}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=300, help="of each case")
    parser.add_argument("--seed", type=int, default=40_000, help="the rules were tuned below this")
    parser.add_argument("cases", nargs="*", help="by default, all")
    options = parser.parse_args()
    print(f"{'':22}{'far wrong':>10}{'unwarned':>10}{'warned':>8}")
    for case in OPEN | SETTLED:
        if options.cases and case.__name__ not in options.cases:
            continue
        rows = [assess(case, options.seed + i) for i in range(options.curves)]
        far, warned = (np.array([bool(row[i]) for row in rows]) for i in (0, 1))
        line = f"{case.__name__:22}{far.mean():10.1%}{(far & ~warned).mean():10.1%}"
        codes = Counter(code for _, found in rows for code in found).most_common(3)
        print(f"{line}{warned.mean():8.1%}  ", ", ".join(f"{n} {code}" for code, n in codes))


if __name__ == "__main__":
    main()
