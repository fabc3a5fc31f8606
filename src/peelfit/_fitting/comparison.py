"""`compare`: whether the fuller of two nested fits is significantly better."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning, InputError
from peelfit._fitting.settings_by_set import split_name
from peelfit._problems.curve import CurveProblem
from peelfit._problems.events import EventProblem
from peelfit._problems.joint import JointProblem
from peelfit._record import FitRecord
from peelfit._report.comparison import Comparison
from peelfit._statistics.gaussian import Weighted
from peelfit._uncertainty.levels import noise_variance
from peelfit._uncertainty.matrix import error_matrix

# In units of chi-square. A fuller model that comes this close to the simpler one's curve contains
# it for the purposes of a test, as a stretched exponential contains a plain one.
_SAME_CURVE = 0.01
_ROUNDING = 1e-20  # of the sum of y squared
_STEPS = 300  # in which the fuller model must come to the simpler one's curve
_NO_EFFECT = 100  # a parameter whose error is this many times larger has lost its effect


def compare(simpler: FitRecord, fuller: FitRecord) -> Comparison:
    """Test whether the extra parameters of `fuller` improve on `simpler` by more than chance.

    Where the noise was estimated, this is the F test of the extra sum of squares,
    ``F = ((S0 - S1)/(dof0 - dof1)) / (S1/dof1)``. Otherwise it is the likelihood-ratio test, which
    holds the fall in -2 ln L against chi-square. ``AICc = -2 ln L + 2 K N/(N - K - 1)`` for N
    points and K parameters, among which those of the noise count.

    Parameters
    ----------
    simpler, fuller
        Fits to the same data with the same noise. The first must be a special case of the second:
        with a parameter shared, fixed or left out.

    Returns
    -------
    Comparison
        With `test`, `statistic`, `dof`, `p_value`, `aicc`, `warnings` and, for each parameter that
        only the simpler fit shares, the `ratios` between the sets with their 95% intervals.

    Raises
    ------
    InputError
        If the fits are not nested, or are not of the same data.

    Examples
    --------
    >>> import peelfit as pf
    >>> t = [0, 1, 2, 3, 4]
    >>> sets = {"cold": (t, [9.9, 6.2, 3.6, 2.3, 1.3]), "warm": (t, [8.1, 3.5, 1.7, 0.7, 0.3])}
    >>> model = pf.Exponentials(1, background=False)
    >>> test = compare(pf.fit_jointly(sets, model, shared=["k1"]), pf.fit_jointly(sets, model))
    >>> test.p_value < 0.001, round(test.ratios["k1[warm]/k1[cold]"].value, 1)
    (True, 1.6)
    """
    for role, given in (("simpler", simpler), ("fuller", fuller)):
        if not isinstance(given, FitRecord):
            raise InputError(f"the {role} fit must be the result of a fit, not {given!r:.40}")
    _require_same_data(simpler, fuller)
    extra = _unknowns(fuller) - _unknowns(simpler)
    if extra < 1:
        raise InputError(
            f"the fits are not nested: the simpler has {_unknowns(simpler)} free parameters and "
            f"the fuller {_unknowns(fuller)}" + ". Give the simpler one first" * (extra < 0)
        )
    within = _special_case(simpler, fuller)
    variance, gain = noise_variance(fuller), simpler._solution.loss - fuller._solution.loss
    if gain < -_SAME_CURVE * variance - _floor(fuller):
        raise InputError(
            "the fuller fit is worse than the simpler, which it contains, so it is not at its "
            f"minimum: fit it again from {fuller._problem.parameters.describe(within):.300}"
        )
    from scipy.special import chdtrc, fdtrc

    gain = gain if gain > _floor(fuller) else 0.0
    dof: tuple[int, ...]
    if fuller.errors_scaled and fuller.dof:
        test, dof = "F", (extra, fuller.dof)
        statistic = gain / extra / variance if variance else math.inf if gain else 0.0
        p_value = fdtrc(*dof, statistic)
    else:
        test, dof, statistic, p_value = "likelihood-ratio", (extra,), gain, chdtrc(extra, gain)
    aicc = (_aicc(simpler), _aicc(fuller))
    warnings = tuple(_check(simpler, fuller, within))
    return Comparison(test, statistic, dof, float(p_value), aicc, warnings, simpler, fuller)


def _unknowns(fit: FitRecord) -> int:
    return len(fit.free) - len(fit._problem.parameters.constraints)


def _floor(fit: FitRecord) -> float:
    """A difference in the loss that may be rounding."""
    if not isinstance(fit._problem, CurveProblem):
        return 0.0
    y = fit._problem.noise.whitened_y
    return _ROUNDING * float(y @ y)


def _aicc(fit: FitRecord) -> float:
    """With no points to count, as in a bare likelihood, this is the plain AIC."""
    count = len(fit.free) + len(fit.noise)
    misfit = -2 * fit._problem.log_likelihood(fit._solution.values)
    if fit.points is None:
        return misfit + 2 * count
    spare = fit.points - count - 1
    return misfit + 2 * count * fit.points / spare if spare > 0 else math.inf


def _require_same_data(simpler: FitRecord, fuller: FitRecord) -> None:
    first, second = simpler._problem, fuller._problem
    different = "the fits are not nested, since they are not of the same data: "
    if simpler.points != fuller.points:
        raise InputError(f"{different}they have {simpler.points} and {fuller.points} points")
    if isinstance(first, CurveProblem) and isinstance(second, CurveProblem):
        if not np.array_equal(first.data.y, second.data.y):
            row = first.data.row(int((first.data.y != second.data.y).argmax()))
            raise InputError(f"{different}y differs in row {row + 1}")
        kinds = (first.noise.description, second.noise.description)
        if kinds[0] != kinds[1]:
            raise InputError(
                f"the fits are not nested, since they weight the points differently: the simpler "
                f"by {kinds[0]}, and the fuller by {kinds[1]}"
            )
    elif isinstance(first, EventProblem) and isinstance(second, EventProblem):
        if not np.array_equal(first.events, second.events):
            raise InputError(f"{different}the events differ")
    elif type(first) is not type(second):
        raise InputError(f"{different}they are different kinds of fit")


def _special_case(simpler: FitRecord, fuller: FitRecord) -> Floats:
    """The values at which the fuller model is the simpler fit."""
    problem, limits = fuller._problem, fuller._problem.parameters
    starts = [start.clip(limits.lower, limits.upper) for start in _namesakes(simpler, fuller)]
    tolerance = _SAME_CURVE * noise_variance(simpler) + _floor(fuller)
    wanted = simpler._problem.log_likelihood(simpler._solution.values)
    if not isinstance(problem, CurveProblem):
        for start in starts:
            if 2 * abs(problem.log_likelihood(start) - wanted) <= tolerance:
                return start
    else:
        for found in _imitations(simpler, problem, starts, tolerance):
            if 2 * abs(problem.log_likelihood(found) - wanted) > 1 and not simpler.errors_scaled:
                raise InputError("the fits are not nested, since they give the points other errors")
            return found
    held = [
        name
        for name, low, high in zip(limits.names, limits.lower, limits.upper, strict=True)
        if not low <= simpler.values.get(name, low) <= high
    ]
    reason = f"it does not allow the simpler's {held[0]}" if held else "no values were found"
    raise InputError(
        f"the fits are not nested: the fuller model, {fuller.model:.80}, must give the simpler "
        f"one's curve, {simpler.model:.80}, at some values of its parameters, but {reason}"
    )


def _namesakes(simpler: FitRecord, fuller: FitRecord) -> Iterator[Floats]:
    """Each parameter as in the simpler fit. Those that it lacks are 0, 1, or as fitted."""
    known = simpler.values
    same = np.array([known.get(n, known.get(split_name(n)[0], np.nan)) for n in fuller.values])
    lacking, fitted = np.isnan(same), fuller._solution.values
    heights = np.isin(np.arange(len(same)), fuller._problem.parameters.heights)
    yield np.where(lacking, np.where(heights, 0.0, fitted), same)
    if lacking.any():
        yield from (np.where(lacking, other, same) for other in (0.0, 1.0))
    yield fitted


def _imitations(
    simpler: FitRecord, problem: CurveProblem, starts: list[Floats], tolerance: float
) -> Iterator[Floats]:
    """Fits of the fuller model to the simpler one's curve, where they leave no difference."""
    assert isinstance(simpler._problem, CurveProblem)
    curve = simpler._problem.expected(simpler._solution.values)
    noise = simpler._problem.noise
    with np.errstate(all="ignore"):
        sigma = noise.deviations(curve, noise.own(curve))
    sigma = np.where(sigma > 0, sigma, sigma.max() or 1.0) / math.sqrt(noise_variance(simpler) or 1)
    copying = replace(
        problem,
        noise=Weighted.standing_in(noise, curve, sigma).with_scatter(0.0),
        parameters=replace(problem.parameters, constraints=()),
    )
    for steps in (0, _STEPS):
        for start in starts:
            with suppress(InputError):  # a function need not work at such values
                found = copying.descend(start, steps).values if steps else start
                if copying.loss(found) <= tolerance:
                    yield found


def _check(simpler: FitRecord, fuller: FitRecord, within: Floats) -> Iterator[FitWarning]:
    for role, fit in (("simpler", simpler), ("fuller", fuller)):
        if not fit.converged:
            message = f"The {role} fit did not converge, so the test cannot be trusted."
            yield FitWarning("not-converged", message)
    # The test takes the fuller model and its noise to be right.
    for warning in fuller.warnings:
        if warning.code in ("residual-structure", "poor-fit", "uneven-noise", "unequal-noise"):
            yield FitWarning(warning.code, f"In the fuller fit: {warning.message}")
    if _is_irregular(fuller, within):
        yield FitWarning(
            "approximate-test",
            "In the simpler case a parameter of the fuller model is on its bound or has no effect, "
            "as has the rate of a component of no amplitude. The p-value is then only a guide: "
            "trust it where it is far from your threshold.",
        )


def _is_irregular(fuller: FitRecord, within: Floats) -> bool:
    problem, limits = fuller._problem, fuller._problem.parameters
    fitted = fuller._solution.values
    if (
        limits.free & ((within <= limits.lower) | (within >= limits.upper)) & (within != fitted)
    ).any():
        return True
    if any(within[amplitude] == 0 and limits.free[rate] for amplitude, rate in limits.components):
        return True
    if not isinstance(problem, CurveProblem) or (
        isinstance(problem, JointProblem) and problem.large
    ):
        return False
    with np.errstate(all="ignore"):
        spreads = [error_matrix(problem.linearize(at)[1]).diagonal() for at in (within, fitted)]
    return bool((spreads[0] > _NO_EFFECT**2 * spreads[1]).any())
