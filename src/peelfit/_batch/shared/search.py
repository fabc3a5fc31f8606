"""Finding the shared values with no starts: many tries on the pools, and few on the stack."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peelfit._batch.plan import Plan
from peelfit._batch.shared.curves import Curves, shared_places, tabulate
from peelfit._batch.shared.descent import Descent, Estimate, invert, is_definite, search_limits
from peelfit._batch.shared.passes import Passes, Totals, add_up
from peelfit._batch.shared.pools import Pools
from peelfit._batch.starts import rate_choices
from peelfit._data import Floats
from peelfit._exponentials.growth import required_gain
from peelfit._exponentials.ordering import parameter_order
from peelfit._models.convolved import ConvolvedCurve

_TRIES = 2  # descents on the pools for each component, from the best of the tabulated starts
_MOST_TABULATED = 120
_RIVAL = 25.0  # variances: a minimum of the pools this near to the best may be the stack's best
_MOST_RIVALS = 3
_VAGUE = 0.3  # the relative error of a rate that may be in the wrong place
_SMALLEST_SAMPLE = 200  # curves


class Search(NamedTuple):
    best: Estimate
    summed: Estimate | None  # the nearest minimum of the sum of the curves


def find_shared(passes: Passes, pools: Pools) -> Search:
    plan, means = passes.plan, pools.means
    counts = plan.task.counts
    rounding = 1e-12 * means.y if counts else 1e-22 * means.y**2 * means.weights
    descent = Descent(plan, passes.evaluate, float(rounding.mean()))
    on_pools = _on_curves(descent, means, poisson=counts)
    starts = _best_starts(on_pools, means)
    rivals = _rivals(on_pools, [on_pools.minimize(start, rough=True) for start in starts])
    pooled = on_pools.minimize(_relocate_vague_rates(on_pools, rivals[0]).values)
    first = _allow_for_bias(descent, pools.sample, pooled.values)
    best = min(map(descent.minimize, [first, *(rival.values for rival in rivals[1:])]), key=_loss)
    if not _is_sound(plan, best):
        # Averaging can hide what tells two components apart, and a merged pair stays merged.
        best = min(best, descent.minimize(starts[-1]), key=_loss)
    if (growing := _growing(on_pools, pooled)) is not None:
        grown = descent.minimize(growing.values)
        best = grown if _deserves_growth(descent, grown, best) else best
    best = _fastest_first(best, descent)
    if pools.total is None:
        return Search(best, None)
    return Search(best, _on_curves(descent, pools.total, poisson=counts).minimize(best.values))


def _loss(estimate: Estimate) -> float:
    return estimate.loss


def _on_curves(descent: Descent, curves: Curves, *, poisson: bool) -> Descent:
    """The same descent, on curves that are in memory."""

    def evaluate(shared: Floats) -> Totals:
        return add_up(
            descent.plan, curves, tabulate(descent.plan, shared)._replace(poisson=poisson)
        )

    return replace(descent, evaluate=evaluate)


def _allow_for_bias(descent: Descent, sample: Curves, start: Floats) -> Floats:
    """Faint curves have their minimum far from the pools'. A sample gets there at less cost."""
    if len(sample.y) < _SMALLEST_SAMPLE:
        return start
    sampled = _on_curves(descent, sample, poisson=descent.plan.task.poisson)
    found = sampled.minimize(start, rough=True)
    gain = sampled.evaluate(start).loss - found.loss
    return found.values if gain > _RIVAL * sampled.variance(found.totals) else start


def _best_starts(on_pools: Descent, means: Curves) -> list[Floats]:
    """The best of a table of rates, at the best of the likely shifts."""
    plan = on_pools.plan
    table, most = _tabulated_rates(plan), _TRIES * plan.curve.n

    def rank(starts: list[Floats]) -> list[Floats]:
        starts = [start.clip(*search_limits(plan, start)) for start in starts]
        return sorted(starts, key=lambda start: Estimate(start, on_pools.evaluate(start)).loss)

    if not isinstance(plan.curve, ConvolvedCurve):
        return rank(list(table))[:most]
    order, middle = np.argsort(plan.t), table[len(table) // 2]
    typical = np.average(np.abs(means.y), axis=0, weights=means.weights + 1e-300)
    shifts = (plan.curve.response.guess_shift(plan.t[order], typical[order]), 0.0)
    tries = [on_pools.minimize(np.append(middle, shift), rough=True) for shift in shifts]
    aligned = min(tries, key=_loss).values
    return [aligned, *rank([np.append(rates, aligned[-1]) for rates in table])[:most]]


def _tabulated_rates(plan: Plan) -> Floats:
    """A row for each choice of rates, within the bounds and fastest first."""
    rates, choices = rate_choices(plan.task)
    if not len(choices):  # the bounds ask for another order, or for rates that are very close
        places, task = shared_places(plan)[: plan.curve.n], plan.task
        wanted = np.geomspace(0.3 / task.first_gap, 1 / task.span, plan.curve.n)
        return wanted.clip(plan.parameters.lower[places], plan.parameters.upper[places])[np.newaxis]
    return rates[choices[:: math.ceil(len(choices) / _MOST_TABULATED)]]


def _rivals(on_pools: Descent, minima: list[Estimate]) -> list[Estimate]:
    """The distinct minima that are about as good as the best, which comes first."""
    best, *others = sorted(minima, key=_loss)
    kept, n = [best], on_pools.plan.curve.n
    for other in others:
        near = other.loss < best.loss + _RIVAL * on_pools.variance(best.totals)
        rates = np.sort(other.values[:n])
        if near and not any(np.allclose(rates, np.sort(k.values[:n]), 0.1, 0) for k in kept):
            kept.append(other)
    return kept[:_MOST_RIVALS]


def _relocate_vague_rates(on_pools: Descent, best: Estimate) -> Estimate:
    """A component that has merged with another or run away is tried again in each gap."""
    plan, n = on_pools.plan, on_pools.plan.curve.n
    free = plan.parameters.free[shared_places(plan)]
    variances = np.diag(invert(best.totals.information, free)) * on_pools.variance(best.totals)
    slow, fast = 0.3 / plan.task.span, 2 / plan.task.first_gap
    tries = [best]
    for i in np.flatnonzero(~(variances <= (_VAGUE * best.values) ** 2)[:n]):
        edges = np.unique([slow, *np.delete(best.values[:n], i).clip(slow, fast), fast])
        for rate in np.sqrt(edges[:-1] * edges[1:]):
            start = best.values.copy()
            start[i] = rate
            tries.append(on_pools.minimize(start, rough=True))
    return min(tries, key=_loss)


def _is_sound(plan: Plan, estimate: Estimate) -> bool:
    free = plan.parameters.free[shared_places(plan)]
    return estimate.converged and is_definite(estimate.totals.information, free)


def _growing(on_pools: Descent, decaying: Estimate) -> Estimate | None:
    """The pools' best fit with one growing term, if that deserves a try on the stack."""
    plan = on_pools.plan
    if isinstance(plan.curve, ConvolvedCurve):
        return None
    tries = []
    for i in np.flatnonzero((plan.parameters.free & (plan.parameters.lower < 0))[plan.curve.rates]):
        start = decaying.values.copy()
        start[i] = -1 / plan.task.span
        tries.append(on_pools.minimize(start, rough=True))
    best = min(tries, key=_loss, default=None)
    return best if best is not None and _deserves_growth(on_pools, best, decaying) else None


def _deserves_growth(descent: Descent, growing: Estimate, decaying: Estimate) -> bool:
    """It must fit significantly better, unless the best decay has run to a rate of zero."""
    stopped = (decaying.values == descent.plan.task.slowest).any()
    needed = required_gain(decay_ran_to_zero=bool(stopped))
    return growing.loss < decaying.loss - needed * descent.variance(growing.totals)


def _fastest_first(estimate: Estimate, descent: Descent) -> Estimate:
    plan, values = descent.plan, estimate.values
    places, whole = shared_places(plan), np.full(len(plan.names), math.nan)
    whole[places] = values  # each curve has its own amplitudes
    order = places.searchsorted(parameter_order(plan.parameters, whole)[places])
    if (np.diff(order) > 0).all():
        return estimate
    return estimate._replace(values=values[order], totals=descent.evaluate(values[order]))
