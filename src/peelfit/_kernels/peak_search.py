"""The best sums of 1, 2, 3, ... log-normal peaks, by least squares."""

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

_FIRST_DAMPING = 1e-3
_MOST_DAMPING = 1e6  # the step is then too short to matter
_RIDGE = 1e-13  # keeps the amplitudes of two peaks that coincide solvable


class Scoring(NamedTuple):
    """How sums of peaks are compared, on the scale of chi-square, and how hard they are sought."""

    rest: float  # the residual sum that no distribution can remove
    variance: float  # of a point, or 0 where it is estimated from each fit
    dof: float  # the points, less the parameters that are not the peaks'
    penalty: float  # for each parameter
    tolerance: float  # the gain at which a descent ends
    iterations: int  # of a descent, at most
    stride: int  # between the centres at which a new peak is tried
    splits: int  # how many of the peaks are tried as two


class Found(NamedTuple):
    """Entry k - 1 is for k peaks."""

    sums: Array  # (K, K, 3)
    losses: Array  # (K,)
    scores: Array  # (K,): infinite where there is no fit
    start: Array  # (K, 3), and the next, are scratch
    trial: Array


@kernel
def _solve_amplitudes(target: Array, peaks: Array, count: int, work: Work) -> None:
    """Put in the best amplitudes for peaks that were looked up, if all of them are positive."""
    slopes, factor, step = work.slopes, work.factor, work.step
    for p in range(count):
        along = 0.0
        for i in range(len(target)):
            along += slopes[3 * p, i] * target[i]
        for q in range(p + 1):
            entry = 0.0
            for i in range(len(target)):
                entry += slopes[3 * p, i] * slopes[3 * q, i]
            entry *= 1 + _RIDGE * (p == q)
            for m in range(q):
                entry -= factor[p, m] * factor[q, m]
            if q < p:
                factor[p, q] = entry * factor[q, q]
                along -= factor[p, q] * step[q]
            elif entry > 0:
                factor[p, p] = 1 / math.sqrt(entry)
            else:
                return
        step[p] = along * factor[p, p]
    back_substitute(count, work)
    for j in range(count):
        if not step[j] > 0:
            return
    for j in range(count):
        peaks[j, 0] = step[j]


@kernel
def _settle(family: Family, target: Array, peaks: Array, count: int, work: Work) -> float:
    look_up(family, peaks, count, work.slopes)
    _solve_amplitudes(target, peaks, count, work)
    return misfit(target, peaks, count, work.slopes, work.residuals)


@kernel
def _damp(family: Family, peaks: Array, count: int, damping: float, work: Work) -> None:
    """Marquardt's damping. A parameter that presses against its limit is held there."""
    for j in range(count):
        work.stiffness[3 * j] = _RIDGE * work.normal[3 * j, 3 * j]
        for m, low, high in ((1, family.first, family.last), (2, family.narrowest, family.widest)):
            p, value = 3 * j + m, peaks[j, m]
            pull = work.gradient[p]
            held = (value <= low and pull <= 0) or (value >= high and pull >= 0)
            work.stiffness[p] = math.inf if held else damping * work.normal[p, p] + 1e-300


@kernel
def _descend(
    family: Family, target: Array, scoring: Scoring, found: Found, count: int, work: Work
) -> float:
    """Levenberg-Marquardt from `found.start`, with the amplitudes solved anew at each step."""
    peaks, trial, step = found.start, found.trial, work.step
    loss, damping, moved = _settle(family, target, peaks, count, work), _FIRST_DAMPING, True
    slow_steps = 0
    for _ in range(scoring.iterations):
        if moved:
            form_equations(peaks, count, 1.0, work)
        _damp(family, peaks, count, damping, work)
        reached = math.inf
        if factorise(3 * count, work):
            back_substitute(3 * count, work)
            for j in range(count):
                trial[j, 0] = max(peaks[j, 0] + step[3 * j], 0.1 * peaks[j, 0])
                trial[j, 1] = min(max(peaks[j, 1] + step[3 * j + 1], family.first), family.last)
                variance = peaks[j, 2] + step[3 * j + 2]
                trial[j, 2] = min(max(variance, family.narrowest), family.widest)
            reached = _settle(family, target, trial, count, work)
        moved = reached <= loss
        if moved:
            noise = scoring.variance or (reached + scoring.rest) / scoring.dof
            slow_steps = slow_steps + 1 if loss - reached < scoring.tolerance * noise else 0
            loss, damping = reached, damping / 10
            copy_peaks(trial, count, peaks)
            if slow_steps == 2:
                break
        else:
            damping *= 8
            if damping > _MOST_DAMPING:
                break
    return loss


@kernel
def _add_peak(
    family: Family, target: Array, stride: int, peaks: Array, count: int, work: Work
) -> bool:
    """Put a narrow peak where it gains most, allowing for how the others would give way."""
    slopes, factor, step, size = work.slopes, work.factor, work.step, 3 * count
    look_up(family, peaks, count, slopes)
    misfit(target, peaks, count, slopes, work.residuals)
    form_equations(peaks, count, 1.0, work)
    _damp(family, peaks, count, 1e-8, work)
    if not factorise(size, work):
        return False
    level, best, overlaps = 0, 0.0, work.gradient
    while family.variances[level + 1] <= family.narrowest:
        level += 1
    for node in range(math.ceil(family.first), int(family.last) + 1, stride):
        column, along, length = family.table[level, node], 0.0, 0.0
        for i in range(len(target)):
            along += column[i] * work.residuals[i]
            length += column[i] * column[i]
        free = length
        for p in range(size):
            overlap = 0.0
            for i in range(len(target)):
                overlap += column[i] * slopes[p, i]
            overlap *= work.scales[p]
            for m in range(p):
                overlap -= factor[p, m] * overlaps[m]
            overlaps[p] = overlap = overlap * factor[p, p]
            along -= overlap * step[p]
            free -= overlap * overlap
        free = max(free, 0.0) + 1e-7 * length
        if along > 0 and along * along > best * free:
            best, amplitude = along * along / free, along / free
            if count:  # the linear forecast holds only for a small peak
                amplitude = min(amplitude, 0.05 * peaks[0, 0])
            peaks[count, 0], peaks[count, 1], peaks[count, 2] = amplitude, node, family.narrowest
    return best > 0


@kernel
def _split_peak(family: Family, peaks: Array, count: int, rank: int) -> None:
    """Halve the peak that is `rank`th by amplitude times variance, and keep its moments."""
    chosen = 0
    for j in range(count):
        ahead = 0
        for m in range(count):
            ahead += peaks[m, 0] * (peaks[m, 2] + NARROW) > peaks[j, 0] * (peaks[j, 2] + NARROW)
        if ahead == rank:
            chosen = j
    centre, variance = peaks[chosen, 1], peaks[chosen, 2]
    gap = math.sqrt(0.7 * variance + 4 * NARROW)
    peaks[chosen, 0] = peaks[count, 0] = peaks[chosen, 0] / 2
    peaks[chosen, 1] = max(centre - gap, family.first)
    peaks[count, 1] = min(centre + gap, family.last)
    peaks[chosen, 2] = peaks[count, 2] = max(0.3 * variance, family.narrowest)


@kernel
def _score(family: Family, scoring: Scoring, peaks: Array, count: int, loss: float) -> float:
    """Schwarz's criterion. A width counts as a parameter only where it has left its limit."""
    parameters = 2 * count
    for j in range(count):
        parameters += peaks[j, 2] > family.narrowest
    if scoring.variance:
        return (loss + scoring.rest) / scoring.variance + scoring.penalty * parameters
    if parameters >= scoring.dof:
        return math.inf
    # With the noise unknown, each parameter must pass an F test on the dof that it leaves.
    charge = math.log(scoring.dof / (scoring.dof - parameters))
    return scoring.dof * (math.log(loss + scoring.rest) + scoring.penalty * charge)


@kernel
def grow_sums(family: Family, target: Array, scoring: Scoring, found: Found, work: Work) -> None:
    """Add peaks while another could still pay for its parameters."""
    sums, losses, scores = found.sums, found.losses, found.scores
    for count in range(len(scores)):
        losses[count] = scores[count] = math.inf
        for j in range(len(scores)):
            sums[count, j, 0] = 0.0
    best = math.inf
    for count in range(len(scores)):
        for attempt in range(1 + min(count, scoring.splits)):
            copy_peaks(sums[max(count - 1, 0)], count, found.start)
            if attempt:
                _split_peak(family, found.start, count, attempt - 1)
            elif not _add_peak(family, target, scoring.stride, found.start, count, work):
                continue
            loss = _descend(family, target, scoring, found, count + 1, work)
            if loss < losses[count]:
                losses[count] = loss
                copy_peaks(found.start, count + 1, sums[count])
        if losses[count] == math.inf:
            return
        scores[count] = _score(family, scoring, sums[count], count + 1, losses[count])
        if scores[count] > best:
            return
        best = scores[count]
        noise = scoring.variance or (losses[count] + scoring.rest) / scoring.dof
        if losses[count] < scoring.penalty * noise:
            return


@entry_kernel
def search(family: Family, target: Array, scoring: Scoring, found: Found, work: Work) -> None:
    grow_sums(family, target, scoring, found, work)
