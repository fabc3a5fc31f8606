"""How well n is chosen through a measured response, which is never quite the one the data saw."""

import argparse
import time

import numpy as np

import peelfit as pf
from peelfit._kernels.first_run import compiling_at_once

STEP = 0.04
T = np.arange(1024) * STEP
CLOSE = 0.01
# How much wider the response that the data saw is, how much more it has in its tail, and the
# variance of a count over its mean.
KINDS = {
    "only its own noise": (1.0, 1.0, 1),
    "3% too narrow": (1.03, 1.0, 1),
    "its tail a tenth too weak": (1.0, 1.1, 1),
    "each photon counted twice": (1.0, 1.0, 2),
}


def pulse(width, tail):
    """A Gaussian peak, of which some trails away as it does in a photodiode."""
    peak = np.exp(-0.5 * ((T - 4) / (0.12 * width)) ** 2)
    shape = peak + 0.02 * tail * np.convolve(peak, np.exp(-T / 0.3))[: len(T)]
    return shape / shape.sum()


def simulate(kind, random):
    """Lifetimes 3 to 5 apart, 300,000 to 10 million photons, and a response of a million."""
    width, tail, gain = KINDS[kind]
    n = random.integers(1, 4)
    lifetimes = random.uniform(3, 6) / np.cumprod([1, *random.uniform(3, 5, n - 1)])
    shares = random.uniform(0.2, 1, n)
    edges = np.append(0, T + STEP / 2)
    decay = -np.diff(np.exp(-edges[:, np.newaxis] / lifetimes), axis=0) @ (shares / shares.sum())
    light = 10 ** random.uniform(5.5, 7) * np.convolve(pulse(width, tail), decay)[: len(T)]
    return n, gain * random.poisson((light + 5) / gain), random.poisson(1e6 * pulse(1, 1) + 1)


def assess(n, y, irf):
    """The components too many, whether unwarned, whether the stated fit is matched, both times."""
    began = time.process_time()
    chosen = pf.fit(T, y, statistic="poisson", irf=irf)
    between = time.process_time()
    model = pf.Exponentials(len(chosen.components), background="c" in chosen.values)
    stated = pf.fit(T, y, model, statistic="poisson", irf=irf)
    reached = chosen.objective <= stated.objective + CLOSE
    seconds, surplus = (between - began, time.process_time() - between), len(chosen.components) - n
    return surplus, bool(surplus and not chosen.warnings), reached, *seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=100, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    random = np.random.default_rng(options.seed)
    print(f"{'':28}   right  too many   too few  unwarned  at the stated fit  time ratio")
    for kind in KINDS:
        curves = [simulate(kind, random) for _ in range(options.curves)]
        with compiling_at_once():
            assess(*curves[0])
        surplus, unwarned, reached, chosen, stated = np.array([assess(*each) for each in curves]).T
        print(
            f"{kind:28}{np.mean(surplus == 0):8.0%}{np.mean(surplus > 0):10.0%}"
            f"{np.mean(surplus < 0):10.0%}{unwarned.mean():10.0%}{reached.mean():19.0%}"
            f"{chosen.sum() / stated.sum():12.1f}"
        )


if __name__ == "__main__":
    main()
