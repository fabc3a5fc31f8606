"""Points at the ends that the instrument did not measure: dead channels, and clipped values."""

from typing import NamedTuple

import numpy as np

from peelfit._data import Floats

_SHORTEST_RUN = 3  # equal values. Two may be chance
_FEWEST_LEFT = 6  # points
_BESIDE = 10  # points next to a run, which say what it should have held
_MOST_BESIDE = 40
_ABRUPT = 3.0  # counts: so high a mean does not fall to nothing from one channel to the next
_RAMP = 0.5  # a channel beside dead ones, with under this share of its neighbours, is part filled
_VISIBLE = 4.0  # steps of the converter: a change that rounding cannot hide
# From a limit, a curve takes about 4 times as long to go 16 steps as to go 4. From a level that it
# has settled on, it takes ln(32) / ln(8) = 1.7 times as long.
_STEADY = 2.6
_BEYOND_A_TOP = 20.0  # steps


class Trim(NamedTuple):
    """How many points to drop at each end."""

    first: int = 0
    last: int = 0


def dead_channels(y: Floats) -> Trim:
    trim = Trim(_dead(y), _dead(y[::-1]))
    return trim if len(y) - sum(trim) >= _FEWEST_LEFT else Trim()


def clipped_points(y: Floats) -> Trim:
    trim = Trim(_clipped(y), _clipped(y[::-1]))
    return trim if len(y) - sum(trim) >= _FEWEST_LEFT else Trim()


def clipped_peak(y: Floats) -> range:
    """The points of a clipped top that the curve first has to climb to."""
    for top in (int(y.argmax()), int(y.argmin())):
        if top > 1 and (run := _clipped_at(y[top:], y[top])):
            return range(top, top + run)
    return range(0)


def may_be_rounded_top(y: Floats, peak: range) -> bool:
    """A parabola that keeps within one step over the peak is nine steps down as far again."""
    later = y[min(peak.stop + len(peak), len(y) - 1)]
    return bool(abs(y[peak.start] - later) < _BEYOND_A_TOP * np.diff(np.unique(y)).min())


def resolution(y: Floats) -> float:
    """The step in which y was recorded, if that is coarse enough for values to repeat. Else 0."""
    values, repeats = np.unique(y, return_counts=True)
    # The commonest value may be a limit, and no step.
    if len(y) - len(values) - (repeats.max() - 1) < max(len(y) / 20, 2):
        return 0.0
    steps = np.diff(values)
    return float(steps[steps > 1e-9 * np.ptp(y)].min())


def _dead(y: Floats) -> int:
    """Exact zeros that end at once in a level well above zero, and not in a sparse tail."""
    run = int((y != 0).argmax())
    if run < _SHORTEST_RUN or len(y) - run < _SHORTEST_RUN:
        return 0
    step = resolution(y)
    # Among many channels, the ramp from the dead ones may be a few wide, and have gaps.
    for reach in (_BESIDE, int(np.clip(len(y) // 100, _BESIDE, _MOST_BESIDE))):
        beside = np.abs(y[run : run + reach])
        level = float(np.median(beside))
        ramp = int((beside >= _RAMP * level).argmax())
        steady = np.ptp(beside[2:]) < 4 * level  # a signal that climbs out of zeros is no dead end
        gaps = np.count_nonzero(beside[ramp * (reach > _BESIDE) :] == 0)
        if level >= _ABRUPT * step and steady and gaps <= 1:
            return run + ramp
    return 0


def _clipped(y: Floats) -> int:
    """Values at the highest or lowest of all, which noise or the trend should have parted."""
    return _clipped_at(y, y.max()) or _clipped_at(y, y.min())


def _clipped_at(y: Floats, extreme: float) -> int:
    equal = np.flatnonzero(y == extreme)
    # Near the limit, noise brings some values back under it.
    run = equal[np.arange(1, len(equal) + 1) > equal / 2]
    if not extreme or len(run) < _SHORTEST_RUN or run[0] > 1:
        return 0
    stop = int(run[np.append(np.diff(run) > max(len(run) // 4, 2), True).argmax()]) + 1
    is_run = _SHORTEST_RUN <= stop <= len(y) - _FEWEST_LEFT
    return stop if is_run and _ends_abruptly(y, stop, extreme) else 0


def _ends_abruptly(y: Floats, stop: int, extreme: float) -> bool:
    """A curve that settles by itself does so ever more slowly, and only as far as y is rounded."""
    step, gone = float(np.diff(np.unique(y)).min()), np.abs(y[stop:] - extreme)
    if np.diff(gone[:_BESIDE]).min() < -_VISIBLE * step:  # noise, which would have parted the run
        return True
    near, far = (
        int((gone > (steps - 0.5) * step).argmax()) + 1 for steps in (_VISIBLE, 4 * _VISIBLE)
    )
    return bool(gone[0] >= _VISIBLE * step or (far > _STEADY * near and stop > near))
