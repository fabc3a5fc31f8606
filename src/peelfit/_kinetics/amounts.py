"""The amount of each species in time, with its derivatives.

With K = -V diag(r) V^-1, the amounts are c(t) = V diag(F(r, t)) V^-1 c0, where F is exp(-r t), or
that convolved with whatever feeds the scheme. A change dK moves them by V (P * V^-1 dK V) V^-1 c0,
where P[a, b] = (F(r_a) - F(r_b)) / (r_b - r_a) multiplies entry by entry. Where rates coincide, V
has no inverse, and the matrix exponential takes over.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from peelfit._data import Floats
from peelfit._kinetics.network import Network
from peelfit._models.first_order import exponential
from peelfit._parameters import Role

# Derivatives lose digits as the square of V's condition number, and amounts as the number itself.
_CONDITION = 1e3
_CONDITION_WITHOUT_SLOPES = 1e7
# By which equal rates are moved apart, relative to their size. The error is about the square.
_SEPARATIONS = (1e-5, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1)
# For slopes, these balance that error against rounding, for two and for three equal rates.
_LEAST_SEPARATION_FOR_SLOPES, _CONDITION_WHEN_SEPARATED = 1e-3, 1e5
_CLOSE = 1e-5  # relative gap of two rates, below which P is better taken from the slopes of F


class Feed(Protocol):
    """How the initial amounts arrive, if not at once: by a laser pulse, or from the gut."""

    @property
    def roles(self) -> Mapping[str, Role]:
        """Its own parameters."""
        ...

    def convolve(self, t: Floats, rates: Floats, own: Floats) -> Floats:
        """F, and its derivatives by the rate and by each of `own`: (2 + own, times, rates)."""
        ...


class Amounts(NamedTuple):
    unit: Floats  # (times, species, species): from one unit of the last at the start
    slopes: Floats  # (times, species, parameters): by each step's rate, and then the feed's own


def solve(
    network: Network,
    t: Floats,
    values: Floats,
    initial: Floats | None = None,
    feed: Feed | None = None,
) -> Amounts:
    """`values` has the rates and then the feed's own. There are slopes if `initial` is given."""
    rates, own = values[: len(network.steps)], values[len(network.steps) :]
    with np.errstate(all="ignore"):
        matrix = network.matrix(rates)
        if not np.isfinite(values).all() or not np.isfinite(matrix).all():
            return _invalid(network, t, values)
        if feed is not None:
            found = _when_fed(network, matrix, t, initial, feed, own)
        elif (modes := _modes(matrix, _CONDITION)) is not None:
            found = _by_modes(network, modes, t, initial)
        else:
            found = _by_squaring(network, matrix, t, initial)
        if found is None:
            return _invalid(network, t, values)
        # Rounding must not give an effect to what has none, or a negative amount.
        unit = found.unit * network.feeds
        if initial is not None:
            found.slopes[..., : len(rates)] *= network.feeds[:, network.sources]
        return Amounts(np.maximum(unit, 0) if rates.min() >= 0 else unit, found.slopes)


class _Modes(NamedTuple):
    rates: Floats  # these three are complex where a ring of species oscillates
    vectors: Floats
    inverse: Floats


def _modes(matrix: Floats, condition: float) -> _Modes | None:
    try:
        eigenvalues, vectors = np.linalg.eig(matrix)
        inverse = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return None
    return _Modes(-eigenvalues, vectors, inverse) if np.abs(inverse).max() < condition else None


def _by_modes(network: Network, modes: _Modes, t: Floats, initial: Floats | None) -> Amounts:
    times, rates = t[:, None], modes.rates
    unit = _unit(modes, np.exp(-times * rates))
    unit[t == 0] = np.eye(len(rates))
    if initial is None:
        return Amounts(unit, np.empty(0))
    slower = np.where(rates.real[:, None] < rates.real, rates[:, None], rates)
    gaps = (rates[:, None] + rates - 2 * slower) * times[..., None]
    shares = np.where(gaps == 0, 1.0, -np.expm1(-gaps) / gaps)
    pairs = times[..., None] * np.exp(-slower * times[..., None]) * shares
    return Amounts(unit, _by_rates(network, modes, pairs, initial))


def _unit(modes: _Modes, decays: Floats) -> Floats:
    return np.real((modes.vectors * decays[:, None, :]) @ modes.inverse)


def _by_rates(network: Network, modes: _Modes, pairs: Floats, initial: Floats) -> Floats:
    sources = (modes.vectors * (modes.inverse @ initial))[network.sources]
    return np.real(modes.vectors @ ((pairs @ sources.T) * (modes.inverse @ network.changes)))


def _by_squaring(network: Network, matrix: Floats, t: Floats, initial: Floats | None) -> Amounts:
    """The exponential of [[K, 0], [dK, K]] holds the derivative in its lower left block."""
    times, size = t[:, None, None], len(matrix)
    unit = exponential(matrix * times, network.acyclic)
    if initial is None:
        return Amounts(unit, np.empty(0))
    doubled, slopes = np.kron(np.eye(2), matrix), []
    for change, leaves in zip(network.changes.T, network.leaves, strict=True):
        doubled[size:, :size] = np.outer(change, leaves)
        slopes.append(exponential(doubled * times, np.tile(network.acyclic, 2))[:, size:, :size])
    return Amounts(unit, np.moveaxis(np.array(slopes) @ initial, 0, -1))


def _when_fed(
    network: Network, matrix: Floats, t: Floats, initial: Floats | None, feed: Feed, own: Floats
) -> Amounts | None:
    """A feed is known only by what it makes of one exponential, so equal rates are set apart."""
    for trial, condition in _separated(matrix, slopes=initial is not None):
        every = [_modes(each, condition) for each in trial]
        if len(usable := [modes for modes in every if modes is not None]) == len(trial):
            found = [_fed_modes(network, modes, t, initial, feed, own) for modes in usable]
            return Amounts(*(np.mean(each, axis=0) for each in zip(*found, strict=True)))
    return None


def _separated(matrix: Floats, *, slopes: bool) -> Iterator[tuple[list[Floats], float]]:
    """The matrix, and then ever wider pairs about it, whose mean has no error of first order.

    Each comes with the largest condition number at which to take it.
    """
    yield [matrix], _CONDITION if slopes else _CONDITION_WITHOUT_SLOPES
    pattern = np.diag(matrix.diagonal() * np.linspace(-1, 1, len(matrix)))
    for separation in _SEPARATIONS:
        pair = [matrix + separation * pattern, matrix - separation * pattern]
        if separation >= _LEAST_SEPARATION_FOR_SLOPES or not slopes:
            yield pair, _CONDITION_WHEN_SEPARATED if slopes else _CONDITION_WITHOUT_SLOPES


def _fed_modes(
    network: Network, modes: _Modes, t: Floats, initial: Floats | None, feed: Feed, own: Floats
) -> Amounts:
    rates = np.real(modes.rates)
    decays, by_rate, *by_own = feed.convolve(t, rates, own)
    if initial is None:
        return Amounts(_unit(modes, decays), np.empty(0))
    gaps = rates - rates[:, None]
    pairs = np.where(
        np.abs(gaps) > _CLOSE * np.maximum(np.abs(rates), 1 / (np.abs(t).max() or 1.0)),
        (decays[:, :, None] - decays[:, None, :]) / gaps,
        -(by_rate[:, :, None] + by_rate[:, None, :]) / 2,
    )
    slopes = [
        _by_rates(network, modes, pairs, initial),
        *(_unit(modes, f) @ initial for f in by_own),
    ]
    return Amounts(_unit(modes, decays), np.dstack(slopes))


def _invalid(network: Network, t: Floats, values: Floats) -> Amounts:
    size = len(network.species)
    return Amounts(*(np.full((len(t), size, last), np.nan) for last in (size, len(values))))
