"""`pf.fit_many` with no starts, beside FLIMLib, SciPy and iminuit handed the true values.

The work: 256 bins over 12.5 ns, lifetimes of 0.3 to 0.6 and 2 to 3.5 ns, a background, about
13,000 photons a curve, and the Poisson likelihood.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import flimlib
import numpy as np
from iminuit import Minuit
from scipy.optimize import least_squares
from scipy.signal import fftconvolve
from scipy.special import xlogy

import peelfit as pf

T = np.arange(256) * 12.5 / 256
MODEL = pf.Exponentials(2, background=True)
PULSE = np.exp(-0.5 * ((T[:40] - 1.0) / 0.085) ** 2)  # 0.2 ns wide at half height
PULSE /= PULSE.sum()


def decay(values):
    a1, k1, a2, k2, c = np.moveaxis(np.asarray(values)[..., np.newaxis], -2, 0)
    return a1 * np.exp(-k1 * T) + a2 * np.exp(-k2 * T) + c


def seen_through_pulse(values):
    """FLIMLib's own model, so that its start is the truth. To peelfit it is half a bin early."""
    light = decay(values) - values[:, 4:]
    return fftconvolve(light, PULSE[np.newaxis], axes=1)[:, : len(T)] + values[:, 4:]


def simulate(count, photons=13_000, curve=decay):
    """The counts, and the true a1, k1, a2, k2 and c of each curve."""
    rng = np.random.default_rng(photons)
    fast, slow = 1 / rng.uniform(0.3, 0.6, count), 1 / rng.uniform(2.0, 3.5, count)
    share, background = rng.uniform(0.5, 0.85, count), rng.uniform(0.003, 0.012, count)
    truth = np.column_stack([share, fast, 1 - share, slow, background])
    truth[:, ::2] *= photons / curve(truth).sum(axis=1, keepdims=True)
    return rng.poisson(curve(truth)).astype(np.uint16), truth


def deviance(y, expected):
    with np.errstate(all="ignore"):
        return 2 * (expected - y + xlogy(y, y / expected)).sum(axis=-1)


def fit_all(y, threads=1, **options):
    return pf.fit_many(T, y, MODEL, statistic="poisson", threads=threads, **options)


def ours(y):
    return np.stack(list(fit_all(y).values.values()), axis=-1)


def by_flimlib(y, truth, pulse=None):
    """It computes its covariance, and none of the other arrays that it could."""
    a1, k1, a2, k2, c = truth.T
    found = flimlib.GCI_marquardt_fitting_engine(
        T[1],
        y.astype(np.float32),
        np.column_stack([c, a1, 1 / k1, a2, 1 / k2]).astype(np.float32),
        instr=pulse,
        noise_type="NOISE_MLE",
        compute_fitted=False,
        compute_residuals=False,
        compute_alpha=False,
        compute_erraxes=False,
    )
    c, a1, tau1, a2, tau2 = found.param.T.astype(float)
    return np.column_stack([a1, 1 / tau1, a2, 1 / tau2, c])


def jacobian(values):
    a1, k1, a2, k2, _ = values
    fast, slow = np.exp(-k1 * T), np.exp(-k2 * T)
    return np.column_stack([fast, -a1 * T * fast, slow, -a2 * T * slow, np.ones_like(T)])


def by_scipy(y, start):
    def residuals(values):
        expected = np.maximum(decay(values), 1e-9)
        halves = np.maximum(expected - y + xlogy(y, y / expected), 1e-30)
        return np.copysign(np.sqrt(2 * halves), expected - y), expected

    def slopes(values):
        signed, expected = residuals(values)
        return jacobian(values) * ((1 - y / expected) / signed)[:, np.newaxis]

    return least_squares(lambda values: residuals(values)[0], start, slopes, method="lm").x


def by_iminuit(y, start):
    minuit = Minuit(
        lambda values: deviance(y, np.maximum(decay(values), 1e-9)),
        start,
        grad=lambda values: 2 * (1 - y / np.maximum(decay(values), 1e-9)) @ jacobian(values),
    )
    minuit.strategy = 0
    return np.array(minuit.migrad().values)


def one_by_one(fit, y, truth):
    return np.array(
        [fit(curve.astype(float), start) for curve, start in zip(y, truth, strict=True)]
    )


def race(entries, rounds):
    """Curves a second, the best of rounds in which all take turns, so that all meet one machine."""
    rates = dict.fromkeys(entries, 0.0)
    for _ in range(rounds):
        for name, run in entries.items():
            began = time.perf_counter()
            count = len(run())
            rates[name] = max(rates[name], count / (time.perf_counter() - began))
    return rates


def show(title, rates, reference):
    print(f"{title}\n{'curves/s':>44}{'x ' + reference:>14}")
    for name, rate in rates.items():
        print(f"  {name:30}{rate:12,.0f}{rate / rates[reference]:14.2f}")


def speed(size, rounds):
    y, truth = simulate(size)
    fit_all(y[:8])
    entries = {
        "peelfit": lambda: fit_all(y).status,
        "FLIMLib": lambda: by_flimlib(y[: size // 100], truth[: size // 100]),
        "SciPy": lambda: one_by_one(by_scipy, y[:50], truth[:50]),
        "iminuit": lambda: one_by_one(by_iminuit, y[:50], truth[:50]),
    }
    show("One thread", race(entries, rounds), "FLIMLib")
    more = np.tile(y, (10, 1))
    entries = {
        "one thread": lambda: fit_all(more).status,
        "two threads": lambda: fit_all(more, threads=2).status,
        "one, a tenth of the curves": lambda: fit_all(y).status,
    }
    show(f"Threads and scaling, {len(more):,} curves", race(entries, 5), "one thread")


def speed_with_response(size, rounds):
    y, truth = simulate(size // 4, curve=seen_through_pulse)
    fit_all(y[:8], irf=PULSE)
    entries = {
        "peelfit, shift fitted": lambda: fit_all(y, irf=PULSE).status,
        "peelfit, shift fixed": lambda: fit_all(y, irf=PULSE, fixed={"shift": -T[1] / 2}).status,
        "FLIMLib": lambda: by_flimlib(y[: size // 200], truth[: size // 200], PULSE),
    }
    show("With a response; FLIMLib fits no shift", race(entries, rounds), "FLIMLib")


def accuracy(size):
    print(f"Deviance at or below the truth's\n{'peelfit':>34}{'FLIMLib':>10}{'its NaN':>10}")
    for photons in (13_000, 500):
        y, truth = simulate(size // 5, photons)
        bar, theirs = deviance(y, decay(truth)), by_flimlib(y, truth)
        with np.errstate(all="ignore"):
            shares = [np.mean(deviance(y, decay(found)) <= bar) for found in (ours(y), theirs)]
        lost = np.isnan(theirs).any(axis=1).mean()
        print(f"  {photons:6,} photons{shares[0]:18.2%}{shares[1]:10.2%}{lost:10.2%}")
    y, _ = simulate(size // 25)
    alone = np.array([pf.fit(T, curve, MODEL, statistic="poisson").objective for curve in y])
    gaps = np.abs(deviance(y, decay(ours(y))) - alone)
    print(
        f"Within 0.01 of pf.fit: {np.mean(gaps < 0.01):.2%} of {len(y)}; at worst {gaps.max():.1g}"
    )


def memory(gigabytes):
    """In a process of its own, whose peak counts the mapped file's pages and the results."""
    y, _ = simulate(1 << 14)
    copies = round(gigabytes * 2**30 / y.nbytes)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stack.npy"
        header = {"descr": y.dtype.str, "fortran_order": False, "shape": (copies, *y.shape)}
        with path.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, header)
            for _ in range(copies):
                file.write(y)
        subprocess.run([sys.executable, "-m", __spec__.name, "--stack", path], check=True)


def fit_stack(path):
    stack = np.load(path, mmap_mode="r")
    began = time.perf_counter()
    result = pf.fit_many(T, stack, MODEL, statistic="poisson")
    seconds = time.perf_counter() - began
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**20
    print(
        f"A stack of {stack.nbytes / 2**30:.2f} GB on disk: {result.status.size:,} curves in "
        f"{seconds:.1f} s, with {peak:.2f} GB resident at the peak"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer curves and a small stack")
    parser.add_argument("--only", choices=["speed", "response", "accuracy", "memory"])
    parser.add_argument("--stack", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.stack:
        fit_stack(options.stack)
        return
    size, rounds, gigabytes = (20_000, 5, 0.25) if options.quick else (50_000, 15, 4)
    parts = {
        "speed": lambda: speed(size, rounds),
        "response": lambda: speed_with_response(size, rounds),
        "accuracy": lambda: accuracy(size),
        "memory": lambda: memory(gigabytes),
    }
    for name, run in parts.items():
        if options.only in (None, name):
            run()
            sys.stdout.flush()


if __name__ == "__main__":
    main()
