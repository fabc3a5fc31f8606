"""Exponentials convolved with a Gaussian, in closed form, so that its width can be fitted.

With t the time since the peak, s the standard deviation and g the Gaussian, a decay becomes

    h(t) = exp(k^2 s^2 / 2 - k t) erfc((k s - t / s) / sqrt(2)) / 2

It solves h' = g - k h, which gives its derivatives and its mean over a channel.
"""

import math
from dataclasses import dataclass

import numpy as np

from peelfit._data import Floats, Predictors, axis_of
from peelfit._models.convolved import FWHM_IN_SIGMAS, ConvolvedSum
from peelfit._models.response import Response
from peelfit._parameters import Role

WIDTH = "fwhm"
_NARROWEST = 1e-6  # of the stated width: at zero the formulas would divide by it
_SLOWEST = 1e-7  # rate times channel, below which the mean over a channel is lost in rounding


@dataclass(frozen=True)
class GaussianConvolved(ConvolvedSum):
    """The parameters are a1, k1, ..., c, shift and, if it is fitted, fwhm."""

    response: Response
    channel: float  # the width over which each point is a mean, centred on its x; or 0

    @property
    def response_roles(self) -> dict[str, Role]:
        return super().response_roles | ({WIDTH: Role.WIDTH} if self.response.fit_width else {})

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        period, limits = self.response.period, {}
        if period:
            limits["shift"] = (-period / 2, period / 2)
        if self.response.fit_width:
            limits[WIDTH] = (_NARROWEST * (self.response.fwhm or 0.0), period or math.inf)
        return limits

    def terms(self, x: Predictors, values: Floats) -> Floats:
        return self._columns(x, values)[0] * values[self.amplitudes]

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        return self.terms(x, values).sum(axis=-1) + self.level(values)

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        decays, by_rate, by_time, by_sigma = self._columns(x, values)
        amplitudes, shift = values[self.amplitudes], self.names.index("shift")
        jacobian = np.ones((len(decays), len(values)))
        jacobian[:, self.amplitudes] = decays
        jacobian[:, self.rates] = by_rate * amplitudes
        jacobian[:, shift] = -by_time @ amplitudes
        if self.response.fit_width:
            jacobian[:, -1] = by_sigma @ amplitudes / FWHM_IN_SIGMAS
        return jacobian

    def placed_response(self, values: Floats) -> tuple[Floats, Floats]:
        (peak, sigma), steps = self._placed(values), np.linspace(-6, 6, 121)
        return peak + sigma * steps, np.exp(-(steps**2) / 2)

    def _placed(self, values: Floats) -> tuple[float, float]:
        """The time of the peak, and the standard deviation."""
        fwhm = values[-1] if self.response.fit_width else self.response.fwhm or 0.0
        return self.response.centre + values[2 * self.n + self.background], fwhm / FWHM_IN_SIGMAS

    def _columns(self, x: Predictors, values: Floats) -> Floats:
        """The unit decays and their derivatives by k, t and s, each shaped (*x.shape, n)."""
        peak, sigma = self._placed(values)
        rates, period = values[self.rates], self.response.period
        t = (axis_of(x) - peak)[..., np.newaxis]
        with np.errstate(all="ignore"):
            if not period:
                return _over_channel(t, rates, sigma, self.channel)
            t = t - period * np.rint(t / period)
            *near, early = (
                _over_channel(t + j * period, rates, sigma, self.channel) for j in range(-1, 3)
            )
            # From the second pulse before, all are pure decays and form a geometric series.
            early /= -np.expm1(-rates * period)
            early[1] -= early[0] * period / np.expm1(rates * period)
            return sum(near, early)


def _over_channel(t: Floats, rates: Floats, sigma: float, channel: float) -> Floats:
    """The mean of h and of its derivatives. The integral of h is (G - h) / k, where G' = g."""
    if not channel:
        return _at(t, rates, sigma)[0]
    from scipy.special import ndtr

    rates = np.maximum(rates, _SLOWEST / channel)
    ends = t - channel / 2, t + channel / 2
    (before, first), (after, last) = (_at(end, rates, sigma) for end in ends)
    rise, side = (after - before) / channel, np.where(t > 0, -1, 1)  # the side that keeps digits
    arrived = side * (ndtr(side * ends[1] / sigma) - ndtr(side * ends[0] / sigma)) / channel
    mean = np.maximum(arrived - rise[0], 0) / rates
    by_sigma = sigma * ((last - first) / channel - rates * rise[0])
    return np.array([mean, -(rise[1] + mean) / rates, rise[0], by_sigma])


def _at(t: Floats, rates: Floats, sigma: float) -> tuple[Floats, Floats]:
    """h with its derivatives, and g."""
    from scipy.special import erfcx

    z, bell = (rates * sigma - t / sigma) / math.sqrt(2), np.exp(-((t / sigma) ** 2) / 2)
    part = bell * erfcx(np.abs(z)) / 2
    h = np.where(z > 0, part, np.exp(rates * (rates * sigma**2 / 2 - t)) - part)
    g = bell / (sigma * math.sqrt(2 * math.pi))
    by_time = g - rates * h
    by_rate = (rates * sigma**2 - t) * h - sigma**2 * g
    return np.array([h, by_rate, by_time, -t * g / sigma - rates * sigma * by_time]), g
