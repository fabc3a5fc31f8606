"""Starts for `Compartments`.

For given rates, the curve is linear in the amplitudes of its phases. So rates are tried from a
grid and from the search for exponentials, and the best are turned into clearances and volumes.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from peelfit._data import Floats
from peelfit._kinetics.disposition import CompartmentCurve
from peelfit._kinetics.search import Minima, rate_range, rates_seen
from peelfit._problems.curve import CurveProblem

_GRID = 12  # rates
_DESCENTS = 4  # for each compartment and each stretch in which the lag may lie
_MOST_LAGS = 5
_APART = 1.05  # the ratio of two rates of the grid, so that their amplitudes can be solved for
_LEAST_SHARE = 1e-3  # of the largest amplitude: a phase must start with some effect


def search_disposition(
    problem: CurveProblem, curve: CompartmentCurve, known: Floats
) -> list[Floats]:
    """Among equal fits, the user's start decides, and otherwise the fastest absorption."""
    limits, names = problem.parameters, np.array(curve.names)
    minima = Minima(problem.loss, problem.steer, limits, names != "lag", problem.noise.whitened_y)
    stretches = list(_starts(problem, curve))
    starts = [start for stretch in stretches for start in stretch]
    given = ~np.isnan(known)
    if (given & limits.free).any():
        minima.explore_users_start(np.where(given, known, start) for start in starts)
    for stretch in stretches:
        minima.explore_until_agreed(stretch)
    if minima.found:
        minima.explore(list(flipped(curve, minima.found[0].values)))
    found = minima.best_first(lambda values: values[names == "ka"]) or starts[:1]
    return [_in_order(problem, curve, values) for values in found]


def flipped(curve: CompartmentCurve, values: Floats) -> Iterator[Floats]:
    """The same curve with ka in the place of one phase's rate, where such volumes exist."""
    if not curve.dosing.absorbed:
        return
    phases, returns = curve.phases(values), curve.micro_constants(values)[2::2]
    ka, *lag = values[2 * curve.n :]
    for index, rate in enumerate(phases):
        others = np.where(np.arange(curve.n) == index, ka, phases)
        other = np.array([*_volumes(values[1] * rate / ka, others, returns), rate, *lag])
        if (other[: 2 * curve.n] > 0).all():
            yield other


def _starts(problem: CurveProblem, curve: CompartmentCurve) -> Iterator[list[Floats]]:
    """The best first, for each stretch in which the lag may lie."""
    data, sigma, dosing = problem.data, problem.noise.first_sigma, curve.dosing
    falling = data.axis >= dosing.duration
    rates = np.geomspace(*rate_range(data.axis), _GRID)
    if falling.any() and data.axis.max() > dosing.duration:
        for rate in rates_seen(
            data.only(falling), sigma[falling], curve.n + dosing.absorbed, False
        ):
            rates = np.append(rates[np.abs(np.log(rates / rate)) > np.log(_APART)], rate)
    chosen = np.array(list(combinations(np.argsort(-rates), curve.n)))
    for lag in _lags(problem) if dosing.lag else [[]]:
        starts = []
        for ka in rates[:, None] * _APART if dosing.absorbed else np.empty((1, 0)):
            own = np.array([*ka, *lag])
            columns = curve.dose * dosing.convolve(data.axis, rates, own)[0] / sigma[:, None]
            for row, amplitudes in _best_phases(columns, problem.noise.y / sigma, chosen):
                starts.append(np.array([*_from_phases(amplitudes, rates[row]), *own]))
        inside = (s.clip(problem.parameters.lower, problem.parameters.upper) for s in starts)
        yield sorted(inside, key=problem.loss)[: _DESCENTS * curve.n]


def _lags(problem: CurveProblem) -> list[list[float]]:
    """The loss has a corner wherever the lag passes a sample, so start between each two."""
    x, limits = problem.data.axis, problem.parameters
    times = np.unique(np.append(x[(x > 0) & (x <= x[problem.noise.y.argmax()])], 0.0))
    middles = (times[:-1] + times[1:]) / 2 if len(times) > 1 else times
    picked = middles[np.linspace(0, len(middles) - 1, min(len(middles), _MOST_LAGS)).astype(int)]
    return [[lag] for lag in np.unique(picked.clip(limits.lower[-1], limits.upper[-1])).tolist()]


def _best_phases(columns: Floats, y: Floats, chosen: np.ndarray) -> list[tuple[np.ndarray, Floats]]:
    """The few choices of columns that fit best with positive amplitudes, and those amplitudes."""
    sizes = np.linalg.norm(columns, axis=0).clip(1e-150)
    unit = columns / sizes
    grams, pulls = (unit.T @ unit)[chosen[:, :, None], chosen[:, None, :]], (y @ unit)[chosen]
    solved = np.linalg.solve(grams + 1e-10 * np.eye(chosen.shape[1]), pulls[..., None])[..., 0]
    least = _LEAST_SHARE * np.abs(solved).max(axis=1, keepdims=True)
    solved = np.maximum(solved, least + 1e-100)
    misfits = np.einsum("ci,cij,cj->c", solved, grams, solved) - 2 * (solved * pulls).sum(axis=1)
    return [(chosen[i], solved[i] / sizes[chosen[i]]) for i in misfits.argsort()[:_DESCENTS]]


def _from_phases(amplitudes: Floats, rates: Floats) -> list[float]:
    """From the curve after a unit bolus. The zeros of its Laplace transform are -k21 and -k31."""
    numerator = sum(a * np.poly(-np.delete(rates, i)) for i, a in enumerate(amplitudes))
    returns = np.sort(-np.roots(np.atleast_1d(numerator)).real)[::-1]
    return _volumes(1 / amplitudes.sum(), rates, returns)


def _volumes(central: float, phases: Floats, returns: Floats) -> list[float]:
    """CL, V1, Q2, V2, ... from V1, the phases' rates, and k21 and k31."""
    with np.errstate(all="ignore"):
        values = [central * phases.prod() / returns.prod(), central]
        for index, back in enumerate(returns):
            out = -(phases - back).prod() / (back * (np.delete(returns, index) - back).prod())
            values += [central * out, central * out / back]
    return values


def _in_order(problem: CurveProblem, curve: CompartmentCurve, values: Floats) -> Floats:
    """The second compartment is the one that exchanges faster, unless the settings say not."""
    if curve.n < 3 or values[2] * values[5] >= values[4] * values[3]:
        return values
    swapped, limits = values[[0, 1, 4, 5, 2, 3, *range(6, len(values))]], problem.parameters
    allowed = ((limits.lower <= swapped) & (swapped <= limits.upper)).all()
    return swapped if allowed and problem.penalty(swapped) <= problem.penalty(values) else values
