"""How near the truth the default cleaning of a measured response comes, and how often it warns.

python -m benchmarks.cleaning [--repeats 40] [--seed 0]
"""

import argparse

import numpy as np

import peelfit as pf

T = np.arange(1024) * 0.04
LIFETIMES = np.array([0.8, 3.5])
PULSE = np.exp(-0.5 * ((T - 4) / 0.12) ** 2)
# Each has the area of the pulse.
AFTERPULSE = np.exp(-0.5 * ((T - 22) / 1.2) ** 2) / 10
REFLECTION = np.exp(-0.5 * ((T - 11) / 0.12) ** 2)
# The response that the data have seen, and the one that is measured.
KINDS = {
    "a lone pulse": (PULSE, PULSE),
    "afterpulse in both": (PULSE + 0.005 * AFTERPULSE,) * 2,
    "reflection in both": (PULSE + 0.01 * REFLECTION,) * 2,
    "reflection in the response only": (PULSE, PULSE + 0.01 * REFLECTION),
}
MODEL = pf.Exponentials(2, background=True)


def simulate(kind, dark, random):
    """A million photons of decay, and three million of response on `dark` counts a channel."""
    seen, measured = KINDS[kind]
    edges = np.append(0, T + 0.02)
    decay = -np.diff(np.exp(-edges[:, np.newaxis] / LIFETIMES), axis=0).mean(axis=1)
    light = 1e6 * np.convolve(seen / seen.sum(), decay)[: len(T)]
    return random.poisson(light + 5), random.poisson(3e6 * measured / measured.sum() + dark)


def farthest(result):
    """The larger distance of the two lifetimes from the truth, in errors."""
    pairs = zip(result.components, LIFETIMES, strict=True)
    return max(abs(each.lifetime - true) / each.lifetime_error for each, true in pairs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    random = np.random.default_rng(options.seed)
    print(f"{'':32}dark  median distance: default, peak only   warned  over 4 unwarned")
    for kind in KINDS:
        for dark in (1, 12, 50):
            rows = []
            for _ in range(options.repeats):
                y, counts = simulate(kind, dark, random)
                default, peak_only = (
                    pf.fit(T, y, MODEL, statistic="poisson", irf=irf)
                    for irf in (counts, pf.Response(counts, keep=(80, 121)))
                )
                warned = any(each.code == "response-cleaning" for each in default.warnings)
                rows.append((farthest(default), farthest(peak_only), warned))
            far, other, warned = np.array(rows).T
            print(
                f"{kind:32}{dark:4}{np.median(far):26.1f}{np.median(other):11.1f}"
                f"{warned.mean():9.0%}{np.mean((far > 4) & (warned == 0)):17.0%}"
            )


if __name__ == "__main__":
    main()
