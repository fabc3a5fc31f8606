"""Named parameters, and what the user has said about them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cache, cached_property, lru_cache
from itertools import compress
from numbers import Integral
from typing import Any, Self, TypeAlias

import numpy as np

from peelfit._data import Flags, Floats, Indices
from peelfit._errors import InputError
from peelfit._scales import has_unit

Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]]
# Second names, such as half_life1: the name stands for `numerator / parameter`.
Reciprocals: TypeAlias = Mapping[str, tuple[str, float]]


class Role(Enum):
    """What a parameter does to its curve."""

    RATE = "rate"  # in 1/x
    AMPLITUDE = "amplitude"  # the height or the area of one term
    LEVEL = "level"  # a constant added to the curve
    POSITION = "position"  # a place along x
    WIDTH = "width"  # a length along x
    OTHER = "other"

    __hash__ = object.__hash__  # quicker than by name, for the caches that a fit consults


@dataclass(frozen=True)
class Settings:
    """The options that every fit takes, by name and not yet checked against a model."""

    start: Mapping[str, float] | None = None
    fixed: Mapping[str, float] | None = None
    bounds: Bounds | None = None
    constraints: Mapping[str, tuple[float, float]] | None = None

    def __post_init__(self) -> None:
        for option, given in vars(self).items():
            if given is not None and not isinstance(given, Mapping):
                raise InputError(f"{option} must be a mapping by parameter name, not {given!r:.60}")

    @property
    def empty(self) -> bool:
        return not (self.start or self.fixed or self.bounds or self.constraints)

    @property
    def names(self) -> set[str]:
        if self.empty:
            return set()
        return {name for given in vars(self).values() if given for name in given}

    def without(self, name: str) -> "Settings":
        """With nothing said about one parameter."""
        kept = (
            {k: v for k, v in (each or {}).items() if k != name} for each in vars(self).values()
        )
        return Settings(*kept)


@dataclass(frozen=True)
class Constraint:
    """Outside knowledge: a parameter, or `numerator` over it, is `mean` +- `sigma`."""

    index: int
    mean: float
    sigma: float
    numerator: float | None = None

    @property
    def value(self) -> float:
        """Of the parameter itself."""
        return self.numerator / self.mean if self.numerator else self.mean

    def residual(self, values: Floats) -> float:
        value = values[self.index]
        expected = value if self.numerator is None else self.numerator / value
        return (self.mean - expected) / self.sigma

    def slope(self, values: Floats) -> float:
        """The derivative of the expected value, in sigmas: the row to add to a Jacobian."""
        if self.numerator is None:
            return 1 / self.sigma
        return -self.numerator / values[self.index] ** 2 / self.sigma


@dataclass(frozen=True, eq=False)
class Parameters:
    """Arrays over all the parameters. A fixed one has equal bounds; an absent start is NaN."""

    names: tuple[str, ...]
    lower: Floats
    upper: Floats
    start: Floats
    constraints: tuple[Constraint, ...] = ()
    reciprocals: Reciprocals = field(default_factory=dict)
    roles: tuple[Role, ...] = ()  # none where the model does not know them
    # The (amplitude, rate) of each term that could swap with the others and leave the curve as is.
    components: tuple[tuple[int, int], ...] = ()
    free: Flags = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "free", self.lower < self.upper)

    @cached_property
    def free_names(self) -> tuple[str, ...]:
        return tuple(compress(self.names, self.free.tolist()))

    @cached_property
    def bounded(self) -> list[tuple[int, float, float]]:
        """The index and the bounds of each parameter that has a bound, or is fixed."""
        rows = enumerate(zip(self.lower.tolist(), self.upper.tolist(), strict=True))
        return [(i, low, high) for i, (low, high) in rows if low > -math.inf or high < math.inf]

    def having(self, *roles: Role) -> Indices:
        """The places of the parameters that have one of these roles."""
        return places_of(self.roles, roles)

    @property
    def rates(self) -> Indices:
        return places_of(self.roles, (Role.RATE,))

    @property
    def amplitudes(self) -> Indices:
        return places_of(self.roles, (Role.AMPLITUDE,))

    @property
    def heights(self) -> Indices:
        """The amplitudes and the level: all that scales with y."""
        return places_of(self.roles, (Role.AMPLITUDE, Role.LEVEL))

    def role_of(self, name: str) -> Role:
        """That of its parameter, for a second name such as half_life1."""
        return self.roles[self.locate(name, "a setting")[0]] if self.roles else Role.OTHER

    def named_roles(self, settings: Settings) -> set[Role]:
        """The roles of the parameters that the user has said something about."""
        return set(map(self.role_of, settings.names))

    def locate(self, name: str, option: str) -> tuple[int, float | None]:
        """The index of a name, and its numerator where the name is a reciprocal."""
        target, numerator = self.reciprocals.get(name, (name, None))
        if target not in self.names:
            raise InputError(
                f"{option} names {name!r}, but the parameters are {', '.join(self.names)}"
            )
        return self.names.index(target), numerator

    def holding(self, held: Mapping[int, float]) -> Self:
        """The same parameters with some more of them fixed."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for index, value in held.items():
            lower[index] = upper[index] = value
        return replace(self, lower=lower, upper=upper)

    def renamed(self, rename: Callable[[str], str]) -> Self:
        """A second name, such as half_life1, changes only where its parameter's does."""
        reciprocals = {
            name if rename(target) == target else rename(name): (rename(target), numerator)
            for name, (target, numerator) in self.reciprocals.items()
        }
        return replace(self, names=tuple(map(rename, self.names)), reciprocals=reciprocals)

    def known_start(self, defaults: Mapping[str, float] | None = None) -> Floats:
        """The user's start, else a constraint's value, else a default. NaN where there is none."""
        start = np.array([(defaults or {}).get(name, math.nan) for name in self.names])
        for known in self.constraints:
            start[known.index] = known.value
        return np.where(
            self.free, np.clip(self.start_or(start), self.lower, self.upper), self.lower
        )

    def start_or(self, guess: Floats) -> Floats:
        """The user's start, and the `guess` where there is none."""
        return np.where(np.isnan(self.start), guess, self.start)

    def errors(self, covariance: Floats) -> list[float]:
        """From the covariance of the free ones: 0 if fixed, and infinite if undetermined."""
        variances = iter(covariance.diagonal().tolist())
        return [standard_error(next(variances)) if free else 0.0 for free in self.free.tolist()]

    @property
    def no_start(self) -> Floats:
        """The fixed values, and NaN for the others."""
        return np.where(self.free, math.nan, self.lower)

    def describe(self, values: Floats) -> str:
        return ", ".join(f"{n} = {v:.8g}" for n, v in zip(self.names, values, strict=True))


def resolve_parameters(
    names: tuple[str, ...],
    settings: Settings,
    *,
    limits: Mapping[str, tuple[float, float]] | None = None,
    reciprocals: Reciprocals | None = None,
    roles: tuple[Role, ...] = (),
    components: tuple[tuple[int, int], ...] = (),
) -> Parameters:
    """Check the settings against a model's names. The user's word replaces the model's `limits`."""
    lower, upper, start = _blank_table(len(names)).copy()
    for name, pair in (limits or {}).items():
        lower[names.index(name)], upper[names.index(name)] = pair
    parameters = Parameters(names, lower, upper, start, (), reciprocals or {}, roles, components)
    if settings.empty:
        return parameters
    for option, chosen in vars(settings).items():
        _refuse_twins(parameters, option, chosen or {})
    for name, given in (settings.bounds or {}).items():
        _set_bounds(parameters, name, given)
    for option, chosen in (("start", settings.start), ("fixed", settings.fixed)):
        for name, value in (chosen or {}).items():
            _set_value(parameters, option, name, value, settings.bounds or {})
    constraints = (_constraint(parameters, *item) for item in (settings.constraints or {}).items())
    return replace(parameters, constraints=tuple(constraints))


@lru_cache(maxsize=512)
def places_of(roles: tuple[Role, ...], wanted: tuple[Role, ...]) -> Indices:
    places = np.flatnonzero([role in wanted for role in roles])
    places.flags.writeable = False
    return places


def standard_error(variance: float) -> float:
    """A variance is negative or NaN where nothing is determined and huge terms have cancelled."""
    return math.sqrt(variance) if variance >= 0 else math.inf


def checked_count(value: Any, what: str, least: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{what} must be a whole number, {least} or more, not {value!r:.40}")
    return int(value)


def finite_number(value: Any, what: str) -> float:
    try:
        number = math.nan if has_unit(value) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, not {value!r:.40}")
    return number


@cache
def _blank_table(count: int) -> Floats:
    return np.repeat([[-math.inf], [math.inf], [math.nan]], count, axis=1)


def _refuse_twins(parameters: Parameters, option: str, chosen: Mapping[str, Any]) -> None:
    first_names: dict[int, str] = {}
    for name in chosen:
        first = first_names.setdefault(parameters.locate(name, option)[0], name)
        if first != name:
            raise InputError(f"{option} names {first} and {name}, which are one parameter")


def _set_bounds(parameters: Parameters, name: str, given: Any) -> None:
    index, numerator = parameters.locate(name, "bounds")
    try:
        low, high = given
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(f"the bounds of {name} must be (low, high), not {given!r:.40}") from None
    if not low <= high or low == math.inf or high == -math.inf:
        raise InputError(f"the bounds of {name} are ({low:g}, {high:g}): low must be below high")
    if numerator is not None:
        if high <= 0:
            raise InputError(f"the upper bound of {name} must be positive, not {high:g}")
        low, high = numerator / high, numerator / low if low > 0 else math.inf
    parameters.lower[index], parameters.upper[index] = low, high


def _set_value(parameters: Parameters, option: str, name: str, given: Any, bounds: Bounds) -> None:
    index, numerator = parameters.locate(name, option)
    value = finite_number(given, f"{option} {name}")
    if numerator is not None:
        if value == 0:
            raise InputError(f"{option} {name} cannot be 0")
        value = numerator / value
    low, high = parameters.lower[index], parameters.upper[index]
    bounded_by_user = any(parameters.locate(other, "bounds")[0] == index for other in bounds)
    if not low <= value <= high and (option == "start" or bounded_by_user):
        raise InputError(
            f"{option} puts {parameters.names[index]} at {value:g}, "
            f"outside its bounds ({low:g}, {high:g})"
        )
    parameters.start[index] = value
    if option == "fixed":
        parameters.lower[index] = parameters.upper[index] = value


def _constraint(parameters: Parameters, name: str, given: Any) -> Constraint:
    index, numerator = parameters.locate(name, "constraints")
    if np.shape(given) != (2,):
        raise InputError(f"the constraint on {name} must be (value, sigma), not {given!r:.40}")
    mean = finite_number(given[0], f"the value of the constraint on {name}")
    sigma = finite_number(given[1], f"the sigma of the constraint on {name}")
    if sigma <= 0:
        raise InputError(f"the constraint on {name} has sigma {sigma:g}: it must be positive")
    if numerator is not None and mean == 0:
        raise InputError(f"{name} cannot be constrained to 0")
    if parameters.lower[index] == parameters.upper[index]:
        raise InputError(f"{name} is both fixed and constrained: choose one")
    return Constraint(index, mean, sigma, numerator)
