"""Components with their errors, and what is doubtful about them."""

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._exponentials.summary import Component
from peelfit._models.exponentials import count_components
from peelfit._parameters import Parameters

_LN2 = math.log(2)
_SIGNIFICANT = 2.0  # standard deviations
_TOO_FAST = math.log(100)  # 99% is gone by the second point
_TOO_SLOW = 0.1  # a tenth is gone by the last


class Sampling(NamedTuple):
    """What x can show of a component."""

    lead: float  # from the origin to the first point
    first_gap: float
    span: float


class Terms:
    """Fitted a1, k1, a2, k2, ... with their covariance over the free parameters."""

    def __init__(self, parameters: Parameters, values: Floats, covariance: Floats) -> None:
        listed, free = values.tolist(), parameters.free.tolist()
        n = count_components(parameters.names)
        self.rates = listed[1 : 2 * n : 2]
        self.amplitudes = listed[: 2 * len(self.rates) : 2]
        self.free = free
        self._place = list(accumulate(free, initial=0))
        self._covariance = covariance.tolist()

    def error(self, *gradient: tuple[int, float]) -> float:
        """Of a function with these (parameter index, derivative) pairs."""
        free, place, variance = self.free, self._place, 0.0
        for i, left in gradient:
            if left and free[i]:
                row = self._covariance[place[i]]
                for j, right in gradient:
                    if right and free[j]:
                        variance += left * row[place[j]] * right
        # Negative or NaN where nothing is determined and huge terms have cancelled.
        return math.sqrt(variance) if variance >= 0 else math.inf


def list_components(terms: Terms) -> tuple[Component, ...]:
    components = []
    for j, (share, share_error) in enumerate(_shares(terms)):
        rate, rate_error = terms.rates[j], terms.error((2 * j + 1, 1.0))
        lifetime = 1 / rate if rate else math.inf
        lifetime_error = rate_error / abs(rate) * abs(lifetime) if rate else math.inf
        components.append(
            Component(
                terms.amplitudes[j],
                terms.error((2 * j, 1.0)),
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
        for i, rate in enumerate(rates):
            by_amplitude = ((i == j) - area / total) / total / rate
            gradient += [(2 * i, by_amplitude), (2 * i + 1, -by_amplitude * areas[i])]
        shares.append((area / total, terms.error(*gradient)))
    return shares


def count_unresolved(terms: Terms, sampling: Sampling) -> int:
    """How many rates the data leave open, cannot see, or cannot tell from the next."""
    errors = [terms.error((2 * j + 1, 1.0)) for j in range(len(terms.rates))]
    vague = sum(error > abs(rate) for error, rate in zip(errors, terms.rates, strict=True))
    codes = [warning.code for warning in check_components(terms, sampling)]
    return max(vague, codes.count("rates-unresolved"), codes.count("rate-out-of-range"))


def check_components(terms: Terms, sampling: Sampling) -> list[FitWarning]:
    warnings = list(_check_pairs(terms))
    for j in range(len(terms.rates)):
        warnings += _check_component(terms, j, sampling)
    return warnings


def _check_pairs(terms: Terms) -> Iterator[FitWarning]:
    order = sorted(range(len(terms.rates)), key=terms.rates.__getitem__, reverse=True)
    if order != sorted(order):
        yield FitWarning(
            "component-order",
            "The components are not in order of speed, since what you fixed or bounded keeps "
            f"its name. From fastest to slowest they are {', '.join(str(j + 1) for j in order)}.",
        )
    for place in range(1, len(order)):
        fast, slow = order[place - 1], order[place]
        error = terms.error((2 * fast + 1, 1.0), (2 * slow + 1, -1.0))
        gap = terms.rates[fast] - terms.rates[slow]
        # The curve depends on the square of a small gap, which halves its true significance.
        close = gap < abs(terms.rates[fast] + terms.rates[slow]) / 2
        if gap <= _SIGNIFICANT * error * (2 if close else 1):
            yield FitWarning(
                "rates-unresolved",
                f"The rates k{fast + 1} and k{slow + 1} cannot be told apart. Use one component "
                "fewer, fix one of them, or measure with less noise.",
            )


def _check_component(terms: Terms, j: int, sampling: Sampling) -> Iterator[FitWarning]:
    amplitude, rate, name = terms.amplitudes[j], terms.rates[j], f"Component {j + 1}"
    # Judged at the first point: at a distant origin the rate's error would swamp it.
    error = terms.error((2 * j, 1.0), (2 * j + 1, -sampling.lead * amplitude))
    if terms.free[2 * j] and abs(amplitude) <= _SIGNIFICANT * error:
        yield FitWarning(
            "insignificant-component",
            f"{name} is not significant: its amplitude is within two standard errors of zero, "
            "so its rate means little. Try one component fewer.",
        )
    if not terms.free[2 * j + 1]:
        return
    if rate < 0:
        yield FitWarning(
            "growing-component",
            f"{name} grows, since no decay fits as well: its rate and lifetime are negative. "
            "If that cannot be, forbid growth or check the model.",
        )
    if rate * sampling.first_gap > _TOO_FAST:
        yield FitWarning(
            "rate-out-of-range",
            f"{name} is too fast for the sampling: it is gone by the second point. "
            "Sample earlier and more finely, or check the first point.",
        )
    elif abs(rate) * sampling.span < _TOO_SLOW:
        yield FitWarning(
            "rate-out-of-range",
            f"{name} is too slow for the range measured: it changes by under 10%. "
            "Measure for longer, or treat it as a background.",
        )
