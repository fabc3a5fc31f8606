"""From a project to its results, step by step."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from peelfit._errors import InputError
from peelfit._progress import shown_on_terminal
from peelfit._record import FrozenMapping
from peelfit._uncertainty.goodness import chi_square_probability
from peelfit.counting._cautions import output_cautions, project_cautions, simulation_cautions
from peelfit.counting._coverage import normal_coverage
from peelfit.counting._design import build_design
from peelfit.counting._evaluation import Evaluation
from peelfit.counting._fields import as_choice
from peelfit.counting._limits import Hypothesis, find_limits
from peelfit.counting._loading import load
from peelfit.counting._methods import Fit, fit
from peelfit.counting._monte_carlo import with_monte_carlo
from peelfit.counting._project import METHODS, Definition, Project
from peelfit.counting._propagation import Linearised, Propagated, propagate
from peelfit.counting._results import Contribution, Output
from peelfit.counting._simulation import Simulation

_TRIALS = range(100, 10_000_001)
_ROUNDING = 1e-12  # all that is left of an input that cancels
_FEWEST_FOR_TEST = 5  # counts that most rows must have before chi-square follows its law


def evaluate(
    project: Project | str | os.PathLike[str] | Mapping[str, Any],
    *,
    method: str | None = None,
    trials: int = 0,
    seed: int = 0,
) -> Evaluation:
    """Fit the counts, and find each output's characteristic values by ISO 11929.

    The net rates x, with covariance U, are fitted by the components' columns A:
    ``a = (A' U^-1 A)^-1 A' U^-1 x``. Each output is a formula of `a` and the inputs. Its decision
    threshold is ``y* = k_alpha u~(0)``, and its detection limit solves ``y# = y* + k_beta u~(y#)``,
    where u~ is the uncertainty that a sample with that true value would have.

    Parameters
    ----------
    project
        A project, or anything that `load` takes.
    method
        "WLS", "PLSQ", "PMLE" or "WTLS", in place of the project's own.
    trials
        If not 0, check every figure by Monte Carlo with this many trials. 100,000 is usual.
    seed
        The same seed gives the same Monte Carlo figures.

    Returns
    -------
    Evaluation
        The fit, and an `Output` with the limits of each output quantity.

    References
    ----------
    ISO 11929. docs/counting-methods.md gives every formula.

    Examples
    --------
    >>> counts = dict(gross_counts=260, count_time=600, background_counts=180, background_time=600)
    >>> activity = {"factor": {"value": 4.0, "u": "5 %"}, "unit": "Bq"}
    >>> result = evaluate({"format": 1, "counts": counts, "outputs": {"activity": activity}})
    >>> output = result.outputs[0]
    >>> round(output.value, 3), round(output.decision_threshold, 3), output.detected
    (0.533, 0.208, True)
    """
    _check_simulation(trials, seed)
    definition = (project if isinstance(project, Project) else load(project))._definition
    if method is not None:
        definition = replace(definition, method=as_choice(method, "method", METHODS))
    # Overflows give figures that are not finite, and those are looked for.
    with np.errstate(all="ignore"):
        return _evaluate(definition, int(trials), int(seed))


def _evaluate(project: Definition, trials: int, seed: int) -> Evaluation:
    design = build_design(project)
    result = fit(project.method, design)
    amplitudes = result.solution.amplitudes
    # WTLS has already let the columns move, so its residuals add no further slope.
    weighted_residuals = None if project.method == "WTLS" else result.solution.weighted_residuals
    linearised = Linearised.of(design, result.system, amplitudes, weighted_residuals)
    hypotheses = [Hypothesis(project, design, each, amplitudes) for each in project.measurands]
    outputs = [_output(each, propagate(project, each.measurand, linearised)) for each in hypotheses]
    if trials:
        with shown_on_terminal():
            simulation = Simulation(project, design, trials, seed)
            outputs = list(with_monte_carlo(simulation, result, hypotheses, outputs))
    dof = len(project.counts) - len(amplitudes)
    p_value = _p_value(result, dof)
    warnings = [*project_cautions(project, result, p_value), *simulation_cautions(project, trials)]
    for output, hypothesis in zip(outputs, hypotheses, strict=True):
        warnings += output_cautions(output, hypothesis)
    names = [each.name for each in project.in_mode("fit")]
    covariance = linearised.total_covariance(design)
    covariance.flags.writeable = False
    return Evaluation(
        outputs=tuple(outputs),
        method=project.method,
        values=FrozenMapping(zip(names, amplitudes.tolist(), strict=True)),
        errors=FrozenMapping(zip(names, np.sqrt(covariance.diagonal()).tolist(), strict=True)),
        covariance=covariance,
        objective=result.objective if dof else 0.0,
        dof=dof,
        p_value=p_value,
        converged=result.converged,
        warnings=tuple(warnings),
        _project=project,
        _design=design,
        _system=result.system,
        _fit_covariance=linearised.covariance,
    )


def _check_simulation(trials: Any, seed: Any) -> None:
    if not isinstance(trials, Integral) or (trials and int(trials) not in _TRIALS):
        raise InputError(f"trials is {trials!r}: give 0, or from {_TRIALS[0]} to {_TRIALS[-1]:,}")
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed is {seed!r}: it must be a whole number, 0 or more")


def _p_value(result: Fit, dof: int) -> float | None:
    if not dof or np.mean(result.system.counts.gross < _FEWEST_FOR_TEST) > 0.5:
        return None
    return chi_square_probability(result.objective, dof)


def _output(hypothesis: Hypothesis, result: Propagated) -> Output:
    project, measurand = hypothesis.project, hypothesis.measurand
    if not (math.isfinite(result.value) and 0 < result.u < math.inf):
        raise InputError(
            f"outputs.{measurand.name} comes to {result.value:g} with an uncertainty of "
            f"{result.u:g}: look for a factor of 0, a division by 0 or an overflow"
        )
    limits = find_limits(hypothesis)
    coverage = normal_coverage(result.value, result.u, project.probabilities.coverage_probability)
    threshold, guideline = limits.decision_threshold, measurand.guideline
    return Output(
        name=measurand.name,
        unit=measurand.unit,
        component=project.in_mode("fit")[measurand.target].name,
        value=result.value,
        u=result.u,
        **coverage._asdict(),
        **limits._asdict(),
        detected=None if threshold is None else result.value > threshold,
        guideline=guideline,
        suitable=None if guideline is None else (limits.detection_limit or math.inf) <= guideline,
        budget=tuple(sorted(_budget(project, result), key=lambda line: -line.contribution)),
    )


def _budget(project: Definition, result: Propagated) -> Iterator[Contribution]:
    total = result.u**2
    for name, part in (("gross counts", result.from_gross), ("background", result.from_background)):
        yield Contribution(name, None, None, "", None, math.sqrt(part), part / total)
    slopes, parts = result.by_input.tolist(), result.from_inputs.tolist()
    for each, slope, part in zip(project.inputs.uncertain, slopes, parts, strict=True):
        if abs(slope) * each.u > _ROUNDING * result.u:
            yield Contribution(
                each.name, each.value, each.u, each.unit, slope, abs(slope) * each.u, part / total
            )
