"""All about the distributions of a stack that does not depend on y, checked and prepared once."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats
from peelfit._distributions.experiments import Experiment, Pulse
from peelfit._distributions.grid import Grid, choose_grid
from peelfit._distributions.record import summaries
from peelfit._errors import InputError
from peelfit._fitting.distributions import Request
from peelfit._input import prepare_data
from peelfit._parameters import finite_number

_NEGLIGIBLE = 1e-6  # a singular value, relative to the largest


class Shared(NamedTuple):
    """The reduced problem, where the weights and so the matrix are the same for all curves."""

    weights: Floats
    basis: Floats  # orthonormal rows over the whitened points, with the constant's first
    matrix: Floats  # the knots' curves in that basis, over `tallest`
    tallest: float
    absolute: bool


@dataclass(frozen=True, eq=False)
class Plan:
    """It can be pickled, and shared between threads."""

    t: Floats
    request: Request
    experiment: Experiment
    grid: Grid
    sigma: Floats | None  # of each point, where all curves share it
    threshold: float | None
    shared: Shared | None  # None where each curve must be reduced by itself
    reads_in_place = False

    @property
    def names(self) -> tuple[str, ...]:
        """Of the maps. In a block's values, the amplitudes follow them."""
        ones = np.ones(1)
        sums = summaries(ones, ones, self.request.optics)
        return *sums, *self.experiment.free_values(1.0, 1.0, 1.0)

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.names) + len(self.grid.shown), 0


def make_plan(t: ArrayLike, request: Request, sigma: Any, threshold: float | None) -> Plan:
    if np.ma.is_masked(t):
        raise InputError("t has masked points: leave them out of t and y")
    data = prepare_data(t, np.ones(np.size(t)), sigma)
    noise, experiment = request.choose_noise(data), request.experiment(data)
    grid = choose_grid(experiment.visible, request.lifetimes, for_stack=True)
    if threshold is not None:
        threshold = finite_number(threshold, "threshold")
    shared = None
    alike = noise.fixed_weights and noise.compiled is not None and not noise.compiled.neyman
    if alike and experiment.is_linear and request.method == "average":
        weights = noise.whiten(data.y, data.y)
        columns = experiment.columns(data.axis, grid.knots, Pulse(experiment.shift or 0.0))
        shared = _reduce(columns, weights, experiment.has_constant, noise.absolute)
    return Plan(data.axis, request, experiment, grid, data.sigma, threshold, shared)


def _reduce(columns: Floats, weights: Floats, constant: bool, absolute: bool) -> Shared:
    whitened = columns * weights[:, np.newaxis]
    level = np.tile(weights / math.hypot(*weights), (int(constant), 1))
    varying = whitened - level.T @ (level @ whitened)
    directions, strengths, _ = np.linalg.svd(varying, full_matrices=False)
    basis = np.vstack([level, directions[:, strengths > _NEGLIGIBLE * strengths[0]].T])
    tallest = max(math.hypot(*column) for column in varying.T)
    return Shared(
        weights, np.ascontiguousarray(basis), basis @ whitened / tallest, tallest, absolute
    )
