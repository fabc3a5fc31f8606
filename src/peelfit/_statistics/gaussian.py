"""Independent normal noise whose variances do not depend on the curve."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from peelfit._data import Data, Floats, is_whole
from peelfit._errors import FitWarning, InputError
from peelfit._statistics.base import Compiled, Noise, Own

_ALL_WHOLE = 2.0**52  # every floating-point number from here on is whole
_WIDEST_WEIGHTS = 1e-12  # a stand-in's smallest sigma over its largest: more would cost digits


class Weighted(Noise):
    """Least squares. The standard deviations are `sigma` if `absolute`, and else s times it."""

    label = "The same at every point"
    fixed_weights = True

    def __init__(self, data: Data) -> None:
        super().__init__(data)
        relative = None if data.weights is None else data.weights**-0.5
        known = data.sigma is not None
        self._weigh(data.sigma if known else relative, absolute=known)

    def _weigh(self, sigma: Floats | None, *, absolute: bool) -> None:
        self.sigma, self.compiled = sigma, Compiled(False, sigma)
        if absolute:
            self.absolute, self.objective_name = True, "chi-square"

    @staticmethod
    def standing_in(noise: Noise, y: Floats, sigma: Floats | None) -> "Weighted":
        """Least squares on `y` in place of another noise, which lends it its other traits."""
        weighted = Weighted(
            replace(noise.data, y=y, sigma=None, cov=None, weights=None, censored=None)
        )
        if sigma is not None:
            sigma = np.maximum(sigma, _WIDEST_WEIGHTS * sigma.max() or 1.0)
        weighted._weigh(sigma, absolute=noise.absolute)
        weighted.nonnegative, weighted.scatter = noise.nonnegative, noise.scatter
        return weighted

    @property
    def description(self) -> str:
        if self.absolute:
            return "least-squares, weighted by the given sigma"
        return f"least-squares, {'equal' if self.sigma is None else 'relative'} weights"

    @property
    def prose(self) -> str:
        if self.absolute:
            return "least squares weighted by the given sigma"
        return f"least squares with {'equal' if self.sigma is None else 'relative'} weights"

    @property
    def error_source(self) -> str:
        return "absolute (from the sigma, not rescaled)" if self.absolute else super().error_source

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        return columns if self.sigma is None else (columns.T / self.sigma).T

    def own(self, expected: Floats) -> Own:
        return {} if self.absolute else {"s": root_mean_square(self.residuals(expected))}

    def deviations(self, expected: Floats, own: Own) -> Floats:
        return own.get("s", 1.0) * (np.ones(len(self.y)) if self.sigma is None else self.sigma)

    def stand_in(self, expected: Floats) -> Noise:
        return self

    @property
    def whitened_y(self) -> Floats:
        return self.whiten(self.y, self.y)

    def simulate(self, expected: Floats, dof: int, random: np.random.Generator) -> Floats:
        if self.absolute:
            return self.draw(expected, {}, random)
        drawn = resample(self.residuals(expected), dof, random)
        return expected + drawn * self.deviations(expected, {})

    def error_bars(self, expected: Floats, own: Own) -> Floats | None:
        return None if self.sigma is None else super().error_bars(expected, own)

    def cautions(self) -> Iterator[FitWarning]:
        y = self.y
        if self.sigma is None and is_whole(y) and y.min() >= 0 and 0 < y.max() < _ALL_WHOLE:
            yield FitWarning(
                "looks-like-counts",
                "y holds only whole numbers, none negative. If they are counts, choose the "
                "poisson statistic: equal weights give counts the wrong errors.",
            )


def root_mean_square(residuals: Floats) -> float:
    """Never 0, so that even an exact fit has a likelihood."""
    size = float(np.abs(residuals).max())
    if not 0 < size < math.inf:
        return size or 1e-300
    scaled = residuals / size
    return size * math.sqrt(float(scaled @ scaled) / len(residuals))


def resample(residuals: Floats, dof: int, random: np.random.Generator) -> Floats:
    """Residuals drawn with replacement, widened for what the fit has taken out of them."""
    require_scatter(dof)
    centred = (residuals - residuals.mean()) * math.sqrt(len(residuals) / dof)
    return random.choice(centred, len(residuals))


def require_scatter(dof: int) -> None:
    if dof < 1:
        raise InputError("the bootstrap needs more points than parameters, or their sigma")
