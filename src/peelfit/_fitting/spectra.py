"""The steps of a fit of a scheme to a matrix of times by wavelengths."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from peelfit._data import Data, Floats
from peelfit._errors import InputError
from peelfit._fitting.checks import require_enough_points
from peelfit._fitting.settings_by_set import settings_by_set
from peelfit._fitting.summary_by_set import Joined, summarize_jointly
from peelfit._kinetics.scheme import Scheme
from peelfit._kinetics.spectra import SpectraCurve, Trace, search_spectra
from peelfit._parameters import Parameters, Settings
from peelfit._problems.correcting import first_stand_ins
from peelfit._problems.curve import CurveProblem
from peelfit._problems.joint import JointProblem, join
from peelfit._record import FrozenMapping, Spectra
from peelfit._result import SeriesResult
from peelfit._solvers.searches import Method
from peelfit._statistics.base import Noise
from peelfit._statistics.gaussian import Weighted

_TIE = 1e-6  # of the loss
_ORDER_NOTE = (
    ". The rates fit equally in another order, with other spectra: the earlier steps are taken as "
    "the faster, unless a start, a bound or the spectra's sign says otherwise"
)


def fit_spectra(
    noise: Noise, model: Scheme, settings: Settings, method: Method, options: Mapping[str, Any]
) -> SeriesResult:
    """Each wavelength is a set of a joint fit, in which the rates are shared."""
    trace, plain = Trace.of(model), first_stand_ins(noise)[0]
    own = settings_by_set(settings, noise.data.series_names, trace.shared)
    parts = {}
    for name, rows in noise.data.series_rows().items():
        if rows.start == rows.stop:
            raise InputError(f"the wavelength {name} has no points left to fit: leave it out")
        points = Data(plain.data.axis[rows], plain.y[rows], plain.first_sigma[rows])
        parts[name] = CurveProblem(
            trace.parameters(own[name], model.positive), trace, Weighted(points)
        )
    joined = join(parts, trace.shared, separate=False)
    curve = SpectraCurve(joined.curve.names, joined.curve.shared, joined.curve.parts)
    problem = replace(joined, curve=curve, noise=noise)
    require_enough_points(noise, problem.parameters)
    start, ambiguous = _start(replace(joined, curve=curve), trace, list(parts.values()))
    if not (noise.fixed_weights and noise.data.is_direct):
        start = _admitted(problem, joined.minimize(start).values)
    solution = problem.minimize(start)
    result = summarize_jointly(Joined(problem, solution, parts), method, options, noise)
    sets = result.sets.values()
    values, errors = (
        FrozenMapping({s: np.array([table[s] for table in tables]) for s in trace.network.species})
        for tables in ([each.values for each in sets], [each.errors for each in sets])
    )
    wavelengths = np.array([float(name) for name in result.sets])
    return replace(
        result,
        model=result.model + _ORDER_NOTE * ambiguous,
        spectra=Spectra(wavelengths, values, errors),
    )


def _start(problem: JointProblem, trace: Trace, parts: list[CurveProblem]) -> tuple[Floats, bool]:
    """And whether the rates fit as well in another order. Bounds on the spectra may decide that."""
    count, limits = len(trace.shared), problem.parameters
    constraints = tuple(known for known in limits.constraints if known.index < count)
    lower, upper, start = (column[:count] for column in (limits.lower, limits.upper, limits.start))
    shared = Parameters(trace.shared, lower, upper, start, constraints)
    times = np.unique(problem.data.axis)
    matrix = np.transpose([_at_every_time(part, times) for part in parts])
    found, is_tied = search_spectra(trace, shared, times, matrix)
    if not found:
        raise InputError("no rates were found at which the scheme gives a valid curve")
    tied = [each for each in found if is_tied(each)]
    if not np.isfinite([limits.lower[count:], limits.upper[count:]]).any():
        found = [found[0], *found[len(tied) :]]
    starts = [np.concatenate([at, *(_heights(trace, at, part) for part in parts)]) for at in found]
    losses = np.array([problem.loss(start) for start in starts])
    best = np.flatnonzero(losses <= losses.min() * (1 + _TIE) + 1e-20 * (matrix**2).sum())
    worse = [found[i] for i in range(len(found)) if i not in best[1:]]
    others = [each for each in tied if not any(each is other for other in worse)]
    ranked = np.sort(found[best[0]][: len(trace.network.steps)])
    swapped = any(np.allclose(np.sort(each[: len(ranked)]), ranked, 0.02, 0) for each in others)
    return starts[best[0]], swapped


def _at_every_time(part: CurveProblem, times: Floats) -> Floats:
    """Weighted by the wavelength's usual noise, with repeats averaged and gaps bridged."""
    own, rows = np.unique(part.data.axis, return_inverse=True)
    means = np.bincount(rows, part.data.y) / np.bincount(rows)
    return np.interp(times, own, means) / np.median(part.noise.first_sigma)


def _heights(trace: Trace, shared: Floats, part: CurveProblem) -> Floats:
    """The spectra at one wavelength, within their bounds."""
    from scipy.optimize import lsq_linear

    sigma, limits = part.noise.first_sigma, part.parameters
    own = slice(len(shared), None)
    lower, upper, free = limits.lower[own], limits.upper[own], limits.free[own]
    columns = trace.columns(part.data.axis, shared) / sigma[:, None]
    heights, sizes = np.where(free, 0.0, lower), np.abs(columns).max(axis=0).clip(1e-300)
    if free.any():
        bounds = (lower * sizes)[free], (upper * sizes)[free]
        left = part.data.y / sigma - columns @ heights
        heights[free] = lsq_linear((columns / sizes)[:, free], left, bounds, "bvls").x / sizes[free]
    return heights.clip(lower, upper)


def _admitted(problem: JointProblem, start: Floats) -> Floats:
    """Counts, for one, need a curve that is positive. Spectra that are positive give one."""
    if np.isfinite(problem.loss(start)):
        return start
    limits, lifted = problem.parameters, start.copy()
    heights = np.abs(start[limits.heights])
    lifted[limits.heights] = heights + 1e-3 * heights.mean()
    return lifted.clip(limits.lower, limits.upper)
