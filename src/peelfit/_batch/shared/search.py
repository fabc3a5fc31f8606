"""Finding the shared values with no starts: many tries on the pools, and few on the stack."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from peelfit._batch.layout import rate_choices
from peelfit._batch.plan import Plan
from peelfit._batch.shared.curves import shared_places, tabulate
from peelfit._batch.shared.descent import Descent, Estimate, is_definite, search_limits
from peelfit._batch.shared.passes import Passes, Totals, add_up
from peelfit._batch.shared.pools import Pools
from peelfit._data import Floats
from peelfit._models.convolved import ConvolvedCurve

_TRIES = 4  # descents on the pools, from the best of the tabulated starts
_MOST_TABULATED = 120
_RIVAL = 25.0  # variances: a minimum of the pools this near to the best may be the stack's best
_MOST_RIVALS = 3
_GROWTH = 9.0  # variances by which a growing term must beat the best decay


class Search(NamedTuple):
    best: Estimate
    summed: Estimate | None  # the nearest minimum of the sum of the curves


def find_shared(passes: Passes, pools: Pools) -> Search:
    plan, curves = passes.plan, pools.curves
    squares = float(np.mean(curves.y**2 * curves.weights))
    floor = 1e-12 * float(curves.y.mean()) if pools.poisson else 1e-22 * squares
    rehearsal = Descent(plan, partial(_evaluate_pools, plan, pools), floor)
    starts = _best_starts(rehearsal, pools)
    rivals = _rivals(rehearsal, [rehearsal.minimize(start, rough=True) for start in starts])
    rivals[0] = rehearsal.minimize(rivals[0].values)
    descent = Descent(plan, passes.evaluate, floor)
    best = min((descent.minimize(rival.values) for rival in rivals), key=_loss)
    if not _is_sound(plan, best):
        # Averaging can hide what tells two components apart, and a merged pair stays merged.
        best = min(best, *map(descent.minimize, starts[:2]), key=_loss)
    growing = _growing(rehearsal, rivals[0])
    if growing is not None:
        grown = descent.minimize(growing.values)
        best = grown if _deserves_growth(descent, grown, best) else best
    best = _fastest_first(best, descent)
    return Search(best, _fit_sum(rehearsal, pools, best))


def _fit_sum(rehearsal: Descent, pools: Pools, best: Estimate) -> Estimate | None:
    if pools.whole < 2:
        return None
    evaluate = partial(_evaluate_pools, rehearsal.plan, pools.merged())
    return replace(rehearsal, evaluate=evaluate).minimize(best.values)


def _loss(estimate: Estimate) -> float:
    return estimate.loss


def _evaluate_pools(plan: Plan, pools: Pools, shared: Floats) -> Totals:
    return add_up(plan, pools.curves, tabulate(plan, shared)._replace(poisson=pools.poisson))


def _best_starts(rehearsal: Descent, pools: Pools) -> list[Floats]:
    """The best of a table of rates, at the best of the likely shifts."""
    plan = rehearsal.plan
    table = _tabulated_rates(plan)

    def rank(starts: list[Floats]) -> list[Floats]:
        starts = [start.clip(*search_limits(plan, start)) for start in starts]
        return sorted(starts, key=lambda start: Estimate(start, rehearsal.evaluate(start)).loss)

    if not isinstance(plan.curve, ConvolvedCurve):
        return rank(list(table))[:_TRIES]
    order, middle = np.argsort(plan.t), table[len(table) // 2]
    typical = np.average(np.abs(pools.curves.y), axis=0, weights=pools.curves.weights + 1e-300)
    shifts = (plan.curve.response.guess_shift(plan.t[order], typical[order]), 0.0)
    tries = [rehearsal.minimize(np.append(middle, shift), rough=True) for shift in shifts]
    shift = min(tries, key=_loss).values[-1]
    return [min(tries, key=_loss).values, *rank([np.append(rates, shift) for rates in table])][
        :_TRIES
    ]


def _tabulated_rates(plan: Plan) -> Floats:
    """A row for each choice of rates, within the bounds and fastest first."""
    rates, choices = rate_choices(plan.layout.task, plan.curve.n)
    if not len(choices):  # the bounds ask for another order, or for rates that are very close
        places, task = shared_places(plan)[: plan.curve.n], plan.layout.task
        wanted = np.geomspace(0.3 / task.first_gap, 1 / task.span, plan.curve.n)
        return wanted.clip(plan.parameters.lower[places], plan.parameters.upper[places])[np.newaxis]
    return rates[choices[:: math.ceil(len(choices) / _MOST_TABULATED)]]


def _rivals(rehearsal: Descent, minima: list[Estimate]) -> list[Estimate]:
    """The distinct minima that are about as good as the best, which comes first."""
    best, *others = sorted(minima, key=_loss)
    kept, n = [best], rehearsal.plan.curve.n
    for other in others:
        near = other.loss < best.loss + _RIVAL * rehearsal.variance(best.totals)
        rates = np.sort(other.values[:n])
        if near and not any(np.allclose(rates, np.sort(k.values[:n]), 0.1, 0) for k in kept):
            kept.append(other)
    return kept[:_MOST_RIVALS]


def _is_sound(plan: Plan, estimate: Estimate) -> bool:
    free = plan.parameters.free[shared_places(plan)]
    return estimate.converged and is_definite(estimate.totals.information, free)


def _growing(rehearsal: Descent, decaying: Estimate) -> Estimate | None:
    """The pools' best fit with one growing term, if that deserves a try on the stack."""
    plan = rehearsal.plan
    if isinstance(plan.curve, ConvolvedCurve):
        return None
    tries = []
    for i in np.flatnonzero(
        (plan.parameters.free & (plan.parameters.lower < 0))[1::2][: plan.curve.n]
    ):
        start = decaying.values.copy()
        start[i] = -1 / plan.layout.task.span
        tries.append(rehearsal.minimize(start))
    best = min(tries, key=_loss, default=None)
    return best if best is not None and _deserves_growth(rehearsal, best, decaying) else None


def _deserves_growth(descent: Descent, growing: Estimate, decaying: Estimate) -> bool:
    """It must fit significantly better, unless the best decay has run to a rate of zero."""
    stopped = (decaying.values == descent.plan.layout.task.slowest).any()
    return growing.loss < decaying.loss - _GROWTH * descent.variance(growing.totals) * (not stopped)


def _fastest_first(estimate: Estimate, descent: Descent) -> Estimate:
    """Only components that have the same bounds can change their names."""
    plan, values = descent.plan, estimate.values
    order, n = np.arange(len(values)), plan.curve.n
    bounds = np.hstack(
        [each[: 2 * n].reshape(n, 2) for each in (plan.parameters.lower, plan.parameters.upper)]
    )
    for kind in np.unique(bounds, axis=0):
        alike = np.flatnonzero((bounds == kind).all(axis=1))
        order[alike] = alike[np.argsort(-values[alike], kind="stable")]
    if (np.diff(order) > 0).all():
        return estimate
    return estimate._replace(values=values[order], totals=descent.evaluate(values[order]))
