"""How often `fit_events` finds, with no start, the maximum that a start at the truth leads to.

python -m benchmarks.densities [--fits 20] [--first-seed 0] [--functions] [DENSITY ...]
"""

import argparse
import time
from inspect import Parameter, Signature

import numpy as np

import peelfit as pf
from peelfit._models.formula import parse_formula

OPEN, LINE = (0, np.inf), (-np.inf, np.inf)
SAME = 0.01  # in -2 ln L


def weibull(random, count, unit):
    """With late entry and censoring."""
    shape = random.uniform(0.7, 5)
    lives, entry = unit * random.weibull(shape, count), random.uniform(0, 0.4 * unit, count)
    watched = entry + random.uniform(0.2, 2, count) * unit
    options = {"window": (entry, None), "censored": watched < lives}
    return np.minimum(lives, watched), "x^(b - 1)*exp(-(x/s)^b)", {"b": shape, "s": unit}, options


def gamma(random, count, unit):
    shape = random.uniform(0.6, 12)
    truth = {"a": shape, "k": 1 / unit}
    return random.gamma(shape, unit, count), "x^(a - 1)*exp(-k*x)", truth, {"window": OPEN}


def log_normal(random, count, unit):
    truth = {"m": np.log(unit), "s": random.uniform(0.1, 1.5)}
    times = random.lognormal(*truth.values(), count)
    return times, "exp(-((log(x) - m)/s)^2/2)/x", truth, {"window": OPEN}


def peak(random, count, unit):
    """On a flat background, far from 0."""
    centre, width = random.uniform(70, 110) * unit, random.uniform(0.3, 4) * unit
    times = np.r_[random.normal(centre, width, count // 3), random.uniform(60, 120, count) * unit]
    truth = {"h": 8 * unit / width, "m": centre, "w": width}
    return times, "1 + h*exp(-((x - m)/w)^2/2)", truth, {"window": (60 * unit, 120 * unit)}


def two_peaks(random, count, unit):
    gap, width = random.uniform(3, 10) * unit, random.uniform(0.3, 1) * unit
    times = np.r_[random.normal(0, unit, count), random.normal(gap, width, count // 2)]
    truth = {"m": 0, "s": unit, "h": unit / width / 2, "n": gap, "w": width}
    return times, "exp(-((x - m)/s)^2/2) + h*exp(-((x - n)/w)^2/2)", truth, {"window": LINE}


def precession(random, count, unit):
    """A muon's decay in a magnetic field."""
    w, times = random.uniform(3, 12) / unit, random.exponential(unit, 4 * count)
    times = times[random.uniform(0, 1.6, len(times)) < 1 + 0.6 * np.cos(w * times + 1)]
    truth = {"k": 1 / unit, "a": 0.6, "w": w, "p": 1}
    return times, "exp(-k*x)*(1 + a*cos(w*x + p))", truth, {"window": (0, 8 * unit)}


def power_law(random, count, unit):
    power = random.uniform(1.6, 4)
    times = unit * random.pareto(power - 1, count)
    return times, "(1 + x/c)^-p", {"c": unit, "p": power}, {"window": OPEN}


def angles(random, count, _):
    """A density that nearly reaches 0 at one end."""
    x = random.uniform(-1, 1, 2 * count)
    x = x[random.uniform(0, 2.4, len(x)) < 1 + 1.15 * x + 0.2 * x**2]
    return x, "1 + a*x + b*x^2", {"a": 1.15, "b": 0.2}, {"window": (-1, 1)}


DENSITIES = [weibull, gamma, log_normal, peak, two_peaks, precession, power_law, angles]


def as_function(text, names):
    """The same density where the search cannot see its formula."""
    formula = parse_formula(text)

    def density(x, **values):
        return formula.evaluate(values | {"x": x})

    arguments = [Parameter("x", Parameter.POSITIONAL_ONLY)]
    density.__signature__ = Signature(
        arguments + [Parameter(name, Parameter.KEYWORD_ONLY) for name in names]
    )
    return density


def finds_the_maximum(density, seed, functions=False):
    random = np.random.default_rng([seed, *density.__name__.encode()])
    count, unit = round(10 ** random.uniform(2, 3.5)), 10 ** random.uniform(-6, 6)
    times, text, truth, options = density(random, count, unit)
    told = pf.fit_events(times, text, start=truth, **options)
    try:
        found = pf.fit_events(times, as_function(text, truth) if functions else text, **options)
    except pf.InputError:
        return False
    return found.objective < told.objective + SAME


def main():
    named = {density.__name__: density for density in DENSITIES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("densities", nargs="*", default=list(named))
    parser.add_argument("--fits", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0, help="1,000 on were used in tuning")
    parser.add_argument("--functions", action="store_true", help="as Python functions")
    given = parser.parse_args()
    for name in given.densities:
        began, seeds = time.process_time(), range(given.first_seed, given.first_seed + given.fits)
        missed = [s for s in seeds if not finds_the_maximum(named[name], s, given.functions)]
        seconds = (time.process_time() - began) / given.fits
        print(f"{name:12} {given.fits - len(missed)} of {given.fits}, {seconds:.2f} s", *missed)


if __name__ == "__main__":
    main()
