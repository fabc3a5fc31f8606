"""How often the intervals hold the truth, for each kind of noise and each flaw.

    python -m benchmarks.coverage [--fits 1000] [--seed 0] [STUDY ...]

A study simulates one set of data, fits it with no start, and gives the result and the true values
of the parameters to check.
"""

import argparse
import warnings

import numpy as np

import peelfit as pf

LEVELS = (0.6827, 0.95)
ONE, TWO = (pf.Exponentials(n, background=False) for n in (1, 2))
ON_A_LEVEL = pf.Exponentials(1, background=True)
HOURS = np.geomspace(0.1, 24, 20)
EVEN = np.linspace(0, 10, 200)
SLOW = {"k2": 0.2}


def drug(t):
    return 9 * np.exp(-2 * t) + np.exp(-0.2 * t)


def proportional(random):
    return pf.fit(HOURS, drug(HOURS) * random.normal(1, 0.08, 20), TWO, noise="proportional"), SLOW


def combined(random):
    t = np.geomspace(0.1, 24, 40)
    y = random.normal(drug(t), np.hypot(0.02, 0.06 * drug(t)))
    return pf.fit(t, y, TWO, noise="combined"), SLOW


def scaled_counts(random):
    y = random.poisson(300 * np.exp(-0.9 * EVEN)) / 300
    return pf.fit(EVEN, y, ONE, noise="scaled-counts"), {"k1": 0.9}


def log_normal(random):
    return pf.fit(HOURS, drug(HOURS) * random.lognormal(0, 0.15, 20), TWO, noise="log-normal"), SLOW


def correlated(random):
    from scipy.signal import lfilter

    t = np.linspace(0, 10, 500)
    noise = lfilter([0.03], [1, -0.7], random.standard_normal(600))[100:]
    return pf.fit(t, np.exp(-0.6 * t) + 0.2 + noise, ON_A_LEVEL, noise="correlated"), {"k1": 0.6}


def rician(random):
    t = 12.7 * np.arange(1, 33)
    y = np.hypot(random.normal(1000 * np.exp(-t / 39), 20), random.normal(0, 20, 32))
    return pf.fit(t, y, ONE, noise="rician"), {"k1": 1 / 39}


def weights(random):
    t, repeats = np.linspace(0, 6, 12), random.integers(1, 20, 12)
    y = random.normal(10 * np.exp(-0.8 * t) + 2, 0.5 / np.sqrt(repeats))
    return pf.fit(t, y, ON_A_LEVEL, weights=repeats), {"k1": 0.8}


def outliers(random):
    t = np.linspace(0, 10, 40)
    y = random.normal(10 * np.exp(-0.6 * t) + 2, 0.2)
    spikes = random.choice(40, random.integers(1, 4), replace=False)
    y[spikes] += random.uniform(2, 10, len(spikes)) * random.choice([-1, 1], len(spikes))
    return pf.fit(t, y, ON_A_LEVEL, robust=True), {"k1": 0.6}


def censored(random):
    t = np.linspace(0.5, 24, 24)
    y = 10 * np.exp(-0.25 * t) * random.normal(1, 0.15, 24)
    limits = {"censored": np.where(y < 0.15, -1, 0)}
    return pf.fit(t, np.maximum(y, 0.15), ONE, noise="proportional", **limits), {"k1": 0.25}


def onset(random):
    t, late = np.linspace(0, 19, 40), random.uniform(2.5, 5.5)
    y = random.normal(90 * np.exp(-0.33 * np.maximum(t - late, 0)) + 10, 3)
    return pf.fit(t, y, pf.Exponentials(1, background=True, onset=True)), {"k1": 0.33}


def widths(random):
    edges = np.r_[np.arange(0, 4, 0.5), 4, 5, 6, 8, 10, 14]
    counts = np.histogram(random.exponential(2.2, random.poisson(500)), edges)[0]
    result = pf.fit(edges[:-1], counts, ONE, widths=np.diff(edges), statistic="poisson")
    return result, {"k1": 1 / 2.2}


def dead_time(random):
    """The counts scatter as a blind counter's do, which is less than by Poisson's law."""
    t, dead = np.arange(0.25, 60, 0.5), 1.25e-6
    rate = 40_000 * np.exp(-t / 14.4) + 40
    live = 1 / (1 + rate * dead)
    counts = random.normal(0.5 * rate * live, np.sqrt(0.5 * rate * live**3)).round()
    return pf.fit(t, counts, ON_A_LEVEL, dead_time=dead, statistic="poisson"), {"k1": 1 / 14.4}


def x_errors(random, sigma=0.5):
    t = np.linspace(0, 10, 30)
    x, y = random.normal(t, 0.05), random.normal(100 * np.exp(-0.4 * t) + 5, 0.5)
    return pf.fit(x, y, ON_A_LEVEL, sigma=sigma, x_sigma=0.05), {"k1": 0.4}


def response_width(random):
    from scipy.stats import exponnorm

    edges, sigma = np.arange(101) * 0.05, 0.085
    counts = random.poisson(1e5 * np.diff(exponnorm.cdf(edges, 0.4 / sigma, 1, sigma)) + 20)
    irf = pf.Response(fwhm=0.23, centre=1, fit_width=True)
    return pf.fit(edges[:-1] + 0.025, counts, ON_A_LEVEL, irf=irf, statistic="poisson"), {"k1": 2.5}


def censored_events(random):
    lives, watched = random.exponential(2, 100), random.uniform(0, 5, 100)
    return pf.fit_events(np.minimum(lives, watched), ONE, censored=watched < lives), {"k1": 0.5}


def event_windows(random):
    times, (lows, highs) = random.exponential(2, 150), random.uniform((0, 2), (1, 9), (150, 2)).T
    return pf.fit_events(times, ONE, window=(lows, highs)), {"k1": 0.5}


def open_window(random):
    return pf.fit_events(random.exponential(2, 40), ONE, window=(0, np.inf)), {"k1": 0.5}


def event_frames(random):
    times = np.ceil(random.exponential(2, 100))
    return pf.fit_events(times, ONE, window=(1, np.inf), frame=1), {"k1": 0.5}


def event_density(random):
    """Weibull's, in frames, with late entry and censoring."""
    lives, entry = np.rint(8 * random.weibull(2, 80)), random.integers(1, 4, 80)
    watched = entry + random.integers(2, 15, 80)
    options = {"window": (entry, None), "censored": watched < lives, "frame": 1}
    density = "x*exp(-(x/s)^2)"
    return pf.fit_events(np.minimum(lives, watched), density, **options), {"s": 8}


STUDIES = {
    "proportional": proportional,
    "combined": combined,
    "scaled-counts": scaled_counts,
    "log-normal": log_normal,
    "correlated": correlated,
    "rician": rician,
    "weights": weights,
    "outliers": outliers,
    "censored": censored,
    "onset": onset,
    "widths": widths,
    "dead-time": dead_time,
    "x-errors": x_errors,
    "x-errors-only": lambda random: x_errors(random, sigma=None),
    "response-width": response_width,
    "censored-events": censored_events,
    "event-windows": event_windows,
    "open-window": open_window,
    "event-frames": event_frames,
    "event-density": event_density,
}


def coverage(study, fits, random):
    held = []
    for _ in range(fits):
        result, truth = study(random)
        for name, value in truth.items():
            intervals = (result.interval(name, level) for level in LEVELS)
            held.append([low <= value <= high for low, high in intervals])
    return np.mean(held, axis=0)


def false_outliers(fits, random):
    """The share of clean curves, of 8 to 300 points, that lose a point to `robust=True`."""
    lost = 0
    for _ in range(fits):
        t = np.linspace(0, 8, round(np.exp(random.uniform(np.log(8), np.log(300)))))
        y = random.normal(10 * np.exp(-0.6 * t) + 2, random.uniform(0.05, 0.5))
        lost += bool(
            pf.fit(t, y, ON_A_LEVEL if random.random() < 0.8 else None, robust=True).outliers
        )
    return lost / fits


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=[*STUDIES, "clean"])
    parser.add_argument("--fits", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)
    for name in arguments.studies:
        random = np.random.default_rng([arguments.seed, *name.encode()])
        if name == "clean":
            print(f"clean curves that lose a point: {false_outliers(arguments.fits, random):.1%}")
        else:
            narrow, wide = coverage(STUDIES[name], arguments.fits, random)
            print(f"{name:16} 68.3%: {narrow:.1%}   95%: {wide:.1%}", flush=True)


if __name__ == "__main__":
    main()
