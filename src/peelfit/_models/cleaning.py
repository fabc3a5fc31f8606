"""The ways of cleaning a measured response: what is taken off it, and which channels are kept."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._models.response import Response

_FOOT = 3  # widths from the peak, beyond which a pulse has not begun
_TAIL = 10  # widths from the peak, beyond which a pulse is over
_FEWEST_QUIET = 8  # channels that an estimate of the baseline needs
_SIGNIFICANT = 3.0  # standard deviations above the baseline
# Standard deviations for a feature apart from the pulse, which is sought in thousands of places.
_SIGNIFICANT_ANYWHERE = 5.0
# A baseline with less than this share of the counts is left in. It is of the size of a detector's
# own afterpulsing, from which it cannot be told, and the fitted background makes up for it.
_SLIGHT = 0.004


class Cleaning(Enum):
    """Each value completes "The response is used ..."."""

    PULSE = "without its baseline, and only around its peak"
    FEATURES = "without its baseline, but with its afterpulses and reflections"
    NONE = "as it was measured"


@dataclass(frozen=True, eq=False)
class SettledResponse(Response):
    """A response that has been held against the data."""

    cleanings: tuple[Cleaning, ...] = ()  # the one to use, and then the others


class _Record(NamedTuple):
    counts: Floats  # turned, so that the pulse is whole
    turn: int  # channels by which they were turned
    peak: int
    width: int
    quiet: Floats  # the channels that hold only the baseline

    @property
    def level(self) -> float:
        return float(self.quiet.mean()) if len(self.quiet) else 0.0

    @property
    def noise(self) -> float:
        return float(self.quiet.std()) if len(self.quiet) else 0.0


def possible_cleanings(response: Response, counts: Floats, cyclic: bool) -> tuple[Cleaning, ...]:
    """The likeliest first. A lone pulse on a level baseline leaves no choice."""
    if isinstance(response, SettledResponse):
        return response.cleanings
    if response.baseline is not None or response.keep is not None:
        return (Cleaning.PULSE,)
    record = _survey(response, counts, cyclic)
    if not _features(record).any():
        return (Cleaning.PULSE,)
    if 0 <= record.level * np.ptp(np.flatnonzero(counts)) < _SLIGHT * counts.sum():
        return Cleaning.NONE, Cleaning.FEATURES, Cleaning.PULSE
    return Cleaning.PULSE, Cleaning.FEATURES


def clean_pulse(
    response: Response, counts: Floats, cyclic: bool, cleaning: Cleaning
) -> tuple[int, Floats]:
    """The channel at which the cleaned pulse starts, and the pulse, of unit sum.

    A `cyclic` record spans one period, so a pulse that one end cuts goes on at the other.
    """
    record = _survey(response, counts, cyclic)
    if cleaning is Cleaning.NONE:
        pulse = np.maximum(record.counts, 0)
    else:
        excess = record.counts - (record.level if response.baseline is None else response.baseline)
        kept = _features(record) if cleaning is Cleaning.FEATURES else np.zeros(len(excess), bool)
        first, stop = response.keep or _clear_of_noise(
            excess, record.peak, record.width, record.noise
        )
        kept[first:stop] = True
        pulse = np.maximum(excess, 0) * kept
    if not pulse.any():
        raise InputError("nothing of the response is left above its baseline in the kept channels")
    # What is too small to change a sum would only lengthen the recursion.
    used = np.flatnonzero(pulse > 1e-17 * pulse.max())
    return int(used[0]) - record.turn, pulse[used[0] : used[-1] + 1] / pulse.sum()


def _survey(response: Response, counts: Floats, cyclic: bool) -> _Record:
    peak, width = int(counts.argmax()), _width(counts)
    turn = 0
    if cyclic and response.keep is None and not _FOOT * width <= peak < len(counts) - _TAIL * width:
        turn = len(counts) // 3 - peak
        counts, peak = np.roll(counts, turn), peak + turn
    return _Record(counts, turn, peak, width, _quiet_channels(counts, peak, width))


def _features(record: _Record) -> NDArray[np.bool_]:
    """The channels apart from the pulse that stand clear of the baseline.

    A sharp reflection shows in short sums and a broad afterpulse in long ones. So the sums grow
    step by step, each without what the shorter ones have found.
    """
    excess, noise = record.counts - record.level, record.noise
    pulse = slice(*_clear_of_noise(excess, record.peak, record.width, noise))
    found = np.zeros(len(excess), bool)
    found[pulse] = True
    # Sums of few counts are skewed. This allows for it as a square-root transform would.
    skew = (_SIGNIFICANT_ANYWHERE * noise / 2) ** 2 / record.level if record.level > 0 else 0.0
    span = 2 * max(record.width, 2) + 1
    while span <= len(excess) // 4 and not found.all():
        running = np.cumsum(np.pad(np.where(found, 0, excess), (span // 2 + 1, span // 2)))
        error = noise * math.sqrt(span + span**2 / len(record.quiet))  # with the level's own
        found |= running[span:] - running[:-span] > _SIGNIFICANT_ANYWHERE * error + skew
        span = 3 * span
    found[pulse] = False
    return found


def _width(counts: Floats) -> int:
    """The number of channels in the upper half of the pulse."""
    return int(np.count_nonzero(counts >= (counts.max() + counts.min()) / 2))


def _quiet_channels(counts: Floats, peak: int, width: int) -> Floats:
    """Channels that hold only the baseline. Zeros at the ends are outside the converter's range."""
    live = np.flatnonzero(counts)
    before = counts[live[0] : max(peak - _FOOT * width, 0)]
    if len(before) >= _FEWEST_QUIET:
        return before
    after = counts[peak + _TAIL * width : live[-1] + 1]
    after = after[len(after) // 2 :]
    if len(after) < _FEWEST_QUIET:
        return after[:0]
    early, late = np.array_split(after, 2)
    still_falling = early.mean() > 1.5 * abs(late.mean())
    return after[:0] if still_falling else after


def _clear_of_noise(excess: Floats, peak: int, width: int, noise: float) -> tuple[int, int]:
    """The stretch around the peak over which a running mean stays above the noise."""
    if noise <= 1e-9 * abs(excess[peak]):
        return 0, len(excess)
    span = min(2 * max(width, 2) + 1, len(excess))
    smooth = np.convolve(excess, np.ones(span) / span, mode="same")
    lost = np.flatnonzero(smooth < _SIGNIFICANT * noise / math.sqrt(span))
    if peak in lost:
        raise InputError("the response has no pulse that stands clear of its noise")
    before, after = lost[lost < peak].max(initial=-1), lost[lost > peak].min(initial=len(excess))
    return int(before) + 1, int(after)
