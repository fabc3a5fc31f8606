"""Where the decay is: the range of x that is fitted."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from peelfit._analysis.breaks import cut_at_corner, cut_at_steps
from peelfit._analysis.cut import FEWEST_FITTED, Cut
from peelfit._analysis.edges import choose_swing
from peelfit._analysis.ends import clipped_peak, clipped_points, dead_channels, may_be_rounded_top
from peelfit._analysis.outline import by_x, outline
from peelfit._analysis.subject import Subject
from peelfit._data import Floats
from peelfit._decision import Decision
from peelfit._errors import FitWarning
from peelfit._wording import counted

_FEWEST = 8  # points, below which the outline says nothing
_DENSE = 40  # points, from which a rise that no exponential fits may be the instrument's


class Window(NamedTuple):
    decisions: list[Decision]
    warnings: list[FitWarning]
    restarts: bool = False  # whether the decay begins at the window, and not at x = 0
    tail: "Window | None" = None  # what to fit instead, if the rise is no sum of exponentials

    def applied_to(self, subject: Subject) -> Subject:
        for decision in self.decisions:
            subject = subject.having(decision.options)
        return subject

    @property
    def limits(self) -> tuple[float, float] | None:
        ranges = (each.options["range"] for each in self.decisions if "range" in each.options)
        return next(ranges, None)

    @property
    def follows_a_pulse(self) -> bool:
        return any(each.code == "tail" for each in self.decisions)


def find_window(subject: Subject, rise_ends: float = -math.inf) -> Window:
    """The tail of a pulse begins no earlier than `rise_ends`."""
    if subject.states("range") or not subject.data.has_axis:
        return Window([], [])
    x, y = by_x(subject.data)
    if len(x) < _FEWEST or not np.ptp(y):
        return Window([], [])
    cuts = list(_trim_ends(subject, y))
    first, stop = _narrowest(cuts, len(x))
    if not subject.is_exponential or subject.states("irf") or stop - first < _FEWEST:
        return _window(subject, x, y, cuts)
    shape = outline(x[first:stop], y[first:stop])
    if len(shape.swings) < 2 or subject.model.onset:
        if corner := cut_at_corner(subject, shape, y[first:stop]):
            cuts.append(corner.moved(first))
        return _window(subject, x, y, cuts)
    cut, certain = choose_swing(subject, shape, y[first:stop], rise_ends)
    if cut is None or cut.stop - cut.first < FEWEST_FITTED:
        return _window(subject, x, y, cuts)
    narrow = _window(subject, x, y, [*cuts, cut.moved(first)])._replace(restarts=True)
    if certain:
        return narrow
    return _window(subject, x, y, cuts)._replace(tail=narrow if len(x) >= _DENSE else None)


def _narrowest(cuts: list[Cut], points: int) -> tuple[int, int]:
    return max([0, *(cut.first for cut in cuts)]), min([points, *(cut.stop for cut in cuts)])


def _window(subject: Subject, x: Floats, y: Floats, cuts: list[Cut]) -> Window:
    """What the cuts leave may still hold a clipped peak, or a step."""
    first, stop = _narrowest(cuts, len(x))
    peak, stuck = _clipped_peak(subject, x, y, first, stop), []
    if isinstance(peak, Cut):
        cuts = [*cuts, peak]
    elif peak:
        stuck = [peak]
    first, stop = _narrowest(cuts, len(x))
    step = None
    if subject.is_exponential and not subject.states("irf"):
        step = cut_at_steps(subject, x[first:stop], y[first:stop])
    if step:
        cuts = [*cuts, step.moved(first)]
    if not cuts:
        return Window(stuck, [])
    first, stop = _narrowest(cuts, len(x))
    limits = _short(x, first, -1), _short(x, stop - 1, 1)
    decisions = [Decision(cut.code, cut.message, {"range": limits}) for cut in cuts]
    baselines = [cut.baseline for cut in cuts if cut.baseline]
    warnings = [cut.warning for cut in cuts if cut.warning]
    return Window([*decisions, *stuck, *baselines], warnings, restarts=bool(step and step.first))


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


def _trim_ends(subject: Subject, y: Floats) -> Iterator[Cut]:
    first, last = dead = dead_channels(y)
    if any(dead):
        message = f"Left out {_at_ends(*dead, 'dead channel')}, which hold nothing."
        yield Cut("dead-channels", message, first, len(y) - last)
    live = y[first : len(y) - last]
    if not subject.states("censored") and any(clipped := clipped_points(live)):
        level = live[1] if clipped.first else live[-2]
        message = f"Left out {_at_ends(*clipped, 'clipped point')}, stuck at y = {level:.6g}."
        yield Cut("clipped", message, first + clipped.first, len(y) - last - clipped.last)


def _clipped_peak(
    subject: Subject, x: Floats, y: Floats, first: int, stop: int
) -> Cut | Decision | None:
    """A later start if the range begins in the peak, and else its rows to exclude."""
    if subject.states("censored") or not (peak := clipped_peak(y)):
        return None
    inside = range(max(peak.start, first), min(peak.stop, stop))
    if not inside or stop - first - len(inside) < FEWEST_FITTED:
        return None
    message = (
        f"Left out {counted(len(inside), 'clipped point')} at the peak, stuck at "
        f"y = {y[peak.start]:.6g}."
    )
    if inside.start == first:
        return Cut("clipped", message, inside.stop, stop)
    if may_be_rounded_top(y, peak):
        return None
    axis = subject.data.axis
    rows = subject.data.rows[(x[inside[0]] <= axis) & (axis <= x[inside[-1]])]
    return Decision(
        "clipped", message, {"exclude": tuple(sorted({*subject.excluded, *rows.tolist()}))}
    )


def _at_ends(first: int, last: int, noun: str) -> str:
    if first and last:
        return f"{counted(first, noun)} at the start and {last:,} at the end"
    return f"{counted(first or last, noun)} at the {'start' if first else 'end'}"
