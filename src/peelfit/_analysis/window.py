"""Where the decay is: the range of x that is fitted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from peelfit._analysis.baseline import background_shown
from peelfit._analysis.ends import clipped_points, dead_channels
from peelfit._analysis.outline import Outline, Swing, by_x, outline
from peelfit._analysis.subject import Subject
from peelfit._data import Floats, is_whole
from peelfit._decision import Decision
from peelfit._errors import FitWarning
from peelfit._wording import counted

_FEWEST = 8  # points, below which the outline says nothing
_DENSE = 40  # points, from which a rise that no exponential fits may be the instrument's
_SHORTEST_BASELINE = 3  # points
_FEWEST_FITTED = 6
_PULSE = 0.25  # a rise that takes under this share of the time of the fall is a pulse's
_AFTER_RISE = 1.5  # rise times from the top of a pulse, by which its response has passed
_MOST_EDGES_NAMED = 4


class Window(NamedTuple):
    decisions: list[Decision]
    warnings: list[FitWarning]
    limits: tuple[float, float] | None = None
    restarts: bool = False  # whether the decay begins at the window, and not at x = 0
    tail: "Window | None" = None  # what to fit instead, if the rise is no sum of exponentials
    background: bool = False  # whether the points before the window show that there is one

    def applied_to(self, subject: Subject) -> Subject:
        subject = subject.having({"background": True}) if self.background else subject
        return subject if self.limits is None else subject.having({"range": self.limits})


class _Cut(NamedTuple):
    code: str
    message: str
    first: int
    stop: int
    warning: FitWarning | None = None
    baseline: Decision | None = None


def find_window(subject: Subject) -> Window:
    if subject.states("range") or not subject.data.has_axis:
        return Window([], [])
    x, y = by_x(subject.data)
    if len(x) < _FEWEST or not np.ptp(y):
        return Window([], [])
    cuts = list(_trim_ends(subject, y))
    first, stop = _narrowest(cuts, len(x))
    if not subject.is_exponential or subject.states("irf") or stop - first < _FEWEST:
        return _window(subject, x, cuts)
    shape = outline(x[first:stop], y[first:stop])
    if len(shape.swings) < 2 or subject.model.onset:
        return _window(subject, x, cuts)
    cut, certain = _choose_swing(subject, shape, y[first:stop])
    if cut is None or cut.stop - cut.first < _FEWEST_FITTED:
        return _window(subject, x, cuts)
    cut = cut._replace(first=cut.first + first, stop=cut.stop + first)
    narrow = _window(subject, x, [*cuts, cut])._replace(restarts=True)
    if certain:
        return narrow
    return _window(subject, x, cuts)._replace(tail=narrow if len(x) >= _DENSE else None)


def _narrowest(cuts: list[_Cut], points: int) -> tuple[int, int]:
    return max([0, *(cut.first for cut in cuts)]), min([points, *(cut.stop for cut in cuts)])


def _window(subject: Subject, x: Floats, cuts: list[_Cut]) -> Window:
    if not cuts:
        return Window([], [])
    first, stop = _narrowest(cuts, len(x))
    limits = _short(x, first, -1), _short(x, stop - 1, 1)
    decisions = [Decision(cut.code, cut.message, {"range": limits}) for cut in cuts]
    baselines = [cut.baseline for cut in cuts if cut.baseline]
    warnings = [cut.warning for cut in cuts if cut.warning]
    return Window([*decisions, *baselines], warnings, limits, background=bool(baselines))


def _short(x: Floats, index: int, way: int) -> float:
    """A number of few digits at this point, or between it and its neighbour outside."""
    inside = 0 <= index + way < len(x)
    gap = abs(x[index + way] - x[index]) if inside else abs(x[index - way] - x[index])
    for digits in range(1, 17):
        for aim in (x[index], x[index] + way * gap / 2):
            rounded = float(f"{aim:.{digits}g}")
            if 0 <= way * (rounded - x[index]) < 0.9 * gap:
                return rounded
    return float(x[index])


def _trim_ends(subject: Subject, y: Floats) -> Iterator[_Cut]:
    first, last = dead = dead_channels(y)
    if any(dead):
        message = f"Left out {_at_ends(*dead, 'dead channel')}, which hold nothing."
        yield _Cut("dead-channels", message, first, len(y) - last)
    live = y[first : len(y) - last]
    if not subject.states("censored") and any(clipped := clipped_points(live)):
        level = live[1] if clipped.first else live[-2]
        message = f"Left out {_at_ends(*clipped, 'clipped point')}, stuck at y = {level:.6g}."
        yield _Cut("clipped", message, first + clipped.first, len(y) - last - clipped.last)


def _at_ends(first: int, last: int, noun: str) -> str:
    if first and last:
        return f"{counted(first, noun)} at the start and {last:,} at the end"
    return f"{counted(first or last, noun)} at the {'start' if first else 'end'}"


def _choose_swing(subject: Subject, shape: Outline, y: Floats) -> tuple[_Cut | None, bool]:
    """The part to fit, and whether it is certain that the rest is no part of the same curve."""
    swings = shape.swings
    starts = [shape.departure(swing) for swing in swings]
    # Each lasts until the next sets out, less a margin in which that one has begun unseen.
    stops = [
        start - shape.blur - (shape.leaves(swing, 0.3) - start) // 4
        for start, swing in zip(starts[1:], swings[1:], strict=True)
    ] + [len(y)]
    pace = [_duration(shape, swing) for swing in swings]
    chosen = int(np.argmax([(stop - start) for start, stop in zip(starts, stops, strict=True)]))
    if chosen + 1 < len(swings) and pace[chosen] < _PULSE * pace[chosen + 1] and not chosen % 2:
        chosen += 1
    if len(swings) > 2 and _is_sinuous(shape, swings[chosen]):
        return None, False  # an oscillation, of which `fit` warns
    has_baseline = starts[0] >= _SHORTEST_BASELINE - 1 + shape.blur and _is_level_before(shape)
    is_pulse = chosen > 0 and pace[chosen - 1] < _PULSE * pace[chosen]
    if is_pulse:
        cut = _after_pulse(subject, shape, y, swings[chosen - 1], stops[chosen], has_baseline)
        if has_baseline and chosen == 1 and subject.model.background is None:
            before, after = y[: starts[0] + 1 - shape.blur], y[cut.first : cut.stop]
            cut = cut._replace(baseline=background_shown(before, after))
        others = [i for i in range(chosen % 2, len(swings), 2) if i != chosen]
    else:
        first = starts[chosen] + 1 + shape.blur
        way = "rises" if shape.y[swings[chosen].last] > shape.y[first] else "falls"
        span = f"from {subject.at(shape.x[first])} to {subject.at(shape.x[stops[chosen] - 1])}"
        cut = _Cut("edge", f"Fitted the longest edge, which {way} {span}.", first, stops[chosen])
        others = [i for i in range(len(swings)) if i != chosen]
    if others:
        spans = [
            f"{subject.at(shape.x[starts[i] + 1])} to {subject.at(shape.x[max(stops[i] - 1, 0)])}"
            for i in others[:_MOST_EDGES_NAMED]
        ]
        more = f", and {len(others) - len(spans)} more" * (len(others) > len(spans))
        listed = f"The other{'s run' if others[1:] else ' runs'} from {'; '.join(spans)}{more}"
        cut = cut._replace(message=f"{cut.message} {listed}: give a range to fit one.")
    return cut, has_baseline or len(swings) > 2


def _duration(shape: Outline, swing: Swing) -> float:
    """From 10% to 90% of its way. A jump from one point to the next takes no time."""
    begun = shape.leaves(swing, 0.1) + 1
    return float(max(shape.x[shape.leaves(swing, 0.9)] - shape.x[begun], 0.0))


def _is_level_before(shape: Outline) -> bool:
    """A curve that is sampled in ratios has many points on the foot of its rise, in no time."""
    rise = shape.swings[0]
    return bool(shape.x[shape.departure(rise)] - shape.x[0] > _duration(shape, rise) / 4)


def _is_sinuous(shape: Outline, swing: Swing) -> bool:
    """An exponential is steepest as it sets out. A wave takes as long over its first part."""
    early, middle, late = (shape.x[shape.leaves(swing, share)] for share in (0.1, 0.5, 0.9))
    return bool(middle - early > 0.6 * (late - middle) > 0)


def _after_pulse(
    subject: Subject, shape: Outline, y: Floats, rise: Swing, stop: int, has_baseline: bool
) -> _Cut:
    foot, top = shape.leaves(rise, 0.1), shape.leaves(rise, 0.9) + 1
    gradual = top - foot - 1 - 2 * shape.blur
    first = top + (round(_AFTER_RISE * gradual) + 1 if gradual > 0 else 0)
    if shape.blur or gradual <= 0:  # the smoothing has blurred a jump, which the points show
        steps = np.diff(y[foot : top + 1]) * np.sign(shape.y[rise.last] - shape.y[rise.first])
        if steps.max() > 0.7 * abs(shape.y[rise.last] - shape.y[rise.first]):
            first, gradual = foot + int(steps.argmax()) + 1, 0
    first = min(first, len(y) - 1)
    before = "a baseline and " * has_baseline + ("the rise" if gradual > 0 else "a jump")
    message = f"Fitted the tail from {subject.at(shape.x[first])}, after {before}."
    if gradual <= 0:
        return _Cut("tail", message, first, stop)
    warning = FitWarning(
        "tail-fit",
        f"The signal takes {subject.at(shape.x[top] - shape.x[foot])} to rise, and only its tail "
        "was fitted. Components as fast as that are lost, and the shares are those of the tail. "
        "To fit the whole curve, give the instrument's response (irf, or --irf FILE).",
    )
    advice = " If you have the instrument's response, give it (--irf) to fit the rise too."
    return _Cut("tail", message + advice, first, stop, warning if is_whole(y) else None)
