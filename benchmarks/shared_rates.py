"""Global fits: time and memory against the number of curves, beside SciPy, and bias when faint."""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize, sparse

import peelfit as pf
from peelfit._data import Floats

T = np.arange(256) * 12.5 / 256
RATES = np.array([2.5, 0.4])
MOST_DENSE, MOST_SPARSE = 100, 1000  # curves that SciPy is given


def shapes(rates: Floats) -> Floats:
    return np.vstack([np.exp(-np.outer(rates, T)), np.ones(len(T))])


def simulate(curves: int, photons: float, background: float = 0.05) -> tuple[Floats, Floats]:
    """Counts, and their true amplitudes. The fast decay has 10% to 90% of the photons."""
    generator = np.random.default_rng(curves)
    fast = generator.uniform(0.1, 0.9, curves)
    shares = np.column_stack([fast, 1 - fast, np.full(curves, background)])
    amplitudes = photons * shares / shapes(RATES).sum(axis=1)
    return generator.poisson(amplitudes @ shapes(RATES)).astype(np.uint16), amplitudes


def fit_ours(y: Floats, statistic: str = "neyman", **options: object) -> pf.BatchResult:
    model = options.pop("model", pf.Exponentials(2))
    return pf.fit_many(T, y, model, statistic=statistic, shared=True, threads=1, **options)


def fit_scipy(y: Floats, amplitudes: Floats, *, dense: bool) -> float:
    """Neyman's chi-square, from the true values, with the exact Jacobian and no errors."""
    weights = 1 / np.sqrt(y.clip(1).astype(float))

    def residuals(values: Floats) -> Floats:
        return (weights * (values[2:].reshape(-1, 3) @ shapes(values[:2]) - y)).ravel()

    def jacobian(values: Floats) -> object:
        own, columns = values[2:].reshape(-1, 3), shapes(values[:2]).T
        border = -(own[:, np.newaxis, :2] * columns[:, :2]) * (weights * T)[..., np.newaxis]
        steps = np.arange(len(y) + 1)
        blocks = sparse.bsr_array((weights[..., np.newaxis] * columns, steps[:-1], steps))
        matrix = sparse.hstack([sparse.csr_array(border.reshape(-1, 2)), blocks.tocsr()], "csr")
        return matrix.toarray() if dense else matrix

    start = np.append(RATES, amplitudes)
    return 2 * optimize.least_squares(residuals, start, jacobian, x_scale="jac").cost


def measure(fit: Callable[[], float]) -> tuple[float, float, float]:
    """CPU seconds, megabytes beyond the data, and the objective. Memory has a run of its own."""
    started = time.process_time()
    objective = fit()
    seconds = time.process_time() - started
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6, objective


def show_scaling(most: int) -> None:
    print("Our memory is the maps, some blocks, and the curves themselves if 64 MB holds them.")
    print("Two rates, 256 bins, 13,000 photons a curve, one thread. SciPy starts from the truth.")
    print(
        f"{'curves':>8}  {'fit':<22}{'s':>9}{'us/curve':>10}{'MB':>8}{'time ratio':>12}  objective"
    )
    for curves in (10**power for power in range(1, len(str(most)))):
        y, amplitudes = simulate(curves, 13_000)
        fits = {
            f"peelfit, {name}": lambda y=y, name=name: fit_ours(y, name).shared.objective
            for name in ("neyman", "poisson")
        }
        for name, limit in (("dense", MOST_DENSE), ("sparse", MOST_SPARSE)):
            if curves <= limit:
                fits[f"SciPy {name}, neyman"] = partial(
                    fit_scipy, y, amplitudes, dense=name == "dense"
                )
        rows = {name: measure(fit) for name, fit in fits.items()}
        for name, (seconds, memory, objective) in rows.items():
            ratio = seconds / rows["peelfit, neyman"][0]
            print(
                f"{curves:>8,}  {name:<22}{seconds:9.3f}{seconds / curves * 1e6:10.1f}"
                f"{memory:8.1f}{ratio:12.1f}  {objective:.3f}"
            )


def show_bias(curves: int) -> None:
    print(
        f"\nFitted over true rate, less 1, for {curves:,} curves. * marks the warning shared-bias."
    )
    print(f"{'photons':>8}  {'case':<30}{'k1':>16}{'k2':>16}")
    for photons in (20, 100, 1000):
        cases = {
            "no background": (0, {"model": pf.Exponentials(2, background=False)}),
            "5% background, fixed": (0.05, {"fixed": {"c": 0.05 * photons / len(T)}}),
            "5% background, fitted": (0.05, {}),
            "5% background, not tied": (0.05, {"bounds": {"c": (0, photons)}}),
            "no background, but fitted": (0, {}),
            "5% background, least-squares": (0.05, {"statistic": "least-squares"}),
        }
        for name, (background, options) in cases.items():
            y = simulate(curves, photons, background)[0]
            shared = fit_ours(y, **{"statistic": "poisson", **options}).shared
            found = zip(shared.values.values(), shared.errors.values(), RATES, strict=True)
            cells = "".join(f"{v / k - 1:+9.1%} ±{e / k:5.1%}" for v, e, k in found)
            codes = [warning.code for warning in shared.warnings]
            cells = f"{'undetermined':>32}" if "undetermined" in codes else cells
            print(f"{photons:>8}  {name:<30}{cells}{' *' * ('shared-bias' in codes)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=100_000, help="in the largest stack")
    most = parser.parse_args().curves
    fit_ours(simulate(10, 1000)[0])  # loads the kernel
    show_scaling(most)
    show_bias(max(most // 5, 1))


if __name__ == "__main__":
    main()
