"""Holding a measured response against the data: how to clean it, and whether it can be right.

Afterpulses belong to the detector, so the data have them too. A reflection may be peculiar to the
way the response was measured. The response alone cannot tell the two apart, but the data can.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._models.cleaning import Cleaning, SettledResponse
from peelfit._models.convolved import (
    ConvolvedCurve,
    PreparedResponse,
    cleanings_on_rows,
    prepare_response,
)
from peelfit._models.response import Response, as_response

DECISIVE = 25.0  # in chi-square: five standard deviations
_FEWEST_ROWS = 48  # three for each column of the trial fit
_MOST_LIFETIMES = 14  # of that fit, about a factor of 2 apart in a long record
_FULL = (2**16 - 1, 2**32 - 1)  # counts at which a histogram's bin overflows
_ALIKE = 0.005  # of the peak: a decay that is as near as this to its response is the same curve


def settle(irf: Response | ArrayLike, t: Floats, y: Floats | None) -> Response:
    """The response with its cleaning decided, by the data `y` at `t` where there is a choice.

    The likeliest cleaning stands unless another fits decisively better. `y` may have NaN for gaps.
    """
    response = as_response(irf)
    if response.counts is None or isinstance(response, SettledResponse):
        return response
    cleanings = cleanings_on_rows(response, t)
    if len(cleanings) > 1 and y is not None and len(set(t[np.abs(y) > 0])) >= _FEWEST_ROWS:
        misfits = _misfits([cleaned(response, [each]) for each in cleanings], t, y)
        if misfits[0] - misfits.min() > DECISIVE:
            cleanings = tuple(cleanings[i] for i in np.argsort(misfits))
    return cleaned(response, cleanings)


def cleaned(response: Response, cleanings: Sequence[Cleaning]) -> SettledResponse:
    given = {each.name: getattr(response, each.name) for each in fields(Response)}
    return SettledResponse(**given, cleanings=tuple(cleanings))


def _misfits(responses: Sequence[Response], t: Floats, y: Floats) -> Floats:
    """Chi-square through each response, on the scale of the best one's scatter."""
    prepared = [prepare_response(each, t) for each in responses]
    rows = np.flatnonzero(np.isfinite(y))
    rows = rows[np.argsort(t[rows])]
    live = np.flatnonzero(y[rows])  # zeros at the ends may be outside the converter's range
    rows = rows[live[0] : live[-1] + 1]
    t, y = t[rows], y[rows] / np.abs(y[rows]).max()
    sums = np.array([_residual_sum(each, t, y) for each in prepared])
    return len(y) * sums / max(sums.min(), np.finfo(float).eps ** 2)


def _residual_sum(prepared: PreparedResponse, t: Floats, y: Floats) -> float:
    """For any smooth decay, so that the choice owes nothing to the number of components.

    The decay is a free sum of exponentials, whose lifetimes run from a channel to the whole record.
    """
    count = min(math.ceil(math.log2(len(t))) + 1, _MOST_LIFETIMES)
    rates = np.geomspace(len(t), 1, count) / np.ptp(t)
    curve = ConvolvedCurve(count, True, prepared)
    values = np.ones(len(curve.names))
    values[curve.rates], values[-1] = rates, prepared.guess_shift(t, y)
    # The amplitudes, then the background and the shift, in all of which the curve is about linear.
    columns = np.delete(curve.jacobian(t, values), curve.rates, axis=1)
    # The noise is taken to be that of counts, on any scale, unless the data cannot be counts.
    deviations = np.sqrt(np.maximum(y, y[y > 0].min())) if y.min() >= 0 else np.ones(len(y))
    columns, target = columns / deviations[:, np.newaxis], y / deviations
    columns /= np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
    best = np.linalg.lstsq(columns, target)[0]
    if best[-2] < 0 <= y.min():  # a negative background would hide a baseline that was left in
        columns = np.delete(columns, -2, axis=1)
        best = np.linalg.lstsq(columns, target)[0]
    return float(np.sum((columns @ best - target) ** 2))


def doubt_response(response: Response, t: Floats, y: Floats) -> Iterator[FitWarning]:
    """What is wrong with a measured response, whatever model is fitted to the data `y` at `t`."""
    if response.counts is None:
        return
    counts = np.asarray(response.counts)
    if _is_clipped(counts):
        yield FitWarning(
            "clipped-response",
            f"The response's peak reaches {counts.max():,.0f}, where it seems to be cut off. A "
            "clipped response is too wide, which makes short lifetimes too short. Unless the "
            "measurement was set to stop there, repeat it with fewer counts.",
        )
    rows = np.isfinite(y)
    if response.t is not None:
        order = np.argsort(np.asarray(response.t))
        beside = np.interp(t[rows], np.asarray(response.t)[order], counts[order])
    elif len(counts) == len(t):
        beside = counts[rows]
    else:
        return
    peaks = beside.max(initial=0), y[rows].max(initial=0)
    if min(peaks) > 0 and np.abs(beside / peaks[0] - y[rows] / peaks[1]).max() < _ALIKE:
        yield FitWarning(
            "own-response",
            "The response is the same curve as the data, so no lifetime can be found. Choose "
            "the response's own file, its block (--irf-block) or its column (--irf-column).",
        )


def _is_clipped(counts: Floats) -> bool:
    """At the most that a bin holds, or flat on top where counts would scatter."""
    peak = counts.max()
    top = np.flatnonzero(counts == peak)
    sides = counts[[max(top[0] - 1, 0), min(top[-1] + 1, len(counts) - 1)]]
    steep = bool((sides > 0).all() and sides.min() < peak - 3 * math.sqrt(peak))
    # A pulse that was drawn on a finer grid is flat everywhere, and not only on top.
    pulse = counts[counts > 0.1 * peak]
    stepped = 2 * np.count_nonzero(np.diff(pulse)) < np.count_nonzero(pulse < peak)
    return peak in _FULL or (len(top) >= 3 and steep and not stepped and (counts % 1 == 0).all())
