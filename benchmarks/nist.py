"""Accuracy on NIST's 27 nonlinear regression problems, from both starts, beside SciPy's.

    python -m benchmarks.nist [--data FOLDER] [--quick] [--each] [--seed S]

A run passes with every parameter right to 6 digits and every standard error to 4. Lanczos1's
errors are left out: its residuals are rounding noise. The digits of a run are those of its worst
parameter, up to the 11 that NIST certifies.

Each problem is also fitted with no start, its parameters renamed and its rows shuffled. That passes
if it converges to the certified residual sum, within a millionth.
"""

import argparse
import inspect
import json
import re
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import optimize

import peelfit as pf
from peelfit._models.formula import parse_formula

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "nist"
CERTIFIED_DIGITS = 11
FIRST_DATA_LINE = 60
MISLEADING_NAMES = ("a", "k", "tau", "w", "phase", "x0", "sigma", "c", "rate", "mu", "q", "n")


@dataclass
class Problem:
    name: str
    formula: str
    x: dict
    y: np.ndarray
    starts: np.ndarray
    values: np.ndarray
    errors: np.ndarray

    def __post_init__(self):
        self.names = [f"b{i + 1}" for i in range(len(self.values))]
        self.expression = parse_formula(self.formula)

    def function(self, x, *values):
        return self.expression.evaluate(self.x | dict(zip(self.names, values, strict=True)))

    def passes(self, values, errors):
        good_errors = self.name == "Lanczos1" or digits(errors, self.errors) >= 4
        return digits(values, self.values) >= 6 and good_errors


def load(folder, name):
    model = json.loads((folder / "formulas.json").read_text())[name]
    lines = (folder / f"{name}.dat").read_text().splitlines()
    rows = [line.split("=")[1].split() for line in lines if re.match(r"\s*b\d+\s*=", line)]
    table = np.array(rows, dtype=float).T
    y, *columns = np.loadtxt(lines[FIRST_DATA_LINE:]).T
    x = dict(zip(["x"] if len(columns) == 1 else ["x1", "x2"], columns, strict=True))
    y = np.log(y) if model["response"] == "log(y)" else y
    return Problem(name, model["formula"], x, y, table[:2], table[2], table[3])


def digits(found, certified):
    worst = np.abs(np.asarray(found) / certified - 1).max()
    return -np.log10(np.clip(worst, 10.0**-CERTIFIED_DIGITS, 1)) if np.isfinite(worst) else 0.0


def by_peelfit(problem, start, model):
    result = pf.fit(problem.x, problem.y, model, start=dict(zip(problem.names, start, strict=True)))
    if not result.converged:
        raise RuntimeError(result.warnings[0].message)
    return [[found[name] for name in problem.names] for found in (result.values, result.errors)]


def by_formula(problem, start):
    return by_peelfit(problem, start, problem.formula)


def by_function(problem, start):
    return by_peelfit(problem, start, problem.function)


def with_no_start(problem, random, *, as_function=False):
    """The fit under random names, with the rows in a random order."""
    names = random.choice(MISLEADING_NAMES, len(problem.names), replace=False).tolist()
    formula = re.sub(r"b(\d)", lambda old: names[int(old[1]) - 1], problem.formula)
    rows, expression = random.permutation(len(problem.y)), parse_formula(formula)

    def function(x, *values):
        return expression.evaluate(x | dict(zip(names, values, strict=True)))

    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    function.__signature__ = inspect.Signature([inspect.Parameter(n, kind) for n in ("x", *names)])
    x = {name: column[rows] for name, column in problem.x.items()}
    return pf.fit(x, problem.y[rows], function if as_function else formula)


def reaches_minimum(problem, result):
    residuals = problem.function(None, *problem.values) - problem.y
    return result.converged and result.objective <= residuals @ residuals * (1 + 1e-6)


def score_no_start(problems, seed, each):
    print(f"\n{'With no start':26}{'passed':>9}{'median time':>13}{'longest':>10}")
    for label, as_function in (("peelfit, formula", False), ("peelfit, Python function", True)):
        random, passes, seconds = np.random.default_rng(seed), 0, []
        for problem in problems:
            began = time.process_time()
            result = with_no_start(problem, random, as_function=as_function)
            seconds.append(time.process_time() - began)
            passes += (passed := reaches_minimum(problem, result))
            if each or not passed:
                print(f"  {problem.name:10}{'passed' if passed else 'missed'}{seconds[-1]:7.2f} s")
        count = f"{passes} of {len(problems)}"
        print(f"{label:26}{count:>9}{np.median(seconds):11.2f} s{max(seconds):8.2f} s")


def by_curve_fit(problem, start):
    values, covariance = optimize.curve_fit(problem.function, None, problem.y, start)
    return values, np.sqrt(covariance.diagonal())


def by_least_squares(problem, start, **options):
    def residuals(values):
        return problem.function(None, *values) - problem.y

    found = optimize.least_squares(residuals, start, **options)
    root = np.linalg.inv(np.linalg.qr(found.jac, mode="r"))
    variance = 2 * found.cost / (len(problem.y) - len(start))
    return found.x, np.sqrt((root**2).sum(axis=1) * variance)


def by_tuned_least_squares(problem, start):
    def jacobian(values):
        scope = problem.x | dict(zip(problem.names, values, strict=True))
        return problem.expression.differentiate(scope, problem.names)[1].T

    tolerances = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "max_nfev": 10_000}
    return by_least_squares(problem, start, jac=jacobian, x_scale="jac", **tolerances)


FITTERS = {
    "peelfit, formula": by_formula,
    "peelfit, Python function": by_function,
    "curve_fit": by_curve_fit,
    "least_squares": by_least_squares,
    "least_squares, tuned*": by_tuned_least_squares,
}


def score(fitter, problem, start):
    """The correct digits, whether the run passes, and its seconds."""
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        try:
            values, errors = fitter(problem, start)
        except (RuntimeError, ValueError):
            values = errors = np.nan
    seconds = time.process_time() - began
    return digits(values, problem.values), problem.passes(values, errors), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of NIST's files")
    parser.add_argument("--quick", action="store_true", help="every fifth problem alone")
    parser.add_argument("--each", action="store_true", help="print the digits of every run")
    parser.add_argument("--seed", type=int, default=0, help="of the names and the order of rows")
    options = parser.parse_args()
    names = sorted(path.stem for path in options.data.glob("*.dat"))[:: 5 if options.quick else 1]
    if not names:
        parser.error(f"{options.data} holds none of NIST's .dat files")
    runs = [(p, start) for p in (load(options.data, n) for n in names) for start in p.starts]
    for fitter in FITTERS.values():
        score(fitter, *runs[-1])  # imports are not timed
    scores = np.array([[score(fitter, *run) for run in runs] for fitter in FITTERS.values()])
    if options.each:
        for index, (problem, _) in enumerate(runs):
            cells = "".join(f"{value:6.1f}" for value in scores[:, index, 0])
            print(f"{problem.name:10} start {index % 2 + 1}{cells}")
    print(f"{'':26}{'passed':>9}{'mean digits':>13}{'fewest':>8}{'median time':>13}")
    for label, (found, passed, seconds) in zip(FITTERS, scores.transpose(0, 2, 1), strict=True):
        ratio = np.median(seconds / scores[0, :, 2])
        count = f"{passed.sum():.0f} of {len(runs)}"
        print(f"{label:26}{count:>9}{found.mean():13.2f}{abs(found.min()):8.1f}{ratio:12.2f}x")
    print("* exact derivatives, x_scale='jac', tolerances of 1e-15, 10,000 evaluations")
    score_no_start([problem for problem, _ in runs[::2]], options.seed, options.each)


if __name__ == "__main__":
    main()
