"""How often the search finds the minimum, and how well n is chosen, beside SciPy."""

import argparse
import time

import numpy as np
from scipy.optimize import least_squares

import peelfit as pf
from benchmarks.simulated_curves import simulate

CLOSE = 0.01
MUCH_WORSE = 30


def scipy_from(curve, start, scaled=True):
    """The objective that SciPy reaches. With counts the background stays non-negative."""
    scale = np.abs(start) if scaled else np.ones(len(start))
    lower = np.full(len(start), -np.inf)
    if curve.sigma is None and curve.background:
        lower[-1] = 0
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda ratios: curve.residuals(ratios * scale),
            start / scale,
            bounds=(lower, np.inf),
            method="trf" if np.isfinite(lower).any() else "lm",
        )
    return curve.objective(found.x * scale)


def sensible_guess(curve):
    """Equal amplitudes, and rates a factor of 4 apart from the length of the range."""
    height = np.abs(curve.y).max()
    rates = 3 / np.ptp(curve.x) * 4.0 ** np.arange(curve.n)[::-1]
    start = np.column_stack([np.full(curve.n, height / curve.n), rates]).ravel()
    return np.r_[start, [height / 20] * curve.background]


def assess(curve, peers):
    target = scipy_from(curve, curve.truth)
    began = time.perf_counter()
    model = pf.Exponentials(curve.n, background=curve.background)
    told = pf.fit(curve.x, curve.y, model, **curve.options)
    between = time.perf_counter()
    untold = pf.fit(curve.x, curve.y, **curve.options)
    row = {
        "time told": between - began,
        "time untold": time.perf_counter() - between,
        "peelfit, no start": told.objective <= target + CLOSE,
        "too many components": len(untold.components) > curve.n,
        "much worse": untold.objective > min(target, told.objective) + MUCH_WORSE,
    }
    if peers:
        default = scipy_from(curve, np.ones(len(curve.truth)), scaled=False)
        row["SciPy, default start"] = default <= target + CLOSE
        row["SciPy, sensible guess"] = scipy_from(curve, sensible_guess(curve)) <= target + CLOSE
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0, help="of the first curve")
    parser.add_argument(
        "--peer-curves", type=int, default=200, help="how many also get SciPy's slow other starts"
    )
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.curves)
    rows = [assess(simulate(seed), i < options.peer_curves) for i, seed in enumerate(seeds)]
    column = {key: np.array([row[key] for row in rows if key in row]) for key in rows[0]}
    print(f"Within {CLOSE} of, or below, SciPy started at the truth:")
    for key, hits in column.items():
        if key.startswith(("peelfit", "SciPy")):
            print(f"  {key:24}{hits.mean():8.2%} of {len(hits)} curves")
    missed = [seed for seed, hit in zip(seeds, column["peelfit, no start"], strict=True) if not hit]
    print(f"  seeds that peelfit missed: {missed}")
    print("Choosing n and the background:")
    print(f"  {'too many components':24}{column['too many components'].mean():8.2%}")
    print(f"  {f'over {MUCH_WORSE} worse':24}{column['much worse'].mean():8.2%}")
    told, untold = (1e3 * np.median(column[key]) for key in ("time told", "time untold"))
    print(f"Median time: {told:.1f} ms with the model given, {untold:.1f} ms choosing it")


if __name__ == "__main__":
    main()
