"""Sums of exponentials: the model that users name, and the curve that it becomes."""

import math
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass
from functools import cache, lru_cache

import numpy as np

from peelfit._data import Floats, Predictors, axis_of
from peelfit._errors import InputError
from peelfit._models.base import check_count, check_flag
from peelfit._models.decline import Decline, decline_quantities
from peelfit._models.quantity import Quantities
from peelfit._parameters import (
    Parameters,
    Reciprocals,
    Role,
    Settings,
    finite_number,
    resolve_parameters,
)
from peelfit._scales import has_unit

MAX_COMPONENTS = 9


@dataclass(frozen=True)
class Exponentials:
    """``y = a1*exp(-k1*(x - origin)) + a2*exp(-k2*(x - origin)) + ... + c``, fastest first.

    Parameters
    ----------
    n
        The number of components, 1 to 9. None chooses it from the data.
    background
        Whether there is a constant `c`. None chooses from the data.
    origin
        Where the amplitudes are stated. None means 0, or the smallest x where the data lie
        far from 0 or an amplitude at 0 would overflow.
    positive
        Allow no negative amplitude.
    growth
        Allow a growing term, where it fits significantly better than any decay or where the
        best decay runs to a rate of zero.
    onset
        Stay level until a fitted x, the parameter ``onset``, and decay from there. The
        amplitudes are then stated at the onset.

    References
    ----------
    Istratov and Vyvenko, Rev. Sci. Instrum. 70, 1233 (1999), on what a decay can resolve.

    Examples
    --------
    >>> Exponentials(2, background=True).n
    2
    """

    n: int | None = None
    _: KW_ONLY
    background: bool | None = None
    origin: float | None = None
    positive: bool = False
    growth: bool = True
    onset: bool = False

    def __post_init__(self) -> None:
        if self.n is not None:
            check_count(self, "components", MAX_COMPONENTS)
        if self.background not in (None, True, False):
            raise InputError(
                f"background must be True, False or None, not {self.background!r}: "
                "to set its level, use fixed={'c': level}"
            )
        if self.onset not in (True, False):
            raise InputError(
                f"onset must be True or False, not {self.onset!r:.40}: "
                "to set its place, use fixed={'onset': x}"
            )
        check_flag(self, "background", None)
        for option in ("positive", "growth", "onset"):
            check_flag(self, option)
        if self.origin is not None:
            if self.onset:
                raise InputError("with an onset, amplitudes are stated there: leave out origin")
            if not has_unit(self.origin):  # a fit converts it, once the unit of x is known
                object.__setattr__(self, "origin", finite_number(self.origin, "origin"))


@dataclass(frozen=True)
class SumOfExponentials:
    """The parameters a1, k1, a2, k2, ... and, with a background, c. A kind may add more."""

    n: int
    background: bool

    @property
    def names(self) -> tuple[str, ...]:
        return parameter_names(self.n, self.background)

    @property
    def roles(self) -> tuple[Role, ...]:
        return (Role.AMPLITUDE, Role.RATE) * self.n + (Role.LEVEL,) * self.background

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """The bounds of the parameters that a kind adds."""
        return {}

    @property
    def amplitudes(self) -> slice:
        return slice(0, 2 * self.n, 2)

    @property
    def rates(self) -> slice:
        return slice(1, 2 * self.n, 2)

    def level(self, values: Floats) -> float:
        return values[2 * self.n] if self.background else 0.0

    def quantities(self, x: Predictors) -> Quantities:
        """Of the bare decay, from where its amplitudes are stated: no background, no response."""

        def moment(values: Floats, order: int) -> float:
            present = values[self.amplitudes] != 0
            amplitudes, rates = values[self.amplitudes][present], values[self.rates][present]
            if (rates <= 0).any():
                return math.copysign(math.inf, amplitudes[rates.argmin()])
            return float(amplitudes @ rates ** -(order + 1))

        def decline(values: Floats) -> Decline:
            amplitudes, rates = values[self.amplitudes], values[self.rates]
            lifetimes = 1 / np.abs(rates[rates != 0]) if rates.any() else np.ones(1)
            return Decline(lambda at: np.exp(-np.outer(at, rates)) @ amplitudes, lifetimes, 0.0)

        return decline_quantities(moment, decline)

    def parameters(
        self, settings: Settings, *, nonnegative: bool, positive: bool, growth: bool
    ) -> Parameters:
        """With a floor of zero for c, for the amplitudes and for the rates, as the flags say."""
        floors = _floors(self.n, self.background and nonnegative, positive, growth)
        return resolve_parameters(
            self.names,
            settings,
            limits=floors | self.limits,
            reciprocals=time_names(self.n),
            roles=self.roles,
            components=_components(self.n),
        )


@dataclass(frozen=True)
class ExponentialCurve(SumOfExponentials):
    origin: float = 0.0

    @property
    def description(self) -> str:
        return sum_text(self.n, self.background, self.origin)

    def terms(self, x: Predictors, values: Floats) -> Floats:
        """Each component by itself, along a new last axis."""
        return values[self.amplitudes] * np.moveaxis(self._decays(self._elapsed(x), values), 0, -1)

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        elapsed = self._elapsed(x)
        curve = values[self.amplitudes].dot(self._decays(elapsed.ravel(), values))
        return (curve + values[-1] if self.background else curve).reshape(elapsed.shape)[()]

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        elapsed = self._elapsed(x)
        decays = self._decays(elapsed, values)
        rows = np.ones((len(values), len(elapsed)))
        rows[self.amplitudes] = decays
        rows[self.rates] = -values[self.amplitudes, np.newaxis] * decays * elapsed
        return rows.T

    def carried(self, values: Floats, distance: float) -> Floats:
        """The same curve, with its amplitudes stated `distance` later."""
        carried = values.copy()
        with np.errstate(all="ignore"):
            carried[self.amplitudes] *= np.exp(-values[self.rates] * distance)
        return carried

    def _elapsed(self, x: Predictors) -> Floats:
        axis = axis_of(x)
        return axis - self.origin if self.origin else axis

    def _decays(self, elapsed: Floats, values: Floats) -> Floats:
        """One row a component."""
        with np.errstate(over="ignore"):
            return np.exp(np.multiply.outer(-values[self.rates], elapsed))


@lru_cache
def sum_text(n: int, background: bool, origin: float) -> str:
    x = elapsed_text(origin)
    return " + ".join([f"a{i}*exp(-k{i}*{x})" for i in range(1, n + 1)] + ["c"] * background)


def elapsed_text(origin: float) -> str:
    """The time since the origin, as a formula shows it."""
    return f"(x {'-' if origin > 0 else '+'} {abs(origin):.15g})" if origin else "x"


@cache
def parameter_names(n: int, background: bool) -> tuple[str, ...]:
    return (*(f"{kind}{i}" for i in range(1, n + 1) for kind in "ak"), *["c"] * background)


def role_of(name: str) -> Role:
    """In any sum of exponentials. A lifetime or a half-life stands for its rate."""
    curve = SumOfExponentials(MAX_COMPONENTS, True)
    target, _ = time_names(MAX_COMPONENTS).get(name, (name, None))
    return dict(zip(curve.names, curve.roles, strict=True)).get(target, Role.OTHER)


def fewest_components(names: Collection[str]) -> int:
    """The least n at which a sum of exponentials has all of these that it can have."""
    for n in range(MAX_COMPONENTS if names else 1, 1, -1):
        own = {*parameter_names(n, False), *time_names(n)}
        if not own.difference(parameter_names(n - 1, False), time_names(n - 1)).isdisjoint(names):
            return n
    return 1


@cache
def _components(n: int) -> tuple[tuple[int, int], ...]:
    return tuple((2 * j, 2 * j + 1) for j in range(n))


@cache
def _floors(n: int, level: bool, positive: bool, growth: bool) -> dict[str, tuple[float, float]]:
    floored = ["c"] * level
    floored += [f"a{i + 1}" for i in range(n * positive)]
    floored += [f"k{i + 1}" for i in range(n * (not growth))]
    return dict.fromkeys(floored, (0.0, math.inf))


@cache
def time_names(n: int) -> Reciprocals:
    """lifetime1 and half_life1 serve wherever k1 does."""
    kinds = {"lifetime": 1.0, "half_life": math.log(2)}
    return {f"{kind}{i}": (f"k{i}", top) for i in range(1, n + 1) for kind, top in kinds.items()}
