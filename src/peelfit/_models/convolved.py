"""A response laid on the data's channels, and the sum of exponentials convolved with it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats, Predictors, axis_of
from peelfit._errors import InputError
from peelfit._kernels.pulses import Pulses
from peelfit._models.cleaning import Cleaning, clean_pulse, possible_cleanings
from peelfit._models.exponentials import Exponentials, SumOfExponentials, sum_text
from peelfit._models.response import Response, as_response
from peelfit._parameters import Role

FWHM_IN_SIGMAS = math.sqrt(8 * math.log(2))
_OFF_GRID = 0.2  # of a channel: times in files are often rounded
_STEPS_PER_SIGMA = 16  # interpolation then changes a Gaussian's width by under 0.05%
_FINEST = 256  # steps to a channel
_LONGEST_TRAIN = 50_000_000  # steps of repeated pulses, which take 400 MB
GAUSSIAN_REACH = 7  # standard deviations, beyond which lie 3 parts in 10^12


@dataclass(frozen=True, eq=False)
class PreparedResponse:
    """A pulse on a grid of `step`: a row at time t reads it at index (t - start) / step."""

    single: Floats  # averaged over a channel of the data
    start: float
    step: float
    steps_per_channel: int  # 0 where the data have no even channels
    first_row: float  # the time of a channel, from which the others are counted
    period: float | None

    @property
    def channel(self) -> float:
        """The width over which the convolved curve is a mean."""
        return self.step * max(self.steps_per_channel, 1)

    @property
    def arrival(self) -> float:
        """The time by which half of the pulse has come."""
        halfway = np.interp(0.5, np.cumsum(self.single), np.arange(len(self.single)) + 0.5)
        return self.start + self.step * float(halfway)

    @property
    def width(self) -> float:
        """At half of its height."""
        return self.step * int(np.count_nonzero(self.single >= self.single.max() / 2))

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """A shift by a whole period changes nothing."""
        return {"shift": (-self.period / 2, self.period / 2)} if self.period else {}

    def knots_around(self, shift: float) -> tuple[float, float]:
        """The shifts below and above, between which the curve is linear in the shift."""
        knot = self.first_row - self.start
        below = knot + math.floor((shift - knot) / self.step + 1e-9) * self.step
        return below, below + self.step

    def guess_shift(self, t: Floats, y: Floats) -> float:
        """The shift that puts the pulse where the data, in ascending `t`, are half way up."""
        heights = np.abs(y - np.median(y[:3]))
        peak = int(heights.argmax())
        low = np.flatnonzero(heights[:peak] < heights[peak] / 2)
        if not len(low) or abs(y[peak]) < abs(y[0]):
            return 0.0
        edge = slice(low[-1], low[-1] + 2)
        shift = float(np.interp(heights[peak] / 2, heights[edge], t[edge])) - self.arrival
        return math.remainder(shift, self.period) if self.period else shift

    def pulses(self, t: Floats) -> Pulses:
        """What the kernels need for rows at ascending `t`."""
        positions = (t - self.first_row) / self.step
        if self.steps_per_channel:
            nearest = np.rint(positions / self.steps_per_channel) * self.steps_per_channel
            if np.abs(positions - nearest).max() <= _OFF_GRID * self.steps_per_channel:
                positions = nearest
        offset = _snap((self.first_row - self.start) / self.step)
        if not self.period:
            return Pulses(self.single, self.single, positions, offset, self.step, 0.0, 0.0)
        period, length = _snap(self.period / self.step), len(self.single)
        first = math.ceil((positions[0] + offset - period / 2 - length - 1) / period)
        last = max(math.floor((positions[-1] + offset + period / 2 + 1) / period), first)
        begin = math.floor(first * period)
        train = _repeat(self.single, period, range(first, last + 1), begin)
        age = begin - (first - 1) * period - length
        return Pulses(train, self.single, positions, offset - begin, self.step, period, age)


def refuse_origin(model: Exponentials) -> None:
    if model.origin is not None:
        raise InputError("with a response, amplitudes are stated at the pulse: leave out origin")


def prepare_response(irf: Response | ArrayLike, t: Floats) -> PreparedResponse:
    """Lay a response on the rows at `t`, which are in the caller's order."""
    response = as_response(irf)
    grid = even_grid(t)
    if response.fwhm is not None:
        pulse, start, step = _gaussian(response.fwhm, response.centre, grid)
    else:
        pulse, start, step = _measured(response, t, grid)
    if response.period is not None and response.period < 2 * (grid[1] if grid else step):
        raise InputError(
            f"the period {response.period:g} is under two channels: give it in the unit of t"
        )
    if grid is None:
        return PreparedResponse(pulse, start, step, 0, start, response.period)
    steps = round(grid[1] / step)
    single = np.convolve(pulse, np.ones(steps) / steps)
    return PreparedResponse(
        single, start - (steps - 1) * step, step, steps, grid[0], response.period
    )


@dataclass(frozen=True)
class ConvolvedSum(SumOfExponentials):
    """The parameters are a1, k1, a2, k2, ..., then c with a background, and last the response's."""

    @property
    def response_roles(self) -> dict[str, Role]:
        return {"shift": Role.POSITION}

    @property
    def names(self) -> tuple[str, ...]:
        return (*super().names, *self.response_roles)

    @property
    def roles(self) -> tuple[Role, ...]:
        return (*super().roles, *self.response_roles.values())

    @property
    def description(self) -> str:
        irf = f"irf(x - {', '.join(self.response_roles)})"
        return f"convolve({irf}, {sum_text(self.n, False, 0.0)})" + " + c" * self.background


@dataclass(frozen=True)
class ConvolvedCurve(ConvolvedSum):
    """Through a response that is known step by step."""

    response: PreparedResponse

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        return self.response.limits

    @property
    def channels(self) -> tuple[float, float]:
        """The time of one of the channels over which the curve is a mean, and their width."""
        return self.response.first_row, self.response.channel

    def placed_response(self, values: Floats) -> tuple[Floats, Floats]:
        response = self.response
        steps = np.arange(-1, len(response.single) + 1)
        return response.start + values[-1] + response.step * steps, np.pad(response.single, 1)

    def terms(self, x: Predictors, values: Floats) -> Floats:
        """Each component by itself, along a new last axis."""
        return self.at_points(x).terms(values)

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        return self.at_points(x).evaluate(values)

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        return self.at_points(x).jacobian(values)

    def at_points(self, x: Predictors) -> "ConvolvedAtPoints":
        return ConvolvedAtPoints(self, axis_of(x))


class ConvolvedAtPoints:
    """The curve at given times, on which the response is laid only once."""

    def __init__(self, curve: ConvolvedCurve, t: Floats) -> None:
        self._curve, self._shape, t = curve, t.shape, t.ravel()
        order = np.argsort(t, kind="stable")
        order = order[np.isfinite(t[order])]
        self._pulses = curve.response.pulses(t[order]) if len(order) else None
        self._order = None if np.array_equal(order, np.arange(len(t))) else order
        self._latest = b"", np.empty(0)  # a solver asks for the curve, and then for its slopes

    def terms(self, values: Floats) -> Floats:
        terms = self._columns(values)[0].T * values[self._curve.amplitudes]
        return terms.reshape(*self._shape, self._curve.n)

    def evaluate(self, values: Floats) -> Floats:
        curve = values[self._curve.amplitudes] @ self._columns(values)[0]
        return (curve + self._curve.level(values)).reshape(self._shape)[()]

    def jacobian(self, values: Floats) -> Floats:
        curve, (decays, by_rate, by_shift) = self._curve, self._columns(values)
        amplitudes = values[curve.amplitudes]
        rows = np.ones((len(values), decays.shape[1]))
        rows[curve.amplitudes] = decays
        rows[curve.rates] = by_rate * amplitudes[:, np.newaxis]
        rows[-1] = amplitudes @ by_shift
        return rows.T

    def _columns(self, values: Floats) -> Floats:
        """The unit decays and their derivatives in rate and shift, each with a row a component."""
        from peelfit._kernels.response import convolve_decay

        key, (known, columns) = values.tobytes(), self._latest
        if key == known:
            return columns
        count = 0 if self._pulses is None else len(self._pulses.positions)
        columns = np.empty((3, self._curve.n, count))
        if self._pulses is not None:
            for i, rate in enumerate(values[self._curve.rates].tolist()):
                convolve_decay(self._pulses, rate, float(values[-1]), *columns[:, i])
        if self._order is not None:
            ascending, columns = (
                columns,
                np.full((3, self._curve.n, math.prod(self._shape)), np.nan),
            )
            columns[..., self._order] = ascending
        self._latest = key, columns
        return columns


def _snap(steps: float) -> float:
    return float(round(steps)) if abs(steps - round(steps)) < 1e-6 else steps


def even_grid(t: Floats) -> tuple[float, float] | None:
    """The first time and the spacing of the channels on which `t` lies. Some may be missing."""
    times = np.unique(t)
    if len(times) < 2:
        return None
    gaps = np.diff(times)
    usual = gaps[gaps < 1.6 * gaps.min()].mean() if gaps.min() > 0.4 * np.median(gaps) else 0.0
    if not usual:
        return None
    channels = np.concatenate([[0], np.cumsum(np.rint(gaps / usual))])
    spacing, first = np.polyfit(channels, times - times[0], 1)
    if np.abs(times - times[0] - first - spacing * channels).max() > _OFF_GRID * spacing:
        return None
    return float(times[0] + first), float(spacing)


def _gaussian(
    fwhm: float, centre: float, grid: tuple[float, float] | None
) -> tuple[Floats, float, float]:
    """The weights, the time of the first, and their spacing. A channel is centred on its t."""
    sigma = fwhm / FWHM_IN_SIGMAS
    step = channel = sigma / _STEPS_PER_SIGMA
    if grid is not None:
        channel = grid[1]
        step = channel / min(math.ceil(channel / step), _FINEST)
    reach = math.ceil(GAUSSIAN_REACH * sigma / step)
    if reach > _LONGEST_TRAIN:
        raise InputError(f"the fwhm {fwhm:g} dwarfs the channels: give it in the unit of t")
    return gaussian_weights(sigma / step, reach), centre - reach * step + (channel - step) / 2, step


def gaussian_weights(sigma: float, reach: int) -> Floats:
    """From `reach` steps before the peak to as many after. `sigma` is in steps too."""
    # A narrower Gaussian makes up for flat steps, and for half the most that interpolation adds.
    variance = max(sigma**2 - 1 / 12 - 1 / 8, 1e-3)
    pulse = np.exp(-0.5 * np.arange(-reach, reach + 1) ** 2 / variance)
    return pulse / pulse.sum()


def _measured(
    response: Response, t: Floats, grid: tuple[float, float] | None
) -> tuple[Floats, float, float]:
    """The weights, the time of the first, and a spacing that divides the data's."""
    counts, start, step = _locate(response, t, grid)
    cyclic = _is_cyclic(response, len(counts), step)
    cleaning = possible_cleanings(response, counts, cyclic)[0]
    first, pulse = clean_pulse(response, counts, cyclic, cleaning)
    start += first * step
    if grid is None:
        return pulse, start, step
    steps = grid[1] / step
    if abs(steps / max(round(steps), 1) - 1) * len(pulse) < 0.01:
        return pulse, start, grid[1] / round(steps)
    finer = grid[1] / math.ceil(steps)
    edges = np.arange(math.ceil(len(pulse) * step / finer) + 1) * finer
    area = np.interp(edges, np.arange(len(pulse) + 1) * step, np.append(0, np.cumsum(pulse)))
    return np.diff(area), start, finer


def cleanings_on_rows(response: Response, t: Floats) -> tuple[Cleaning, ...]:
    """The ways in which a measured response may be cleaned, for data at `t`."""
    counts, _, step = _locate(response, t, even_grid(t))
    return possible_cleanings(response, counts, _is_cyclic(response, len(counts), step))


def _is_cyclic(response: Response, channels: int, step: float) -> bool:
    return response.period is not None and abs(channels * step - response.period) <= step


def _locate(
    response: Response, t: Floats, grid: tuple[float, float] | None
) -> tuple[Floats, float, float]:
    """The counts in order of time, the time of the first, and their spacing."""
    counts = np.asarray(response.counts)
    if response.t is not None or len(counts) == len(t):
        times = t if response.t is None else np.asarray(response.t)
        own = even_grid(times)
        if own is None or round(np.ptp(times) / own[1]) != len(times) - 1:
            raise InputError(
                "a measured response needs evenly spaced times, with none missing or repeated: "
                "give them as Response(counts, t=times)"
            )
        return counts[np.argsort(times)], *own
    channels = round(np.ptp(t) / grid[1]) + 1 if grid else 0
    if grid is None or (len(counts) > channels and len(counts) % channels):
        raise InputError(
            f"the response has {len(counts)} channels and the data have {len(t)}, so it is not "
            "clear how they line up: give its times, as Response(counts, t=times)"
        )
    return counts, grid[0], grid[1] / max(len(counts) // channels, 1)


def _repeat(single: Floats, period: float, numbers: range, begin: int) -> Floats:
    """The pulses with these `numbers`, on a grid that starts at `begin`."""
    length = math.floor(numbers[-1] * period) - begin + len(single) + 1
    if length > _LONGEST_TRAIN:
        raise InputError("the times span too many periods: give the period in the unit of t")
    train = np.zeros(length)
    for number in numbers:
        whole, fraction = divmod(number * period, 1)
        place = int(whole) - begin
        train[place : place + len(single) + 1] += np.convolve(single, [1 - fraction, fraction])
    return train
