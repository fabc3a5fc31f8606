"""An oscillation in the residuals, such as mains hum."""

import math
from collections.abc import Iterator

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._fitting.review.residuals import Residuals, orthonormal

_FEWEST_POINTS = 24  # six to each of the fewest cycles
_ALARM = 0.001  # the chance of so strong a sine wave at any frequency
_FEWEST_CYCLES = 4  # a model that merely misses leaves up to three slow waves
_PEAK = 12.0  # times the neighbouring frequencies: correlated noise is broad, and a wave is not
_MOST_UNEVEN = 2000  # points of an uneven grid that are worth a scan of all frequencies
_MAINS = [
    (hertz, unit, hertz * seconds)
    for unit, seconds in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6))
    for hertz in (50, 60)
]
_HUM_CYCLES = 0.4  # less than this much of a cycle looks like any slow drift
_HUM_ALARM = 16.0  # in chi-square, for two parameters at a known frequency: p = 0.0003
_WHITE = 2.5  # standard deviations of serial correlation that may be left beside the hum


def check_oscillation(fit: Residuals) -> FitWarning | None:
    if not fit.simple or fit.points < _FEWEST_POINTS or fit.dof < 10:
        return None
    pulls = fit.pulls[fit.data.order]
    if (frequency := _strongest_wave(fit, pulls)) is not None:
        span = float(np.ptp(fit.data.axis))
        near = [each for each in _mains(fit) if abs(each[2] - frequency) * span < 0.5]
        cause = f", which is {near[0][0]} Hz mains hum if x is in {near[0][1]}" if near else ""
        return _warning(f"The residuals oscillate with a period of {1 / frequency:.4g}{cause}.")
    for hertz, unit, frequency in _mains_in_reach(fit):
        left = _without_wave(fit, frequency)
        rest, ordered = float(left @ left), left[fit.data.order]
        white = ordered[1:] @ ordered[:-1] * math.sqrt(fit.points) < _WHITE * rest
        if white and fit.gain(rest, fit.dof - 2) > _HUM_ALARM:
            return _warning(
                f"The residuals follow a slow wave. If x is in {unit}, {hertz} Hz mains hum would "
                "explain it; a missing component may look the same."
            )
    return None


def hum_in_place_of_slowest(fit: Residuals) -> str:
    """A sentence, if a constant and mains hum fit as well as the slowest component does."""
    terms, parameters = fit.record._terms, fit.problem.parameters
    if terms is None or len(terms.rates) < 2 or not fit.simple or fit.points < _FEWEST_POINTS:
        return ""
    amplitude, rate = terms.places[terms.order[-1]]
    slopes, others = fit.problem.jacobian(fit.values), parameters.free.copy()
    others[[amplitude, rate]] = False
    target = fit.pulls + slopes[:, amplitude] * fit.values[amplitude] / fit.deviations
    suspects = []
    for hertz, unit, frequency in _mains_in_reach(fit):
        columns = np.c_[slopes[:, others], np.ones(fit.points), _wave(fit, frequency)]
        basis = orthonormal(columns / fit.deviations[:, np.newaxis])
        left = target - basis @ (basis.T @ target)
        suspects.append((float(left @ left), hertz, unit))
    if not suspects or min(suspects)[0] > fit.total:
        return ""
    return (
        f" If x is in {min(suspects)[2]}, a constant with mains hum fits better than the slowest "
        "component does: add a sine and a cosine of 50 or 60 Hz in a formula."
    )


def _warning(finding: str) -> FitWarning:
    return FitWarning(
        "oscillation",
        f"{finding} A wave biases the fit by more than its errors show. Remove it at the source, "
        "or fit a formula with the terms b*sin(2*pi*x/period) + d*cos(2*pi*x/period) added.",
    )


def _mains(fit: Residuals) -> list[tuple[int, str, float]]:
    """A decay seen through a response is a sum over many pulses, in which hum averages out."""
    return [] if fit.record._response else _MAINS


def _mains_in_reach(fit: Residuals) -> Iterator[tuple[int, str, float]]:
    span = float(np.ptp(fit.data.axis))
    return (each for each in _mains(fit) if _HUM_CYCLES < each[2] * span < _FEWEST_CYCLES + 1)


def _wave(fit: Residuals, frequency: float) -> Floats:
    # A point's miss depends on the error in its x, so a wave in the measured x could follow it.
    x = fit.data.axis if fit.data.x_sigma is None else fit.problem.feet(fit.values).x
    phase = 2 * math.pi * frequency * (x - x[0])
    return np.c_[np.sin(phase), np.cos(phase)]


def _without_wave(fit: Residuals, frequency: float) -> Floats:
    wave = orthonormal(fit.unexplained(_wave(fit, frequency)))
    return fit.pulls - wave @ (wave.T @ fit.pulls)


def _strongest_wave(fit: Residuals, pulls: Floats) -> float | None:
    """The frequency of a narrow and significant peak of the periodogram, sampled 4 to a cycle."""
    x, count = fit.data.axis[fit.data.order], len(pulls)
    length, gaps = (x[-1] - x[0]) * count / (count - 1), np.diff(x)
    frequencies = np.arange(2 * count + 1) / (4 * length)
    if np.ptp(gaps) < gaps.mean() / 2:
        power = np.abs(np.fft.rfft(pulls, 4 * count)) ** 2
    elif count <= _MOST_UNEVEN:
        phases = -2j * math.pi * (x - x[0])
        power = np.array([abs(pulls @ np.exp(phases * each)) ** 2 for each in frequencies])
    else:
        return None
    best = int(power.argmax())
    around = power[max(best - 32, 0) : best + 33]
    if best < 4 * _FEWEST_CYCLES or not power[best] > _PEAK * np.median(around):
        return None
    left = _without_wave(fit, float(frequencies[best]))
    gain = fit.gain(float(left @ left), fit.dof - 2)
    return float(frequencies[best]) if 2 * count * math.exp(-gain / 2) < _ALARM else None
