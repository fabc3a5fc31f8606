"""From minima on the nodes to fits of the points, with their errors and findings."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.separate import checks
from peelfit._batch.separate.launch import NO_STEPS, Condensed, Launcher
from peelfit._batch.separate.minima import goal_for, has_knots, minimize, smooth_bounds
from peelfit._data import Flags, Floats, Indices
from peelfit._kernels.many.layout import (
    DIP,
    DROPPED,
    FINDINGS,
    FLOOR,
    GAIN,
    LOSS,
    MEAN,
    MISFIT,
    PRESENT,
    SERIAL,
    STEPPED,
    TOLERANCE,
    VARIANCE,
    Finding,
    Goal,
)
from peelfit._kernels.sizes import WIDTH

# The gain, in variances of a point, that is worth a descent even for an undetermined curve.
_WORTH_A_DESCENT = 0.5
_CREEP = 0.02  # of a background: the step that shows it to be still on its way
_FINE_TOLERANCE = TOLERANCE / 100  # for such steps, which may promise that little of what is left
_REFINING_STEPS = 3  # on the points, where the nodes are only a guide
_POINTS_AT_ONCE = 1 << 18  # whose copies in doubles stay in the processor's cache
# A curve touches zero within this many counts, and this share of its negative terms.
_TOUCHING = 0.02


def entry(triangle: Floats, i: int, j: int) -> Floats:
    """Of symmetric matrices that are stored as lower triangles."""
    return triangle[max(i, j) * (max(i, j) + 1) // 2 + min(i, j), ...]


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
        values, covariance = (
            np.full((rows, count), math.nan) for rows in (size, size * (size + 1) // 2)
        )
        loss, objective, variance = np.full((3, count), math.nan)
        findings = np.full(count, Finding.UNFINISHED, np.uint16)
        return cls(values, covariance, loss, objective, variance, findings)

    def has(self, findings: Finding) -> Flags:
        return np.asarray(self.findings & findings.value != 0)

    def note(self, finding: Finding, where: Flags | Indices) -> None:
        self.findings[where] |= finding.value

    def clear(self, finding: Finding, where: Flags | Indices) -> None:
        self.findings[where] &= (~finding).value

    def table(self, members: Any = slice(None)) -> Floats:
        """Shaped as from a descent, for a kernel to start from or to score."""
        values = np.nan_to_num(self.values[:, members])
        return np.vstack([values, self.loss[members], self.covariance[:, members]]).T.copy()

    def adopt(self, places: Indices, other: "Outcome", members: Any = slice(None)) -> None:
        for mine, theirs in zip(self, other, strict=True):
            np.asarray(mine)[..., places] = np.asarray(theirs)[..., members]


def appraise(
    kernels: Launcher, nodes: Condensed, members: Indices, chosen: Indices, minima: Floats
) -> Outcome:
    """`members` number the curves among the `nodes`, and `chosen` the same ones in the block.

    One pass over the points usually confirms a minimum. If not, the descent goes on there.
    """
    task, misfit = kernels.task, minima[:, kernels.size].copy()
    # Gauss's nodes suit the weights that all curves share. For others they are only a guide, and
    # a minimum must be refined on the points. That cannot cross the knots of a response.
    guide = kernels.has_own_weights
    if guide and has_knots(kernels.layout):
        outcome, again = Outcome.empty(kernels.size, len(members)), np.arange(len(members))
    else:
        dof = float(max(task.dof, 1))
        goal = goal_for(task, nodes)._replace(steps=_REFINING_STEPS, dof=dof) if guide else NO_STEPS
        outcome, left = _conclude(kernels, nodes, members, chosen, minima, goal)
        unsure = ~(left <= 2 * TOLERANCE)
        unsure &= ~(outcome.has(Finding.UNDETERMINED) & (left <= _WORTH_A_DESCENT))
        again = np.flatnonzero(
            unsure if guide else unsure | (nodes.facts[DROPPED].take(members) > 0)
        )
    for some, found in _fit_points(kernels, chosen, again, minima[again], TOLERANCE):
        outcome.adopt(some, found)
    if task.poisson:
        _settle_backgrounds(kernels, chosen, outcome)
    # Smooth structure would show on the nodes too. If it does not, it is there by chance.
    if (structured := outcome.has(Finding.STRUCTURED)).any():
        outcome.clear(
            Finding.STRUCTURED, structured & nodes.fits_well(task, misfit, outcome.variance)
        )
    return outcome


def _fit_points(
    kernels: Launcher, chosen: Indices, places: Indices, starts: Floats, tolerance: float
) -> Iterator[tuple[Indices, Outcome]]:
    """Descend on the points of `chosen[places]`. Gives some places at a time, and their outcome."""
    at_once = max(_POINTS_AT_ONCE // len(kernels.task.order), WIDTH)
    for first in range(0, len(places), at_once):
        some = places[first : first + at_once]
        points, members = (
            kernels.condense(chosen[some], kernels.layout.points),
            np.arange(len(some)),
        )
        found = minimize(kernels, points, members, starts[first : first + at_once], tolerance)
        yield some, _conclude(kernels, points, members, chosen[some], found)[0]


def _settle_backgrounds(kernels: Launcher, chosen: Indices, outcome: Outcome) -> None:
    """Descend again, from a standard error higher and more finely, where a background creeps.

    An empty bin with a tiny expected count has a huge weight in J'WJ, though the deviance is
    straight there. So a step is a fraction of that count, and promises far less than is left.
    """
    c, creeping = 2 * kernels.task.n, np.flatnonzero(outcome.has(Finding.CREEPING))
    outcome.clear(Finding.CREEPING, creeping)
    if len(stalled := creeping[outcome.findings[creeping] & Finding.UNDETERMINED.value == 0]):
        starts = outcome.table(stalled)
        starts[:, c] += np.sqrt(entry(outcome.covariance, c, c)[stalled])
        for some, found in _fit_points(kernels, chosen, stalled, starts, _FINE_TOLERANCE):
            lower = found.loss < outcome.loss[some]
            outcome.adopt(some[lower], found, lower)


def _conclude(
    kernels: Launcher,
    curves: Condensed,
    members: Indices,
    chosen: Indices,
    minima: Floats,
    goal: Goal = NO_STEPS,
) -> tuple[Outcome, Floats]:
    """Take a last small step. Also gives the gain that it promised, in variances of a point."""
    task, facts = kernels.task, curves.facts
    scores = kernels.score(chosen, minima, smooth_bounds(kernels.layout, minima), goal)
    background = scores[STEPPED + 2 * task.n].copy()
    _free_pinned_backgrounds(kernels, curves, members, minima)
    dofs = facts[PRESENT].take(members) - np.count_nonzero(task.free)
    covariance = kernels.conclude(minima, dofs, facts[FLOOR].take(members), scores)
    loss, findings = scores[LOSS], scores[FINDINGS].astype(np.uint16)
    objective = scores[MISFIT] if task.pearson else loss.copy()
    outcome = Outcome(scores[STEPPED:], covariance, loss, objective, scores[VARIANCE], findings)
    if len(suspects := np.flatnonzero(outcome.has(Finding.STRUCTURED))):
        outcome.clear(Finding.STRUCTURED, suspects)
        totals = facts[MEAN, members[suspects]] * facts[PRESENT, members[suspects]]
        suspects = suspects[checks.has_enough_counts(task, totals)]
        _look_at_residuals(kernels, chosen, minima, suspects, outcome)
    if task.poisson:
        _look_for_creep(kernels, minima, background, outcome)
        _look_for_zero(kernels, chosen, minima, outcome)
    return outcome, scores[GAIN]


def _look_for_creep(kernels: Launcher, minima: Floats, stepped: Floats, outcome: Outcome) -> None:
    """Note where a step to the `stepped` background moves one that amounts to less than a count."""
    c = 2 * kernels.task.n
    # Only one within its error of zero can be so small, and that is quicker to see.
    if len(faint := np.flatnonzero(stepped * stepped < entry(outcome.covariance, c, c))):
        background, information = minima[faint, c], entry(minima.T[kernels.size + 1 :], c, c)[faint]
        moving = abs(stepped[faint] - background) > _CREEP * background
        outcome.note(Finding.CREEPING, faint[moving & (background * background * information < 1)])


def _look_at_residuals(
    kernels: Launcher, chosen: Indices, minima: Floats, suspects: Indices, outcome: Outcome
) -> None:
    if len(suspects):
        bounds, points = kernels.layout.bounds, len(kernels.task.order)
        scores = kernels.score(chosen[suspects], minima[suspects], bounds, thorough=True)
        structured = checks.is_structured(scores[SERIAL], scores[MISFIT], points)
        outcome.note(Finding.STRUCTURED, suspects[structured])


def _free_pinned_backgrounds(
    kernels: Launcher, curves: Condensed, members: Indices, minima: Floats
) -> None:
    """An empty tail would pin a background at zero with no error at all.

    As in `fit`, J'WJ is then taken with no variance below that of one count in the whole curve.
    """
    task, c, first = kernels.task, 2 * kernels.task.n, kernels.size + 1
    least = 1 / len(task.order)
    if task.poisson and task.free[c] and len(pinned := np.flatnonzero(minima[:, c] < least)):
        bounds = kernels.layout.bounds
        floored = kernels.descend(curves, members[pinned], minima[pinned], NO_STEPS, bounds, least)
        minima[pinned, first:] = floored[:, first:]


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
