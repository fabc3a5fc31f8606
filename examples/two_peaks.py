"""Which statistic suits low counts? The two-peak study of the UncertRadio manual, section 5.4.

    python examples/two_peaks.py [--spectra 400] [--seed 0]

Two Gaussian peaks of 150 counts, 5.1 channels wide, stand at channels 30 and 90 on a background
of 4 counts a channel. Each simulated spectrum is fitted under three statistics: once for all six
parameters, and once as a linear fit with the centres and the width known.

Weighting by the observed counts (WLS) favours the channels that fell low, and finds a background
near 2.8. PLSQ and PMLE find 4.0. They solve the same equations, so their tables agree.
"""

import argparse

import numpy as np

import peelfit as pf

CHANNELS = np.arange(1.0, 151.0)  # the manual gives no length: 150 matches its stated errors
TRUTH = {"c": 4.0, "area1": 150.0, "centre1": 30.0, "width": 5.1, "area2": 150.0, "centre2": 90.0}
STATISTICS = {"WLS": "neyman", "PLSQ": "pearson", "PMLE": "poisson"}


def unit_peak(centre):
    width = TRUTH["width"]
    return np.exp(-(((CHANNELS - centre) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))


COLUMNS = {"c": 1.0, "area1": unit_peak(TRUTH["centre1"]), "area2": unit_peak(TRUTH["centre2"])}
MODELS = {"Nonlinear": pf.GaussianPeaks(2, shared_width=True), "Linear": pf.Linear(COLUMNS)}


def simulate(count, seed):
    expected = sum(TRUTH[name] * column for name, column in COLUMNS.items())
    return np.random.default_rng(seed).poisson(expected, size=(count, len(CHANNELS)))


def study(spectra, model, statistic):
    """By parameter: the mean value, its spread and its mean stated error. And the failed fits."""
    results = [pf.fit(CHANNELS, counts, model, statistic=statistic) for counts in spectra]
    good = [result for result in results if result.converged]
    table = {}
    for name in (name for name in TRUTH if name in results[0].values):
        values = [result.values[name] for result in good]
        errors = [result.errors[name] for result in good]
        table[name] = (np.mean(values), np.std(values, ddof=1), np.mean(errors))
    return table, len(results) - len(good)


def show(title, table, failed):
    print(f"{title}\n  {'':8}{'true':>9}{'mean':>10}{'spread':>10}{'mean error':>12}")
    for name, (mean, spread, error) in table.items():
        print(f"  {name:8}{TRUTH[name]:9.1f}{mean:10.3f}{spread:10.3f}{error:12.3f}")
    bias = sum(abs(mean - TRUTH[name]) for name, (mean, _, _) in table.items())
    mismatch = sum(abs(spread - error) for _, spread, error in table.values())
    print(f"  sum of |mean - true| {bias:.2f}, sum of |spread - mean error| {mismatch:.2f}")
    if failed:
        print(f"  left out, since they did not converge: {failed}")
    print(flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--spectra", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.spectra < 2 or options.seed < 0:
        parser.error("give at least 2 spectra, and a seed that is not negative")
    spectra = simulate(options.spectra, options.seed)
    for kind, model in MODELS.items():
        for label, statistic in STATISTICS.items():
            show(f"{kind} fit, {label} ({statistic})", *study(spectra, model, statistic))


if __name__ == "__main__":
    main()
