"""A first try for every curve, and further ones from other starts where they could matter."""

import math

import numpy as np

from peelfit._batch import checks
from peelfit._batch.appraisal import Outcome, appraise, dips_below
from peelfit._batch.checks import Finding
from peelfit._batch.launch import Condensed, Launcher
from peelfit._batch.layout import Try
from peelfit._batch.minima import minimize
from peelfit._data import Flags, Floats, Indices
from peelfit._kernels.many.layout import FAULT, LEVEL, LOSS, MEAN, MISFIT, PRESENT

# The findings that stand for the kernel's faults, in their order.
_FAULTS = np.array(
    [Finding.UNFINISHED, Finding.NOT_FINITE, Finding.INVALID, Finding.EMPTY, Finding.FLAT],
    np.uint16,
)
_RULED_OUT = Finding.NOT_FINITE | Finding.INVALID | Finding.EMPTY | Finding.FLAT
_ANOTHER_MINIMUM = 0.01  # variances of a point by which the nodes' loss must fall
_BARRIERS = (0.02, 0.01, 0.03, 0.05)  # counts added to a whole curve
_TOUCHING = 3  # times what is added to a point
_NEGLIGIBLE = 0.005  # of the deviance


def fit_curves(kernels: Launcher, chosen: Indices) -> Outcome:
    """The outcome for the `chosen` curves of a block."""
    with np.errstate(all="ignore"):  # a curve may overflow, and is then left to the full search
        outcome = _try_each_start(kernels, chosen)
        if kernels.task.poisson:
            _finish_at_zero(kernels, chosen, outcome)
    return outcome


def _try_each_start(kernels: Launcher, chosen: Indices) -> Outcome:
    task, layout = kernels.task, kernels.layout
    nodes, outcome = (
        kernels.condense(chosen, layout.nodes),
        Outcome.empty(kernels.size, len(chosen)),
    )
    outcome.findings[:] = _FAULTS[nodes.facts[:, FAULT].astype(np.intp)]
    too_few = nodes.facts[:, PRESENT] < np.count_nonzero(task.free) + (not task.absolute)
    outcome.findings[too_few & ~outcome.has(_RULED_OUT)] = Finding.INVALID
    members = np.flatnonzero(~outcome.has(_RULED_OUT))
    level, lowest = nodes.facts[:, LEVEL], np.full(len(chosen), math.inf)
    if task.absolute:  # no fit can gain more than a constant leaves
        members = members[~_flag_noise(kernels, nodes, chosen, members, level[members], outcome)]
    for number, attempt in enumerate(layout.tries):
        if number:
            members = _in_doubt(outcome, nodes.fits_well(task, lowest, outcome.variance), number)
        if not len(members):
            break
        minima = minimize(kernels, nodes, members, _start(kernels, nodes, chosen, members, attempt))
        loss = minima[:, kernels.size]
        if number:
            unit = np.maximum(outcome.variance[members], nodes.floors[members])
            new = ~(loss >= lowest[members] - _ANOTHER_MINIMUM * unit)
        elif task.absolute:
            new = ~_flag_noise(kernels, nodes, chosen, members, level[members] - loss, outcome)
        else:
            new = np.ones(len(members), bool)
        tried, minima = (members, minima) if new.all() else (members[new], minima[new])
        if len(tried):
            found = appraise(kernels, nodes, tried, chosen[tried], minima)
            lowest[tried] = minima[:, kernels.size]
            if not number and len(tried) == len(chosen):
                outcome = found
            else:
                lower = np.flatnonzero(~(outcome.loss[tried] <= found.loss))
                outcome.adopt(tried[lower], found, lower)
        if not (number or task.absolute):
            gains = (level - lowest)[members] / outcome.variance[members]
            _flag_noise(kernels, nodes, chosen, members, gains, outcome)
    return outcome


def _in_doubt(outcome: Outcome, fits_well: Flags, tries: int) -> Indices:
    """The curves for which another start could matter, after so many `tries`.

    For one that fits well and is merely vague, a third start gains 0.01 of deviance on average.
    """
    doubtful = (outcome.findings > 0) & ~outcome.has(_RULED_OUT)
    if tries > 1:
        vague = outcome.has(Finding.UNDETERMINED) | (outcome.findings == Finding.MARGINAL.value)
        doubtful &= ~(vague & fits_well)
    return np.flatnonzero(doubtful)


def _start(
    kernels: Launcher, nodes: Condensed, chosen: Indices, members: Indices, attempt: Try
) -> Floats:
    if kernels.layout.rise is None:
        return kernels.start(nodes, members, attempt)
    outline = kernels.condense(chosen[members], kernels.layout.outline, align=attempt.align)
    return kernels.start(outline, np.arange(len(members)), attempt)


def _flag_noise(
    kernels: Launcher,
    nodes: Condensed,
    chosen: Indices,
    members: Indices,
    gains: Floats,
    outcome: Outcome,
) -> Flags:
    """Which members the background alone fits about as well, so that rates would be noise."""
    flat = np.abs(gains) < checks.gain_of_noise(kernels.task)
    facts = nodes.facts[members[flat]]
    enough = checks.has_enough_counts(kernels.task, facts[:, MEAN] * facts[:, PRESENT])
    if len(suspects := np.flatnonzero(flat)[enough]):
        points, c = (
            kernels.condense(chosen[members[suspects]], kernels.layout.points),
            2 * kernels.task.n,
        )
        levels = facts[enough, MEAN].clip(kernels.task.lower[c], kernels.task.upper[c])
        flat[suspects] = ~checks.has_trend(
            points.rows(points.y), points.rows(points.weights), levels
        )
    outcome.findings[members[flat]] = Finding.FLAT
    return flat


def _finish_at_zero(kernels: Launcher, chosen: Indices, outcome: Outcome) -> None:
    """Finish sparse counts whose best curve touches zero, where the steps jam.

    A trace of a count in every bin is a logarithmic barrier, which keeps the minimum just clear.
    """
    layout, size, y, hidden = kernels.layout, kernels.size, kernels.y, kernels.hidden
    # With every rate fixed, only the huge weight of such a bin can make a curve undetermined.
    hopeless = outcome.has(Finding.UNDETERMINED) & layout.task.free[layout.task.rates].any()
    jammed = np.flatnonzero(
        outcome.has(Finding.UNFINISHED) & ~outcome.has(Finding.STRUCTURED) & ~hopeless
    )
    jammed = jammed[(y[chosen[jammed]] == 0).any(axis=1)]
    for barrier in _BARRIERS:
        if not len(jammed):
            return
        rows, trace = chosen[jammed], barrier / y.shape[1]
        lifted = Launcher(
            layout, y[rows] + np.float64(trace), None, None if hidden is None else hidden[rows]
        )
        found = _try_each_start(lifted, np.arange(len(rows)))
        minima = np.vstack([np.nan_to_num(found.values), found.loss, found.covariance]).T.copy()
        scores = kernels.score(rows, minima, layout.bounds)
        found.loss[:], found.objective[:] = (
            scores[LOSS],
            scores[MISFIT if layout.task.pearson else LOSS],
        )
        found.note(Finding.AT_BOUND, dips_below(kernels, rows, minima, _TOUCHING * trace))
        settled = ~found.has(Finding.UNFINISHED) & np.isfinite(found.values[:size]).all(axis=0)
        settled &= found.loss < outcome.loss[jammed] + _NEGLIGIBLE
        outcome.adopt(jammed[settled], found, settled)
        jammed = jammed[~settled]
