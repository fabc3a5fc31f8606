"""A first try for every curve, and further ones from other starts where they could matter."""

import math

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.separate import checks
from peelfit._batch.separate.appraisal import Outcome, appraise, dips_below
from peelfit._batch.separate.launch import Condensed, Launcher
from peelfit._batch.separate.minima import minimize
from peelfit._batch.starts import Try
from peelfit._batch.task import Task
from peelfit._data import Floats, Indices
from peelfit._kernels.many.layout import FAULT, FLOOR, LEVEL, LOSS, MEAN, MISFIT, PRESENT, Finding

_RULED_OUT = Finding.NOT_FINITE | Finding.INVALID | Finding.EMPTY | Finding.FLAT
_ANOTHER_MINIMUM = 0.01  # variances of a point by which the nodes' loss must fall
_FAR = 0.25  # of the width of the rise: a shift that may lie in another minimum than no shift
_SAME_SHIFT = 0.1  # channels, within which two descents have found the same rise
_SPLIT = (0.6, 3.0)  # factors on a rate that is split in two: nearer ones tend to merge again
_UNEXPLAINED = 4.0  # times the variance of a point: a misfit for each node that is no chance
_BARRIERS = (0.02, 0.01, 0.03, 0.05)  # counts added to a whole curve, tried in turn
_TOUCHING = 3  # times the count added to a point: an expected count below that is at zero
_NEGLIGIBLE = 0.005  # the deviance that the barrier may cost


def fit_curves(kernels: Launcher, chosen: Indices) -> Outcome:
    """The outcome for the `chosen` curves of a block."""
    with np.errstate(all="ignore"):  # a curve may overflow, and is then left to the full search
        outcome = _try_each_start(kernels, chosen)
        if kernels.task.poisson:
            _finish_at_zero(kernels, chosen, outcome)
    return outcome


def _try_each_start(kernels: Launcher, chosen: Indices) -> Outcome:
    task, layout = kernels.task, kernels.layout
    nodes = kernels.condense(chosen, layout.nodes)
    faults, level = nodes.facts[FAULT].astype(np.uint16), nodes.facts[LEVEL]
    too_few = nodes.facts[PRESENT] < np.count_nonzero(task.free) + (not task.absolute)
    faults[too_few & (faults == 0)] = Finding.INVALID
    if task.absolute:  # no fit can gain more than a constant leaves
        members = np.flatnonzero(faults == 0)
        faults[_find_noise(kernels, nodes, chosen, members, level.take(members))] = Finding.FLAT
    outcome, lowest = _try_first(kernels, nodes, chosen, faults)

    def consider(members: Indices, minima: Floats) -> None:
        unit = np.maximum(outcome.variance[members], nodes.facts[FLOOR, members])
        new = ~(minima[:, kernels.size] >= lowest[members] - _ANOTHER_MINIMUM * unit)
        lowest[members[new]] = minima[new, kernels.size]
        _adopt_lower(kernels, nodes, chosen, members[new], minima[new], outcome)

    for number, attempt in enumerate(layout.tries[1:], 1):
        members = _in_doubt(task, nodes, outcome, lowest, number)
        if not len(members):
            break
        consider(members, _descend_from(attempt, kernels, nodes, chosen, members))
    if task.n > 2 and task.free[: 2 * task.n].all():
        members = np.flatnonzero(outcome.has(Finding.UNDETERMINED) & np.isfinite(outcome.loss))
        if len(members):
            starts = _regroup(task.n, outcome.table(members)[:, : kernels.size])
            consider(members, minimize(kernels, nodes, members, starts))
    if task.absolute:
        outcome.note(Finding.STRUCTURED, _find_unexplained(task, nodes, outcome, lowest))
    return outcome


def _find_unexplained(task: Task, nodes: Condensed, outcome: Outcome, lowest: Floats) -> Indices:
    """The undetermined curves that miss their nodes by far more than the noise allows.

    Few points hide that from a test of neighbouring residuals. The scatter about the nodes counts
    as noise too, or a whole image whose noise is understated would go to the full search.
    The points must fit poorly as well, since very bright curves show the error of the nodes.
    """
    allowed = _UNEXPLAINED * nodes.dof(task)
    poor = np.flatnonzero((lowest > allowed) & outcome.has(Finding.UNDETERMINED))
    points, loss = nodes.facts[PRESENT, poor], outcome.loss[poor]
    spare = points - nodes.y.shape[1]
    smooth = (spare > 0) & (lowest[poor] * spare > allowed * (loss - lowest[poor]))
    return poor[smooth & checks.exceeds_noise(loss, points - np.count_nonzero(task.free))]


def _regroup(n: int, values: Floats) -> Floats:
    """Starts in which the two closest terms are merged, and the fastest of the others is split.

    In a bright curve, a tabulated rate misses the slow term by so much that a start spends two
    terms on that, and leaves one for two fast ones.
    """
    curves, terms = np.arange(len(values)), values[:, : 2 * n].reshape(-1, n, 2)
    terms = terms[curves[:, np.newaxis], np.argsort(-terms[..., 1], axis=1)]
    amplitudes, rates = terms[..., 0], terms[..., 1]
    kept = np.argmin(rates[:, :-1] / rates[:, 1:], axis=1)
    freed, split = kept + 1, np.where(kept > 0, 0, 2)
    pair = np.array([kept, freed])
    rates[curves, kept] = rates[curves, pair[abs(amplitudes[curves, pair]).argmax(axis=0), curves]]
    amplitudes[curves, kept] += amplitudes[curves, freed]
    amplitudes[curves, freed] = amplitudes[curves, split] = amplitudes[curves, split] / 2
    rates[curves, freed] = rates[curves, split] * _SPLIT[0]
    rates[curves, split] *= _SPLIT[1]
    return np.hstack([terms.reshape(-1, 2 * n), values[:, 2 * n :]])


def _adopt_lower(
    kernels: Launcher,
    nodes: Condensed,
    chosen: Indices,
    members: Indices,
    minima: Floats,
    outcome: Outcome,
) -> None:
    """Appraise other minima on the nodes, and keep those that fit the points better."""
    if len(members):
        found = appraise(kernels, nodes, members, chosen[members], minima)
        lower = np.flatnonzero(~(outcome.loss[members] <= found.loss))
        outcome.adopt(members[lower], found, lower)


def _try_first(
    kernels: Launcher, nodes: Condensed, chosen: Indices, faults: NDArray[np.uint16]
) -> tuple[Outcome, Floats]:
    """The outcome for all curves, and the loss on their nodes. One with a fault is not tried."""
    task, level, lowest = kernels.task, nodes.facts[LEVEL], np.full(len(chosen), math.inf)
    members, found = np.flatnonzero(faults == 0) if kernels.layout.tries else chosen[:0], None
    astray, rivals = chosen[:0], np.empty(0)
    if len(members):
        minima = _descend_from(kernels.layout.tries[0], kernels, nodes, chosen, members)
        lowest[members] = minima[:, kernels.size]
        astray, rivals = _descend_unaligned(kernels, nodes, chosen, members, minima)
        lowest[astray] = np.fmin(lowest[astray], rivals[:, kernels.size])
        if task.absolute:  # noise is known as such before its points are looked at
            noise = _find_noise(kernels, nodes, chosen, members, (level - lowest).take(members))
            if len(noise):
                faults[noise] = Finding.FLAT
                members, minima = (each[faults[members] == 0] for each in (members, minima))
        if len(members):
            found = appraise(kernels, nodes, members, chosen.take(members), minima)
    if found is not None and len(members) == len(chosen):
        outcome = found
    else:
        outcome = Outcome.empty(kernels.size, len(chosen))
        np.copyto(outcome.findings, faults, where=faults > 0)
        if found is not None:
            outcome.adopt(members, found)
    kept = faults[astray] == 0
    _adopt_lower(kernels, nodes, chosen, astray[kept], rivals[kept], outcome)
    if not task.absolute:
        gains = ((level - lowest) / outcome.variance).take(members)
        outcome.findings[_find_noise(kernels, nodes, chosen, members, gains)] = Finding.FLAT
    return outcome, lowest


def _descend_unaligned(
    kernels: Launcher, nodes: Condensed, chosen: Indices, members: Indices, minima: Floats
) -> tuple[Indices, Floats]:
    """The members that have another minimum from the response's own place, and its table.

    In a faint curve, a chance clump of photons can pose as the rise, and the fit looks sound.
    """
    first, rise, shift = kernels.layout.tries[0], kernels.layout.rise, kernels.size - 1
    if rise is None or not first.align:
        return members[:0], minima[:0]
    far = np.flatnonzero(~(abs(minima[:, shift] - rise.shift) < _FAR * rise.width * rise.channel))
    if not len(far):
        return members[:0], minima[:0]
    rivals = _descend_from(first._replace(align=False), kernels, nodes, chosen, members[far])
    other = ~(abs(rivals[:, shift] - minima[far, shift]) < _SAME_SHIFT * rise.channel)
    return members[far[other]], rivals[other]


def _in_doubt(
    task: Task, nodes: Condensed, outcome: Outcome, lowest: Floats, tries: int
) -> Indices:
    """The curves for which another start could matter, after so many `tries`.

    For one that fits well and is merely vague, a third start gains 0.01 of deviance on average.
    """
    doubtful = (outcome.findings > 0) & ~outcome.has(_RULED_OUT)
    if tries > 1:
        vague = outcome.has(Finding.UNDETERMINED) | (outcome.findings == Finding.MARGINAL.value)
        doubtful &= ~(vague & nodes.fits_well(task, lowest, outcome.variance))
    return np.flatnonzero(doubtful)


def _descend_from(
    attempt: Try, kernels: Launcher, nodes: Condensed, chosen: Indices, members: Indices
) -> Floats:
    """The table of the minima on the nodes."""
    if kernels.layout.rise is None:
        starts = kernels.start(nodes, members, attempt)
    else:
        outline = kernels.condense(chosen[members], kernels.layout.outline, align=attempt.align)
        starts = kernels.start(outline, np.arange(len(members)), attempt)
    return minimize(kernels, nodes, members, starts)


def _find_noise(
    kernels: Launcher, nodes: Condensed, chosen: Indices, members: Indices, gains: Floats
) -> Indices:
    """The members that the background alone fits about as well, so that rates would be noise."""
    task, c = kernels.task, 2 * kernels.task.n
    flat = members[np.abs(gains) < checks.gain_of_noise(task)]
    if not len(flat):
        return flat
    means = nodes.facts[MEAN, flat]
    suspect = checks.has_enough_counts(task, means * nodes.facts[PRESENT, flat])
    if suspect.any():
        points = kernels.condense(chosen[flat[suspect]], kernels.layout.points)
        levels = means[suspect].clip(task.lower[c], task.upper[c])
        suspect[suspect] = checks.has_trend(
            points.rows(points.y), points.rows(points.weights), levels
        )
    return flat[~suspect]


def _finish_at_zero(kernels: Launcher, chosen: Indices, outcome: Outcome) -> None:
    """Finish sparse counts whose best curve touches zero, where the steps stall.

    A trace of a count in every bin is a logarithmic barrier, which keeps the minimum just clear.
    """
    layout, size, y, hidden = kernels.layout, kernels.size, kernels.y, kernels.hidden
    # With every rate fixed, only the huge weight of such a bin can make a curve undetermined.
    hopeless = outcome.has(Finding.UNDETERMINED) & layout.task.free[layout.task.rates].any()
    stalled = np.flatnonzero(
        outcome.has(Finding.UNFINISHED) & ~outcome.has(Finding.STRUCTURED) & ~hopeless
    )
    stalled = stalled[(y[chosen[stalled]] == 0).any(axis=1)]
    for barrier in _BARRIERS:
        if not len(stalled):
            return
        rows, trace = chosen[stalled], barrier / y.shape[1]
        lifted = Launcher(
            layout, y[rows] + np.float64(trace), None, None if hidden is None else hidden[rows]
        )
        found = _try_each_start(lifted, np.arange(len(rows)))
        minima = found.table()
        scores = kernels.score(rows, minima, layout.bounds)
        found.loss[:], found.objective[:] = (
            scores[LOSS],
            scores[MISFIT if layout.task.pearson else LOSS],
        )
        found.note(Finding.AT_BOUND, dips_below(kernels, rows, minima, _TOUCHING * trace))
        settled = ~found.has(Finding.UNFINISHED) & np.isfinite(found.values[:size]).all(axis=0)
        settled &= found.loss < outcome.loss[stalled] + _NEGLIGIBLE
        outcome.adopt(stalled[settled], found, settled)
        stalled = stalled[~settled]
