"""The profile likelihood of a quantity that is computed from the parameters.

The quantity q is held near a value m by a quadratic penalty, w (q - m)^2. Wherever the penalised
loss is least, the plain loss is least for that value of q, and the profile has the slope
2 w (m - q). So a moderate w, and one step along that slope, give the profile at m itself.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._errors import InputError
from peelfit._solvers.base import Solution
from peelfit._uncertainty.base import Fit, full_covariance
from peelfit._uncertainty.components import find_components
from peelfit._uncertainty.crossing import End, Walk
from peelfit._uncertainty.derived import Asked, Derivation, Scope, derive
from peelfit._uncertainty.levels import interval_factor, noise_variance
from peelfit._uncertainty.profile import (
    Interval,
    check_profile,
    find_ends,
    is_exact,
    profile_interval,
    start_ridge,
)

# The gap between q and m at which the penalty equals the interval's threshold, as a share of the
# distance from the fit. The first is enough unless the profile is steep or q has a limit.
_SLACKS = (3e-2, 1e-3, 3e-5)
_HELD = 3e-3  # of that distance: a smaller gap leaves an error of second order
_FAR_OUTSIDE = 9.0  # thresholds: a point so high needs no more digits
_INSIDE = 0.9  # of the threshold: a second valley must lie this low to move an end
_IDLE = 1e-5  # of the threshold and of the quantity, for a change of a tenth in a parameter
_NEARLY_ZERO = 1e-9  # of a parameter's value, to see which way a quantity runs as that vanishes
_WEAK = 0.3  # a half-width, as a share of the value: beyond it a profile may be far from a parabola
_MOST_WEAK = 4  # parameters whose own profiles are searched for such a valley


def any_interval(fit: Fit, asked: Asked, level: float) -> Interval:
    """The interval of a parameter, a quantity that the curve offers, a formula or a function."""
    scope = Scope(fit._problem)
    if isinstance(asked, str) and asked in scope.own:
        return profile_interval(fit, asked, level)
    if isinstance(asked, str) and asked.isidentifier() and asked not in scope:
        fit._problem.parameters.locate(asked, "interval")
    name = asked if isinstance(asked, str) else "the quantity"
    if math.isinf(derive(fit, asked).value):
        raise InputError(f"{name} is infinite for this fit, so it has no interval")
    return derived_interval(fit, scope.read(asked), name, level)


def derived_interval(fit: Fit, derivation: Derivation, name: str, level: float) -> Interval:
    """The values that a finite quantity takes where the loss is within the level's threshold."""
    factor, best, covariance = interval_factor(fit, level), fit._solution, full_covariance(fit)
    rise = factor**2 * noise_variance(fit)
    if not rise + best.loss < math.inf:
        return Interval(-math.inf, math.inf)
    ridge = QuantityRidge(fit, derivation, max(rise, math.ulp(0.0)))
    value, gradient = ridge.estimate, np.nan_to_num(derivation.gradient(best.values))
    known = np.where(np.isfinite(covariance), covariance, 0.0)
    with np.errstate(all="ignore"):
        spread = float(gradient @ known @ gradient)
        step = factor * math.sqrt(abs(spread))
    if not fit.covariance.size or (spread and is_exact(best.values, covariance)):
        return Interval(value - step, value + step)
    seeds = list(_far_points(fit, factor))
    if not gradient[fit._problem.parameters.free].any():
        seeds = list(_far_points(fit, factor, every=True))
        if all(ridge.value(seed) == value for seed in seeds):
            return Interval(value, value)
    slope = np.append(known @ gradient / spread if 0 < spread < math.inf else 0 * gradient, 1.0)
    if not 0 < step < math.inf:
        step = abs(value) / 2 or 1.0
    step = min(step, 10 * abs(value) or math.inf) if seeds else step
    centre = replace(best, values=np.append(best.values, value))
    low, high = (
        _widened(ridge, Walk(ridge, centre, way * slope, ridge.rise, step).find_end(), seeds, way)
        for way in (-1, 1)
    )
    warnings = check_profile(fit, name, ridge.lowest, low.reliable and high.reliable)
    return Interval(low.value, high.value, tuple(warnings))


@dataclass
class QuantityRidge:
    """A profile to walk along, in which the quantity is one more parameter, after the others."""

    fit: Fit
    derivation: Derivation
    rise: float  # of the loss at the ends of the interval

    def __post_init__(self) -> None:
        self.problem, self.lowest = self.fit._problem, self.fit._solution
        self.index, self.bounds = len(self.lowest.values), (-math.inf, math.inf)
        self.components = find_components(self.problem.parameters, self.lowest.values)
        variances, values = full_covariance(self.fit).diagonal(), self.lowest.values
        self.undetermined = np.flatnonzero(~(variances <= values * values)).tolist()
        self.estimate = self.value(self.lowest.values)

    def value(self, values: Floats) -> float:
        try:
            return self.derivation.value(values[self._order(values)])
        except InputError:  # a user's function need not work so far from the fit
            return math.nan

    def at(self, value: float, start: Floats) -> Solution:
        parameters, least = self.problem.parameters, self.fit._solution.loss
        values = start[: self.index].clip(parameters.lower, parameters.upper)
        distance = abs(value - self.estimate) or abs(value) or 1.0
        # An end near 0 needs digits of its own.
        scale = max(min(distance, abs(value)), 1e-3 * distance)
        for slack in _SLACKS:
            found = self._held(value, math.sqrt(self.rise) / (slack * scale), values)
            if found.loss == math.inf:
                return replace(found, values=np.append(found.values, value))
            values, plain = found.values[self._order(found.values)], self.problem.loss(found.values)
            if plain < self.lowest.loss:
                self.lowest = Solution(values, plain)
            if abs(self.value(values) - value) < _HELD * scale:
                break
            if found.loss > least + _FAR_OUTSIDE * self.rise:
                break
        failure = "the components cancel" if self.components.cancel(values) else found.failure
        return Solution(np.append(values, value), 2 * found.loss - plain, failure)

    def _held(self, value: float, weight: float, start: Floats) -> Solution:
        def residual(values: Floats) -> float:
            return weight * (value - self.value(values))

        def slopes(values: Floats) -> Floats:
            order, gradient = self._order(values), np.empty(len(values))
            gradient[order] = self.derivation.gradient(values[order])
            return weight * gradient

        if not math.isfinite(self.problem.loss(start) + residual(start)):
            return Solution(start, math.inf)
        idle = {i: start[i] for i in self.undetermined if self._is_idle(i, start)}
        return self.problem.holding(idle).minimize_with(residual, slopes, start)

    def _is_idle(self, index: int, values: Floats) -> bool:
        """Whether a parameter lies so far out on a plateau that its slopes would only mislead."""
        moved, limits = values.copy(), self.problem.parameters
        moved[index] = np.clip(0.9 * values[index], limits.lower[index], limits.upper[index])
        same = math.isclose(self.value(moved), self.value(values), rel_tol=_IDLE)
        return (
            same and abs(self.problem.loss(moved) - self.problem.loss(values)) < _IDLE * self.rise
        )

    def _order(self, values: Floats) -> Indices:
        """Components may swap on the way, but k1 in a formula is always the fastest rate."""
        return self.components.order(values)


def _far_points(fit: Fit, factor: float, *, every: bool = False) -> Iterator[Floats]:
    """The ends of the weakest parameters' own profiles. All lie within the threshold.

    A parameter that is barely determined may have no effect near the fit and a large one far from
    it, where no descent would look.
    """
    best, covariance = fit._solution, full_covariance(fit)
    with np.errstate(all="ignore"):
        weakness = factor * np.sqrt(np.abs(covariance.diagonal())) / np.abs(best.values)
    weakness = np.where(fit._problem.parameters.free, np.nan_to_num(weakness, nan=math.inf), 0.0)
    for index in np.argsort(-weakness)[:_MOST_WEAK].tolist():
        if weakness[index] > (0 if every else _WEAK):
            ridge = start_ridge(fit, index, factor)
            ends = find_ends(ridge, best, covariance, factor, noise_variance(fit))
            yield from (end.inside for end in ends if end.inside is not None)


def _past_pole(ridge: QuantityRidge, seed: Floats, way: int) -> bool:
    """Whether the quantity runs off the other way between the fit and `seed`, as 1/k does at 0.

    As for a lifetime, the interval is the stretch on the side of the estimate.
    """
    best = ridge.fit._solution.values
    nearly_zero = np.where(seed * best < 0, _NEARLY_ZERO * best, seed)
    exactly_zero = np.where(seed * best < 0, 0.0, seed)
    runs_off = way * (ridge.value(nearly_zero) - ridge.estimate) < 0
    return runs_off and not math.isfinite(ridge.value(exactly_zero))


def _widened(ridge: QuantityRidge, end: End, seeds: list[Floats], way: int) -> End:
    """Walk on from any of the `seeds` that leads to a good fit at the end, or beyond it."""
    least = ridge.fit._solution.loss
    for seed in seeds:
        own = ridge.value(seed)
        if math.isinf(end.value) or math.isnan(own) or _past_pole(ridge, seed, way):
            continue
        beyond = way * own > way * end.value
        if beyond and math.isinf(own):
            return End(own)
        found = ridge.at(own if beyond else end.value, seed)
        if beyond or found.loss < least + _INSIDE * ridge.rise:
            reached = float(found.values[-1])
            slope = np.append(np.zeros(len(seed)), way)
            step = abs(reached - ridge.estimate) / 2
            end = Walk(ridge, replace(found, loss=least), slope, ridge.rise, step).find_end()
    return end
