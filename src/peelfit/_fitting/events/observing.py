"""From the arguments of `fit_events` to checked observations, each inside its window."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from peelfit._data import Flags, Floats, Indices
from peelfit._errors import FitWarning, InputError, RowError
from peelfit._input import as_floats
from peelfit._parameters import finite_number
from peelfit._problems.events.observations import Observations

_PILED = 3  # events at exactly one time: more than chance allows
_OFF_FRAME = 0.02  # of a frame: what writing the times with few decimals may have moved them by
_COARSE = 0.1  # of the mean time: a frame so long must be allowed for at the window's edge
_FULL = 0.75  # of the next frame's events: a first frame with fewer was cut short


def observe(
    times: Any, window: Any, censored: Any, frame: float | None, *, exponential: bool
) -> tuple[Observations, list[FitWarning]]:
    """`exponential` is whether the model is a sum of exponentials, and not the user's density."""
    times, running, ends, rows, warnings = _columns(times, window, censored)
    if censored is not None:
        ends = [0.0 if ends[0] is None and times.min() >= 0 else ends[0], ends[1]]
        ends[1] = math.inf if ends[1] is None else ends[1]
    if frame is not None and (frame := finite_number(frame, "frame")) < 0:
        raise InputError(f"frame is {frame:g}: it must be positive, or 0 for exact times")
    margin = exponential and not frame
    lows, highs = _settle_window(times, ends, rows, margin=margin, frame=frame or 0)
    observed = Observations(times, running, lows, highs)
    if frame is None and ends[0] is not None:
        frame = _evident_frame(observed)
    if frame:
        observed = _in_frames(observed, frame, rows, exponential)
    if observed.running.any():
        observed = _watched_until(observed)
    times, lows, highs = observed.times, observed.lows, observed.highs
    inside = (lows <= times) & (times <= highs)
    if not inside.any():
        raise InputError(
            "no event lies in the window {:g} to {:g}: ".format(*observed.window)
            + f"they run from {times.min():g} to {times.max():g}"
        )
    if observed.running[inside].all():
        raise InputError(
            "every time is censored, so no event was seen to happen. Check which way round the "
            "flag is: true, or 1, is for one that was still running"
        )
    warnings += _check_window(observed)
    if censored is None:
        warnings += _check_last(observed.take(inside))
    return observed.take(inside), warnings


def _columns(
    times: Any, window: Any, censored: Any
) -> tuple[Floats, Flags, list[Any], Indices, list[FitWarning]]:
    """Without the masked rows, and with the caller's indices of the others."""
    events = as_floats(times, "times")
    if events.ndim != 1 and not (events.ndim == 2 and 1 in events.shape):
        raise InputError(f"times must be one-dimensional, but its shape is {events.shape}")
    events, masked = events.ravel(), np.zeros(events.size, bool)
    try:
        low, high = (None, None) if window is None else window
        ends = [None if end is None else as_floats(end, "the window") for end in (low, high)]
    except (TypeError, ValueError):
        raise InputError(f"the window must be (low, high), not {window!r:.40}") from None
    flags = np.zeros(len(events)) if censored is None else as_floats(censored, "censored").ravel()
    names = ("censored", "the window's start", "the window's end")
    for name, column in zip(names, (flags, *ends), strict=True):
        if column is not None and column.ndim and column.size != len(events):
            raise InputError(
                f"{name} has {column.size} values and there are {len(events)} times: "
                "give one for each"
            )
    for given in (times, censored, low, high):
        if given is not None and type(given) is not np.ndarray and np.ma.is_masked(given):
            masked |= np.ma.getmaskarray(given).ravel()
    if masked.all():
        raise InputError("there are no events to fit")
    rows = np.flatnonzero(~masked)
    events, flags = events[rows], flags[rows]
    remedy = "remove or mask values that are not finite"
    _require(np.isfinite(events), rows, "the time", events, remedy)
    remedy = "it must be 1 for a time that was still running, or 0 for one that had ended"
    _require((flags == 0) | (flags == 1), rows, "censored", flags, remedy)
    message = f"Masked rows were left out: {masked.sum()} of {len(masked)}."
    return (
        events,
        flags == 1,
        [end if end is None or not end.ndim else end.ravel()[rows] for end in ends],
        rows,
        [FitWarning("masked-rows", message)] * bool(masked.any()),
    )


def _require(good: Flags, rows: Indices, name: str, column: Floats, remedy: str) -> None:
    if not good.all():
        index = int(good.argmin())
        raise RowError(f"{name} is {column[index]:g}", int(rows[index]), remedy)


def _settle_window(
    times: Floats, ends: list[Any], rows: Indices, *, margin: bool, frame: float
) -> tuple[Floats, Floats]:
    """With `margin`, a missing end lies half the last gap outside: half a tick, for a clock."""
    first, last = float(times.min()), float(times.max())
    if margin and first < last:
        below = first - float(times[times > first].min() - first) / 2
        last += float(last - times[times < last].max()) / 2
        first = max(below, 0.0) if first > 0 else below
    if all(end is None for end in ends) and first == last:
        raise InputError(f"every event is at {first:g}, so they span no window: give one")
    low, high = (own if end is None else end for end, own in zip(ends, (first, last), strict=True))
    if not (np.ndim(low) or np.ndim(high) or low < high):
        raise InputError(f"the window is {low:g} to {high:g}: low must be below high")
    lows, highs = (np.broadcast_to(end, times.shape) for end in (low, high))
    ordered = lows <= highs if frame else lows < highs
    _require(ordered, rows, "the window's start", lows, "it must be below the window's end")
    return lows, highs


def _evident_frame(observed: Observations) -> float:
    """The step of coarse, rounded times that pile up on the window's start, or else 0.

    Taken as exact, such a pile would be fitted as a spike.
    """
    low = observed.window[0]
    steps, counts = np.unique(observed.times[observed.times >= low] - low, return_counts=True)
    if len(steps) < 3 or steps[0] or not _is_full(counts[0], counts[1]):
        return 0.0
    frame = float(steps[-1] / np.rint(steps[-1] / np.diff(steps).min()))
    coarse = frame > _COARSE * np.average(steps, weights=counts)
    return frame if coarse and _frame_numbers(observed.times, frame)[1].all() else 0.0


def _frame_numbers(times: Floats, frame: float) -> tuple[Floats, Flags]:
    """Counted from the earliest time, and whether each is a whole number."""
    numbers = (times - times.min()) / frame
    return np.rint(numbers), np.abs(numbers - np.rint(numbers)) <= _OFF_FRAME


def _in_frames(
    observed: Observations, frame: float, rows: Indices, exponential: bool
) -> Observations:
    """Each time becomes the middle of its frame, and each window takes in whole frames."""
    numbers, whole = _frame_numbers(observed.times, frame)
    first = float(observed.times.min())
    remedy = f"it is no whole number of frames of {frame:g} from the first, {first:g}"
    _require(whole, rows, "the time", observed.times, remedy)
    lows = np.ceil((observed.lows - first) / frame - _OFF_FRAME)
    highs = np.floor((observed.highs - first) / frame + _OFF_FRAME)
    floor: Floats | float = -math.inf
    if first > _OFF_FRAME * frame:  # no time of 0 was recorded, so none could have been
        zero = (observed.lows >= 0) & (first + lows * frame < _OFF_FRAME * frame)
        lows = lows + zero
    elif first >= 0 and (exponential or _is_full(*(np.sum(numbers == i) for i in (0, 1)))):
        first += frame / 2  # times that pile up at 0 were rounded down
    elif first >= 0:
        # Where a density starts low, a time of 0 turns up by chance, and must not move the others.
        floor = np.where(observed.lows >= 0, 0.0, floor)
    middles, lows, highs = (first + frame * at for at in (numbers, lows - 0.5, highs + 0.5))
    return Observations(middles, observed.running, np.maximum(lows, floor), highs, frame)


def _is_full(first: int, second: int) -> bool:
    """Whether the first frame is a whole one, to judge by its events and those of the next."""
    return bool(first >= max(_PILED, _FULL * second))


def _watched_until(observed: Observations) -> Observations:
    """Where survivors are listed, the end of a window hides no event: it only stops the watch."""
    last = observed.highs - observed.frame / 2
    return replace(
        observed,
        times=np.minimum(observed.times, last),
        running=observed.running | (observed.times > observed.highs),
        highs=np.full(len(last), math.inf),
    )


def _check_window(observed: Observations) -> Iterator[FitWarning]:
    times = observed.times
    below, above = np.count_nonzero(times < observed.lows), np.count_nonzero(times > observed.highs)
    if below or above:
        yield FitWarning(
            "outside-window",
            f"Events outside the window were left out: {below + above} of {len(times)} "
            f"({below} below it and {above} above).",
        )
    for edges in () if observed.frame else (observed.lows, observed.highs):
        if (count := np.count_nonzero((times == edges) & ~observed.running)) >= _PILED:
            place = f", {edges[0]:g}," if (edges == edges[0]).all() else ","
            yield FitWarning(
                "events-on-edge",
                f"{count} events lie exactly on the window's edge{place} which biases the fit. "
                "If the values are rounded, give their step as frame (--frame). If they were "
                "still running, mark them as censored (--censored). If these are overflows, "
                "leave them outside.",
            )


def _check_last(observed: Observations) -> Iterator[FitWarning]:
    """Times that were cut off by the end of an experiment all have the same, largest value."""
    values, counts = np.unique(observed.ended[-10_000:], return_counts=True)
    on_edge = values[-1] == observed.window[1]
    if len(values) > 1 and not on_edge and counts[-1] >= _PILED * counts[-5:-1].max():
        yield FitWarning(
            "piled-at-end",
            f"{counts[-1]} events share the latest time, {values[-1]:g}. If they were still "
            "running when the watch ended, the fit is wrong: mark them as censored (--censored).",
        )
