"""From minima on the nodes to fits of the points, with their errors and findings."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from peelfit._batch import checks
from peelfit._batch.checks import Finding
from peelfit._batch.launch import POOR, Condensed, Launcher
from peelfit._batch.minima import (
    LOOSE_TOLERANCE,
    TOLERANCE,
    evaluate,
    minimize,
    smooth_bounds,
)
from peelfit._data import Flags, Floats, Indices
from peelfit._kernels.many.layout import (
    DIP,
    DROPPED,
    GAIN,
    LOSS,
    MEAN,
    MISFIT,
    PRESENT,
    SERIAL,
    STEPPED,
    STRAIGHT,
)
from peelfit._kernels.sizes import WIDTH

# Gains that a further step promises, in variances of a point.
_FINISHED = 5 * TOLERANCE
_WORTH_A_DESCENT = 0.5  # even for a curve that is undetermined
_SHORT = 0.005  # a relative step of the rates that is as good as a pass, and moves errors by 1%
_POINTS_AT_ONCE = 1 << 18  # whose copies in doubles stay in the processor's cache
_TOUCHING = 0.02  # counts, and the share of a negative term


class Outcome(NamedTuple):
    """Parameters are in the kernels' order, and the last axis is the curve."""

    values: Floats
    covariance: Floats  # a lower triangle
    loss: Floats  # what was minimised, by which another try is judged
    objective: Floats
    variance: Floats  # of a point
    findings: NDArray[np.uint16]

    @classmethod
    def empty(cls, size: int, count: int) -> Self:
        shapes = (size,), (size * (size + 1) // 2,), (), (), ()
        values, covariance, *rest = (np.full((*shape, count), math.nan) for shape in shapes)
        return cls(
            values,
            covariance,
            rest[0],
            rest[1],
            rest[2],
            np.full(count, Finding.UNFINISHED, np.uint16),
        )

    def has(self, findings: Finding) -> Flags:
        return np.asarray(self.findings & findings.value != 0)

    def note(self, finding: Finding, where: Flags | Indices) -> None:
        self.findings[where] |= finding.value

    def adopt(self, places: Indices, other: "Outcome", members: Any = slice(None)) -> None:
        for mine, theirs in zip(self, other, strict=True):
            np.asarray(mine)[..., places] = np.asarray(theirs)[..., members]


def appraise(
    kernels: Launcher, nodes: Condensed, members: Indices, chosen: Indices, minima: Floats
) -> Outcome:
    """`members` number the curves among the `nodes`, and `chosen` the same ones in the block.

    One pass over the points usually confirms a minimum. If not, the descent goes on there.
    """
    task, misfit = kernels.task, minima[:, kernels.size]
    # Gauss's nodes suit the weights that all curves share. For others, J'WJ is only a guide.
    if kernels.has_own_weights:
        outcome, again = Outcome.empty(kernels.size, len(members)), np.arange(len(members))
    else:
        outcome, left = _conclude(kernels, nodes, members, chosen, minima)
        enough = np.where(outcome.has(Finding.UNDETERMINED), _WORTH_A_DESCENT, 2 * TOLERANCE)
        again = np.flatnonzero(~(left <= enough) | (nodes.facts[members, DROPPED] > 0))
    at_once = max(_POINTS_AT_ONCE // len(task.order), WIDTH)
    for some in (again[first : first + at_once] for first in range(0, len(again), at_once)):
        points, members = (
            kernels.condense(chosen[some], kernels.layout.points),
            np.arange(len(some)),
        )
        found = minimize(kernels, points, members, minima[some])
        outcome.adopt(some, _conclude(kernels, points, members, chosen[some], found)[0])
    # Smooth structure would show on the nodes too. If it does not, it is there by chance.
    chance = nodes.fits_well(task, misfit, outcome.variance)
    outcome.findings[chance] &= (~Finding.STRUCTURED).value
    return outcome


def _conclude(
    kernels: Launcher, curves: Condensed, members: Indices, chosen: Indices, minima: Floats
) -> tuple[Outcome, Floats]:
    """Take a last small step. Also gives the gain that it promised, in variances of a point."""
    task, size = kernels.task, kernels.size
    scores = kernels.score(chosen, minima, smooth_bounds(kernels.layout, minima))
    present = curves.facts[members, PRESENT]
    dof, loss, gain = present - np.count_nonzero(task.free), scores[LOSS], scores[GAIN]
    scatter = np.minimum(loss / np.maximum(dof, 1), 1.0 if task.absolute else math.inf)
    left = np.where(
        loss < math.inf, np.abs(gain) / np.maximum(scatter, curves.floors[members]), math.inf
    )
    values, before = scores[STEPPED:], minima[:, :size].T.copy()
    stride = np.abs(values[task.rates] / before[task.rates] - 1).max(axis=0)
    safe = (gain > 0) & ~(stride > STRAIGHT)
    if task.poisson:  # an unchecked step could take an expected count below zero
        safe &= (values[task.amplitudes] >= 0).all(axis=0)
    left[safe & (left < LOOSE_TOLERANCE) & (stride > 0) & (stride < _SHORT)] = 0.0
    safe &= left <= 2 * TOLERANCE
    values = np.where(safe, values, before)
    loss = np.maximum(np.where(safe, loss - gain, loss), 0.0)
    variance = np.ones(len(loss)) if task.absolute else loss / dof
    covariance = _invert(kernels, curves, members, minima)
    if not task.absolute:
        covariance = np.where(np.isinf(covariance), math.inf, covariance * variance)
    objective = scores[MISFIT] if task.pearson else loss.copy()
    outcome = Outcome(values, covariance, loss, objective, variance, np.zeros(len(loss), np.uint16))
    outcome.note(Finding.UNFINISHED, ~(left <= _FINISHED))
    outcome.note(Finding.UNDETERMINED, checks.is_undetermined(task, values, covariance))
    outcome.note(Finding.AT_BOUND, checks.is_at_bound(task, values))
    doubtful = (outcome.findings > 0) | (loss > POOR * dof * variance)
    doubtful &= checks.has_enough_counts(task, curves.facts[members, MEAN] * present)
    _look_at_residuals(kernels, chosen, minima, np.flatnonzero(doubtful), outcome)
    outcome.note(Finding.MARGINAL, checks.is_marginal(task, values, covariance))
    if task.poisson:
        _look_for_zero(kernels, chosen, minima, outcome)
    return outcome, left


def _look_at_residuals(
    kernels: Launcher, chosen: Indices, minima: Floats, suspects: Indices, outcome: Outcome
) -> None:
    if len(suspects):
        bounds, points = kernels.layout.bounds, len(kernels.task.order)
        scores = kernels.score(chosen[suspects], minima[suspects], bounds, thorough=True)
        structured = checks.is_structured(scores[SERIAL], scores[MISFIT], points)
        outcome.note(Finding.STRUCTURED, suspects[structured])


def _invert(kernels: Launcher, curves: Condensed, members: Indices, minima: Floats) -> Floats:
    """An empty tail would pin a background at zero with no error at all.

    As in `fit`, the information is then taken as if the background held one count in all.
    """
    task, c, inverses = kernels.task, 2 * kernels.task.n, kernels.invert(minima)
    pinned = np.flatnonzero(minima[:, c] < 1 / len(task.order))
    if task.poisson and task.free[c] and len(pinned):
        lifted = minima[pinned]
        lifted[:, c] = 1 / len(task.order)
        inverses[:, pinned] = kernels.invert(evaluate(kernels, curves, members[pinned], lifted))
    return inverses


def _look_for_zero(kernels: Launcher, chosen: Indices, minima: Floats, outcome: Outcome) -> None:
    """Terms may cancel to an expected count of nearly zero, which shrinks the errors.

    Then the curve goes below zero both if its negative terms grow a little and if it is lowered.
    """
    amplitudes = kernels.task.amplitudes
    mixed = (outcome.values[amplitudes] < 0).any(axis=0)
    suspects = np.flatnonzero(mixed & ~outcome.has(Finding.UNDETERMINED | Finding.AT_BOUND))
    if len(suspects):
        chosen, grown = chosen[suspects], minima[suspects]
        touching = dips_below(kernels, chosen, grown, _TOUCHING)
        grown[:, amplitudes] += _TOUCHING * np.minimum(grown[:, amplitudes], 0)
        outcome.note(Finding.AT_BOUND, suspects[touching & dips_below(kernels, chosen, grown, 0)])


def dips_below(kernels: Launcher, chosen: Indices, minima: Floats, count: float) -> Flags:
    """Whether any expected count is less than this."""
    lowered = minima.copy()
    lowered[:, 2 * kernels.task.n] -= count
    return np.asarray(kernels.score(chosen, lowered, kernels.layout.bounds)[DIP] < 0)
