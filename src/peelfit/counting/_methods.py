"""The four fitting methods. Each is a sequence of linear systems, solved until nothing moves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from peelfit._data import Flags, Floats
from peelfit._statistics.counts import deviance
from peelfit.counting._counts import count_variance
from peelfit.counting._design import Design, Terms, combine
from peelfit.counting._system import Solution, System

_MOST_STEPS = 300
_TINY = 1e-300  # keeps 0/0 from a step that has settled
_BARRIER = 1e-6  # of the logarithmic barrier: what PMLE takes an empty count to be, in the end
_LEAST_RATIO = 1e-3  # of count to mean, in PMLE's weights
_EMPTY = 1e-4  # a fitted count below this lies on the boundary at zero


@dataclass(frozen=True, eq=False)
class Sample:
    """Counts, and the model to fit to them. Either may have a leading axis of trials."""

    design: Design
    terms: Terms
    gross: Floats
    background: Floats

    def measured_system(self) -> System:
        """With the counts as their own variances."""
        counts, terms = self.design.counts, self.terms
        return System(
            counts,
            terms.columns,
            counts.rates(self.gross, self.background) - (terms.blank + terms.fixed),
            count_variance(self.gross),
            count_variance(self.background),
            self.design.subtracted_causes,
        )


class Step(NamedTuple):
    system: System
    solution: Solution
    means: Floats | None = None  # PMLE's fitted gross counts, followed by its backgrounds


class Fit(NamedTuple):
    system: System  # whose variances give the uncertainties
    solution: Solution
    converged: bool
    objective: float  # the chi-square with the full covariance, or PMLE's deviance


def estimate(method: str, sample: Sample, tolerance: float) -> tuple[Step, Flags]:
    """Step until the fitted rates move by less than `tolerance` of their standard deviations."""
    first = sample.measured_system()
    if method == "WLS":
        return Step(first, first.solve()), np.ones(first.target.shape[:-1], dtype=bool)
    steps = {"PLSQ": _reweighted, "PMLE": _likelihood, "WTLS": _total}[method](sample, first)
    allowed = tolerance * np.sqrt(first.gross_rate_variance) + 1e-10 * np.abs(first.target)
    previous = next(steps).solution.amplitudes
    for step in islice(steps, _MOST_STEPS):
        change = combine(first.columns, step.solution.amplitudes - previous)
        previous = step.solution.amplitudes
        moving = (np.abs(change) > allowed).any(axis=-1)
        if not moving.any():
            break
    return step, np.asarray(~moving)


def fit(method: str, design: Design) -> Fit:
    """The measurement itself."""
    counts = design.counts
    sample = Sample(design, design.terms, counts.gross, counts.background)
    (system, solution, means), converged = estimate(method, sample, 1e-6)
    if means is None:
        residuals = system.target - system.columns @ solution.amplitudes
        return Fit(
            system,
            solution,
            bool(converged),
            max(float(solution.weighted_residuals @ residuals), 0.0),
        )
    observed = np.concatenate([counts.gross, counts.background])
    objective = deviance(observed, np.maximum(means, 0)) + float(solution.shifts @ solution.shifts)
    return Fit(_with_fitted_variances(sample, means), solution, bool(converged), objective)


def assume(method: str, design: Design, amplitudes: Floats, background: Floats) -> System:
    """The system of a sample with these true amplitudes and no noise, which needs no iteration."""
    terms = design.terms
    return System(
        design.counts,
        terms.columns,
        combine(terms.columns, amplitudes),
        design.expected_gross(terms, amplitudes, background),
        count_variance(background),
        _total_causes(design, amplitudes) if method == "WTLS" else design.subtracted_causes,
    )


def _reweighted(sample: Sample, system: System) -> Iterator[Step]:
    """With very few counts whole steps swing to and fro, so Aitken's rule shortens them."""
    share, previous = np.ones(1), np.zeros(1)
    while True:
        solution = system.solve()
        yield Step(system, solution)
        fitted = sample.design.expected_gross(sample.terms, solution.amplitudes, sample.background)
        step = fitted - system.gross_variance
        turn = previous - step
        best = share * _dot(previous, turn) / (_dot(turn, turn) + _TINY)
        share, previous = np.where(best > 0, np.clip(best, 0.05, 1), 1), step
        system = replace(system, gross_variance=system.gross_variance + share * step)


def _dot(a: Floats, b: Floats | Flags) -> Floats:
    return (a * b).sum(axis=-1, keepdims=True)


def _total(sample: Sample, first: System) -> Iterator[Step]:
    """Gauss-Helmert steps: the inputs shift, within their covariance, along with the amplitudes."""
    _, slopes = sample.design.all_causes
    amplitudes, shifts = first.solve().amplitudes, np.zeros(slopes.shape[-1])
    while True:
        adjustment = np.tensordot(shifts, slopes, (-1, -1))
        system = replace(
            first,
            columns=first.columns + adjustment,
            target=first.target + combine(adjustment, amplitudes),
            causes=_total_causes(sample.design, amplitudes),
        )
        solution = system.solve()
        yield Step(system, solution)
        amplitudes, shifts, _ = solution


def _total_causes(design: Design, amplitudes: Floats) -> Floats:
    subtracted, slopes = design.all_causes
    return subtracted + np.tensordot(amplitudes, slopes, (-1, 1))


def _likelihood(sample: Sample, first: System) -> Iterator[Step]:
    """Newton's method on mean*ratio = count, for the gross and the background counts together.

    Treating the ratio as an unknown of its own (a primal-dual step) keeps each mean positive, and
    lets an empty count settle on the boundary at zero, where plain reweighting would diverge.
    """
    counts, rows = first.counts, len(first.counts)
    observed = np.concatenate([sample.gross, sample.background], axis=-1)
    means, ratios = count_variance(observed), np.ones(observed.shape)
    empty = observed == 0
    while True:
        # Empty counts go towards 0 together, and no faster than the steps can follow.
        level = _dot(means * ratios, empty) / np.maximum(empty.sum(axis=-1, keepdims=True), 1)
        aims = np.where(empty, np.maximum(0.1 * level, _BARRIER), observed)
        # Off the boundary an empty count has no curvature. A little costs no accuracy in the end.
        variances = means / np.maximum(ratios, _LEAST_RATIO)
        working = means + variances * (aims / means - 1)
        system = replace(
            first,
            target=first.target + counts.rates(*np.split(working - observed, [rows], axis=-1)),
            gross_variance=variances[..., :rows],
            background_variance=variances[..., rows:],
        )
        solution = system.solve()
        backgrounds = -counts.by_background(solution.weighted_residuals) / counts.background_time
        excess = np.concatenate([solution.weighted_residuals / counts.time, backgrounds], axis=-1)
        fitted = working - variances * excess
        yield Step(system, solution, fitted)
        new_ratios = (aims - ratios * (fitted - means)) / means
        means, ratios = _approach(means, fitted), _approach(ratios, new_ratios)


def _approach(old: Floats, new: Floats) -> Floats:
    """As much of the step as leaves every entry at least a twentieth of what it was."""
    shrinkage = (1 - new / old).max(axis=-1, keepdims=True)
    return old + (new - old) * 0.95 / np.maximum(shrinkage, 0.95)


def _with_fitted_variances(sample: Sample, means: Floats) -> System:
    """The expected information. A mean on the boundary is not exact: it stands as one count."""
    variances = np.where(means > _EMPTY, means, 1.0)
    gross, background = np.split(variances, [len(sample.gross)])
    return replace(sample.measured_system(), gross_variance=gross, background_variance=background)
