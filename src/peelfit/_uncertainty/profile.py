"""Intervals from the profile likelihood.

An interval ends where the least loss, with the parameter held, has risen by s^2 t^2. Here s^2 is
the noise's variance, or 1 where that is known, and t is Student's quantile or the normal one
(Bates and Watts, Nonlinear Regression Analysis and Its Applications, 1988, section 6.1).
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._exponentials.growth import SIGNIFICANT_GROWTH
from peelfit._exponentials.problem import on_the_engine
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution
from peelfit._uncertainty.base import Fit, full_covariance
from peelfit._uncertainty.components import find_components
from peelfit._uncertainty.crossing import End, Walk
from peelfit._uncertainty.levels import ONE_SIGMA, interval_factor, noise_variance
from peelfit._uncertainty.ridge import Ridge

_VALLEYS = (1000, 100, 30, 12, 6, 3, 1.7)  # where to look, in multiples of an end, furthest first
_SCOUTING_STEPS = 15  # a descent into a valley is all but over by then
_SCOUTING_SLACK = 3.0  # times the interval's rise: a scout stops short of the valley's floor
_LOWER = 0.01  # in units of chi-square: a smaller gain is the solver's tolerance
_ROUNDING = 1e-11  # errors this small, relative to the values, are lost in the loss's rounding


class Interval(NamedTuple):
    low: float
    high: float
    warnings: tuple[FitWarning, ...] = ()


def profile_interval(fit: Fit, name: str, level: float = ONE_SIGMA) -> Interval:
    """The values of a parameter at which the least loss stays within the level's threshold."""
    index, numerator = fit._problem.parameters.locate(name, "interval")
    factor = interval_factor(fit, level)
    ridge = start_ridge(fit, index, factor)
    ends = find_ends(ridge, fit._solution, full_covariance(fit), factor, noise_variance(fit))
    if ridge.reduced is not None and index in ridge.components.rates:
        rise = factor**2 * noise_variance(fit)
        ends = (
            _past_other_valleys(ridge, fit._solution, rise, ends[0], -1),
            _past_other_valleys(ridge, fit._solution, rise, ends[1], 1),
        )
    low, high = ends[0].value, ends[1].value
    if numerator is not None:
        low, high = _reciprocal(low, high, fit._solution.values[index], numerator)
    reliable = all(end.reliable for end in ends)
    return Interval(low, high, tuple(check_profile(fit, name, ridge.lowest, reliable)))


def trace_profile(fit: Fit, index: int, places: Floats) -> list[tuple[float, float]]:
    """The rise of the loss at each of `places`, which lead away from the best value."""
    ridge, last, points = start_ridge(fit, index, math.inf), fit._solution, []
    for place in dict.fromkeys(places.clip(*ridge.bounds).tolist()):
        last = ridge.at(place, last.values)
        if not math.isfinite(last.loss):
            break
        points.append((place, last.loss - fit._solution.loss))
    return points


def start_ridge(fit: Fit, index: int, factor: float) -> Ridge:
    problem, values = fit._problem, fit._solution.values
    components = find_components(problem.parameters, values)
    ridge = Ridge(problem.roughly(), index, components, fit._solution)
    if components.rates and factor < math.inf:
        widths = factor * np.sqrt(np.abs(full_covariance(fit).diagonal()))
        ridge.reduced = components.without_weakest(problem, values, widths)
    return ridge


def find_ends(
    ridge: Ridge, centre: Solution, covariance: Floats, factor: float, variance: float
) -> tuple[End, End]:
    """Where the loss has risen from `centre` by `variance` times `factor` squared."""
    index, (low, high) = ridge.index, ridge.bounds
    rise = factor**2 * variance
    if low == high or not rise + centre.loss < math.inf:
        return End(low), End(high)
    value, spread = float(centre.values[index]), float(covariance[index, index])
    slope = np.zeros(len(covariance))
    if 0 <= spread < math.inf:
        step = factor * math.sqrt(spread)
        if step == 0 or is_exact(centre.values, covariance):
            return End(max(value - step, low)), End(min(value + step, high))
        slope = np.where(np.isfinite(covariance[index]), covariance[index], 0.0) / spread
        step = min(step, ridge.components.longest_step(centre.values, index))
    else:
        step, slope[index] = abs(value) / 2 or 1.0, 1.0
    rise = max(rise, math.ulp(0.0))
    below, above = (Walk(ridge, centre, way * slope, rise, step).find_end() for way in (-1, 1))
    return below, above


def _past_other_valleys(ridge: Ridge, best: Solution, rise: float, end: End, way: int) -> End:
    """A weak component may fit as well at quite another rate. The interval must hold that too."""
    index, parameters = ridge.index, ridge.problem.parameters
    if not 0 < end.value < math.inf:
        return end
    scout = _scout(ridge, best.values)
    for rate in (end.value * factor**way for factor in _VALLEYS):
        if parameters.lower[index] < rate < parameters.upper[index]:
            if scout:
                seen = ridge.problem.loss(scout.at(rate, best.values).values)
                if not seen < best.loss + _SCOUTING_SLACK * rise:
                    continue
            found = ridge.at(rate, best.values)
            if found.failure is None and found.loss < best.loss + rise:
                slope = way * np.eye(len(best.values))[index]
                return Walk(ridge, replace(found, loss=best.loss), slope, rise, rate / 2).find_end()
    return end


def _scout(ridge: Ridge, values: Floats) -> Ridge | None:
    """A quick way down. At most rates two terms merge, and the general solver would creep on."""
    problem = ridge.problem
    if problem.compiled or not isinstance(problem, CurveProblem):
        return None
    quick = on_the_engine(problem, values) or problem
    return replace(ridge, problem=quick.roughly(_SCOUTING_STEPS))


def check_profile(fit: Fit, name: str, lowest: Solution, reliable: bool) -> Iterator[FitWarning]:
    gain = fit._solution.loss - lowest.loss
    parameters = fit._problem.parameters
    rates = parameters.rates
    # A fit of exponentials passes over a growing term that gains little, on purpose.
    declined = (lowest.values[rates] < 0).any() and (fit._solution.values[rates] >= 0).all()
    if gain > (SIGNIFICANT_GROWTH if declined else _LOWER) * noise_variance(fit):
        yield FitWarning(
            "lower-minimum",
            f"The profile of {name} found a better fit, lower by {gain:.3g}, at "
            f"{parameters.describe(lowest.values)}. The result and its intervals "
            "do not describe that minimum: fit again with those values as the start.",
        )
    if not reliable:
        yield FitWarning(
            "profile-not-converged",
            f"A fit along the profile of {name} did not converge, so its range may be too "
            "narrow. Compare it with the bootstrap.",
        )


def is_exact(values: Floats, covariance: Floats) -> bool:
    """Whether the data have no noise to speak of. The error matrix is then all there is to say."""
    pairs = zip(values.tolist(), covariance.diagonal().tolist(), strict=True)
    sharp = [math.sqrt(abs(spread)) < _ROUNDING * abs(value) for value, spread in pairs if spread]
    return sum(sharp) > len(sharp) / 2


def _reciprocal(low: float, high: float, best: float, numerator: float) -> tuple[float, float]:
    """A rate that may be 0 has a lifetime that may be infinite, on the side of the estimate."""
    if best < 0:
        return numerator / high if high < 0 else -math.inf, numerator / low
    return numerator / high if high else math.inf, numerator / low if low > 0 else math.inf
