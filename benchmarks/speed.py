"""The time of a whole `pf.fit` with no start, beside `curve_fit` handed the true values."""

import argparse
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.optimize import curve_fit

import peelfit as pf
from peelfit._kernels.first_run import compiling_at_once

TRUTH = (700.0, 2.2, 300.0, 0.36, 5.0)
NOISE = 5.0
MODEL = pf.Exponentials(2, background=True)
ATTO550 = Path("../shared/data/measured/tcspc/horiba_atto550")
FILES = ("Atto550_DNA.txt", "irf.txt")


def decay(t, a1, k1, a2, k2, c):
    return a1 * np.exp(-k1 * t) + a2 * np.exp(-k2 * t) + c


def seconds_each(fit, curves):
    began = time.process_time()
    for y in curves:
        fit(y)
    return (time.process_time() - began) / len(curves)


def compare(label, ours, theirs, curves, rounds):
    """In alternation, so that a change in the machine's pace falls on both."""
    with compiling_at_once():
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
    compare(
        "n chosen",
        lambda y: pf.fit(t, y).warnings,
        lambda y: curve_fit(decay, t, y, TRUTH),
        rng.normal(decay(t, *TRUTH), NOISE, (300, len(t))),  # a few take twenty times as long
        max(rounds // 10, 1),
    )


def through_a_response(rounds):
    """A measured decay of Atto550, from the reference data."""
    if not ATTO550.is_dir():
        print(f"Through a response: skipped, since there is no {ATTO550}")
        return
    y, pulse = (np.loadtxt(ATTO550 / name, skiprows=10)[:, 1] for name in FILES)
    t, rows = np.arange(len(y)) * 0.02743484, slice(300, 3800)
    options = {"statistic": "poisson", "irf": pf.Response(pulse, t=t)}
    with compiling_at_once():
        _ = pf.fit(t[rows], y[rows], **options).warnings

    def seconds(model):
        """Of the fit, and of the fit with its warnings."""
        began = time.process_time()
        result = pf.fit(t[rows], y[rows], model, **options)
        fitted = time.process_time()
        _ = result.warnings
        return fitted - began, time.process_time() - began

    best = len(pf.fit(t[rows], y[rows], **options).components)
    models = {n: pf.Exponentials(n, background=True) for n in sorted({2, best})}
    times = [[seconds(model) for model in (None, *models.values())] for _ in range(rounds)]
    chosen, *stated = np.median(times, axis=0)
    print(f"Atto550 through its response: {best} components are chosen in {chosen[0]:.2f} s")
    for n, (alone, warned) in zip(models, chosen / np.array(stated), strict=True):
        print(f"  {alone:.1f} times {n} stated, and {warned:.1f} times with the warnings read")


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
    through_a_response(3 if small else 7)
    long_curves(5 if small else 6)


if __name__ == "__main__":
    main()
