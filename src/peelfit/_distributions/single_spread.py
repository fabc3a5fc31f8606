"""One smooth spread between two limits, as a rival to a sum of exponentials.

Sums of log-normal peaks need as many parameters as exponentials do to imitate a spread that is flat
or very wide, and so cannot show it to be the simpler explanation. Here the logarithm of the
amplitude is a polynomial in ln(lifetime). Degree 0 is flat, 1 is a power law, and 2 is a log-normal
peak of any width.
"""

import math
from collections.abc import Iterator

import numpy as np

from peelfit._data import Floats
from peelfit._distributions.mixtures import Mixtures

_HIGHEST_DEGREE = 3
_NODES = 64  # of Gauss's rule between the limits: enough for ten decades
_MOST_CALLS = 40  # for each degree
_LARGEST_COEFFICIENT = 30.0  # keeps the exponential finite


def single_spread_scores(mixtures: Mixtures) -> Iterator[float]:
    """Schwarz's criterion for each degree in turn."""
    from scipy.interpolate import CubicSpline
    from scipy.optimize import least_squares

    grid, problem, noise = mixtures.grid, mixtures.problem, mixtures.noise
    last = len(grid.lifetimes) - 1.0
    # The curve of one lifetime, by its place on the grid, in units of the noise.
    decay = CubicSpline(np.arange(last + 1), mixtures.on_grid.T / noise)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    polynomials = np.polynomial.legendre.legvander(nodes, _HIGHEST_DEGREE)
    from_limits = np.array([1 - nodes, 1 + nodes]) / 2

    def laid(values: Floats) -> tuple[Floats, Floats]:
        """The places and the amplitudes, from the two limits and the coefficients."""
        heights = np.exp(polynomials[:, : len(values) - 2] @ values[2:])
        return values[:2] @ from_limits, weights * heights

    def residuals(values: Floats) -> Floats:
        places, amplitudes = laid(values)
        return amplitudes @ decay(places) - problem.target / noise

    def jacobian(values: Floats) -> Floats:
        places, amplitudes = laid(values)
        by_limits = from_limits * amplitudes @ decay(places, 1)
        by_shape = polynomials.T[: len(values) - 2] * amplitudes @ decay(places)
        return np.vstack([by_limits, by_shape]).T

    values = _flat_start(mixtures.lines.peaks)
    for degree in range(_HIGHEST_DEGREE + 1):
        reach = np.full(degree + 1, _LARGEST_COEFFICIENT)
        bounds = np.r_[0, 0, -reach], np.r_[last, last, reach]
        start = values.clip(*bounds)
        found = least_squares(
            residuals, start, jacobian, bounds, x_scale="jac", ftol=1e-3, max_nfev=_MOST_CALLS
        )
        yield mixtures.score(2 * found.cost * noise**2, len(values))
        values = np.append(found.x, 0.0)


def _flat_start(lines: Floats) -> Floats:
    """The flat spread with the total, the mean and the variance of these exponentials."""
    amplitudes, places = lines[:, 0], lines[:, 1]
    mean = np.average(places, weights=amplitudes)
    reach = math.sqrt(3 * np.average((places - mean) ** 2, weights=amplitudes))
    return np.array([mean - reach, mean + reach, math.log(amplitudes.sum() / 2)])
