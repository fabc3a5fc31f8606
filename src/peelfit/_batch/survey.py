"""One pass over a stack for its sums, and what the summed curve shows to be amiss."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.running import block_size, count_threads, in_threads
from peelfit._batch.stack import Box, open_stack
from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._wording import counted

_PLENTY = 20  # counts, beside which a channel with none is not empty by chance
_FEWEST_POINTS = 16  # from which a curve's shape can be judged
_NOISE_ROUGHNESS = 1.3  # squared steps over the variance: 2 for noise, near 0 for a smooth curve
_CLEAR_PEAK = 0.2  # of the curve's range, by which a peak stands above both ends


class Survey(NamedTuple):
    intensity: Floats  # the sum of each curve
    curve: Floats  # the sum of the curves that are chosen and whole
    summed: int  # how many those are
    broken: int  # the chosen curves that have a gap or a point that is not finite
    counts: bool  # whether the points of `curve` are sums of whole numbers, none negative


def survey_stack(
    y: NDArray[Any], mask: Any, threshold: float | None, threads: int | None
) -> Survey:
    """Time is the last axis. A curve is chosen if the mask has it and it reaches the threshold."""
    points, threads = y.shape[-1], count_threads(threads)
    stack, _ = open_stack(y, points, -1, None, mask, 0)
    intensity = np.empty(stack.shape)

    def add_up(box: Box) -> tuple[Floats, int, int, bool]:
        block, _, wanted = stack.read(box)
        curves = np.ma.filled(block.astype(float), math.nan) if np.ma.is_masked(block) else block
        curves = curves.reshape(-1, points)
        with np.errstate(all="ignore"):
            totals = curves.sum(axis=1, dtype=np.float64)
            shown = totals
            if np.ma.is_masked(block):
                shown = np.ma.filled(np.ma.sum(block, axis=-1, dtype=float), math.nan)
            intensity[box] = shown.reshape(block.shape[:-1])
            chosen = np.ones(len(curves), bool) if wanted is None else wanted.ravel()
            if threshold is not None:
                chosen = chosen & ~(totals < threshold)
            whole = chosen & np.isfinite(totals)
            curves = curves if whole.all() else curves[whole]
            curve = curves.sum(axis=0, dtype=np.float64)
        found = curve, len(curves), int(chosen.sum()) - len(curves), _are_counts(curves)
        stack.release()
        return found

    curve, summed, broken, counts = np.zeros(points), 0, 0, True
    # Blocks of one size, added in order, make the sum the same for any number of threads.
    boxes = stack.boxes(block_size(intensity.size, points, 1))
    for part, used, spoilt, whole_numbers in in_threads(add_up, boxes, threads):
        curve, summed, broken = curve + part, summed + used, broken + spoilt
        counts &= whole_numbers
    return Survey(intensity, curve, summed, broken, counts)


def _are_counts(curves: NDArray[Any]) -> bool:
    if curves.dtype.kind in "ub" or not curves.size:
        return True
    return bool(
        curves.min() >= 0 and (curves.dtype.kind == "i" or (curves == curves.round()).all())
    )


def check_sum(t: Floats, survey: Survey, *, has_response: bool) -> Iterator[FitWarning]:
    """What would spoil the fit of every curve, though no single one may have the counts to tell."""
    order = np.argsort(t)
    t, y = t[order], survey.curve[order]
    if len(y) < _FEWEST_POINTS or not np.isfinite(y).all() or y.min() == y.max():
        return
    scaled = y / np.abs(y).max()
    if np.mean(np.diff(scaled) ** 2) / scaled.var() > _NOISE_ROUGHNESS:
        yield FitWarning(
            "no-decay", "The summed curve shows no trend. Check that time runs along this axis."
        )
        return
    first, last = np.flatnonzero(y)[[0, -1]]
    dead_start = first > 0 and _is_level(y[first : first + 8]) and y[first] < y.max() / 2
    dead_end = last < len(y) - 1 and _is_level(y[max(last - 7, 0) : last + 1])
    if survey.counts and (dead_start or dead_end):
        yield FitWarning(
            "dead-channels",
            f"The detector recorded nothing outside {t[first]:.4g} to {t[last]:.4g}, but those "
            "channels are fitted. Give a --range that lies within.",
        )
    peak = int(y.argmax())
    if not has_response and max(y[0], y[-1]) < y[peak] - _CLEAR_PEAK * np.ptp(y):
        yield FitWarning(
            "rising-edge",
            f"The summed curve rises until {t[peak]:.4g}. If that is the pulse, give --irf or "
            "--irf-fwhm, or start --range after it.",
        )


def check_counts(
    survey: Survey,
    rates: int,
    *,
    mask: Any,
    threshold: float | None,
    binning: Any,
    bin_until: float | None,
) -> Iterator[FitWarning]:
    """Each free rate needs about ten times more counts, and hopeless curves take the longest."""
    if not survey.counts or rates < 1:
        return
    sums, _ = open_stack(survey.intensity[..., np.newaxis], 1, -1, None, mask, binning)
    sums = sums if bin_until is None else sums.binned_until(bin_until)
    binned, _, wanted = sums.read(tuple(slice(0, size) for size in sums.shape))
    totals = binned.ravel() if wanted is None else binned.ravel()[wanted.ravel()]
    totals = totals[(totals > 0) & (totals >= (threshold or 0))]
    if len(totals) and (usual := np.median(totals, overwrite_input=True)) < 10**rates:
        yield FitWarning(
            "faint-curves",
            f"Half of the curves to be fitted have at most {counted(math.ceil(usual), 'count')}, "
            f"too few for {counted(rates, 'lifetime')}. Add neighbours with --binning or "
            "--bin-until, skip the dark with --threshold, or fit one set of lifetimes with "
            "--shared.",
        )


def _is_level(counts: Floats) -> bool:
    """Well filled, and not the foot of a pulse or the last of a decay, which do reach zero."""
    usual = np.median(counts)
    return bool(usual > _PLENTY and counts.max() < 3 * usual)
