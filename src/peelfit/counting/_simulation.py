"""Simulated measurements, vectorised over trials."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._progress import report
from peelfit.counting._counts import Counts, count_variance
from peelfit.counting._design import Design, Terms, evaluate_terms
from peelfit.counting._limits import Hypothesis, UnreachableError
from peelfit.counting._methods import Fit, Sample, estimate
from peelfit.counting._project import Definition, Measurand
from peelfit.counting._propagation import Propagated, amplitude_scope

_BLOCK = 2**16  # counts in a block of trials: small enough to stay in the processor's cache
_KEPT = 2**24  # numbers: the draws of the inputs are reused from run to run if they fit
_TOLERANCE = 1e-3  # of a simulated fit, in standard deviations
_MOST_EXPECTED = 1e17  # counts: NumPy's Poisson generator goes little further


class _Block(NamedTuple):
    trials: int
    inputs: dict[str, Any]
    terms: Terms


class Simulation:
    """The draws of one project. Every run starts from the same seed."""

    def __init__(self, project: Definition, design: Design, trials: int, seed: int) -> None:
        self._project, self._design, self.trials, self.seed = project, design, trials, seed
        each = len(project.inputs.names) + design.terms.columns.size + 2 * len(project.counts)
        self._kept = list(self._blocks()) if each * trials <= _KEPT else None
        self._runs = 0

    def propagate(self, fit: Fit) -> Floats:
        """A row of results for each output, from rates drawn as the counts allow.

        The fit keeps its weights, which are a choice of method and not an input.
        """
        counts, design = self._project.counts, self._design

        def solve(terms: Terms, gross: Floats, background: Floats) -> Floats:
            target = counts.rates(gross, background) - (terms.blank + terms.fixed)
            return replace(fit.system, columns=terms.columns, target=target).solve().amplitudes

        # Nil, unless WTLS has shifted the columns or PMLE has met the boundary.
        offset = fit.solution.amplitudes - solve(design.terms, counts.gross, counts.background)
        shapes = _never_empty(counts.gross), _never_empty(counts.background)
        random, parts = self._random(), []
        for block in self._run():
            drawn = [random.standard_gamma(each, (block.trials, len(each))) for each in shapes]
            amplitudes = solve(block.terms, *drawn) + offset
            parts.append([self._results(m, block, amplitudes) for m in self._project.measurands])
        return np.concatenate(parts, axis=1)

    def measure(self, hypothesis: Hypothesis, true_value: float) -> Floats:
        """The results of simulated samples, each with a background count of its own.

        A sample with a lower background would get a lower threshold. So each result is scaled by
        the real threshold over its own, and all can be held against the one figure.
        """
        project, design = self._project, self._design
        background = count_variance(project.counts.background)
        gross = design.expected_gross(design.terms, hypothesis.amplitudes(true_value), background)
        if gross.max() > _MOST_EXPECTED:
            raise UnreachableError
        slopes = _variance_slopes(project.counts, hypothesis.propagate(0.0))
        random, parts = self._random(), []
        for block in self._run():
            shapes = ((each, (block.trials, len(each))) for each in (gross, background))
            drawn = [random.poisson(*each).astype(np.float64) for each in shapes]
            step, converged = estimate(
                project.method, Sample(design, block.terms, *drawn), _TOLERANCE
            )
            results = self._results(hypothesis.measurand, block, step.solution.amplitudes)
            own = np.sqrt(1 + (count_variance(drawn[1]) - background) @ slopes)
            parts.append(np.where(converged, results / own, np.nan))
        return np.concatenate(parts)

    def _results(self, measurand: Measurand, block: _Block, amplitudes: Floats) -> Floats:
        scope = block.inputs | amplitude_scope(self._project, amplitudes[:, np.newaxis])
        return measurand.formula.evaluate(scope)[:, 0]

    def _random(self) -> "np.random.Generator":
        return np.random.default_rng([self.seed, 1])

    def _run(self) -> Iterator[_Block]:
        """How many runs the search for a detection limit will take is not known beforehand."""
        self._runs += 1
        done, noun = 0, f"trials of run {self._runs}"
        for block in self._kept or self._blocks():
            report(done, self.trials, noun)
            yield block
            done += block.trials
        report(0, 0, noun)

    def _blocks(self) -> Iterator[_Block]:
        random, (subtracted, _) = np.random.default_rng([self.seed, 0]), self._design.all_causes
        width = self._design.terms.columns.shape[1] + subtracted.shape[1]
        size = max(_BLOCK // (len(subtracted) * (1 + width // 16)), 1)
        for done in range(0, self.trials, size):
            trials = min(size, self.trials - done)
            inputs = self._project.inputs.draw(random, trials)
            yield _Block(trials, inputs, evaluate_terms(self._project, inputs))


def _never_empty(counts: Floats) -> Floats:
    """Counts that are all 0 are not exact either: together they stand as one."""
    return counts if counts.any() else np.full(len(counts), 1 / len(counts))


def _variance_slopes(counts: Counts, blank: Propagated) -> Floats:
    """The relative rise in u~(0)^2 for one more count of each background."""
    own = (counts.by_background(blank.by_rate) / counts.background_time) ** 2
    in_gross = counts.by_background(blank.by_rate**2 / counts.time) / counts.background_time
    return (own + in_gross) / blank.u**2
