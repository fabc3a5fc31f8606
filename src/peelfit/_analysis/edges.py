"""Which part to fit of a curve that both rises and falls: a pulse's tail, or the longest edge."""

import math

import numpy as np

from peelfit._analysis.baseline import background_shown
from peelfit._analysis.cut import Cut
from peelfit._analysis.outline import Outline, Swing
from peelfit._analysis.subject import Subject
from peelfit._data import Floats, is_whole
from peelfit._errors import FitWarning

_SHORTEST_BASELINE = 3  # points
_PULSE = 0.25  # a rise that takes under this share of the time of the fall is a pulse's
_AFTER_RISE = 1.5  # rise times from the top of a pulse, by which its response has passed
_JUMP = 0.7  # of the rise: so large a step between two points is a jump
_PLAIN_JUMP = 8.0  # standard deviations of a point, from which no noise can imitate one


def choose_swing(
    subject: Subject, shape: Outline, y: Floats, rise_ends: float
) -> tuple[Cut | None, bool]:
    """The part to fit, and whether it is certain that the rest is no part of the same curve."""
    swings, x = shape.swings, shape.x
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
    # However fast the decay is, an edge that sets out slowly is an instrument's.
    is_blurred = has_baseline and len(swings) == 2 and _is_sinuous(shape, swings[0])
    if chosen > 0 and (is_blurred or pace[chosen - 1] < _PULSE * pace[chosen]):
        rise, earliest = swings[chosen - 1], int(x.searchsorted(rise_ends))
        cut = _after_pulse(subject, shape, y, rise, range(earliest, stops[chosen]), has_baseline)
        if has_baseline and chosen == 1 and subject.model.background is None:
            before, after = y[: starts[0] + 1 - shape.blur], y[cut.first : cut.stop]
            cut = cut._replace(baseline=background_shown(subject, before, after))
        others = [i for i in range(chosen % 2, len(swings), 2) if i != chosen]
    else:
        first = starts[chosen] + 1 + shape.blur
        cut = longest_edge(subject, shape, swings[chosen], first, stops[chosen])
        others = [i for i in range(len(swings)) if i != chosen]
    spans = [(x[starts[i] + 1], x[max(stops[i] - 1, 0)]) for i in others]
    return cut.naming(subject, spans), has_baseline or len(swings) > 2


def longest_edge(subject: Subject, shape: Outline, swing: Swing, first: int, stop: int) -> Cut:
    way = "rises" if shape.y[swing.last] > shape.y[first] else "falls"
    span = f"from {subject.at(shape.x[first])} to {subject.at(shape.x[stop - 1])}"
    return Cut("edge", f"Fitted the longest edge, which {way} {span}.", first, stop)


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
    subject: Subject, shape: Outline, y: Floats, rise: Swing, allowed: range, has_baseline: bool
) -> Cut:
    foot, top = shape.leaves(rise, 0.1), shape.leaves(rise, 0.9) + 1
    gradual = top - foot - 1 - 2 * shape.blur
    first = top + (round(_AFTER_RISE * gradual) + 1 if gradual > 0 else 0)
    height = shape.y[rise.last] - shape.y[rise.first]
    scatter = shape.noise[top] * math.sqrt(2 * shape.blur + 1)
    if (shape.blur or gradual <= 0) and abs(height) > _PLAIN_JUMP * scatter:
        # The smoothing may have blurred a jump, which the points show.
        steps = np.diff(y[foot : top + 1]) / height
        if steps.max() > _JUMP:
            first, gradual = foot + int(steps.argmax()) + 1, 0
    first = min(max(first, allowed.start), len(y) - 1)
    before = "a baseline and " * has_baseline + ("the rise" if gradual > 0 else "a jump")
    message = f"Fitted the tail from {subject.at(shape.x[first])}, after {before}."
    if gradual <= 0:
        return Cut("tail", message, first, allowed.stop)
    warning = FitWarning(
        "tail-fit",
        f"The signal takes {subject.at(shape.x[top] - shape.x[foot])} to rise, and only its tail "
        "was fitted. Components as fast as that are lost, and the shares are those of the tail. "
        "To fit the whole curve, give the instrument's response (irf, or --irf FILE).",
    )
    advice = " If you have the instrument's response, give it (--irf) to fit the rise too."
    return Cut("tail", message + advice, first, allowed.stop, warning if is_whole(y) else None)
