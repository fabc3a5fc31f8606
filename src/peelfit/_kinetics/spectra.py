"""A scheme seen at many wavelengths: y is the sum of each species' amount times its spectrum."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from peelfit._data import Data, Floats, Predictors, axis_of
from peelfit._kinetics.dynamics import Dynamics
from peelfit._kinetics.scheme import Scheme
from peelfit._kinetics.scheme_starts import search_rates
from peelfit._kinetics.search import Minima, rate_range, rates_seen
from peelfit._models.quantity import Quantities
from peelfit._models.series import JointCurve
from peelfit._parameters import Parameters, Role, Settings, resolve_parameters

_SPARE_VECTORS = 2  # singular vectors beyond one for each species, which the search also fits
_FEW_TIMES = 100  # that the search takes as they are
# A bin's width over its distance from the start. A decay's mean is then off by 1e-4.
_WIDENING = 0.08
_SINGULAR = 1e-10  # relative singular values of the amounts below this are left out


@dataclass(frozen=True, eq=False)
class Trace(Dynamics):
    """The curve at one wavelength. The parameters that all wavelengths share come first."""

    background: bool
    _latest: dict[bool, tuple[bytes, Floats]] = field(default_factory=dict)

    @classmethod
    def of(cls, scheme: Scheme) -> "Trace":
        return cls(scheme._network, scheme._pulse, scheme.background)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self._followed_by(*self.network.species, *["c"] * self.background)

    @property
    def description(self) -> str:
        constant = ", plus a constant" * self.background
        return f"{super().description}, each times its spectrum{constant}"

    @cached_property
    def initial(self) -> Floats:
        """One unit of the first species, and of any other that nothing before it forms."""
        initial = np.zeros(len(self.network.species))
        for index, sources in enumerate(self.network.feeds):
            formed = (sources & ~self.network.feeds[:, index]).any() and index > 0
            initial[index] = not (formed or initial[sources].any())
        return initial

    def parameters(self, settings: Settings, positive: bool) -> Parameters:
        species = self.network.species
        limits = self.limits | dict.fromkeys(species * positive, (0.0, math.inf))
        heights = [Role.AMPLITUDE] * len(species) + [Role.LEVEL] * self.background
        roles = (*self.shared_roles, *heights)
        return resolve_parameters(self.names, settings, limits=limits, roles=roles)

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        t = axis_of(x)
        basis = self.columns(t.ravel(), values[: len(self.shared)])
        return (basis @ values[len(self.shared) :]).reshape(t.shape)[()]

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        t = axis_of(x)
        shared, heights = np.split(values, [len(self.shared)])
        slopes = heights[: len(self.initial)] @ self.columns(t, shared, slopes=True)
        return np.hstack([slopes, self.columns(t, shared)])

    def columns(self, t: Floats, shared: Floats, *, slopes: bool = False) -> Floats:
        """The amounts and the constant, or the amounts' slopes. Every wavelength asks again."""
        key, latest = t.tobytes() + shared.tobytes(), self._latest.get(slopes)
        if latest is None or latest[0] != key:
            found = self.amounts(t, shared, self.initial if slopes else None)
            amounts = np.c_[found.unit @ self.initial, np.ones((len(t), int(self.background)))]
            self._latest[slopes] = latest = key, found.slopes if slopes else amounts
        return latest[1]


class SpectraCurve(JointCurve):
    def quantities(self, x: Predictors) -> Quantities:
        trace = next(iter(self.parts.values())).curve
        assert isinstance(trace, Trace)
        return trace.rate_quantities(("lifetime",))


def search_spectra(
    trace: Trace, limits: Parameters, t: Floats, matrix: Floats
) -> tuple[list[Floats], Callable[[Floats], bool]]:
    """The best values of the shared parameters, and a test of whether some tie with the first.

    The matrix's leading singular vectors stand in for it, and the spectra are solved for at each
    step (variable projection, with Kaufman's Jacobian).
    """
    network, free = trace.network, limits.free
    arrival = trace.arrival
    span = rate_range(t - arrival)
    t, matrix, weights = _binned(t, matrix, arrival)
    left, sizes, _ = np.linalg.svd(matrix * weights, full_matrices=False)
    y = (left * sizes)[:, : len(network.species) + _SPARE_VECTORS]

    def regressed(values: Floats) -> tuple[Floats, Floats]:
        """The amounts, and the matrix that turns data into their spectra."""
        columns = trace.columns(t, values) * weights
        scales = np.abs(columns).max(axis=0).clip(1e-300)
        inverse = np.linalg.pinv(np.nan_to_num(columns / scales), _SINGULAR)
        return columns, inverse / scales[:, None]

    def loss(values: Floats) -> float:
        with np.errstate(all="ignore"):
            columns, inverse = regressed(values)
            squares = float(((y - columns @ (inverse @ y)) ** 2).sum())
        return squares if math.isfinite(squares) else math.inf

    def steer(values: Floats) -> tuple[Floats, Floats]:
        columns, inverse = regressed(values)
        spectra = inverse @ y
        slopes = spectra[: len(network.species)].T @ trace.columns(t, values, slopes=True)
        slopes = slopes[..., free].reshape(len(t), -1) * weights
        slopes = slopes - columns @ (inverse @ slopes)
        return (y - columns @ spectra).ravel(), slopes.reshape(y.size, -1)

    later, terms = t >= arrival, network.decaying
    leading = Data(t[later] - arrival, (y / weights)[later, 0])
    seen = rates_seen(leading, 1 / weights[later, 0], terms, terms < len(network.species))
    known = limits.known_start(trace.defaults)
    minima = Minima(loss, steer, limits, np.arange(len(known)) < len(network.steps), y.ravel())
    found = search_rates(minima, network, known, seen, span, lambda values: values)
    return found, lambda values: minima.is_tied(loss(values))


def _binned(t: Floats, matrix: Floats, arrival: float) -> tuple[Floats, Floats, Floats]:
    """Times, means and weights of bins that widen away from the start, where little changes."""
    if len(t) <= _FEW_TIMES:
        return t, matrix, np.ones((len(t), 1))
    distances = np.arange(len(t)) - t.searchsorted(arrival)
    bins = np.floor(np.arcsinh(distances * _WIDENING) / _WIDENING)
    _, firsts, counts = np.unique(bins, return_index=True, return_counts=True)
    times, means = (np.add.reduceat(column, firsts).T / counts for column in (t, matrix))
    return times, means.T, np.sqrt(counts)[:, None]
