"""`Scheme`: a first-order network whose species are measured."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from peelfit._data import Data, Floats, Indices, Predictors, axis_of
from peelfit._errors import InputError
from peelfit._kinetics.dynamics import Dynamics
from peelfit._kinetics.network import Network, read_network
from peelfit._kinetics.pulse import Pulse, lay_pulse
from peelfit._kinetics.scheme_starts import search_rates
from peelfit._kinetics.search import Minima, rate_range, rates_seen
from peelfit._kinetics.series import scheme_series
from peelfit._models.base import LeastSquares, Model, Posed, check_flag
from peelfit._models.quantity import Quantities
from peelfit._models.series import Member, SeriesCurve
from peelfit._parameters import Role, Settings, resolve_parameters
from peelfit._problems.separable import SeparableProblem
from peelfit._statistics.base import Noise


@dataclass(frozen=True)
class Scheme(Model):
    """A network of first-order steps, dc/dt = K c from x = 0. It needs no start.

    Give `y` as a mapping from the species that were measured, or from sums such as ``"A + B"``.
    NaN is a gap, and `x` may be a mapping too. Or give a matrix of times by wavelengths, and the
    result has each species' spectrum in `spectra`.

    The step ``A -> B`` has the rate constant ``k_A_B``, and ``A ->``, a loss, has ``k_A``. The
    first species starts with the fitted amount ``A0``. Another starts with none, unless its amount,
    such as ``B0``, is named in `start`, `fixed`, `bounds` or `constraints`.

    Parameters
    ----------
    steps
        Such as ``"A -> B, B ->"``, with commas between. They may be chained, and
        ``<->`` is a step each way.
    background
        Whether each series has a constant added: ``c_A``, or ``c`` at each wavelength.
    positive
        Allow no negative value in a spectrum.

    References
    ----------
    Bateman, Proc. Cambridge Philos. Soc. 15, 423 (1910), for chains. Van Stokkum, Larsen and
    van Grondelle, Biochim. Biophys. Acta 1657, 82 (2004), for spectra.

    Examples
    --------
    >>> import numpy as np
    >>> import peelfit as pf
    >>> t = np.arange(8.0)
    >>> y = {"A": 5 * np.exp(-t), "B": 5 * t * np.exp(-t)}
    >>> values = pf.fit(t, y, Scheme("A -> B ->")).values
    >>> {name: round(value, 6) for name, value in values.items()}
    {'k_A_B': 1.0, 'k_B': 1.0, 'A0': 5.0}
    """

    steps: str
    _: KW_ONLY
    background: bool = False
    positive: bool = False
    _pulse: Pulse | None = field(default=None, repr=False, compare=False)
    _fits_one_curve, _is_kinetic = False, True

    def __post_init__(self) -> None:
        read_network(self.steps)
        check_flag(self, "background")
        check_flag(self, "positive")

    @cached_property
    def _network(self) -> Network:
        return read_network(self.steps)

    def _by_series(self, x: Any, columns: dict[str, Any]) -> dict[str, Any]:
        return scheme_series(x, self._network.species, columns)

    def _seen_through(self, irf: Any, data: Data) -> Self:
        if irf is not None:
            return replace(self, _pulse=lay_pulse(irf, self._network, data))
        remedy = "a scheme starts at x = 0. Leave the earlier rows out, or give a response"
        data.require(data.axis >= 0, "x", data.axis, remedy)
        return self

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        network, data = self._network, noise.data
        if self.positive:
            raise InputError("positive speaks of spectra: to keep an amount positive, bound it")
        observed = {name: _species_in(name, network) for name in data.series_names}
        named = [
            i for i, name in enumerate(network.species) if not i or f"{name}0" in settings.names
        ]
        curve = SchemeCurve(network, self._pulse, tuple(named), observed, self.background)
        _require_supplied(network, named)
        parameters = resolve_parameters(
            curve.names, settings, limits=curve.limits, roles=curve.roles
        )
        linear = parameters.free & np.isin(np.arange(len(curve.names)), parameters.heights)
        known = parameters.known_start(curve.defaults)
        return Posed(curve.for_data(data), parameters, known, linear, searched=True)

    def _starts(self, problem: LeastSquares, known: Floats) -> Iterable[Floats]:
        assert isinstance(problem, SeparableProblem)
        network, limits, noise = self._network, problem.parameters, problem.noise
        data = problem.data
        if self._pulse:
            data = replace(data, x=data.axis - self._pulse.arrival)
        later = data.axis >= 0
        span, sigma = rate_range(data.axis), noise.first_sigma[later]
        stable = network.decaying < len(network.species) or self.background
        seen = rates_seen(data.only(later), sigma, network.decaying, stable)
        is_rate = np.arange(len(known)) < len(network.steps)
        minima = Minima(problem.loss, problem.steer, limits, is_rate, noise.whitened_y)
        found = search_rates(
            minima, network, known, seen, span, lambda at: problem.solve_linear(at, problem.linear)
        )
        return found or [np.nan_to_num(known, nan=span[0])]


@dataclass(frozen=True, eq=False)
class SchemeCurve(Dynamics, SeriesCurve):
    """The parameters are the rates, those of the response, the initial amounts and the levels."""

    supplied: tuple[int, ...]  # the species that have an initial amount
    observed: Mapping[str, Floats]  # for each series, 1 for the species that it sums
    background: bool
    series: Indices | int = 0  # of each row; beyond those observed come the species themselves

    @cached_property
    def names(self) -> tuple[str, ...]:
        amounts = (f"{self.network.species[i]}0" for i in self.supplied)
        levels = ("_".join(["c", *name.replace("+", " ").split()]) for name in self.observed)
        return self._followed_by(*amounts, *(levels if self.background else ()))

    @property
    def roles(self) -> tuple[Role, ...]:
        levels = [Role.LEVEL] * (len(self.observed) * self.background)
        return (*self.shared_roles, *[Role.AMPLITUDE] * len(self.supplied), *levels)

    @property
    def description(self) -> str:
        return super().description + ", plus a constant" * self.background

    @cached_property
    def members(self) -> Mapping[str, Member]:
        names = [*self.observed, *self.network.species]
        every = np.arange(len(self.names))
        return {name: Member(replace(self, series=names.index(name)), every) for name in names}

    def for_data(self, data: Data) -> Self:
        assert data.series is not None
        return replace(self, series=data.series)

    def for_rows(self, rows: Indices) -> Self:
        return self if isinstance(self.series, int) else replace(self, series=self.series[rows])

    def quantities(self, x: Predictors) -> Quantities:
        return self.rate_quantities(("DT50", "DT90"))

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        times, rows, series = self._rows(x)
        # A solver asks again and again at the same rates, with other amounts or for the slopes.
        key = times.tobytes() + values[: len(self.shared)].tobytes()
        latest = vars(self).get("_latest")
        if latest is None or latest[0] != key:
            latest = vars(self)["_latest"] = key, self.amounts(times, values)
        unit = latest[1].unit
        curves = unit @ self._initial(values) @ self._weights.T + self._levels @ values[self._rest]
        return curves[rows, series][()]

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        times, rows, series = self._rows(x)
        initial = self._initial(values)
        unit, slopes = self.amounts(times, values, initial)
        columns = self._weights @ np.dstack([slopes, unit[..., self.supplied]])
        return np.hstack([columns[rows, series], self._levels[series]])

    @property
    def _rest(self) -> slice:
        return slice(len(self.shared) + len(self.supplied), None)

    @cached_property
    def _weights(self) -> Floats:
        return np.vstack([*self.observed.values(), np.eye(len(self.network.species))])

    @cached_property
    def _levels(self) -> Floats:
        return np.eye(len(self._weights), len(self.observed) * self.background)

    def _initial(self, values: Floats) -> Floats:
        initial = np.zeros(len(self.network.species))
        initial[list(self.supplied)] = values[len(self.shared) : self._rest.start]
        return initial

    def _rows(self, x: Predictors) -> tuple[Floats, Indices, Indices]:
        """The distinct times, and the time and the series of each row."""
        axis = axis_of(x)
        if np.ndim(self.series) and np.shape(self.series) != axis.shape:
            raise InputError("the curve of all the series together is known only at their points")
        times, rows = np.unique(axis, return_inverse=True)
        return times, rows.reshape(axis.shape), np.broadcast_to(self.series, axis.shape)


def is_spectral(series: Iterable[str]) -> bool:
    """Whether the series are named by numbers, as wavelengths are and species cannot be."""
    try:
        return all(math.isfinite(float(name)) for name in series)
    except ValueError:
        return False


def _species_in(series: str, network: Network) -> Floats:
    """1 for the species that a series names, or for each one of a sum."""
    names = [name.strip() for name in series.split("+")]
    for name in names:
        if name not in network.species:
            raise InputError(
                f"the data have the series {series!r}, but the scheme has no species {name!r}: "
                f"it has {', '.join(network.species)}"
            )
    return np.isin(network.species, names).astype(float)


def _require_supplied(network: Network, supplied: Iterable[int]) -> None:
    reached = network.feeds[:, list(supplied)].any(axis=1)
    if not reached.all():
        roots = ~reached & (network.feeds <= network.feeds.T).all(axis=1)
        name = network.species[int(roots.argmax())]
        raise InputError(
            f"{name} starts with none and nothing forms it, so it would stay at 0. Only the first "
            f"species has an amount unless you say so: start, bound or fix {name}0"
        )
