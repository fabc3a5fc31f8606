"""The Monte Carlo check of an output's figures.

The result's distribution is propagated from those of the inputs. The limits come from simulated
samples: Poisson counts, put through the same fit and the same decision as the real ones.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit.counting._coverage import normal_quantile, sampled_coverage
from peelfit.counting._limits import Hypothesis, UnreachableError, find_root
from peelfit.counting._methods import Fit
from peelfit.counting._results import MonteCarlo, Output
from peelfit.counting._simulation import Simulation

_WIDENINGS = 8  # of the bracket, each up to threefold, before it is taken that there is no limit
_TIE = 1e-9  # of the threshold: whole counts give results that equal it but for rounding


def with_monte_carlo(
    simulation: Simulation, fit: Fit, hypotheses: Sequence[Hypothesis], outputs: Sequence[Output]
) -> Iterator[Output]:
    for results, hypothesis, output in zip(
        simulation.propagate(fit), hypotheses, outputs, strict=True
    ):
        draws = _finite(results, output.name)
        coverage = sampled_coverage(draws, hypothesis.project.probabilities.coverage_probability)
        check = MonteCarlo(
            trials=simulation.trials,
            seed=simulation.seed,
            value=float(draws.mean()),
            u=float(draws.std(ddof=1)),
            failed_trials=simulation.trials - len(draws),
            **(coverage._asdict() if coverage else {}),
        )
        yield replace(output, monte_carlo=_with_limits(check, simulation, hypothesis, output))


def _with_limits(
    check: MonteCarlo, simulation: Simulation, hypothesis: Hypothesis, analytic: Output
) -> MonteCarlo:
    stated, limit = analytic.decision_threshold, analytic.detection_limit
    if stated is None:
        return check
    runs: dict[float, Floats] = {}

    def results(true_value: float) -> Floats:
        if true_value not in runs:
            runs[true_value] = _finite(simulation.measure(hypothesis, true_value), analytic.name)
        return runs[true_value]

    risks = hypothesis.project.probabilities
    # An observed result, so that with few counts no more than alpha of the blanks exceed it.
    threshold = float(np.quantile(results(0.0), 1 - risks.alpha, method="higher")) + _TIE * stated
    try:
        missed = None if limit is None else float(np.mean(results(limit) <= stated))
        found = _detection_limit(
            lambda value: float(np.mean(results(value) <= threshold)),
            limit or 2 * stated,
            risks.beta,
            check.trials,
        )
    except UnreachableError:
        missed = found = None
    return replace(
        check,
        decision_threshold=threshold,
        detection_limit=found,
        detected=analytic.value > threshold,
        false_positive_rate=float(np.mean(results(0.0) > stated)),
        false_negative_rate=missed,
        failed_trials=max(check.failed_trials, check.trials - min(map(len, runs.values()))),
    )


def _detection_limit(
    missed: Callable[[float], float], guess: float, beta: float, trials: int
) -> float | None:
    """The true value that is missed with probability beta, to within the simulation's noise."""
    k_beta, least = -normal_quantile(beta), min(0.25 / trials, beta / 2)

    def margin(true_value: float) -> float:
        """On the normal scale, where it is close to a straight line."""
        return -normal_quantile(min(max(missed(true_value), least), 1 - least)) - k_beta

    noise = min(math.sqrt(2 * math.pi * beta * (1 - beta) / trials * math.exp(k_beta**2)), 0.5)
    low, high = 0.0, guess
    for _ in range(_WIDENINGS):
        if margin(high) >= -noise:
            near = find_root(margin, low, high, noise)
            rise = margin(near) - margin(0.0)
            return near * -margin(0.0) / rise if rise > 0 else near  # one more secant step
        slope = (margin(high) - margin(low)) / (high - low)
        step = -1.5 * margin(high) / slope if slope > 0 else math.inf
        low, high = high, high + min(step, 2 * high)
    return None


def _finite(results: Floats, name: str) -> Floats:
    kept = results[np.isfinite(results)]
    if 2 * len(kept) < len(results):
        raise InputError(
            f"most Monte Carlo trials give no value for {name}: look for an input that is drawn "
            "beyond what its formula allows"
        )
    return kept
