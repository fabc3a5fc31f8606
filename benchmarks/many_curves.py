"""`pf.fit_many` with no starts, beside FLIMLib, SciPy and iminuit handed the true values.

The work: 256 bins over 12.5 ns, lifetimes of 0.3 to 0.6 and 2 to 3.5 ns, a background, four
brightnesses, and the Poisson likelihood. One thread is timed by the processor's clock.

For AVX2 alone on a processor with AVX-512, set NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import flimlib
import numpy as np
import sdtfile
from iminuit import Minuit
from scipy.optimize import least_squares
from scipy.signal import fftconvolve
from scipy.special import xlogy

import peelfit as pf

T = np.arange(256) * 12.5 / 256
MODEL = pf.Exponentials(2, background=True)
PULSE = np.exp(-0.5 * ((T[:40] - 1.0) / 0.085) ** 2)  # 0.2 ns wide at half height
PULSE /= PULSE.sum()
BRIGHTNESSES = (13_700, 2000, 500, 100)  # photons a curve
PARTS = ("brightness", "image", "speed", "response", "accuracy", "mean", "memory")
IMAGE = Path("../shared/data/measured/flim/SDT_c01.sdt")
TAIL = slice(70, 235)  # its channels from the peak to the last that is whole


def decay(values):
    a1, k1, a2, k2, c = np.moveaxis(np.asarray(values)[..., np.newaxis], -2, 0)
    return a1 * np.exp(-k1 * T) + a2 * np.exp(-k2 * T) + c


def seen_through_pulse(values):
    """FLIMLib's own model, so that its start is the truth. To peelfit it is half a bin early."""
    light = decay(values) - values[:, 4:]
    return fftconvolve(light, PULSE[np.newaxis], axes=1)[:, : len(T)] + values[:, 4:]


def simulate(count, photons=BRIGHTNESSES[0], curve=decay):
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


def by_flimlib(y, truth, pulse=None, step=T[1]):
    """It computes its covariance, and none of the other arrays that it could."""
    start = np.roll(truth, 1, axis=1)  # its order is c, a1, lifetime1, ...
    start[:, 2::2] = 1 / start[:, 2::2]
    found = flimlib.GCI_marquardt_fitting_engine(
        step,
        y.astype(np.float32),
        start.astype(np.float32),
        instr=pulse,
        noise_type="NOISE_MLE",
        compute_fitted=False,
        compute_residuals=False,
        compute_alpha=False,
        compute_erraxes=False,
    ).param.astype(float)
    with np.errstate(divide="ignore"):
        found[:, 2::2] = 1 / found[:, 2::2]
    return np.roll(found, -1, axis=1)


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


def race(entries, rounds, clock=time.process_time):
    """Curves a second, the best of rounds in which all take turns, so that all meet one machine."""
    rates = dict.fromkeys(entries, 0.0)
    for _ in range(rounds):
        for name, run in entries.items():
            began = clock()
            count = len(run())
            rates[name] = max(rates[name], count / (clock() - began))
    return rates


def show(title, rates, reference):
    print(f"{title}\n{'curves/s':>44}{'x ' + reference:>14}")
    for name, rate in rates.items():
        print(f"  {name:32}{rate:10,.0f}{rate / rates[reference]:14.2f}")


def brightness(size, rounds):
    print(f"One thread, curves a second\n{'photons':>9}{'peelfit':>10}{'FLIMLib':>10}{'ratio':>8}")
    for photons in BRIGHTNESSES:
        y, truth = simulate(size, photons)
        fit_all(y[:8])
        entries = {
            "peelfit": lambda y=y: fit_all(y).status,
            "FLIMLib": partial(by_flimlib, y[: size // 50], truth[: size // 50]),
        }
        mine, theirs = race(entries, rounds).values()
        print(f"{photons:9,}{mine:10,.0f}{theirs:10,.0f}{mine / theirs:8.1f}")


def real_image(rounds):
    """FLIMLib gets every 16th pixel, and starts from the fit of the sum, scaled to each."""
    if not IMAGE.exists():
        print(f"The measured image: skipped, since there is no {IMAGE}")
        return
    with sdtfile.SdtFile(IMAGE) as file:
        t, y = file.times[1][TAIL] * 1e9, file.data[1][..., TAIL].reshape(512 * 512, -1).copy()
    for n in (1, 2):
        model, some = pf.Exponentials(n, background=True), y[::16]
        summed = pf.fit(t - t[0], y.sum(axis=0), model, statistic="poisson")
        start = np.tile([*summed.values.values()], (len(some), 1))
        start[:, ::2] *= some.sum(axis=1, keepdims=True).clip(1) / y.sum()
        fit = partial(pf.fit_many, t, model=model, statistic="poisson", threads=1)
        fit(y[::100])
        entries = {
            "peelfit": lambda fit=fit: fit(y).status,
            "FLIMLib": partial(by_flimlib, some, start, step=t[1] - t[0]),
        }
        show(f"The measured image, whole: {n} and a background", race(entries, rounds), "FLIMLib")


def speed(size, rounds):
    y, truth = simulate(size)
    fit_all(y[:8])
    gapped = np.ma.MaskedArray(y, np.tile(np.arange(len(T)) == 40, (size, 1)))
    weighted, sigma = partial(pf.fit_many, T, y, MODEL, threads=1), np.sqrt(y + 1.0)
    entries = {
        "peelfit": lambda: fit_all(y).status,
        "peelfit, one channel masked": lambda: fit_all(gapped).status,
        "peelfit, neyman": lambda: weighted(statistic="neyman").status,
        "peelfit, a sigma for each point": lambda: weighted(sigma=sigma).status,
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
    show(
        f"Threads and scaling, {len(more):,} curves",
        race(entries, 3, time.perf_counter),
        "one thread",
    )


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
    for photons in BRIGHTNESSES:
        y, truth = simulate(size // 5, photons)
        bar, theirs = deviance(y, decay(truth)), by_flimlib(y, truth)
        with np.errstate(all="ignore"):
            shares = [np.mean(deviance(y, decay(found)) <= bar) for found in (ours(y), theirs)]
        lost = np.isnan(theirs).any(axis=1).mean()
        print(f"  {photons:6,} photons{shares[0]:18.2%}{shares[1]:10.2%}{lost:10.2%}")
    print("Curves with the status OK whose deviance is within 0.01 of pf.fit's")
    for photons in BRIGHTNESSES:
        y, _ = simulate(size // 50, photons)
        result = fit_all(y)
        sound = np.flatnonzero(result.status == pf.Status.OK)
        alone = [pf.fit(T, y[i], MODEL, statistic="poisson").objective for i in sound]
        close = np.count_nonzero(np.abs(result.objective[sound] - alone) < 0.01)
        print(f"  {photons:6,} photons{close:10,} of {len(sound):,}")


def mean_lifetime(size):
    print("The mean lifetime  median bias  median error  within 1  within 2")
    for photons in BRIGHTNESSES:
        y, truth = simulate(size // 5, photons)
        a1, k1, a2, k2, _ = truth.T
        true, result = (a1 / k1 + a2 / k2) / (a1 + a2), fit_all(y, mean_lifetime=True)
        misses, errors = result.values["mean_lifetime"] - true, result.errors["mean_lifetime"]
        covered = "".join(f"{np.mean(np.abs(misses) < n * errors):10.1%}" for n in (1, 2))
        bias, error = np.nanmedian([misses / true, errors / true], axis=1)
        print(f"  {photons:6,} photons{bias:+14.1%}{error:14.1%}{covered}")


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
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--stack", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.stack:
        fit_stack(options.stack)
        return
    # Or the few curves that need the full search would be timed in plain Python.
    compiling = [sys.executable, "-m", "peelfit", "compile", "--no-images"]
    subprocess.run(compiling, check=True, capture_output=True)
    size, rounds, gigabytes = (20_000, 3, 0.25) if options.quick else (50_000, 7, 4)
    parts = {
        "brightness": lambda: brightness(size, rounds),
        "image": lambda: real_image(rounds),
        "speed": lambda: speed(size, rounds),
        "response": lambda: speed_with_response(size, rounds),
        "accuracy": lambda: accuracy(size),
        "mean": lambda: mean_lifetime(size),
        "memory": lambda: memory(gigabytes),
    }
    for name, run in parts.items():
        if options.only in (None, name):
            run()
            sys.stdout.flush()


if __name__ == "__main__":
    main()
