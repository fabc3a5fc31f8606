"""When an evaluation's figures should not be taken as they stand."""

import math
from collections.abc import Iterator

import numpy as np

from peelfit._errors import FitWarning
from peelfit._report.rounding import format_number, format_probability
from peelfit._wording import counted
from peelfit.counting._limits import Hypothesis
from peelfit.counting._methods import Fit
from peelfit.counting._project import Definition
from peelfit.counting._propagation import propagate
from peelfit.counting._results import MonteCarlo, Output
from peelfit.counting._units import unit_cautions

_POOR_FIT = 0.01  # p-value
_OVERLAP = 0.9  # starts closer than this share of a count are more than rounding
_RARELY_EQUAL = 20  # two counts this large are the same by chance 6% of the time
_FEW_COUNTS = 100  # below it, a stated 5% of false positives is more than about 6%
_LARGE_BIAS = 0.25  # of the uncertainty at zero
_LARGE_CALIBRATION = 0.25  # relative uncertainty
_DISAGREEMENT = 0.15  # relative, beyond the simulation's own noise
_MOST_FAILED = 1e-3  # share of the trials
_FEWEST_IN_TAIL = 50  # trials
_CHECK = "Run the Monte Carlo check (--monte-carlo)"


def project_cautions(project: Definition, fit: Fit, p_value: float | None) -> Iterator[FitWarning]:
    yield from project.warnings
    yield from unit_cautions(project)
    if not fit.converged:
        message = (
            f"The {project.method} fit did not converge. Do not report it: try another method."
        )
        yield FitWarning("not-converged", message)
    if p_value is not None and p_value < _POOR_FIT:
        yield FitWarning(
            "poor-fit",
            f"The model does not describe the counts ({format_probability(p_value)}), and the "
            "uncertainties do not allow for that. Look for a missing component, a wrong "
            "half-life or efficiency, or a stray count.",
        )
    if empty := int(np.count_nonzero(project.counts.background == 0)):
        yield FitWarning(
            "empty-background",
            f"The background is 0 in {counted(empty, 'count')}. Uncertainties and limits take "
            "each as 1 count, since it is not known to be exactly 0. Count the background longer.",
        )
    if _repeats_backgrounds(project):
        yield FitWarning(
            "repeated-background",
            "Several rows in turn have the same background, but each is taken as a count of its "
            "own. If they subtract one count, the uncertainties are too small: set "
            "counts.shared_background to true, or else to false.",
        )
    if project.unused:
        yield FitWarning(
            "unused-input",
            f"No output or component uses {', '.join(project.unused)}. Check the formulas, and "
            "that no setting has slipped under [inputs].",
        )
    if row := _first_overlap(project):
        yield FitWarning(
            "overlapping-counts",
            f"Row {row} starts before the count ahead of it in its channel has ended. Check the "
            "units of the starts and counting times. Counts on other detectors need a channel.",
        )


def _repeats_backgrounds(project: Definition) -> bool:
    """Whether half of a channel's separate backgrounds equal the one before: hardly chance."""
    if "shared_background" in project.document["counts"]:
        return False
    counts = project.counts
    for rows in counts.channels.values():
        own = counts.background[np.unique(counts.background_of_row[rows])]
        repeats = (np.diff(own) == 0) & (own[1:] >= _RARELY_EQUAL)
        if 2 * repeats.sum() >= len(own):
            return True
    return False


def _first_overlap(project: Definition) -> int | None:
    counts = project.counts
    if not any("t" in each.rate.symbols for each in project.components):
        return None
    for rows in counts.channels.values():
        rows = rows[np.argsort(counts.start[rows], kind="stable")]
        early = np.diff(counts.start[rows]) < _OVERLAP * counts.time[rows[:-1]]
        if early.any():
            return int(rows[early.argmax() + 1]) + 1
    return None


def output_cautions(output: Output, hypothesis: Hypothesis) -> Iterator[FitWarning]:
    if output.no_limit_reason:
        message = f"{output.name} has no detection limit: {output.no_limit_reason}."
        yield FitWarning("no-detection-limit", message)
    check = "Use the Monte Carlo figures" if output.monte_carlo else f"{_CHECK} and use its figures"
    if output.decision_threshold is not None:
        yield from _few_counts(output.name, hypothesis, check)
    if output.detection_limit is not None:
        yield from _wide_calibration(output.name, hypothesis, output.detection_limit, check)
    if output.monte_carlo:
        yield from _disagreements(output, output.monte_carlo)


def simulation_cautions(project: Definition, trials: int) -> Iterator[FitWarning]:
    risks = project.probabilities
    tail = min(risks.alpha, risks.beta, (1 - risks.coverage_probability) / 2)
    if trials and trials * tail < _FEWEST_IN_TAIL:
        yield FitWarning(
            "few-trials",
            f"{trials:,} trials give only a rough idea of a probability of {tail:.2g}. "
            f"Use at least {math.ceil(_FEWEST_IN_TAIL / tail):,}.",
        )


def _few_counts(name: str, hypothesis: Hypothesis, check: str) -> Iterator[FitWarning]:
    """Both tests are on a blank sample, where the counts are fewest."""
    project, counts = hypothesis.project, hypothesis.project.counts
    blank = hypothesis.linearise(0.0)
    result, system = propagate(project, hypothesis.measurand, blank), blank.system
    by_gross = result.by_rate / counts.time / result.u
    by_background = counts.by_background(result.by_rate) / counts.background_time / result.u
    weights = np.abs(np.concatenate([by_gross, by_background]))
    means = np.concatenate([system.gross_variance, system.background_variance])
    # The one Poisson count that would be as far from normal as this weighted sum of them.
    effective = (weights**2 @ means) ** 3 / (weights**3 @ means) ** 2
    if effective < _FEW_COUNTS:
        yield FitWarning(
            "low-counts",
            f"The limits of {name} rest on about {counted(max(round(effective), 1), 'count')}, too "
            "few for the normal approximation: false positives may be more frequent than alpha. "
            f"{check}, or count for longer.",
        )
    if project.method in ("WLS", "WTLS"):
        # A count that is low by chance gets more weight, which costs each row about one count.
        bias = -float(by_gross @ (1 - system.leverages()))
        if abs(bias) > _LARGE_BIAS:
            yield FitWarning(
                "biased-weights",
                f"With so few counts in a row, {project.method} reads {name} too "
                f"{'high' if bias > 0 else 'low'}, by roughly {format_number(abs(bias), 1)} times "
                "its uncertainty. Use the method PLSQ or PMLE.",
            )


def _wide_calibration(
    name: str, hypothesis: Hypothesis, limit: float, check: str
) -> Iterator[FitWarning]:
    """The calibration is whatever makes the inputs' effect grow with the true value."""
    inputs = hypothesis.project.inputs
    growth = hypothesis.propagate(limit).by_input - hypothesis.propagate(0.0).by_input
    relative = float(np.linalg.norm(growth / limit * inputs.deviations @ inputs.root))
    if relative > _LARGE_CALIBRATION:
        yield FitWarning(
            "uncertain-calibration",
            f"The calibration of {name} is uncertain by {relative:.0%}, too much for the "
            f"normal approximation of its intervals and detection limit. {check}.",
        )


def _disagreements(output: Output, check: MonteCarlo) -> Iterator[FitWarning]:
    if check.failed_trials > _MOST_FAILED * check.trials:
        yield FitWarning(
            "failed-trials",
            f"{check.failed_trials:,} Monte Carlo trials gave no value for {output.name} and are "
            "left out. Look for an input that is drawn beyond what its formula allows.",
        )
    pairs = {
        "uncertainty": (output.u, check.u),
        "decision threshold": (output.decision_threshold, check.decision_threshold),
        "detection limit": (output.detection_limit, check.detection_limit),
    }
    allowed = _DISAGREEMENT + 4 / math.sqrt(check.trials)
    differing = [
        label
        for label, (analytic, simulated) in pairs.items()
        if analytic is not None and (simulated is None or abs(simulated / analytic - 1) > allowed)
    ] + ["verdict"] * (check.detected != output.detected)
    if differing:
        yield FitWarning(
            "monte-carlo-differs",
            f"For {output.name}, the simulation does not bear out the analytic "
            f"{' or '.join(differing)}. Prefer the Monte Carlo figures, and say so in the record.",
        )
