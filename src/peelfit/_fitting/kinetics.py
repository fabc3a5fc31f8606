"""The steps of a fit with a `Scheme` or `Compartments`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats, as_floats
from peelfit._errors import FitWarning, InputError
from peelfit._fitting.models import fit_model
from peelfit._fitting.spectra import fit_spectra
from peelfit._fitting.summary import summarize, variance_scale
from peelfit._kinetics import checks
from peelfit._kinetics.compartments import Compartments
from peelfit._kinetics.pulse import lay_pulse
from peelfit._kinetics.scheme import Scheme, is_spectral
from peelfit._models.base import LeastSquares, Model, Posed
from peelfit._models.response import Response
from peelfit._parameters import Settings
from peelfit._problems.curve import CurveProblem
from peelfit._result import Result, SeriesResult
from peelfit._solvers.searches import Method
from peelfit._statistics.base import Noise

_MOST_RIVALS = 3  # minima besides the best that are followed to their ends


def fit_scheme(
    noise: Noise,
    model: Scheme,
    settings: Settings,
    method: Method,
    irf: Response | ArrayLike | None,
    options: Mapping[str, Any],
) -> Result:
    data = noise.data
    if irf is None:
        remedy = "a scheme starts at x = 0. Leave the earlier rows out, or give a response"
        data.require(data.axis >= 0, "x", data.axis, remedy)
    else:
        model = replace(model, _pulse=lay_pulse(irf, model._network, data))
    if is_spectral(data.series_names):
        result = fit_spectra(noise, model, settings, method, options)
    else:
        result = SeriesResult.of(fit_kinetics(noise, model, settings, method, options))
    # Gaps are a part of such data, and the report counts the points of each series.
    tests = result._examined
    warnings = [each for each in tests.warnings if each.code != "masked-rows"]
    return replace(result, _goodness=tests._replace(warnings=warnings))


def fit_kinetics(
    noise: Noise,
    model: Scheme | Compartments,
    settings: Settings,
    method: Method,
    options: Mapping[str, Any],
) -> Result:
    """The fit of any model, and then what the data leave open about these."""
    searching = _KeepingTwins(model)
    found = fit_model(noise, searching, settings, method)
    problem, solution = found._problem, found._solution
    assert isinstance(problem, CurveProblem)
    variance = variance_scale(problem, solution)
    covariance = checks.covariance(problem, solution.values, variance)
    errors = np.zeros(len(solution.values))
    errors[problem.parameters.free] = np.sqrt(covariance.diagonal())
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


def scheme_series(x: Any, model: Scheme, columns: Mapping[str, Any]) -> dict[str, Any]:
    """y and the other `columns` as mappings by series, with the gaps masked."""
    species, y = model._network.species, columns["y"]
    if hasattr(y, "columns"):
        y = {name: y[name] for name in y.columns}
    elif not isinstance(y, Mapping):
        shape = as_floats(y, "y").shape
        if len(shape) == 2 and min(shape) > 1:
            y = _split(y, range(shape[shape[0] == np.size(x)]), np.size(x), "y")
        elif len(species) > 1:
            raise InputError(
                f"say which species y measures, as {{{species[-1]!r}: y}}: the scheme has "
                f"{', '.join(species)}"
            )
        else:
            y = {species[0]: y}
    split = {
        name: _split(column, y, np.size(x), name) for name, column in columns.items() if name != "y"
    }
    return split | {"y": {name: _with_gaps(series) for name, series in y.items()}}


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


def _split(given: Any, names: Iterable[Any], times: int, what: str) -> Any:
    """A matrix as a mapping from its wavelengths. Anything else stays as it is."""
    if isinstance(given, Mapping) or given is None or np.ndim(given) != 2:
        return given
    matrix, names = np.ma.asarray(given), list(names)
    matrix = matrix if len(matrix) == times else matrix.T
    if matrix.shape != (times, len(names)):
        raise InputError(
            f"{what} has the shape {np.shape(given)}, but x has {times} times: a matrix needs a "
            "row for each time and a column for each wavelength"
        )
    return dict(zip(names, matrix.T, strict=True))


def _with_gaps(series: Any) -> Any:
    try:
        numbers: Any = np.ma.asarray(series)
        numbers = numbers.astype(float) if numbers.dtype.kind in "fO" else numbers
        return np.ma.masked_where(np.isnan(numbers.data), numbers)
    except (TypeError, ValueError):  # it is refused later, with its row
        return series
