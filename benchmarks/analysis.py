"""How often `analyze` is right with no options, beside plain `fit` and one told the truth.

    python -m benchmarks.analysis [--curves 200] [--first-seed 3000] [--show] [KIND ...]
    python -m benchmarks.analysis --speed [MOST_POINTS]

A fit is right if it has the true number of components, the slowest true rate lies within its 95%
interval, and its error is under twice that of the fit that was told. It is badly wrong with another
number of components, or with that rate outside its 99.9% interval.
"""

import argparse
import time
import tracemalloc
import warnings
from collections import Counter

import numpy as np
from scipy.signal import lfilter

import peelfit as pf
from benchmarks.measured_curves import KINDS, simulate
from peelfit._kernels.first_run import compiling_at_once


def holds(result, rate, level):
    low, high = result.interval(f"k{len(result.components)}", level)
    return low <= rate <= high


def judge(result, case, told):
    """Whether it is right, and whether it is badly wrong."""
    same_n = len(result.components) == case.n
    near = same_n and holds(result, case.slowest, 0.95)
    sharp = result.components[-1].rate_error < 2 * told.components[-1].rate_error
    bad = not near and not (same_n and holds(result, case.slowest, 0.999))
    return near and sharp, bad


def run(kind, seeds, show):
    tally = Counter()
    for seed in seeds:
        case = simulate(kind, seed)
        told = pf.fit(case.x, case.y, case.model, **case.options)
        started = time.process_time()
        found = pf.analyze(case.x, case.y)
        tally["seconds"] += time.process_time() - started
        right, bad = judge(found, case, told)
        tally.update(right=right, silent=bad and not found.warnings, warned=bool(found.warnings))
        tally["bothered"] += bool(found.warnings) or found.points < len(case.x)
        tally["told"] += judge(told, case, told)[0]
        tally["fit"] += judge(pf.fit(case.x, case.y), case, told)[0]
        if show and (not right or (kind == "clean" and found.warnings)):
            pulls = [
                (r.components[-1].rate - case.slowest) / r.components[-1].rate_error
                for r in (found, told)
            ]
            codes = [each.code for each in found.warnings]
            print(
                f"  {seed} {case.n},{case.model.background:d} N={len(case.x)}",
                np.round(pulls, 1),
                dict(found.options),
                found.outliers,
                codes,
            )
    return tally


def long_curves(points):
    """Two components and a background, with each kind of noise and flaw."""
    random, x = np.random.default_rng(0), np.linspace(0, 10, points)

    def decay(t):
        return 3 * np.exp(-4 * t) + np.exp(-0.5 * t) + 0.1

    curve, white = decay(x), random.standard_normal(points)
    spiked = curve + 0.01 * white
    spiked[[points // 50, points // 3]] += 0.5
    return x, {
        "constant": curve + 0.01 * white,
        "counts": random.poisson(1000 * curve),
        "scaled counts": random.poisson(1000 * curve) / 4100,
        "proportional": curve * (1 + 0.02 * white),
        "combined": curve + np.hypot(0.01, 0.02 * curve) * white,
        "correlated": curve + 0.01 * lfilter([0.6], [1, -0.8], white),
        "spikes": spiked,
        "clipped": (curve + 0.01 * white).clip(max=3),
        "baseline": np.where(x > 1.234, decay(x - 1.234), 0.1) + 0.01 * white,
        "plateau": decay((x - 1.234).clip(0)) + 0.01 * white,
    }


def speed(most):
    """The time, and the bytes a point that are in use at the peak."""
    sizes = [10**power for power in range(3, 7) if 10**power <= most]
    print(f"{'points':14}", *(f"{points:>19,}" for points in sizes))
    for kind in long_curves(1000)[1]:
        print(f"{kind:14}", end="")
        for points in sizes:
            x, curves = long_curves(points)
            if points == sizes[0]:
                pf.analyze(x, curves[kind])
            started = time.process_time()
            pf.analyze(x, curves[kind])
            seconds = time.process_time() - started
            tracemalloc.start()
            pf.analyze(x, curves[kind])
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(f"{seconds:9.2f} s {peak / points:6.0f} B", end="", flush=True)
        print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--curves", type=int, default=200)
    parser.add_argument(
        "--first-seed", type=int, default=3000, help="those below 3000 are for tuning"
    )
    parser.add_argument("--show", action="store_true", help="list the misses")
    parser.add_argument("--speed", type=float, nargs="?", const=1e6, metavar="MOST_POINTS")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)
    if arguments.speed:
        with compiling_at_once():
            return speed(arguments.speed)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.curves)
    columns = ("right", "fit", "told", "silent", "warned", "bothered")
    print(f"{'':18} analyze      fit     told   silent   warned  or lost  s a curve")
    total = Counter()
    for kind in [*arguments.kinds, "all"]:
        tally = total if kind == "all" else run(kind, seeds, arguments.show)
        count = len(seeds) * (len(arguments.kinds) if kind == "all" else 1)
        shares = " ".join(f"{tally[column] / count:8.1%}" for column in columns)
        print(f"{kind:17} {shares} {tally['seconds'] / count:10.2f}", flush=True)
        total = total + tally
    return None


if __name__ == "__main__":
    main()
