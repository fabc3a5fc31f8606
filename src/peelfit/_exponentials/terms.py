"""Fitted components with their errors, and what follows from them."""

import math

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.ordering import speed_order
from peelfit._exponentials.summary import Component
from peelfit._parameters import Parameters, standard_error

_LN2 = math.log(2)


class Terms:
    """Fitted a1, k1, a2, k2, ... with their covariance over the free parameters."""

    def __init__(self, parameters: Parameters, values: Floats, covariance: Floats) -> None:
        numbers, self.free = values.tolist(), parameters.free.tolist()
        self.places = parameters.components  # of each component's amplitude and rate
        self.amplitudes = [numbers[a] for a, _ in self.places]
        self.rates = [numbers[k] for _, k in self.places]
        self.order = speed_order(self.rates)
        self.covariance = covariance
        if len(covariance) < len(numbers):
            covariance = np.zeros((len(numbers), len(numbers)))
            covariance[np.ix_(parameters.free, parameters.free)] = self.covariance
        self._covariance = covariance.tolist()  # over all the parameters

    def rate_error(self, j: int) -> float:
        _, k = self.places[j]
        return standard_error(self._covariance[k][k])

    def error_of(self, j: int, by_amplitude: float, by_rate: float) -> float:
        """Of a function of one component, with these derivatives."""
        amplitude, rate = self.places[j]
        return self.error((amplitude, by_amplitude), (rate, by_rate))

    def error(self, *gradient: tuple[int, float]) -> float:
        """Of a function with these (parameter index, derivative) pairs."""
        free, variance = self.free, 0.0
        for i, left in gradient:
            if left and free[i]:
                row = self._covariance[i]
                for j, right in gradient:
                    if right and free[j]:
                        variance += left * row[j] * right
        return standard_error(variance)


def list_components(terms: Terms) -> tuple[Component, ...]:
    components = []
    for j, (share, share_error) in enumerate(_shares(terms)):
        rate, rate_error = terms.rates[j], terms.rate_error(j)
        lifetime = 1 / rate if rate else math.inf
        lifetime_error = rate_error / abs(rate) * abs(lifetime) if rate else math.inf
        components.append(
            Component(
                terms.amplitudes[j],
                terms.error_of(j, 1.0, 0.0),
                rate,
                rate_error,
                lifetime,
                lifetime_error,
                _LN2 * lifetime,
                _LN2 * lifetime_error,
                share,
                share_error,
            )
        )
    return tuple(components)


def _shares(terms: Terms) -> list[tuple[float, float]]:
    rates = terms.rates
    areas = [a / k for a, k in zip(terms.amplitudes, rates, strict=True) if k > 0]
    total = sum(areas)
    if len(areas) < len(rates) or not total:
        return [(math.nan, math.nan)] * len(rates)
    shares = []
    for j, area in enumerate(areas):
        gradient = []
        for i, (a, k) in enumerate(terms.places):
            by_amplitude = ((i == j) - area / total) / total / rates[i]
            gradient += [(a, by_amplitude), (k, -by_amplitude * areas[i])]
        shares.append((area / total, terms.error(*gradient)))
    return shares
