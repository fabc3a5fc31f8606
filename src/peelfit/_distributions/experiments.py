"""How a distribution of lifetimes becomes a measured curve, in each kind of experiment."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._models.convolved import ConvolvedCurve, PreparedResponse, prepare_response
from peelfit._models.exponentials import elapsed_text
from peelfit._models.response import Response
from peelfit._parameters import finite_number


class Kind(NamedTuple):
    formula: str
    recovers: bool = False  # each lifetime adds 1 - exp(-t/tau)
    inverted: bool = False  # from a start that is fitted, since no inversion is perfect
    squared: bool = False  # Siegert's relation between the intensity and the field


KINDS = {
    "decay": Kind("sum of a*exp(-x/lifetime)"),
    "inversion-recovery": Kind(
        "sum of a*(1 - (1 + inversion)*exp(-x/lifetime))", recovers=True, inverted=True
    ),
    "saturation-recovery": Kind("sum of a*(1 - exp(-x/lifetime))", recovers=True),
    "correlogram": Kind("(sum of a*exp(-x/lifetime))^2", squared=True),
}
_FEWEST_TIMES = 5  # for one broad peak and the noise, with a point to spare
_LATE = 5  # gaps before the first point, from which on the start of a decay was cut off
_PULSE_SHARE = 0.5  # of a response's width: the shortest lifetime that is told from its shift
_LARGEST_EXPONENT = 300.0  # beyond it lie subnormal numbers, with which arithmetic is slow


class Pulse(NamedTuple):
    """How the response in the data differs from the one that was given.

    A response that is slightly too wide looks like a very fast decay, and merely recording it in
    channels widens it. So wherever the shift is fitted, the width is left free too.
    """

    shift: float
    blur: float = 0.0  # the share of it that is moved a channel earlier, and as much later


class Terms(NamedTuple):
    """All that a curve depends on."""

    lifetimes: Floats
    amplitudes: Floats
    constant: float
    pulse: Pulse


@dataclass(frozen=True, eq=False)
class Experiment:
    name: str
    background: bool
    origin: float
    visible: tuple[float, float]  # the lifetimes that the times can show
    response: PreparedResponse | None
    shift: float | None  # of the response; None where it is fitted

    @property
    def kind(self) -> Kind:
        return KINDS[self.name]

    @property
    def has_constant(self) -> bool:
        return self.background or self.kind.inverted

    @property
    def is_linear(self) -> bool:
        return not self.kind.squared and self.shift is not None

    @property
    def description(self) -> str:
        formula = self.kind.formula.replace("-x/", f"-{elapsed_text(self.origin)}/")
        if self.response is not None:
            formula = f"convolve(irf(x - shift), {formula})"
        return formula + " + c" * self.background

    def columns(self, t: Floats, lifetimes: Floats, pulse: Pulse) -> Floats:
        """The curve of each lifetime, along a new last axis."""
        if self.response is not None:
            columns = self._convolved(t, lifetimes, pulse.shift)
            if pulse.blur:
                columns += pulse.blur * (sum(self._beside(t, lifetimes, pulse)) - 2 * columns)
            return columns
        exponents = np.multiply.outer(1 / lifetimes, self.origin - t)
        exponents.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT, out=exponents)
        curves = -np.expm1(exponents) if self.kind.recovers else np.exp(exponents, out=exponents)
        return np.moveaxis(curves, 0, -1)

    def curve(self, t: Floats, terms: Terms) -> Floats:
        return self.observe(self.columns(t, terms.lifetimes, terms.pulse) @ terms.amplitudes, terms)

    def observe(self, signal: Floats, terms: Terms) -> Floats:
        return (signal**2 if self.kind.squared else signal) + terms.constant

    def slopes_in_pulse(self, t: Floats, terms: Terms) -> list[Floats]:
        """Of the curve, in each number of its `Pulse`."""
        lifetimes, amplitudes, _, pulse = terms
        early, late = (each @ amplitudes for each in self._beside(t, lifetimes, pulse))
        middle = self._convolved(t, lifetimes, pulse.shift) @ amplitudes
        return [(late - early) / (2 * self._channel), early + late - 2 * middle]

    def at_equilibrium(self, amplitudes: Floats, constant: Floats | float) -> Floats:
        """An inversion recovery is fitted as its rise, but stated by the level that it reaches."""
        if not self.kind.inverted:
            return amplitudes
        rise = amplitudes.sum(axis=-1)
        with np.errstate(all="ignore"):
            scale = np.where((rise > 0) & (rise + constant > 0), 1 + constant / rise, 0.5)
        return amplitudes * scale[..., np.newaxis]

    def free_values(self, total: Any, constant: Any, shift: Any) -> dict[str, Any]:
        """What is fitted besides the distribution, by name."""
        values = {"c": constant} if self.background else {}
        if self.kind.inverted:
            with np.errstate(all="ignore"):
                values["inversion"] = np.divide(-constant, total)
        return values | ({"shift": shift} if self.shift is None else {})

    @property
    def _channel(self) -> float:
        assert self.response is not None
        return self.response.channel

    def _beside(self, t: Floats, lifetimes: Floats, pulse: Pulse) -> list[Floats]:
        shifts = (pulse.shift - self._channel, pulse.shift + self._channel)
        return [self._convolved(t, lifetimes, shift) for shift in shifts]

    def _convolved(self, t: Floats, lifetimes: Floats, shift: float) -> Floats:
        assert self.response is not None
        curve = ConvolvedCurve(len(lifetimes), False, self.response)
        values = np.ones(len(curve.names))
        values[curve.rates], values[curve.names.index("shift")] = 1 / lifetimes, shift
        return curve.terms(t, values)


def describe_experiment(
    t: Floats,
    kind: str = "decay",
    background: bool = False,
    origin: float | None = None,
    irf: Response | ArrayLike | None = None,
    shift: float | None = None,
    every_t: Floats | None = None,
) -> Experiment:
    """Check the options against the times. `every_t` also has the rows that were masked."""
    _check_options(kind, background, origin, irf, shift)
    times = np.unique(t)
    needed = _FEWEST_TIMES + (background or KINDS[kind].inverted)
    needed += len(Pulse._fields) * (irf is not None and shift is None)
    if len(times) < needed:
        raise InputError(
            f"too few points: this distribution needs {needed} different times, "
            f"and there are {len(times)}"
        )
    first, last = float(times[0]), float(times[-1])
    if irf is not None:
        response = prepare_response(irf, t if every_t is None else every_t)
        if response.arrival >= last:
            raise InputError("the response comes after the last point: check its times")
        pulse = response.step / float(response.single.max())
        pulse *= _PULSE_SHARE if shift is None else _PULSE_SHARE / 2
        fastest = max(float(np.diff(times).min()), pulse, (first - response.arrival) / _LATE)
        visible = (fastest, max(last - response.arrival, 2 * fastest))
        shift = None if shift is None else finite_number(shift, "shift")
        return Experiment(kind, bool(background), 0.0, visible, response, shift)
    if origin is None:
        elsewhere = kind == "decay" and (first < 0 or first > last - first)
        origin = first if elsewhere else 0.0
    origin = finite_number(origin, "origin")
    if first < origin:
        raise InputError(
            f"the times begin at {first:g}, before the curve does at {origin:g}: "
            "leave out the earlier points"
        )
    return Experiment(kind, bool(background), origin, _visible(times - origin), None, 0.0)


def _visible(elapsed: Floats) -> tuple[float, float]:
    first, gap, last = float(elapsed[0]), float(elapsed[1] - elapsed[0]), float(elapsed[-1])
    if first < gap / 4:  # the point at 0 says that something has gone, but not how fast
        return gap / 2, last
    evenly_spaced = math.isclose(gap * (len(elapsed) - 1), last - first, rel_tol=0.5)
    return (first / _LATE if evenly_spaced and first > _LATE * gap else first), last


def check_kind(kind: str) -> Kind:
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown kind {kind!r:.40}: choose from {', '.join(KINDS)}")
    return KINDS[kind]


def _check_options(
    kind: str, background: bool, origin: float | None, irf: object, shift: float | None
) -> None:
    if not isinstance(background, bool | np.bool_):
        raise InputError(f"background must be True or False, not {background!r:.40}")
    if background and KINDS[kind].inverted:
        raise InputError(
            "an inversion recovery cannot tell a background from an imperfect inversion, "
            "which is always fitted: leave out background"
        )
    if irf is None and shift is not None:
        raise InputError("shift moves an instrument response, and there is none")
    if irf is not None and kind != "decay":
        raise InputError(f"an instrument response can be used only with a decay, not with {kind}")
    if isinstance(irf, Response) and irf.fit_width:
        raise InputError(
            "a distribution cannot find the width of a response, since very fast decays would "
            "stand in for it: find it with fit, and leave out fit_width"
        )
    if irf is not None and origin is not None:
        raise InputError("with a response, amplitudes are stated at the pulse: leave out origin")
