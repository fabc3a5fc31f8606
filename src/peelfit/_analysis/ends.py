"""Points at the ends that the instrument did not measure: dead channels, and clipped values."""

from typing import NamedTuple

import numpy as np

from peelfit._analysis.outline import local_noise
from peelfit._data import Floats

_SHORTEST_RUN = 3  # equal values. Two may be chance
_FEWEST_LEFT = 6  # points
_BESIDE = 10  # points next to a run, which say what it should have held
_ABRUPT = 3.0  # counts: so high a mean does not fall to nothing from one channel to the next
_RAMP = 0.5  # a channel beside dead ones, with under this share of its neighbours, is part filled
_VISIBLE = 4.0  # steps of the converter by which the signal should have moved during a run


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
    beside = y[run : run + _BESIDE]
    if run < _SHORTEST_RUN or len(beside) < _SHORTEST_RUN:
        return 0
    level = float(np.median(np.abs(beside)))
    steady = np.ptp(beside[2:]) < 4 * level  # a signal that climbs out of zeros is no dead end
    if level < _ABRUPT * resolution(y) or not steady or np.count_nonzero(beside == 0) > 1:
        return 0
    return run + int((np.abs(beside) >= _RAMP * level).argmax())


def _clipped(y: Floats) -> int:
    """Values at the highest or lowest of all, which noise or the trend should have parted."""
    for extreme in (y.max(), y.min()):
        equal = np.flatnonzero(y == extreme)
        # Near the limit, noise brings some values back under it.
        run = equal[np.arange(1, len(equal) + 1) > equal / 2]
        if not extreme or len(run) < _SHORTEST_RUN or run[0] > 1:
            continue
        stop = int(run[np.append(np.diff(run) > max(len(run) // 4, 2), True).argmax()]) + 1
        beside = y[stop : stop + max(stop // 2, _BESIDE // 2)]
        if stop < _SHORTEST_RUN or len(beside) < 3:
            continue
        drift = abs(np.median(beside) - extreme) * 2 * stop / len(beside)
        noise = float(np.median(local_noise(y[stop : stop + 5 * _BESIDE])))
        if max(drift / 2, 2 * noise) > _VISIBLE * resolution(y):
            return stop
    return 0
