"""One distribution to show, and the many that fit as well, from which intervals are read."""

from typing import NamedTuple

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._distributions.experiments import Terms
from peelfit._distributions.inversion import Inversion
from peelfit._distributions.regularised import PENALTIES, regularise
from peelfit._distributions.reshaping import reshape_peaks

METHODS = ("average", *PENALTIES)
# Both were set on benchmarks/distributions.py, with other seeds.
_TYPICAL = 1 / 3  # the share of the draws that are averaged
_PER_PEAK = 0.5  # the factor by which each peak lowers the weight of its draw
_SEED = 0  # the same curve always gives the same answer


class Estimate(NamedTuple):
    amplitudes: Floats  # on the shown lifetimes, as they were fitted
    terms: Terms  # the same on the knots, for the curve
    smoothing: float | None


class Draws(NamedTuple):
    """A row for each. The amplitudes are on the working grid, and may dip a little below zero."""

    amplitudes: Floats
    constants: Floats
    shifts: Floats


def sample_posterior(found: Inversion) -> tuple[Estimate, Draws]:
    """The estimate is a mean of typical draws. A mean of curves that fit still fits."""
    mixtures, random = found.mixtures, np.random.default_rng(_SEED)
    grid, problem = mixtures.grid, mixtures.problem
    if not len(mixtures.best.peaks):
        nothing = found.terms(np.zeros(len(grid.knots)))
        unknown = np.full(1, np.nan)
        draws = Draws(np.full((1, len(grid.lifetimes)), np.nan), unknown, unknown)
        return Estimate(np.zeros(len(grid.shown)), nothing, None), draws
    sums = mixtures.sample(random)
    amplitudes = mixtures.amplitudes(sums)
    weights = _typical(amplitudes, np.count_nonzero(sums[:, :, 0], axis=1))
    terms = found.terms(grid.from_knots @ (weights @ mixtures.amplitudes(sums, exact=True)))
    estimate = Estimate(grid.restate(weights @ amplitudes), terms, None)

    reshaped = reshape_peaks(mixtures, sums, random)
    pulls = random.standard_normal((len(sums), len(problem.free_triangle)))
    free = problem.free_terms(reshaped @ grid.from_knots.T, pulls * mixtures.noise * problem.length)
    constants = free[:, 0] if found.experiment.has_constant else np.zeros(len(sums))
    moves = free[:, -len(found.pulse)] if found.experiment.shift is None else np.zeros(len(sums))
    reshaped = found.experiment.at_equilibrium(reshaped, constants)
    return estimate, Draws(reshaped, constants, found.pulse.shift + moves)


def _typical(amplitudes: Floats, counts: Indices) -> Floats:
    """Weights for the draws whose cumulative distribution is nearest to the median of all.

    That leaves out those which put much where the data cannot see. Peaks that the data only
    allow belong in the intervals, but blur the estimate, so here each peak counts against a draw.
    """
    weights = _PER_PEAK**counts
    below = amplitudes.cumsum(axis=1) / amplitudes.sum(axis=1, keepdims=True)
    median = np.quantile(below, 0.5, axis=0, weights=weights, method="inverted_cdf")
    distances = np.abs(below - median).sum(axis=1)
    weights *= distances <= np.quantile(distances, _TYPICAL, weights=weights, method="inverted_cdf")
    return weights / weights.sum()


def regularised_estimate(found: Inversion, method: str, smoothing: float | None) -> Estimate:
    """`smoothing` weighs the penalty on amplitudes against the whitened residual sum."""
    grid, problem = found.mixtures.grid, found.mixtures.problem
    # Only the penalty would hold down lifetimes that are over before the first point.
    used = grid.given | (grid.shown >= grid.visible[0])
    to_knots, scale = grid.interpolation(grid.shown[used]), problem.length / problem.unit
    amplitudes, weight = regularise(
        problem.matrix @ to_knots,
        problem.target,
        problem.rest,
        problem.dof,
        PENALTIES[method],
        None if smoothing is None else smoothing / scale / scale,
    )
    amplitudes = amplitudes * problem.unit
    chosen = weight * scale * scale if smoothing is None else smoothing
    shown = np.zeros(len(grid.shown))
    shown[used] = amplitudes
    return Estimate(shown, found.terms(to_knots @ amplitudes), chosen)
