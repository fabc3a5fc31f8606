"""Draws from the posterior of a sum of peaks, by reversible-jump Markov chain Monte Carlo.

A move adds, removes or displaces one peak. The data then demand that all else give way, so the
other parameters are drawn from the normal law of the problem as linearised there. The
Metropolis-Hastings ratio holds that law's density and the density of the way back.
"""

import math
from typing import NamedTuple

from peelfit._kernels.compiling import entry_kernel, kernel
from peelfit._kernels.peak_model import (
    NARROW,
    Array,
    Family,
    Work,
    back_substitute,
    copy_peaks,
    factorise,
    form_equations,
    look_up,
    misfit,
)

UNIFORMS = 7  # random numbers that a move uses, besides a normal one for each parameter
_BIRTH, _DEATH, _DISPLACEMENT = 0.2, 0.4, 0.85  # cumulative shares; the rest move all peaks
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


class Prior(NamedTuple):
    """Centres are even in log lifetime, and variances even in ln(variance + NARROW)."""

    total: float  # a rough sum of the amplitudes, and the mean of their exponential law
    log_odds: float  # of one more peak
    fastest: float  # the centres that the sampling can see
    slowest: float
    fade: float  # the steps of the grid over which centres beyond those lose favour


class Chance(NamedTuple):
    """The random numbers of a chain, with a row for each move."""

    uniform: Array
    normal: Array
    chi_square: Array  # for an unknown noise; empty where it is known


@kernel
def _log_prior(family: Family, prior: Prior, peaks: Array, count: int) -> float:
    """Relative to the even laws from which a new peak's centre and width are proposed."""
    log_density, product = count * prior.log_odds, 1.0
    for j in range(count):
        share, centre, variance = peaks[j, 0] / prior.total, peaks[j, 1], peaks[j, 2]
        inside = family.first <= centre <= family.last and 0 <= variance <= family.widest
        if not (share > 0 and inside):
            return -math.inf
        beyond = max(prior.fastest - centre, centre - prior.slowest, 0.0) / prior.fade
        log_density -= share + beyond
        product *= prior.total * (variance + NARROW)
    return log_density - math.log(product)


@kernel
def _linearise(
    family: Family,
    target: Array,
    prior: Prior,
    peaks: Array,
    count: int,
    held: int,
    reach: float,
    weight: float,
    work: Work,
) -> float:
    """Set up the normal law around `peaks`. Gives the log of its height, or NaN.

    The peak `held` keeps its centre and width, and the others move by about `reach` at most.
    """
    look_up(family, peaks, count, work.slopes)
    misfit(target, peaks, count, work.slopes, work.residuals)
    form_equations(peaks, count, weight, work)
    for j in range(count):
        breadth = peaks[j, 2] + NARROW
        still = j == held or reach == 0
        work.stiffness[3 * j] = 25 / prior.total**2
        work.stiffness[3 * j + 1] = math.inf if still else 1 / (reach**2 * (breadth + 8 * NARROW))
        work.stiffness[3 * j + 2] = math.inf if still else 1 / (reach * breadth) ** 2
    if not factorise(3 * count, work):
        return math.nan
    volume, free = 1.0, 0
    for p in range(3 * count):
        if work.stiffness[p] < math.inf:
            volume *= work.factor[p, p]
            free += 1
    return -math.log(volume) - free * _HALF_LOG_TWO_PI


@kernel
def _draw(peaks: Array, count: int, normal: Array, work: Work) -> float:
    """Move `peaks` to a draw from the normal law. Gives half its squared distance."""
    distance = 0.0
    for p in range(3 * count):
        if work.stiffness[p] < math.inf:
            work.step[p] += normal[p]
            distance += normal[p] ** 2
    back_substitute(3 * count, work)
    for p in range(3 * count):
        peaks[p // 3, p % 3] += work.step[p]
    return distance / 2


@kernel
def _distance(start: Array, end: Array, count: int, work: Work) -> float:
    """Half the squared distance that `_draw` would give, had it moved `start` to `end`."""
    distance, moves = 0.0, work.gradient
    for p in range(3 * count):
        moves[p] = end[p // 3, p % 3] - start[p // 3, p % 3]
    for p in range(3 * count):
        if work.stiffness[p] < math.inf:
            pull = moves[p] / work.factor[p, p] - work.step[p]
            for q in range(p + 1, 3 * count):
                pull += work.factor[q, p] * moves[q]
            distance += pull * pull
    return distance / 2


@kernel
def _disturb(
    family: Family, peaks: Array, count: int, uniform: Array, normal: Array, into: Array
) -> tuple[int, int, float]:
    """Begin a move. Gives the new count or 0, the peak concerned or -1, and ln(Jacobian)."""
    kind, last = uniform[0], count - 1
    chosen = int(uniform[1] * count)
    for m in range(3):  # the order of the peaks means nothing, so the last can stand for any
        peaks[chosen, m], peaks[last, m] = peaks[last, m], peaks[chosen, m]
    copy_peaks(peaks, count, into)
    if kind < _BIRTH:
        if count == len(peaks):
            return 0, -1, 0.0
        breadth = NARROW * (1 + family.widest / NARROW) ** uniform[3]
        into[count, 0], into[count, 2] = 0.0, breadth - NARROW
        into[count, 1] = family.first + uniform[2] * (family.last - family.first)
        return count + 1, count, math.log(breadth)
    if kind < _DEATH:
        return last, last, -math.log(peaks[last, 2] + NARROW)
    if kind < _DISPLACEMENT:
        stretch = 2 * 0.02 ** uniform[3] * normal[-1]
        into[last, 1] += 15 * 0.005 ** uniform[2] * normal[-2]
        into[last, 2] = (peaks[last, 2] + NARROW) * math.exp(stretch) - NARROW
        inside = family.first <= into[last, 1] <= family.last
        return count if inside and 0 <= into[last, 2] <= family.widest else 0, last, stretch
    return count, -1, 0.0


@entry_kernel
def run_chain(
    family: Family,
    target: Array,
    prior: Prior,
    rest: float,
    variance: float,
    chance: Chance,
    states: Array,
    count: int,
    draws: Array,
    work: Work,
) -> int:
    """Go on from the `count` peaks in `states[0]`, fill `draws` at even steps, give the count."""
    peaks, new, back = states[0], states[1], states[2]
    look_up(family, peaks, count, work.slopes)
    loss = misfit(target, peaks, count, work.slopes, work.residuals)
    log_prior = _log_prior(family, prior, peaks, count)
    between = len(chance.uniform) // len(draws)
    for move in range(between * len(draws)):
        if move % between == between - 1:
            copy_peaks(peaks, count, draws[move // between])
        uniform, normal = chance.uniform[move], chance.normal[move]
        weight = chance.chi_square[move] / (loss + rest) if len(chance.chi_square) else 1 / variance
        size, held, log_ratio = _disturb(family, peaks, count, uniform, normal, new)
        if not size:
            continue
        reach = 0.0 if uniform[4] < 0.15 and held >= 0 else 0.03 ** uniform[5]
        log_ratio -= _linearise(family, target, prior, new, size, held, reach, weight, work)
        if log_ratio != log_ratio:
            continue
        log_ratio += _draw(new, size, normal, work)
        new_prior = _log_prior(family, prior, new, size)
        if new_prior == -math.inf:
            continue
        look_up(family, new, size, work.slopes)
        new_loss = misfit(target, new, size, work.slopes, work.residuals)
        log_ratio += new_prior - log_prior - 0.5 * weight * (new_loss - loss)
        copy_peaks(new, size, back)
        if 0 <= held < count:
            back[held, 0] = new[held, 0] if size == count else 0.0
            back[held, 1], back[held, 2] = peaks[held, 1], peaks[held, 2]
        log_ratio += _linearise(family, target, prior, back, count, held, reach, weight, work)
        if math.log(uniform[6]) < log_ratio - _distance(back, peaks, count, work):
            count, loss, log_prior = size, new_loss, new_prior
            copy_peaks(new, count, peaks)
    return count
