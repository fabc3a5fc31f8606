"""The end of each fit: a last step, the error matrix, and whether the minimum may stand."""

import math

import numpy as np

from peelfit._data import Floats
from peelfit._kernels.compiling import entry_kernel
from peelfit._kernels.lanes.algebra import copy_where, factorize, invert
from peelfit._kernels.lanes.arithmetic import Lanes, Mask, broadcast, inlined, least, most, where
from peelfit._kernels.lanes.arrays import gather, load, store
from peelfit._kernels.lanes.vectors import Matrix, Vector, matrix_like, vector_like
from peelfit._kernels.many.layout import (
    FINDINGS,
    GAIN,
    LINEAR_STEP,
    LOOSE_TOLERANCE,
    LOSS,
    POOR_FIT,
    SHORT_STEP,
    STEPPED,
    TOLERANCE,
    VARIANCE,
    Finding,
    Rules,
)
from peelfit._kernels.many.reading import in_hand
from peelfit._kernels.many.steps import is_positive, squared_rate_change
from peelfit._kernels.many.tables import fetch_curvature, fetch_values
from peelfit._kernels.sizes import WIDTH
from peelfit._kernels.thresholds import BARELY_SEEN, SIGNIFICANT, TOO_FAST, TOO_SLOW

_FINISHED = 5 * TOLERANCE  # the gain that a further step may still promise
_CLEAR = 4.0  # standard errors of a rate, within which another minimum may be as low
_UNFINISHED, _UNDETERMINED = Finding.UNFINISHED.value, Finding.UNDETERMINED.value
_AT_BOUND, _MARGINAL = Finding.AT_BOUND.value, Finding.MARGINAL.value
_STRUCTURED = Finding.STRUCTURED.value


@entry_kernel
def conclude_curves(
    table: Floats, dofs: Floats, floors: Floats, rules: Rules, scores: Floats, covariances: Floats
) -> None:
    """Turn the `scores` of a table into those after the last step, and fill the `covariances`.

    GAIN then is in variances of a point. Each doubtful fit is presumed STRUCTURED, until the
    caller has looked at its residuals. With no `dofs`, each J'WJ is only inverted.
    """
    values, stepped = vector_like(rules.free), vector_like(rules.free)
    covariance, size = matrix_like(values), len(values)
    for first in range(0, len(table), WIDTH):
        places, group, variance = in_hand(first, len(table)), first // WIDTH, broadcast(1.0)
        fetch_curvature(table, places, covariance)
        _invert(rules, covariance)
        if len(dofs):
            fetch_values(table, places, values)
            for i in range(size):
                stepped[i] = load(scores, (STEPPED + i, group))
            loss, gain = load(scores, (LOSS, group)), load(scores, (GAIN, group))
            dof, floor = gather(dofs, np.float64, places, 0), gather(floors, np.float64, places, 0)
            scatter = least(loss / most(dof, 1.0), 1.0 if rules.absolute else math.inf)
            left = where(loss < math.inf, abs(gain) / most(scatter, floor), math.inf)
            left, taken = _weigh_last_step(rules, values, stepped, gain, left)
            copy_where(taken, stepped, values)
            loss = most(where(taken, loss - gain, loss), 0.0)
            variance = variance if rules.absolute else loss / dof
            for i in range(size):
                store(scores, (STEPPED + i, group), values[i])
                for j in range(i + 1):
                    entry = covariance[i, j]
                    covariance[i, j] = where(entry == math.inf, entry, entry * variance)
            findings = where(left <= _FINISHED, 0.0, _UNFINISHED)
            findings += where(_is_determined(rules, values, covariance), 0.0, _UNDETERMINED)
            findings += where(_is_at_bound(rules, values), _AT_BOUND, 0.0)
            findings += where(
                (findings > 0.0) | (loss > POOR_FIT * dof * variance), _STRUCTURED, 0.0
            )
            findings += where(_is_clear(values, covariance), 0.0, _MARGINAL)
            store(scores, (LOSS, group), loss)
            store(scores, (GAIN, group), left)
            store(scores, (VARIANCE, group), variance)
            store(scores, (FINDINGS, group), findings)
        for i in range(size):
            for j in range(i + 1):
                store(covariances, (i * (i + 1) // 2 + j, group), covariance[i, j])


@inlined
def _invert(rules: Rules, matrix: Matrix) -> None:
    """In place. If the matrix is singular, the variances of all free parameters are infinite."""
    free, factor, lost = vector_like(matrix), matrix_like(matrix), broadcast(0.0)
    for i in range(len(free)):
        free[i] = rules.free[i]
    factorize(matrix, free, broadcast(0.0), factor)
    invert(factor, matrix)
    for i in range(len(free)):
        lost += where(factor[i, i] > 0.0, 0.0, free[i])
    for i in range(len(free)):
        matrix[i, i] = where(lost * free[i] > 0.0, math.inf, matrix[i, i])


@inlined
def _weigh_last_step(
    rules: Rules, values: Vector, stepped: Vector, gain: Lanes, left: Lanes
) -> tuple[Lanes, Mask]:
    """The gain that is `left` for another pass to make, and where the step can do without one."""
    change = squared_rate_change(values, stepped)
    safe = (gain > 0.0) & (change <= LINEAR_STEP * LINEAR_STEP)
    if rules.poisson:  # an unchecked step could take an expected count below zero
        safe &= is_positive(stepped)
    short = safe & (left < LOOSE_TOLERANCE) & _is_short(values, stepped, change, rules.poisson)
    left = where(short, 0.0, left)
    return left, safe & (left <= 2 * TOLERANCE)


@inlined
def _is_short(values: Vector, trial: Vector, change: Lanes, poisson: bool) -> Mask:
    """Whether a step with this `squared_rate_change` does what it promises, and keeps the errors.

    The variances of counts in the tail follow the background, so that must change little too.
    """
    c = (len(values) - 1) // 2 * 2
    allowed = LINEAR_STEP * abs(values[c]) if poisson else broadcast(math.inf)
    short = (change > 0.0) & (change < SHORT_STEP * SHORT_STEP)
    return short & (abs(trial[c] - values[c]) <= allowed)


@inlined
def _is_determined(rules: Rules, values: Vector, covariance: Matrix) -> Mask:
    """Whether no fitted rate is lost in its error, has no amplitude, or merges with another."""
    sound, per_gap = covariance[0, 0] < math.inf, 1 / rules.first_gap
    for k in range(1, len(values) - 1, 2):
        rate, variance = values[k], covariance[k, k]
        if rules.free[k]:
            sound &= _stands_out(values[k - 1], covariance[k - 1, k - 1], SIGNIFICANT)
            sound &= _stands_out(rate, variance, 1.0)
            sound &= (rate > TOO_SLOW / rules.span) & (rate < TOO_FAST * per_gap)
            sound &= (rate <= per_gap) | (variance <= BARELY_SEEN * BARELY_SEEN * per_gap * per_gap)
        for j in range(1, k, 2):
            # The curve depends on the square of a small gap, which halves its true significance.
            gap = abs(rate - values[j])
            gap = where(2.0 * gap < abs(rate + values[j]), 0.5 * gap, gap)
            of_gap = variance + covariance[j, j] - 2.0 * covariance[k, j]
            sound &= _stands_out(gap, of_gap, SIGNIFICANT)
    return sound


@inlined
def _is_clear(values: Vector, covariance: Matrix) -> Mask:
    clear = _stands_out(values[1], covariance[1, 1], _CLEAR)
    for k in range(3, len(values) - 1, 2):
        clear &= _stands_out(values[k], covariance[k, k], _CLEAR)
    return clear


@inlined
def _is_at_bound(rules: Rules, values: Vector) -> Mask:
    bound = broadcast(0.0) > 0.0
    for i in range(len(values)):
        bound |= (values[i] <= rules.lower[i]) | (values[i] >= rules.upper[i])
    return bound


@inlined
def _stands_out(value: Lanes, variance: Lanes, errors: float) -> Mask:
    return value * value > errors * errors * variance
