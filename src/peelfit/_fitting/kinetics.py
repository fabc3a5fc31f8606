"""The steps of a fit with a `Scheme` or `Compartments`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._fitting.models import fit_model
from peelfit._fitting.spectra import fit_spectra
from peelfit._fitting.summary import summarize, variance_scale
from peelfit._kinetics import checks
from peelfit._kinetics.scheme import Scheme, is_spectral
from peelfit._models.base import LeastSquares, Model, Posed
from peelfit._parameters import Settings
from peelfit._problems.curve import CurveProblem
from peelfit._result import Result, SeriesResult
from peelfit._solvers.searches import Method
from peelfit._statistics.base import Noise

_MOST_RIVALS = 3  # minima besides the best that are followed to their ends


def fit_kinetics(
    noise: Noise, model: Model, settings: Settings, method: Method, options: Mapping[str, Any]
) -> Result:
    if model._fits_one_curve:
        return _fit_and_question(noise, model, settings, method, options)
    assert isinstance(model, Scheme)
    if is_spectral(noise.data.series_names):
        result = fit_spectra(noise, model, settings, method, options)
    else:
        result = SeriesResult.of(_fit_and_question(noise, model, settings, method, options))
    # Gaps are a part of such data, and the report counts the points of each series.
    tests = result._examined
    warnings = [each for each in tests.warnings if each.code != "masked-rows"]
    return replace(result, _goodness=tests._replace(warnings=warnings))


def _fit_and_question(
    noise: Noise, model: Model, settings: Settings, method: Method, options: Mapping[str, Any]
) -> Result:
    """The fit of any model, and then what the data leave open about these."""
    searching = _KeepingTwins(model)
    found = fit_model(noise, searching, settings, method)
    problem, solution = found._problem, found._solution
    assert isinstance(problem, CurveProblem)
    variance = variance_scale(problem, solution)
    covariance = checks.covariance(problem, solution.values, variance)
    errors = np.array(problem.parameters.errors(covariance))
    twins = checks.distinct_twins(problem, solution, errors, variance, searching.twins)
    usual = [twin for twin in twins if checks.is_usual_flip(problem, solution.values, twin)]
    unusual = [twin for twin in twins if not any(twin is each for each in usual)]
    unidentified = list(checks.check_structure(problem, errors))
    warnings = [
        *unidentified,
        *checks.check_rates(problem, solution.values, errors),
        *checks.check_twins(problem, solution.values, unusual),
        *checks.check_dose_time(problem, solution.values),
        *(each for each in found._cautions if each.code == "rival-minimum"),
    ]
    result = summarize(
        problem, solution, covariance, method=found.method, warnings=warnings, options=options
    )
    lost = {name for name, error in result.errors.items() if error == np.inf and unidentified}
    cautions = (each for each in result._cautions if not _follows_from(lost, each))
    note = checks.describe_flip(problem, solution.values, usual[0]) if usual else ""
    return replace(result, model=result.model + note, _cautions=tuple(cautions))


@dataclass(frozen=True)
class _KeepingTwins(Model):
    """Sets aside the starts that give the same curve as the first, which must win that tie."""

    model: Model
    twins: list[Floats] = field(default_factory=list)

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        return self.model._pose(noise, settings)

    def _starts(self, problem: LeastSquares, known: Floats) -> Iterable[Floats]:
        first, *others = self.model._starts(problem, known)
        curve, noise = problem.expected(first), problem.noise
        rivals: list[Floats] = []
        reach = checks.TIE * problem.loss(first) / len(curve)
        reach += checks.ROUNDING * float(noise.whitened_y @ noise.whitened_y)
        for other in others:
            gap = noise.whiten(curve, problem.expected(other) - curve)
            (self.twins if gap @ gap <= reach else rivals).append(other)
        return [first, *rivals[:_MOST_RIVALS]]


def _follows_from(unidentifiable: set[str], warning: FitWarning) -> bool:
    """An arbitrary value may well lie at a bound, and more points would not determine it."""
    if warning.code == "at-bound":
        return warning.message.split()[0] in unidentifiable
    return warning.code == "undetermined" and bool(unidentifiable)
