"""The Monte Carlo check, vectorised over trials.

The result's distribution is propagated as in ISO 11929-2. The limits come from simulated
measurements: Poisson counts, put through the same fit as the real ones.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit.counting._counts import count_variance
from peelfit.counting._coverage import normal_quantile, sampled_coverage
from peelfit.counting._design import Design, Terms, evaluate_terms
from peelfit.counting._limits import Hypothesis, UnreachableError, find_root
from peelfit.counting._methods import Fit, Sample, estimate
from peelfit.counting._project import Definition, Measurand
from peelfit.counting._propagation import amplitude_scope
from peelfit.counting._results import MonteCarlo, Output

_BLOCK = 2**16  # counts in a block of trials: small enough to stay in the processor's cache
_KEPT = 2**24  # numbers: the draws of the inputs are reused from run to run if they fit
_TOLERANCE = 1e-3  # of a simulated fit, in standard deviations
_MOST_EXPECTED = 1e17  # counts: NumPy's Poisson generator goes little further
_WIDENINGS = 8


class _Block(NamedTuple):
    trials: int
    inputs: dict[str, Any]
    terms: Terms


_Amplitudes: TypeAlias = Callable[[_Block, np.random.Generator], Floats]  # a row for each trial


class Simulation:
    def __init__(self, project: Definition, design: Design, fit: Fit, trials: int, seed: int):
        self._project, self._design, self._trials, self._seed = project, design, trials, seed
        self._kept: list[_Block] = []
        each = len(project.inputs.names) + design.terms.columns.size + 2 * len(project.counts)
        if each * trials <= _KEPT:
            self._kept = list(self._blocks())
        self._results = self._run(project.measurands, self._refit_with_fixed_weights(fit))

    def check(self, index: int, hypothesis: Hypothesis, analytic: Output) -> MonteCarlo:
        draws = _finite(self._results[index], analytic.name)
        coverage = sampled_coverage(draws, self._project.probabilities.coverage_probability)
        check = MonteCarlo(
            trials=self._trials,
            seed=self._seed,
            value=float(draws.mean()),
            u=float(draws.std(ddof=1)),
            failed_trials=self._trials - len(draws),
            **(coverage._asdict() if coverage else {}),
        )
        if analytic.decision_threshold is None:
            return check
        return self._with_limits(check, hypothesis, analytic, analytic.decision_threshold)

    def _with_limits(
        self, check: MonteCarlo, hypothesis: Hypothesis, analytic: Output, stated: float
    ) -> MonteCarlo:
        runs: dict[float, Floats] = {}

        def results(true_value: float) -> Floats:
            if true_value not in runs:
                amplitudes = self._measure(hypothesis.amplitudes(true_value))
                runs[true_value] = _finite(
                    self._run([hypothesis.measurand], amplitudes)[0], analytic.name
                )
            return runs[true_value]

        risks, limit = self._project.probabilities, analytic.detection_limit
        # An observed result, so that with few counts no more than alpha of the blanks exceed it.
        threshold = float(np.quantile(results(0.0), 1 - risks.alpha, method="higher"))
        try:
            missed = None if limit is None else float(np.mean(results(limit) <= stated))
            found = self._detection_limit(results, threshold, limit or 2 * stated)
        except UnreachableError:
            missed = found = None
        return replace(
            check,
            decision_threshold=threshold,
            detection_limit=found,
            detected=analytic.value > threshold,
            false_positive_rate=float(np.mean(results(0.0) > stated)),
            false_negative_rate=missed,
            failed_trials=max(check.failed_trials, self._trials - min(map(len, runs.values()))),
        )

    def _detection_limit(
        self, results: Callable[[float], Floats], threshold: float, guess: float
    ) -> float | None:
        """The true value that is missed with probability beta, to within the simulation's noise."""
        beta, least = self._project.probabilities.beta, 0.25 / self._trials
        k_beta = -normal_quantile(beta)

        def margin(true_value: float) -> float:
            """On the normal scale, where it is close to a straight line."""
            missed = np.clip(np.mean(results(true_value) <= threshold), least, 1 - least)
            return -normal_quantile(float(missed)) - k_beta

        noise = math.sqrt(2 * math.pi * beta * (1 - beta) / self._trials) * math.exp(k_beta**2 / 2)
        low, high = 0.0, guess
        for _ in range(_WIDENINGS):
            if margin(high) >= -noise:
                return find_root(margin, low, high, noise)
            slope = (margin(high) - margin(low)) / (high - low)
            step = -1.5 * margin(high) / slope if slope > 0 else math.inf
            low, high = high, high + min(step, 2 * high)
        return None

    def _refit_with_fixed_weights(self, fit: Fit) -> _Amplitudes:
        """Rates drawn from what the counts say about them. Weights are a choice, not an input."""
        counts, design = self._project.counts, self._design
        observed = Sample(design, design.terms, counts.gross, counts.background).measured_system()

        def solve(columns: Floats, target: Floats) -> Floats:
            return replace(fit.system, columns=columns, target=target).solve().amplitudes

        # Nil, unless WTLS has shifted the columns or PMLE has met the boundary.
        offset = fit.solution.amplitudes - solve(observed.columns, observed.target)
        # A sum of empty counts is not exact either: together they stand as one.
        gross = counts.gross if counts.gross.any() else np.full(len(counts), 1 / len(counts))
        background = counts.background
        background = (
            background if background.any() else np.full(len(background), 1 / len(background))
        )

        def amplitudes(block: _Block, random: np.random.Generator) -> Floats:
            drawn = [random.standard_gamma(n, (block.trials, len(n))) for n in (gross, background)]
            target = counts.rates(*drawn) - (block.terms.blank + block.terms.fixed)
            return solve(block.terms.columns, target) + offset

        return amplitudes

    def _measure(self, true_amplitudes: Floats) -> _Amplitudes:
        design, background = self._design, self._project.counts.background
        gross = design.expected_gross(design.terms, true_amplitudes, background)
        if gross.max() > _MOST_EXPECTED:
            raise UnreachableError

        def amplitudes(block: _Block, random: np.random.Generator) -> Floats:
            means = gross, count_variance(background)
            # Drawn a row at a time: the generator is much quicker while its mean stays the same.
            drawn = [
                random.poisson(m[:, np.newaxis], (len(m), block.trials)).T * 1.0 for m in means
            ]
            sample = Sample(design, block.terms, *drawn)
            step, converged = estimate(self._project.method, sample, _TOLERANCE)
            return np.where(converged[:, np.newaxis], step.solution.amplitudes, np.nan)

        return amplitudes

    def _run(self, measurands: Sequence[Measurand], amplitudes: _Amplitudes) -> Floats:
        """A row of results for each measurand."""
        random, parts = np.random.default_rng([self._seed, 1]), []
        for block in self._kept or self._blocks():
            found = amplitudes(block, random)[:, np.newaxis]
            scope = block.inputs | amplitude_scope(self._project, found)
            parts.append([each.formula.evaluate(scope)[:, 0] for each in measurands])
        return np.concatenate(parts, axis=1)

    def _blocks(self) -> Iterator[_Block]:
        random, size = np.random.default_rng([self._seed, 0]), _BLOCK // len(self._project.counts)
        for done in range(0, self._trials, size):
            trials = min(size, self._trials - done)
            inputs = self._project.inputs.draw(random, trials)
            yield _Block(trials, inputs, evaluate_terms(self._project, inputs))


def _finite(results: Floats, name: str) -> Floats:
    kept = results[np.isfinite(results)]
    if 2 * len(kept) < len(results):
        raise InputError(
            f"most Monte Carlo trials give no value for {name}: look for an input whose "
            "distribution reaches beyond what its formula allows"
        )
    return kept
