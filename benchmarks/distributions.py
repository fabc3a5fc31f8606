"""Lifetime distributions beside SciPy's NNLS with CONTIN's F rule: accuracy, intervals, speed."""

import argparse
import time
from collections import Counter

import numpy as np

import peelfit as pf
from benchmarks import simulated_spreads as simulated
from benchmarks.simulated_spreads import ScipyInversion, wasserstein


def assess(case):
    found, peer = pf.fit_distribution(case.t, case.y), ScipyInversion(case.t)
    low, high = found.interval("log_mean", 0.95)
    least, most = found.interval((0, case.cut), 0.95)
    return {
        "peelfit": wasserstein(found.lifetimes, found.amplitudes, case.shares),
        "SciPy": wasserstein(peer.lifetimes, peer(case.y), case.shares),
        "log-mean": low <= case.log_mean <= high,
        "fraction": least <= case.fraction <= most,
        "form": found.form,
        "warnings": {warning.code for warning in found.warnings},
    }


def accuracy(seeds):
    rows = [assess(simulated.spread(seed)) for seed in seeds]
    ours, theirs = (np.median([row[name] for row in rows]) for name in ("peelfit", "SciPy"))
    print(f"{len(rows)} spreads")
    print(f"  median Wasserstein distance: {ours:.4f} decades, SciPy {theirs:.4f}", end="")
    print(f", ratio {ours / theirs:.2f}")
    for name in ("log-mean", "fraction"):
        print(f"  95% interval of the {name} covers {np.mean([row[name] for row in rows]):.1%}")
    print(f"  called {shares(row['form'] for row in rows)}")
    print(f"  warnings: {dict(Counter(code for row in rows for code in row['warnings']))}")


def forms(seeds):
    kinds = {
        "sums of 1 to 4 exponentials": simulated.discrete,
        "sums of 4 to 7 exponentials": lambda seed: simulated.discrete(seed, 4, 7),
        "wide spreads": simulated.wide,
    }
    for name, simulate in kinds.items():
        called = shares(pf.fit_distribution(*simulate(seed)).form for seed in seeds)
        print(f"{len(seeds)} {name}\n  called {called}")


def shares(names):
    counts = Counter(names)
    return ", ".join(f"{name} {n / counts.total():.1%}" for name, n in counts.most_common())


def cpu_seconds(work, repeats=3):
    """The least of several runs, and the last one's result."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        times.append(time.process_time() - began)
    return min(times), result


def speed(_):
    t, echoes = simulated.rock_echoes(23_000)
    seconds, _ = cpu_seconds(lambda: pf.fit_distribution(t, echoes))
    print(f"23,000 complex echoes: {seconds:.2f} s")
    t, y, truth = simulated.myelin_water(10_000)
    seconds, maps = cpu_seconds(lambda: pf.fit_distribution(t, y, threads=1))
    ours, error = seconds / len(y), np.median(np.abs(maps.fraction(0, 40) - truth))
    print(f"32 echoes on one core: {ours * 1e6:.0f} us a curve; myelin fraction off by {error:.3f}")
    for points in (40, 100):
        peer, some = ScipyInversion(t, points), 200
        seconds, found = cpu_seconds(lambda peer=peer, n=some: np.array([*map(peer, y[:n])]), 1)
        fractions = found[:, peer.lifetimes < 40].sum(axis=1) / found.sum(axis=1)
        print(
            f"  SciPy with {points} lifetimes: {seconds / some / ours:.0f} times as long; "
            f"off by {np.median(np.abs(fractions - truth[:some])):.3f}"
        )


def main():
    parts = {"accuracy": accuracy, "forms": forms, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="speed alone takes a few seconds")
    parser.add_argument("--curves", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0, help="10,000 on were used in tuning")
    given = parser.parse_args()
    for name in [given.only] if given.only else parts:
        parts[name](range(given.first_seed, given.first_seed + given.curves))


if __name__ == "__main__":
    main()
