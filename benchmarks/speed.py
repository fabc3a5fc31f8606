"""The time of a whole `pf.fit` with no start, beside `curve_fit` handed the true values."""

import argparse
import time
import tracemalloc

import numpy as np
from scipy.optimize import curve_fit

import peelfit as pf

TRUTH = (700.0, 2.2, 300.0, 0.36, 5.0)
NOISE = 5.0
MODEL = pf.Exponentials(2, background=True)


def decay(t, a1, k1, a2, k2, c):
    return a1 * np.exp(-k1 * t) + a2 * np.exp(-k2 * t) + c


def seconds_each(fit, curves):
    began = time.perf_counter()
    for y in curves:
        fit(y)
    return (time.perf_counter() - began) / len(curves)


def compare(label, ours, theirs, curves, rounds):
    """In alternation, so that a change in the machine's pace falls on both."""
    ours(curves[0])
    pairs = [(seconds_each(ours, curves), seconds_each(theirs, curves)) for _ in range(rounds)]
    ratio = np.median([mine / other for mine, other in pairs])
    mine, other = 1e6 * np.median(pairs, axis=0)
    print(f"  {label:16}{mine:10.0f}{other:12.0f}{ratio:8.2f}")


def short_curves(rounds):
    rng = np.random.default_rng(0)
    t = np.linspace(0, 12.5, 256)
    noisy = rng.normal(decay(t, *TRUTH), NOISE, (40, len(t)))
    counts = rng.poisson(decay(t, *TRUTH), (40, len(t)))
    sigma = np.full(len(t), NOISE)
    print(
        f"256 points, two components and a background; microseconds a fit\n{'peelfit':>28}", end=""
    )
    print(f"{'curve_fit':>12}{'ratio':>8}")
    compare(
        "unweighted",
        lambda y: pf.fit(t, y, MODEL),
        lambda y: curve_fit(decay, t, y, TRUTH),
        noisy,
        rounds,
    )
    compare(
        "  and warnings",
        lambda y: pf.fit(t, y, MODEL).warnings,
        lambda y: curve_fit(decay, t, y, TRUTH),
        noisy,
        rounds,
    )
    compare(
        "with sigma",
        lambda y: pf.fit(t, y, MODEL, sigma=sigma),
        lambda y: curve_fit(decay, t, y, TRUTH, sigma, absolute_sigma=True),
        noisy,
        rounds,
    )
    compare(
        "poisson / WLS",
        lambda y: pf.fit(t, y, MODEL, statistic="poisson"),
        lambda y: curve_fit(decay, t, y, TRUTH, np.sqrt(np.maximum(y, 1)), absolute_sigma=True),
        counts,
        rounds,
    )


def long_curves(largest):
    print(f"Long curves\n{'points':>10}{'ns a point':>12}{'bytes a point':>15}{'to curve_fit':>14}")
    for points in 10 ** np.arange(4, largest + 1):
        t = np.linspace(0, 12.5, points)
        y = np.random.default_rng(0).normal(decay(t, *TRUTH), NOISE)
        ours = min(seconds_each(lambda y, t=t: pf.fit(t, y, MODEL), [y]) for _ in range(3))
        theirs = min(
            seconds_each(lambda y, t=t: curve_fit(decay, t, y, TRUTH), [y]) for _ in range(3)
        )
        tracemalloc.start()
        pf.fit(t, y, MODEL)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{points:10}{1e9 * ours / points:12.0f}{peak / points:15.0f}{ours / theirs:14.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true")
    small = parser.parse_args().small
    short_curves(10 if small else 50)
    long_curves(5 if small else 6)


if __name__ == "__main__":
    main()
