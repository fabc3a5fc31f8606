"""The facts of a fitted distribution: what reports read, and what `Distribution` adds to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Data, Floats
from peelfit._distributions.experiments import Experiment, Terms
from peelfit._distributions.grid import cell_edges, share_between
from peelfit._distributions.optics import Optics
from peelfit._distributions.peaks import Peak, log_moments
from peelfit._distributions.posterior import Draws
from peelfit._distributions.verdict import Form
from peelfit._errors import FitWarning, InputError
from peelfit._input import as_floats
from peelfit._uncertainty.levels import ONE_SIGMA, checked_level

_BLUR = 0.05  # decades, over which the band is averaged: a sharp peak has no height to speak of
_ABSENT = 1e-6  # of the total: a draw with less in a peak says nothing of that peak's lifetime
_PARTS = 10_000  # the ends of a share's interval are rounded outwards to one part in so many


def summaries(lifetimes: Floats, amplitudes: Floats, optics: Optics | None) -> dict[str, Any]:
    """The numbers that sum up each distribution along the last axis."""
    total = amplitudes.sum(axis=-1)
    with np.errstate(all="ignore"):
        found = {"total": total, "log_mean": np.exp(log_moments(lifetimes, amplitudes)[0])}
        if optics is not None:
            found["radius"] = optics.radius(found["log_mean"])
    return found


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DistributionRecord:
    model: str
    kind: str
    method: str
    smoothing: float | None
    statistic: str
    lifetimes: Floats
    amplitudes: Floats
    visible: tuple[float, float]
    values: Mapping[str, float]
    peaks: tuple[Peak, ...]
    form: Form
    scatter: float  # of the whitened residuals: in the unit of y where the weights are equal
    phase: float | None
    optics: Optics | None
    warnings: tuple[FitWarning, ...]
    _data: Data
    _experiment: Experiment
    _terms: Terms
    _expected: Floats
    _pulls: Floats  # by ascending time
    _grid: Floats  # the lifetimes of the draws
    _draws: Draws
    _notes: tuple[str, ...]  # on how the points were weighted
    _errors_scaled: bool

    def __post_init__(self) -> None:
        self.lifetimes.flags.writeable = self.amplitudes.flags.writeable = False

    @property
    def total(self) -> float:
        """The sum of the amplitudes."""
        return self.values["total"]

    @property
    def log_mean(self) -> float:
        """The logarithmic mean lifetime, ``exp(sum(a ln(lifetime)) / total)``."""
        return self.values["log_mean"]

    @property
    def radius(self) -> float | None:
        """The hydrodynamic radius in nm that belongs to `log_mean`, or None without `Optics`."""
        return self.values.get("radius")

    @property
    def origin(self) -> float:
        """The time at which the amplitudes are stated."""
        return self._experiment.origin

    @property
    def points(self) -> int:
        """How many were fitted."""
        return len(self._data.y)

    @cached_property
    def residuals(self) -> Floats:
        """y less the fitted curve, in the caller's row order, with NaN at masked rows."""
        residuals = self._data.spread(self._data.y - self._expected)
        residuals.flags.writeable = False
        return residuals

    def predict(self, t: ArrayLike) -> Floats:
        """The fitted curve at `t`.

        Parameters
        ----------
        t
            Any times, in the unit of the fit.

        Returns
        -------
        numpy.ndarray
            The curve's value at each.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.geomspace(0.1, 1000, 60)
        >>> y = np.random.default_rng(0).normal(np.exp(-t / 2) + 3 * np.exp(-t / 80), 0.01)
        >>> pf.fit_distribution(t, y).predict([0, 80]).round(1)
        array([4. , 1.1])
        """
        return self._experiment.curve(as_floats(t, "t"), self._terms)

    def fraction(self, low: float | None = None, high: float | None = None) -> float:
        """The part of the total that lies between two lifetimes. None leaves a side open.

        Parameters
        ----------
        low, high
            Lifetimes, in the unit of the times.

        Returns
        -------
        float
            From 0 to 1, or NaN if the total is zero.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.geomspace(0.1, 1000, 60)
        >>> y = np.random.default_rng(0).normal(np.exp(-t / 2) + 3 * np.exp(-t / 80), 0.01)
        >>> round(pf.fit_distribution(t, y).fraction(high=10), 2)
        0.25
        """
        within = self.amplitudes @ share_between(self.lifetimes, low, high)
        return min(float(within / self.total), 1.0) if self.total else math.nan

    def interval(
        self, name: str | tuple[float | None, float | None], level: float = ONE_SIGMA
    ) -> tuple[float, float]:
        """The range that holds a quantity in the share `level` of all distributions that fit.

        Parameters
        ----------
        name
            A key of `values`, such as "total" or "log_mean"; "lifetime1", "share1" or "radius1"
            for the first peak, and so on; or ``(low, high)`` for the fraction between those.
        level
            The probability that such an interval holds the true value.

        Returns
        -------
        low, high
            They are widened, if need be, to include the value that is reported.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.geomspace(0.1, 1000, 60)
        >>> y = np.random.default_rng(0).normal(np.exp(-t / 2) + 3 * np.exp(-t / 80), 0.01)
        >>> low, high = pf.fit_distribution(t, y).interval("total", 0.95)
        >>> low < 4 < high
        True
        """
        tail = (1 - checked_level(level)) / 2
        value, drawn = self._drawn(name)
        drawn = drawn[np.isfinite(drawn)]
        if not len(drawn):
            return math.nan, math.nan
        low, high = np.quantile(drawn, [tail, 1 - tail]).tolist()
        if not isinstance(name, str) or name.startswith("share"):
            low = max(math.floor(low * _PARTS) / _PARTS, 0.0)
            high = min(math.ceil(high * _PARTS) / _PARTS, 1.0)
        return min(low, value), max(high, value)

    def band(self, level: float = ONE_SIGMA) -> tuple[Floats, Floats]:
        """The lower and upper limits of each amplitude, as an average over 0.05 decades.

        They hold the share `level` of the distributions that fit, at each lifetime by itself.

        Parameters
        ----------
        level
            The probability that the limits at one lifetime hold the truth.

        Returns
        -------
        low, high
            Arrays with a value for each of `lifetimes`.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.geomspace(0.1, 1000, 60)
        >>> y = np.random.default_rng(0).normal(np.exp(-t / 2) + 3 * np.exp(-t / 80), 0.01)
        >>> found = pf.fit_distribution(t, y)
        >>> low, high = found.band(0.95)
        >>> bool(np.all((low <= found.amplitudes) & (found.amplitudes <= high)))
        True
        """
        tail = (1 - checked_level(level)) / 2
        gaps = np.log10(self._grid[:, np.newaxis] / self.lifetimes) / _BLUR
        cells = np.diff(cell_edges(self.lifetimes)) / math.log(10)
        bells = np.exp(-np.minimum(gaps**2 / 2, 50)) * cells / _BLUR / math.sqrt(2 * math.pi)
        low, high = np.quantile(self._draws.amplitudes @ bells, [tail, 1 - tail], axis=0)
        return np.clip(low, 0, self.amplitudes), np.maximum(high, self.amplitudes)

    @property
    def _of_peaks(self) -> dict[str, tuple[str, Peak]]:
        """The quantity and the peak that a name such as lifetime1 stands for."""
        quantities = ["lifetime", "share", *["radius"] * (self.optics is not None)]
        numbered = enumerate(self.peaks, 1)
        return {f"{each}{number}": (each, peak) for number, peak in numbered for each in quantities}

    def _drawn(self, name: Any) -> tuple[float, Floats]:
        """The reported value of a quantity, and its value in each draw."""
        amplitudes, constants, shifts = self._draws
        if isinstance(name, tuple | list) and len(name) == 2:
            within = amplitudes @ share_between(self._grid, *name)
            return self.fraction(*name), within / amplitudes.sum(axis=1)
        if isinstance(name, str) and name in self.values:
            drawn = summaries(self._grid, amplitudes, self.optics)
            drawn |= self._experiment.free_values(drawn["total"], constants, shifts)
            return self.values[name], drawn[name]
        if not isinstance(name, str) or name not in self._of_peaks:
            raise InputError(
                f"there is no interval of {name!r:.40}: choose from "
                f"{', '.join([*self.values, *self._of_peaks])}, or give (low, high) for a fraction"
            )
        quantity, peak = self._of_peaks[name]
        if quantity == "share":
            return peak.share, self._drawn((peak.low, peak.high))[1]
        part = amplitudes * share_between(self._grid, peak.low, peak.high)
        means = log_moments(self._grid, part[part.sum(axis=1) > _ABSENT * amplitudes.sum(axis=1)])[
            0
        ]
        lifetimes = np.exp(means.clip(*np.log(self._grid[[0, -1]]))).clip(peak.low, peak.high)
        per_lifetime = self.optics.radius(1.0) if self.optics and quantity == "radius" else 1.0
        return peak.lifetime * per_lifetime, lifetimes * per_lifetime
