"""How often ISO 11929's limits err, beside alpha and beta, and how long an evaluation takes.

Every simulated sample has a background count of its own, and is judged by the decision threshold
that follows from it, as it would be in a laboratory.
"""

import argparse
import subprocess
import sys
import time
from functools import cache
from typing import NamedTuple

import numpy as np

from peelfit import counting
from peelfit._examples import find_example
from peelfit.counting._methods import Sample, estimate

EXAMPLE = find_example("y90").paths[0]
COUNT_TIME = 28800
LOW_COUNTS = {"low-counts", "biased-weights"}


class Case(NamedTuple):
    rows: int  # 1 is a single count, and more are a Y-90 decay curve
    method: str
    level: float  # the background that a row expects, in counts
    ratio: float  # the background's counting time over a row's

    def project(self, background, gross=None):
        gross = [self.level] * self.rows if gross is None else gross
        counts = {
            "columns": ["start", "gross_counts"],
            "rows": [[n * COUNT_TIME, each] for n, each in enumerate(gross)],
            "count_time": COUNT_TIME,
            "background_counts": background,
            "background_time": self.ratio * COUNT_TIME,
        }
        curve = {"components": {"Y90": {"half_life": "64.05 h"}}} if self.rows > 1 else {}
        return {"format": 1, "method": self.method, "counts": counts, **curve}


CASES = [
    Case(1, "WLS", 5000, 1),
    Case(1, "WLS", 100, 1),
    Case(1, "WLS", 5, 1),
    Case(1, "WLS", 2, 10),
    *(Case(18, method, level, 10) for level in (1000, 50, 2) for method in ("WLS", "PLSQ", "PMLE")),
]


def error_rates(case, samples, trials, random):
    """The shares of blanks detected and of samples at the limit missed. With `trials`, the
    threshold and the limit are those of the Monte Carlo check."""

    @cache
    def limits(background):
        """With one component, the limits depend on the background alone."""
        output = counting.evaluate(case.project(background), trials=trials).outputs[0]
        return output.monte_carlo or output

    true_background = case.level * case.ratio
    design = counting.evaluate(case.project(true_background))._design
    detected = []
    for true_value in (0.0, limits(true_background).detection_limit):
        expected = case.level + true_value * design.terms.columns[:, 0] * COUNT_TIME
        gross = random.poisson(expected, (samples, case.rows)) * 1.0
        background = random.poisson(true_background, (samples, 1)) * 1.0
        # The fits are done all at once, so one of them is checked against the public route.
        step, _ = estimate(case.method, Sample(design, design.terms, gross, background), 1e-5)
        values = step.solution.amplitudes[:, 0]
        first = counting.evaluate(case.project(background[0, 0], gross[0])).outputs[0]
        assert abs(first.value - values[0]) < 1e-3 * first.u
        thresholds = [limits(each).decision_threshold for each in background[:, 0]]
        detected.append(np.mean(values > thresholds))
    return detected[0], 1 - detected[1]


def show_error_rates(samples):
    random = np.random.default_rng(11929)
    noise = np.sqrt(0.05 * 0.95 / samples)
    print(f"{samples:,} blanks, and as many samples at the detection limit, for each line.")
    print(f"alpha = beta = 5%, and chance alone moves a rate by {noise:.2%}.\n")
    print(f"{'':34}{'analytic limits':>16}{'Monte Carlo':>16}")
    print(
        f"rows  method  background  t0/tm   {'false+  false-':>16}{'false+  false-':>16}  warnings"
    )
    for case in CASES:
        warnings = counting.evaluate(case.project(case.level * case.ratio)).warnings
        codes = [each.code for each in warnings if each.code in LOW_COUNTS]
        rates = error_rates(case, samples, 0, random)
        if codes:
            rates += error_rates(case, samples, max(samples // 5, 1000), random)
        cells = "".join(f"{rate:8.2%}" for rate in rates)
        label = f"{case.rows:4}  {case.method:6}  {case.level:10}  {case.ratio:5}"
        print(f"{label}   {cells:32}  {', '.join(codes) or 'none'}", flush=True)


def show_times(trials):
    def best(action, repeats):
        times = []
        for _ in range(repeats):
            began = time.perf_counter()
            action()
            times.append(time.perf_counter() - began)
        return min(times)

    def python(*arguments):
        return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    lines = {
        "analytic evaluation (target 0.2 s)": best(lambda: counting.evaluate(EXAMPLE), 5),
        "the whole command, in a new process": best(
            python("-m", "peelfit", "counting", EXAMPLE), 3
        ),
        "  of which Python and NumPy starting": best(python("-c", "import numpy"), 3),
        f"{trials:,} Monte Carlo trials (target 5 s for 100,000)": best(
            lambda: counting.evaluate(EXAMPLE, trials=trials), 1
        ),
    }
    print("The 18-point case, with both of its outputs:")
    for label, seconds in lines.items():
        print(f"{label:54}{seconds:7.3f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=20_000, help="0 leaves out the error rates")
    parser.add_argument("--trials", type=int, default=100_000, help="0 leaves out the times")
    arguments = parser.parse_args()
    if arguments.trials:
        show_times(arguments.trials)
        print()
    if arguments.samples:
        show_error_rates(arguments.samples)


if __name__ == "__main__":
    main()
