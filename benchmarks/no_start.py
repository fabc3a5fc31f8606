"""How often a formula or a function with no start reaches the best fit, on simulated curves.

    python -m benchmarks.no_start [--curves N] [--seed S] [--each]

Each curve has random parameters, number of points, spacing and noise, and x and y are in random
units from 1e-6 to 1e6. A fit passes if it is no worse than SciPy's from the true values, to a
hundredth of the variance of one point. A poor start is off by a factor of up to 4 in each value.
"""

import argparse
import inspect
import time
import warnings

import numpy as np
from scipy import optimize

import peelfit as pf
from peelfit._models.formula import parse_formula

# For x from 0 to 10. Each parameter has its range, then its powers of the units of x and y.
HEIGHT, LEVEL, RATE, SLOW = (2, 5, 0, 1), (-1, 1, 0, 1), (0.8, 3, -1, 0), (0.05, 0.3, -1, 0)
PLACE, WIDTH, PHASE = (2, 8, 1, 0), (0.2, 1, 1, 0), (-3, 3, 0, 0)
CURVES = {
    "a*exp(-x/s) + c": (HEIGHT, (0.3, 8, 1, 0), LEVEL),
    "a*(g*exp(-j*x) + (1 - g)*exp(-k*x))": (HEIGHT, (0.2, 0.8, 0, 0), RATE, SLOW),
    "a*j/(j - k)*(exp(-k*x) - exp(-j*x))": (HEIGHT, RATE, SLOW),
    "a*exp(-j*min(x, m) - k*max(x - m, 0))": (HEIGHT, (0.3, 0.6, -1, 0), (1, 4, 1, 0), SLOW),
    "abs(a - b*exp(-x/s))": (HEIGHT, (7, 10, 0, 1), (1, 8, 1, 0)),
    "a*exp(-k*max(x - m, 0)) + c": (HEIGHT, RATE, PLACE, LEVEL),
    "a*exp(-(x/s)^b) + c": (HEIGHT, (1, 4, 1, 0), (0.4, 3, 0, 0), LEVEL),
    "a/(x/s + 1)^b": (HEIGHT, WIDTH, (0.5, 2, 0, 0)),
    "a*x^n/(s^n + x^n) + c": (HEIGHT, (1, 4, 0, 0), (1, 5, 1, 0), LEVEL),
    "a/(1 + exp(-(x - m)/s)) + c": (HEIGHT, PLACE, WIDTH, LEVEL),
    "a/(1 + (a/b - 1)*exp(-k*x))": (HEIGHT, (0.02, 0.2, 0, 1), RATE),
    "a*exp(-exp(b - k*x))": (HEIGHT, (1, 4, 0, 0), RATE),
    "exp(b - k*x) + c": ((1, 2, 0, 0), RATE, LEVEL),
    "a*exp(-k*x)*sin(w*x + p) + c": (HEIGHT, SLOW, (1, 8, -1, 0), PHASE, LEVEL),
    "a*exp(-x/s)*(1 + b*cos(2*pi*f*x + p))": (
        *(HEIGHT, (2, 8, 1, 0), (0.1, 0.4, 0, 0), (0.3, 1.2, -1, 0), PHASE),
    ),
    "a*sin(w*x + p) + b*sin(v*x + q)": (
        *(HEIGHT, (1, 3, -1, 0), PHASE, HEIGHT, (4, 8, -1, 0), PHASE),
    ),
    "a/(1 + ((x - m)/s)^2) + b*x + c": (HEIGHT, PLACE, WIDTH, (-0.2, 0.2, -1, 1), LEVEL),
    "a*exp(-((x - m)/s)^2) + b*exp(-((x - n)/u)^2) + c": (
        *(HEIGHT, (1, 4, 1, 0), WIDTH, HEIGHT, (5, 9, 1, 0), WIDTH, LEVEL),
    ),
    "a*exp(-k*(x - m))*erfc((m - x)/s) + c": (HEIGHT, RATE, (1, 4, 1, 0), WIDTH, LEVEL),
}
WAYS = ("formula", "function", "formula, poor start", "function, poor start")


class Case:
    def __init__(self, formula, random):
        self.formula, self.expression = formula, parse_formula(formula)
        self.names = [name for name in self.expression.symbols if name != "x"]
        low, high, of_x, of_y = np.array(CURVES[formula], dtype=float).T
        x_unit, y_unit = 10 ** random.uniform(-6, 6, 2)
        self.units = x_unit**of_x * y_unit**of_y
        self.truth = random.uniform(low, high) * self.units
        if formula.startswith("exp(b"):
            self.truth[0] += np.log(y_unit)
        careless = self.truth * 4 ** random.uniform(-1, 1, len(self.names))
        self.start = dict(zip(self.names, careless, strict=True))
        points = int(10 ** random.uniform(1.6, 3))
        even = random.random() < 0.5
        self.x = x_unit * (np.linspace(0, 10, points) if even else random.uniform(0, 10, points))
        clean = self.curve(self.x, *self.truth)
        self.sigma = np.ptp(clean) * 10 ** random.uniform(-2.5, -1.2)
        self.y = random.normal(clean, self.sigma)

    def curve(self, x, *values):
        return self.expression.evaluate({"x": x, **dict(zip(self.names, values, strict=True))})

    def function(self):
        """The curve as a function of which peelfit can read nothing but the parameters' names."""

        def function(x, *values):
            return self.curve(x, *values)

        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        arguments = [inspect.Parameter(name, kind) for name in ("x", *self.names)]
        function.__signature__ = inspect.Signature(arguments)
        return function

    def best_chi_square(self):
        def residuals(scaled):
            return (self.curve(self.x, *scaled * self.units) - self.y) / self.sigma

        return 2 * optimize.least_squares(residuals, self.truth / self.units).cost

    def fit(self, model, start=None):
        """Whether it passes, is wrong with no warning, or names a rival, and the seconds."""
        began = time.process_time()
        try:
            result = pf.fit(self.x, self.y, model, start=start)
        except pf.InputError:  # a start at which the curve is not finite is refused
            return False, False, False, 0.0
        seconds = time.process_time() - began
        passed = result.objective / self.sigma**2 <= self.best_chi_square() + 0.01
        rival = any("Another minimum" in warning.message for warning in result.warnings)
        return passed, not passed and not result.warnings, rival, seconds

    def fit_each_way(self):
        models = (self.formula, self.function())
        return [self.fit(model, start) for start in (None, self.start) for model in models]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--curves", type=int, default=4, help="for each formula")
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--each", action="store_true", help="print the passes of every formula")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    scores = []
    for number, formula in enumerate(CURVES):
        seeds = ((options.seed, number, curve) for curve in range(options.curves))
        cases = [Case(formula, np.random.default_rng(seed)) for seed in seeds]
        own = np.array([case.fit_each_way() for case in cases])
        scores.append(own)
        if options.each:
            cells = "".join(
                f"{passes:4.0f}{s / len(own):6.2f} s" for passes, *_, s in own.sum(axis=0)
            )
            print(f"{formula:52}{cells}", flush=True)
    print(f"{'':22}{'passed':>12}{'unwarned':>10}{'rivals':>8}{'median time':>13}{'longest':>9}")
    for label, (passed, silent, rival, seconds) in zip(
        WAYS, np.concatenate(scores).transpose(1, 2, 0), strict=True
    ):
        count = f"{passed.sum():.0f} of {len(passed)}"
        times = f"{np.median(seconds):11.2f} s{seconds.max():7.2f} s"
        print(f"{label:22}{count:>12}{silent.sum():10.0f}{rival.sum():8.0f}{times}")


if __name__ == "__main__":
    main()
