"""How often profile intervals hold the truth, and what one costs beside iminuit's MINOS."""

import argparse
import time
import warnings
from statistics import median

import numpy as np
from iminuit import Minuit

import peelfit as pf

LEVELS = (0.6827, 0.95)
TIMES = np.linspace(0, 10, 100)
TWO = {"a1": 100.0, "k1": 2.0, "a2": 30.0, "k2": 0.3}


def two_decays(t, a1, k1, a2, k2):
    return a1 * np.exp(-k1 * t) + a2 * np.exp(-k2 * t)


def known_noise(random):
    y = random.normal(two_decays(TIMES, **TWO), 2.0)
    return pf.fit(TIMES, y, pf.Exponentials(2, background=False), sigma=2.0), TWO


def estimated_noise(random):
    t, truth = np.linspace(0, 6, 8), {"a1": 10.0, "k1": 0.8, "c": 2.0}
    y = random.normal(truth["a1"] * np.exp(-truth["k1"] * t) + truth["c"], 0.3)
    return pf.fit(t, y, pf.Exponentials(1, background=True)), truth


def low_counts(random):
    truth = {"a1": 8.0, "k1": 0.8, "c": 0.3}
    counts = random.poisson(truth["a1"] * np.exp(-truth["k1"] * TIMES) + truth["c"])
    return pf.fit(TIMES, counts, pf.Exponentials(1, background=True), statistic="poisson"), truth


def unbinned(random):
    truth = {"a1": 100.0, "k1": 1.0, "c": 3.0}
    decays = random.exponential(1 / truth["k1"], random.poisson(truth["a1"] / truth["k1"]))
    events = np.r_[decays[decays < 10], random.uniform(0, 10, random.poisson(10 * truth["c"]))]
    return pf.fit_events(events, pf.Exponentials(1, background=True), window=(0, 10)), truth


STUDIES = {
    "Gaussian, two components, 100 points with sigma": known_noise,
    "Gaussian, 8 points, noise estimated": estimated_noise,
    "Poisson, about 130 counts in 100 bins": low_counts,
    "Unbinned, about 130 events": unbinned,
}


def covers(result, name, truth):
    """By the profile at each level, and by 1 and 1.96 standard errors."""
    intervals = [result.interval(name, level) for level in LEVELS]
    pull = abs(result.values[name] - truth) / result.errors[name]
    return [*(low <= truth <= high for low, high in intervals), pull <= 1, pull <= 1.96]


def report_coverage(fits):
    print(f"Coverage in {fits} fits each, % (nominal 68.3 and 95.0)")
    print(f"Chance alone moves one figure by {46.5 / fits**0.5:.1f} and {21.8 / fits**0.5:.1f}.")
    print(f"{'':10}{'profile':>14}{'error matrix':>16}")
    worst = np.zeros(2)
    for seed, (title, simulate) in enumerate(STUDIES.items()):
        random, rows = np.random.default_rng(seed), []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for _ in range(fits):
                result, truth = simulate(random)
                rows.append([covers(result, name, value) for name, value in truth.items()])
        print(f"{title} ({len(caught)} intervals warned)")
        table = 100 * np.mean(rows, axis=0)
        for name, shares in zip([*truth, "all"], [*table, table.mean(axis=0)], strict=True):
            print(f"  {name:8}" + "{:8.1f}{:6.1f}{:10.1f}{:6.1f}".format(*shares))
        departures = table[:, :2] - 100 * np.array(LEVELS)
        worst = np.maximum(worst, [abs(departures.mean(axis=0)).max(), abs(departures).max()])
    print("Largest departure from nominal: {:.1f} for a study, {:.1f} for a name".format(*worst))


def timed(function, *arguments):
    began = time.perf_counter()
    answer = function(*arguments)
    return answer, time.perf_counter() - began


def race(y, cost, **options):
    """For each parameter: our time, that of MINOS, and how far the ends differ."""
    result = pf.fit(TIMES, y, pf.Exponentials(2, background=False), **options)
    peer = Minuit(
        lambda a1, k1, a2, k2: cost(two_decays(TIMES, a1, k1, a2, k2), y), **result.values
    )
    peer.errors = list(result.errors.values())
    peer.migrad()
    for name in result.values:
        ends, ours = timed(result.interval, name)
        _, theirs = timed(peer.minos, name)
        errors = np.array([peer.merrors[name].lower, peer.merrors[name].upper])
        yield ours, theirs, np.abs((np.array(ends) - peer.values[name]) / errors - 1).max()


def chi_square(expected, y):
    pulls = (y - expected) / 2.0
    return pulls @ pulls


def poisson(expected, y):
    return 2 * (expected.sum() - y @ np.log(expected))


def report_cost(fits):
    print(f"One interval of a two-component fit, 100 points: the median over {fits} fits")
    random, curve = np.random.default_rng(0), two_decays(TIMES, **TWO)
    for title, draw, cost, options in (
        ("Gaussian", lambda: random.normal(curve, 2.0), chi_square, {"sigma": 2.0}),
        ("Poisson", lambda: 1.0 * random.poisson(5 * curve), poisson, {"statistic": "poisson"}),
    ):
        rows = [row for _ in range(fits) for row in race(draw(), cost, **options)]
        ours, theirs, differences = zip(*rows, strict=True)
        print(
            f"  {title:9} peelfit {1e3 * median(ours):.2f} ms, "
            f"MINOS {1e3 * median(theirs):.2f} ms, "
            f"ratio {median(ours) / median(theirs):.2f}; ends differ by at most "
            f"{max(differences):.2%} of the error"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=2000, help="in each study; 0 skips coverage")
    fits = parser.parse_args().fits
    report_cost(50)
    if fits:
        report_coverage(fits)


if __name__ == "__main__":
    main()
