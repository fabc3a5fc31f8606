"""How often a scheme is fitted at least as well as by its true constants, with no start.

    python -m benchmarks.networks [--count 300] [--seed 1] [--descend]

The networks are random, with 2 to 5 species, branches, reversible steps and sinks. Some species
are not observed. The data come from SciPy's matrix exponential, with 1% noise.
"""

import argparse
import time
from collections import Counter

import numpy as np
from scipy.linalg import expm
from scipy.optimize import least_squares

import peelfit as pf

TIMES = np.geomspace(0.03, 60, 16)
NOISE = 0.01
NAMES = "ABCDE"


def random_steps(random):
    """(from, to) by index, with None for the sink. Each species is formed from an earlier one."""
    size = int(random.integers(2, 6))
    steps = [(int(random.integers(index)), index) for index in range(1, size)]
    steps += [(to, source) for source, to in steps if random.random() < 0.3]
    steps += [(index, None) for index in range(size) if random.random() < 0.4]
    extra = tuple(random.choice(size, 2, replace=False).tolist())
    return size, steps + [extra] * (extra not in steps and random.random() < 0.3)


def amounts(size, steps, rates):
    matrix = np.zeros((size, size))
    for (source, to), rate in zip(steps, rates, strict=True):
        matrix[source, source] -= rate
        if to is not None:
            matrix[to, source] += rate
    return expm(matrix * TIMES[:, None, None])[:, :, 0]


def trial(random, descend):
    """The fit, the truth's residual sum, that of a descent from the truth, and the time."""
    size, steps = random_steps(random)
    rates = 10 ** random.uniform(-1.5, 0.7, len(steps))
    observed = random.random(size) < 0.6
    observed[random.integers(size)] = True
    exact = amounts(size, steps, rates)[:, observed]
    y = random.normal(exact, NOISE * exact.max())
    text = ", ".join(f"{NAMES[a]} -> {'' if b is None else NAMES[b]}" for a, b in steps)
    series = dict(zip(np.array(list(NAMES[:size]))[observed].tolist(), y.T, strict=True))
    began = time.process_time()
    result = pf.fit(TIMES, series, pf.Scheme(text))
    spent = time.process_time() - began

    def residuals(logs):
        return (np.exp(logs[-1]) * amounts(size, steps, np.exp(logs[:-1]))[:, observed] - y).ravel()

    truth = descended = float(((y - exact) ** 2).sum())
    if descend:
        descended = 2 * least_squares(residuals, np.log([*rates, 1]), bounds=(-12, 8)).cost
    return result, truth, descended, spent


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--descend", action="store_true", help="let SciPy descend from the truth")
    options = parser.parse_args()
    tally, times = Counter(), []
    for number in range(options.count):
        random = np.random.default_rng([options.seed, number])
        result, truth, descended, spent = trial(random, options.descend)
        times.append(spent)
        tally["at or below the truth's objective"] += result.objective <= truth
        near = result.objective <= descended * (1 + 0.5 / result.dof)
        if options.descend:
            tally["within half a variance of a descent from the truth, or below it"] += near
        tally["converged"] += result.converged
        tally.update(f"warned of {code}" for code in {each.code for each in result.warnings})
        if result.objective > truth or not near or not result.converged:
            print(
                f"{number}: {result.model}: {result.objective:.4g}, {truth:.4g}, {descended:.4g}",
                flush=True,
            )
    for what, count in tally.items():
        print(f"{count:4d} of {options.count}  {what}")
    print(f"CPU time a fit: median {np.median(times):.2f} s, longest {max(times):.2f} s")


if __name__ == "__main__":
    main()
