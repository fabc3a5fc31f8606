"""Between the user's a1, k1, a2, k2, ..., c and the engine's rates and amplitudes."""

import math

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.engine import Engine, Limits, Minimum, Scale
from peelfit._exponentials.search import slowest_rate
from peelfit._models.exponentials import ExponentialCurve
from peelfit._parameters import Parameters


def to_engine(values: Floats, curve: ExponentialCurve, scale: Scale) -> Minimum:
    listed, lead = values.tolist(), scale.first - curve.origin
    rates = listed[curve.rates]
    terms = zip(listed[curve.amplitudes], rates, strict=True)
    amplitudes = [_carry(amplitude, -rate * lead) / scale.height for amplitude, rate in terms]
    amplitudes.append(listed[-1] / scale.height if curve.background else 0.0)
    return Minimum(math.inf, [rate * scale.span for rate in rates], amplitudes)


def to_user(
    minimum: Minimum, curve: ExponentialCurve, scale: Scale, parameters: Parameters
) -> Floats:
    """Changing units rounds, so what is fixed or at a bound is put exactly there."""
    first, span, height, _ = scale
    listed: list[float] = []
    lead = first - curve.origin
    for amplitude, rate in zip(minimum.amplitudes, minimum.rates, strict=False):
        amplitude, rate = amplitude * height, rate / span
        listed += (_carry(amplitude, rate * lead) if lead else amplitude, rate)
    if curve.background:
        listed.append(minimum.amplitudes[-1] * height)
    for index, low, high in parameters.bounded:
        if index < len(listed):  # a response's shift is not the engine's
            listed[index] = _snap(listed[index], low, high)
    return np.array(listed)


def user_terms(minimum: Minimum, scale: Scale) -> list[tuple[float, float]]:
    """Each component's amplitude at the first point, and its rate."""
    pairs = zip(minimum.amplitudes, minimum.rates, strict=False)
    return [(amplitude * scale.height, rate / scale.span) for amplitude, rate in pairs]


def engine_limits(
    parameters: Parameters, curve: ExponentialCurve, engine: Engine, scale: Scale, *, growth: bool
) -> Limits:
    """The user's bounds, narrowed to what the engine can tell apart but never contradicted."""
    lower, upper, n = parameters.lower.tolist(), parameters.upper.tolist(), curve.n
    lowest, highest, least, most = ([0.0] * (n + 1) for _ in range(4))
    offset = 0.0
    for j, place in enumerate(parameters.heights.tolist()):
        least[j], most[j] = lower[place] / scale.height, upper[place] / scale.height
    for j, (_, place) in enumerate(parameters.components):
        low, high = lower[place] * scale.span, upper[place] * scale.span
        slowest = slowest_rate(engine, curve.background, (growth and low < 0) or high <= 0)
        lowest[j] = min(max(low, slowest), high)
        highest[j] = max(min(high, engine.fastest), low)
        if 0 < abs(least[j]) < math.inf or 0 < abs(most[j]) < math.inf:
            offset = (scale.first - curve.origin) / scale.span
    return Limits(lowest, highest, least, most, curve.background, offset)


def _carry(amplitude: float, exponent: float) -> float:
    return amplitude * math.exp(exponent if exponent < 700 else 700)


def _snap(value: float, low: float, high: float) -> float:
    slack = 1e-12 * abs(value)
    return low if value <= low + slack else high if value >= high - slack else value
