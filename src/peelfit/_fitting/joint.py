"""`fit_jointly`: several sets of data, with some parameters in common."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._errors import FitWarning, InputError
from peelfit._exponentials.diagnosis import Sampling, Terms, check_components, list_components
from peelfit._fitting.joint_search import Joined, search_jointly, settle_form
from peelfit._fitting.methods import method_name, solve
from peelfit._fitting.scatter import fit_estimating_scatter
from peelfit._fitting.sets import SETTINGS, DataSet, read_sets, split_name
from peelfit._fitting.summary import curve_covariance, summarize, variance_scale
from peelfit._models.exponentials import MAX_COMPONENTS, Exponentials, time_names
from peelfit._options import stated
from peelfit._problems.curve import CurveProblem
from peelfit._problems.joint import JointProblem
from peelfit._record import FrozenMapping, SetFit
from peelfit._result import Result, SeriesResult
from peelfit._solvers.blocks import Inverse
from peelfit._solvers.searches import Method
from peelfit._statistics.base import Noise
from peelfit._statistics.separate import Separate
from peelfit._uncertainty.goodness import chi_square_probability
from peelfit._units import converting_units
from peelfit._wording import listed

_UNEQUAL_ALARM = 0.001
# The mean of the sets' variances over their geometric mean. Two standard deviations in the ratio
# 1.5 give this, and below it one noise for all changes no error by more than a fifth.
_UNEQUAL = 1.08


@converting_units
def fit_jointly(
    sets: Mapping[Any, Sequence[Any]],
    model: Any = None,
    *,
    shared: str | Sequence[str] = (),
    separate_noise: bool = False,
    method: Method = None,
    **options: Any,
) -> SeriesResult:
    """Fit several sets of data at once, with some parameters in common. It needs no start.

    Parameters
    ----------
    sets
        From each set's name to ``(x, y)`` or ``(x, y, sigma)``. Each has its own x.
    model
        Any model of `fit`, or a mapping with one for each set. Exponentials whose form is left
        open get the form that half of the sets need when they are fitted alone.
    shared
        The parameters that have one value in all the sets. The others are named ``a1[cold]``.
    separate_noise
        Estimate the size of the noise in each set, and weight the sets accordingly. By default
        they have one noise, as in a least-squares fit of all the points.
    method, **options
        Those of `fit`. In `start`, `fixed`, `bounds` and `constraints`, ``a1`` speaks of every
        set and ``a1[cold]`` of one. Any other may be a mapping with a value for each set.

    Returns
    -------
    Result
        With `shared`, and with `sets`, which has each set's `values`, `errors` and `components`.
        `predict` and `band` give a mapping by set.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(6.0)
    >>> sets = {"cold": (t, 4 * np.exp(-0.5 * t)), "warm": (t[:4], 9 * np.exp(-0.5 * t[:4]))}
    >>> result = fit_jointly(sets, Exponentials(1, background=False), shared=["k1"])
    >>> {name: round(value, 3) for name, value in result.values.items()}
    {'k1': 0.5, 'a1[cold]': 4.0, 'a1[warm]': 9.0}
    """
    method_name(method)
    names = shared_names(shared, options)
    settled = settle_sets(sets, model, names, options)
    return fit_sets(settled, names, separate_noise, method, options)


def settle_sets(
    sets: Any, model: Any, shared: Sequence[str], options: Mapping[str, Any]
) -> list[DataSet]:
    """All that must be the same in the fits that a test compares: the model, and the rows."""
    return [
        each.without_outliers() for each in settle_form(read_sets(sets, model, options), shared)
    ]


def shared_names(shared: Any, options: Mapping[str, Any]) -> list[str]:
    names = shared.replace(",", " ").split() if isinstance(shared, str) else shared
    if not hasattr(names, "__iter__") or not all(isinstance(name, str) for name in names):
        raise InputError(f"shared must list parameters, such as ['k1', 'c'], not {shared!r:.40}")
    meant = {name: of for name, (of, _) in time_names(MAX_COMPONENTS).items()}
    targets = {meant.get(name, name) for name in names}
    for option in SETTINGS:
        for full in options[option] if isinstance(options.get(option), Mapping) else ():
            name, within = split_name(str(full))
            if within is not None and (target := meant.get(name, name)) in targets:
                raise InputError(f"{option} names {full!r}, but {target} is shared: write {name}")
    return list(names)


def fit_sets(
    sets: list[DataSet],
    shared: Sequence[str],
    separate: bool,
    method: Method,
    options: Mapping[str, Any],
) -> SeriesResult:
    joined = search_jointly(sets, shared, separate)
    if (origin := _common_origin(joined)) is not None:
        sets = [each.with_model(replace(each.model, origin=origin)) for each in sets]
        joined = search_jointly(sets, shared, separate)
    common = {k: v for k, v in options.items() if k in SETTINGS or not isinstance(v, Mapping)}
    said = stated(common | {"method": method})
    if isinstance(sets[0].model, Exponentials):
        said |= stated(vars(sets[0].model))
    said |= {"separate_noise": True} if separate else {}
    finish = partial(_finish, joined, method, FrozenMapping(said))
    noise = joined.problem.noise
    outside = joined.problem.parameters.constraints or noise.data.x_sigma is not None
    weighed = outside and not noise.absolute
    result = fit_estimating_scatter(finish, noise) if weighed else finish(noise)
    assert isinstance(result, SeriesResult)
    return _with_outliers(result, sets, joined)


def _with_outliers(result: SeriesResult, sets: list[DataSet], joined: Joined) -> SeriesResult:
    """The result counts them through all the sets, as it does the residuals."""
    if not any(each.outliers for each in sets):
        return result
    own = {each.name: replace(result.sets[each.name], outliers=each.outliers) for each in sets}
    firsts = accumulate((part.data.given_rows for part in joined.parts.values()), initial=0)
    rows = tuple(
        first + row for each, first in zip(sets, firsts, strict=False) for row in each.outliers
    )
    return replace(result, sets=FrozenMapping(own), outliers=rows, _aside=rows)


def _common_origin(joined: Joined) -> float | None:
    """Where to state a shared amplitude, if the sets have chosen different places."""
    origins = {float(getattr(part.curve, "origin", 0)) for part in joined.parts.values()}
    shares = (joined.problem.parameters.amplitudes < joined.problem.curve.shared).any()
    return min(origins) if shares and len(origins) > 1 else None


def _finish(joined: Joined, method: Method, options: Mapping[str, Any], noise: Noise) -> Result:
    problem, solution = joined.problem, joined.solution
    if noise is not problem.noise:
        problem = replace(problem, noise=noise)
        solution = problem.minimize(solution.values)
    if solution.loss == np.inf:
        raise InputError("no shared values were found that give a valid curve in every set")
    if method is not None:
        start = np.where(
            np.isnan(problem.parameters.start), solution.values, problem.parameters.start
        )
        solution = solve(problem, start, method, best=solution)
    free, inverse = problem.parameters.free, None
    if problem.large and problem.dof > 0:
        scale = variance_scale(problem, solution)
        inverse = problem.curvature(solution.values, steering=False).inverse(free, scale=scale)
        # Only its diagonal is read. The whole matrix grows as the square of the number of sets.
        covariance = np.broadcast_to(inverse.variances()[free], (int(free.sum()),) * 2)
    else:
        covariance = curve_covariance(problem, solution)
    sets, doubts = {}, {}
    for name, part in problem.curve.parts.items():
        own = _among(part.places[free[part.places]], inverse or covariance, problem)
        sets[name], doubts[name] = _set_fit(joined.parts[name], solution.values[part.places], own)
    origins = {each.origin for each in sets.values()}
    result = summarize(
        problem,
        solution,
        covariance,
        method=method_name(method),
        warnings=[*_gathered(doubts), *_check_scatter(problem, solution.values)],
        origin=origins.pop() if len(origins) == 1 else None,
        options=options,
    )
    shared = problem.parameters.names[: problem.curve.shared]
    return SeriesResult.of(result, shared=shared, sets=FrozenMapping(sets), _inverse=inverse)


def _among(places: Indices, covariance: Inverse | Floats, problem: JointProblem) -> Floats:
    if isinstance(covariance, Inverse):
        return covariance.among(places)
    rows = (np.cumsum(problem.parameters.free) - 1)[places]
    return covariance[np.ix_(rows, rows)]


def _set_fit(
    part: CurveProblem, values: Floats, covariance: Floats
) -> tuple[SetFit, list[FitWarning]]:
    parameters, origin = part.parameters, getattr(part.curve, "origin", None)
    errors = np.zeros(len(values))
    errors[parameters.free] = np.sqrt(np.abs(covariance.diagonal()))
    named = (
        FrozenMapping(zip(parameters.names, c.tolist(), strict=True)) for c in (values, errors)
    )
    found = SetFit(next(named), next(named), len(part.data.y), origin)
    if not parameters.components:
        return found, []
    terms, x = Terms(parameters, values, covariance), np.unique(part.data.axis)
    found = replace(found, components=list_components(terms))
    if len(x) < 2:
        return found, []
    sampling = Sampling(0.0 if origin is None else x[0] - origin, x[1] - x[0], x[-1] - x[0])
    return found, check_components(terms, sampling)


def _gathered(doubts: Mapping[str, list[FitWarning]]) -> Iterator[FitWarning]:
    """One warning of each kind, in the words of the first set that has it."""
    sets: dict[str, dict[str, FitWarning]] = {}
    for name, warnings in doubts.items():
        for warning in warnings:
            sets.setdefault(warning.code, {}).setdefault(name, warning)
    for code, found in sets.items():
        first, *others = found
        likewise = f" Likewise in {listed(others)}." if others else ""
        yield FitWarning(code, f"In the set {first}: {found[first].message}{likewise}")


def _check_scatter(problem: JointProblem, values: Floats) -> Iterator[FitWarning]:
    """Bartlett's test that the sets have the one variance that they were given."""
    noise, curve = problem.noise, problem.curve
    if noise.absolute or isinstance(noise, Separate):
        return
    expected, jacobian = problem.expected(values), curve.packed_jacobian(problem.data.x, values)
    residuals, jacobian = noise.residuals(expected), noise.whiten(expected, jacobian)
    sums, dofs = np.array(
        [_scatter_alone(residuals[part.rows], jacobian[part.rows]) for part in curve.parts.values()]
    ).T
    used = (dofs >= 2) & (sums > 1e-24 * (noise.whitened_y @ noise.whitened_y))
    if used.sum() < 2:
        return
    names, dofs, variances = np.array(list(curve.parts))[used], dofs[used], sums[used] / dofs[used]
    spread = np.log(np.average(variances, weights=dofs)) - np.average(
        np.log(variances), weights=dofs
    )
    correction = 1 + ((1 / dofs).sum() - 1 / dofs.sum()) / (3 * (len(dofs) - 1))
    p_value = chi_square_probability(dofs.sum() * spread / correction, len(dofs) - 1)
    if p_value < _UNEQUAL_ALARM and spread > np.log(_UNEQUAL):
        ratio = np.sqrt(variances.max() / variances.min())
        yield FitWarning(
            "unequal-noise",
            f"The sets were given one noise, but {names[variances.argmax()]} scatters {ratio:.2g} "
            f"times as much as {names[variances.argmin()]} (p = {p_value:.1g}), so errors and "
            "tests are off. Check that the model fits each set, then give each a separate noise, "
            "or choose a noise that grows with the signal.",
        )


def _scatter_alone(residuals: Floats, jacobian: Floats) -> tuple[float, int]:
    """The residual sum and dof that a set would have by itself, so that sharing adds no misfit."""
    columns = np.nan_to_num(
        jacobian / np.abs(jacobian).max(axis=0).clip(1e-300), posinf=0, neginf=0
    )
    solved, _, rank, _ = np.linalg.lstsq(columns, residuals)
    return float(((residuals - columns @ solved) ** 2).sum()), len(residuals) - int(rank)
