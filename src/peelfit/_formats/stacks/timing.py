"""Settling which axis of a recording is time, what the times are, and which of them to fit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import FitWarning, InputError
from peelfit._formats.stacks.recording import Recording, Times, even_times, unpack
from peelfit._models.exponentials import Exponentials
from peelfit._tables.curves.axis import checked_dt
from peelfit._tables.curves.kept_rows import checked_range


@dataclass(frozen=True, eq=False, kw_only=True)
class Curves:
    """A recording that is ready to fit."""

    source: str
    recording: Recording
    axis: int  # of time in the recording
    reason: str  # for that axis
    times: Times  # of the whole record
    period: float | None
    t: NDArray[np.float64]  # within the range
    y: NDArray[Any]  # within the range, with time last
    warnings: tuple[FitWarning, ...]  # about the file and its times

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of the other axes, if they have any."""
        names = self.recording.dims
        return names[: self.axis] + names[self.axis + 1 :]


def settle_times(
    source: str,
    recording: Recording,
    *,
    axis: str | None = None,
    given: Times | None = None,
    dt: float | None = None,
    unit: str | None = None,
    window: tuple[float, float] | None = None,
) -> Curves:
    """Times that are `given`, or made from `dt`, take the place of the file's."""
    along, reason = _choose_axis(source, recording, axis, given)
    own, count = recording.times.get(along), recording.y.shape[along]
    times = given or (own if dt is None else even_times(count, checked_dt(dt), "", "--dt"))
    if times is None:
        raise InputError(
            f"{source} does not say when its {count} points along axis {along} were taken: "
            "give the width of a bin with --dt, or the times with --times"
        )
    if len(times.values) != count:
        raise InputError(
            f"--times has {len(times.values)} times, but {source} has {count} points along "
            f"axis {along} of its shape {recording.y.shape}"
        )
    if not np.isfinite(times.values).all():
        raise InputError(f"the times from {times.origin} are not all finite")
    if unit and times.unit not in ("", unit):
        raise InputError(f"the times are in {times.unit}: --unit names a unit, and converts none")
    if own is not None and times is not own:
        times = times._replace(origin=f"{times.origin}, in place of the file's")
    # A period in nanoseconds is of no use beside times in an unknown unit.
    times = times._replace(unit=unit or times.unit)
    period = recording.period if times.unit == "ns" else None
    t, y = _cut(times.values, np.moveaxis(recording.y, along, -1), checked_range(window))
    doubts = []
    if recording.spatial and axis is None:
        doubts.append(
            FitWarning(
                "assumed-axis",
                f"The file has no axis of time, so its axis {along} ({recording.dims[along]}), "
                "which it calls one of space, is fitted as time. If that is right, give --axis.",
            )
        )
    return Curves(
        source=source,
        recording=recording,
        axis=along,
        reason=reason,
        times=times,
        period=period,
        t=t,
        y=y,
        warnings=(*recording.warnings, *times.warnings, *doubts),
    )


def check_origin(curves: Curves, model: Exponentials) -> Iterator[FitWarning]:
    """A photon file's times count from the sync, which comes well before the light does."""
    peak = curves.recording.peak_time
    own = curves.recording.times.get(curves.axis)
    if not peak or own is None or own.origin != curves.times.origin:  # the user gave other times
        return
    if model.origin is None and (model.n or 0) > 1 and curves.t.min() >= peak:
        yield FitWarning(
            "early-origin",
            f"The pulse comes at {peak:.3g} ns, but the amplitudes are not stated there, which "
            "distorts their shares and the mean lifetime. The lifetimes themselves are right. "
            f"Give --origin {peak:.3g}.",
        )


def _choose_axis(
    source: str, recording: Recording, asked: str | None, given: Times | None
) -> tuple[int, str]:
    shape = recording.y.shape
    if asked is not None:
        return _find_axis(source, recording, asked), "as asked"
    usual = recording.axis % len(shape)
    fitting = [axis for axis, size in enumerate(shape) if given and size == len(given.values)]
    if recording.marked and (usual in fitting or len(fitting) != 1):
        return usual, "as the file says"
    if len(fitting) == 1:
        return fitting[0], "the only one as long as --times"
    if len(shape) == 3 and not recording.dims and not fitting:
        lone = [axis for axis in (0, 2) if shape[axis] != shape[1] == shape[2 - axis]]
        if lone and lone != [usual]:
            return lone[0], "since the other two make a square image (--axis sets another)"
    return usual, "as is usual in such files (--axis sets another)"


def _find_axis(source: str, recording: Recording, asked: str) -> int:
    names, count = [name.lower() for name in recording.dims], recording.y.ndim
    if asked.lower() in names:
        return names.index(asked.lower())
    if asked in map(str, range(-count, count)):
        return int(asked) % count
    named = f", or one of {', '.join(recording.dims)}" * bool(names)
    raise InputError(
        f"{source} has the shape {recording.y.shape} and no axis {asked}: "
        f"give 0 to {count - 1}{named}"
    )


def _cut(
    t: NDArray[np.float64], y: NDArray[Any], window: tuple[float, float] | None
) -> tuple[NDArray[np.float64], NDArray[Any]]:
    if window is None:
        return t, y
    low, high = window
    slack = 1e-12 * np.abs(t)  # 3 * 0.1 is to count as 0.3
    kept = np.flatnonzero((t + slack >= low) & (t - slack <= high))
    if not len(kept):
        raise InputError(
            f"no time lies within {low:g} to {high:g}: they run from {t.min():g} to {t.max():g}"
        )
    if kept[-1] - kept[0] + 1 == len(kept):
        return t[kept], y[..., kept[0] : kept[-1] + 1]
    if np.ma.isMaskedArray(y):
        return t[kept], y[..., kept]
    planes = enumerate(y[..., index] for index in kept)
    return t[kept], np.moveaxis(unpack((len(kept), *y.shape[:-1]), y.dtype, planes), 0, -1)
