"""How a joint fit grows with its sets, and how often `compare` rejects equal rates.

python -m benchmarks.joint growth
python -m benchmarks.joint size [--trials 2000] [--case NAME]
"""

import argparse
import time
import tracemalloc

import numpy as np

import peelfit as pf

MODEL = pf.Exponentials(1, background=True)
# The noise of each set, and the options that suit it.
CASES = {
    "one noise": ((0.05, 0.05), {}),
    "separate noises": ((0.02, 0.2), {"separate_noise": True}),
    "counts": ((None, None), {"statistic": "poisson"}),
}


def simulate(noises, random):
    """Each set has its own x, amplitude and level, and all have one rate."""
    sets = {}
    for number, noise in enumerate(noises):
        x = np.linspace(0, random.uniform(6, 12), random.integers(15, 40))
        curve = random.uniform(2, 10) * np.exp(-0.5 * x) + random.uniform(0.2, 1)
        sets[number] = x, random.normal(curve, noise) if noise else random.poisson(50 * curve)
    return sets


def growth():
    pf.fit_jointly(simulate([0.05] * 20, np.random.default_rng(0)), MODEL, shared="k1")
    print(" sets  CPU ms a set  peak kB a set  (k1 - truth)/error")
    for count in (10, 30, 100, 300, 1000):
        sets = simulate([0.05] * count, np.random.default_rng(count))
        began = time.process_time()
        result = pf.fit_jointly(sets, MODEL, shared="k1")
        spent = time.process_time() - began
        tracemalloc.start()
        pf.fit_jointly(sets, MODEL, shared="k1")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        pull = (result.values["k1"] - 0.5) / result.errors["k1"]
        print(f"{count:5d}  {1e3 * spent / count:12.2f}  {peak / 1e3 / count:13.1f}  {pull:+18.1f}")


def size(trials, cases):
    for name in cases:
        (noises, options), random, rejected = CASES[name], np.random.default_rng(1), 0
        for _ in range(trials):
            sets = simulate(noises, random)
            fits = (pf.fit_jointly(sets, MODEL, shared=names, **options) for names in ("k1", ()))
            rejected += pf.compare(*fits).p_value < 0.05
        error = np.sqrt(0.05 * 0.95 / trials)
        print(
            f"{name}: rejected {rejected / trials:.2%} +- {error:.2%} at the 5% level", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=("growth", "size"))
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--case", choices=CASES, action="append")
    options = parser.parse_args()
    if options.study == "growth":
        growth()
    else:
        size(options.trials, options.case or CASES)


if __name__ == "__main__":
    main()
