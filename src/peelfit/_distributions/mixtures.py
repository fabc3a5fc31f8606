"""Distributions as sums of log-normal peaks: the best of them, and draws from all that fit."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._distributions.grid import Grid
from peelfit._distributions.reduction import RESOLUTION, Reduced
from peelfit._distributions.regularised import Solved, solve_nonnegative

if TYPE_CHECKING:
    from peelfit._kernels.peak_model import Family, Work
    from peelfit._kernels.peak_search import Found

_MOST_PEAKS = 10
_DECADE = math.log(10)
_WIDEST = 0.55 * _DECADE  # the standard deviation of one peak; several make up a wider one
_LEAST_PENALTY = 4.5  # for each parameter, as in the choice among sums of exponentials
_UNSEEN_ROW = 0.02  # of the noise: a row in which the whole signal makes less says nothing

# The prior and the length of the chains were set on benchmarks/distributions.py, with other seeds.
_LOG_ODDS = 1.1  # for one more peak
_FADE = 0.2 * _DECADE  # beyond what can be seen, a centre is e times less likely for each of these
_CHAINS, _WARM_UP, _MOVES, _DRAWS = 4, 1000, 7000, 250


class Best(NamedTuple):
    """A sum of peaks that a search found."""

    peaks: Floats  # a row (amplitude, centre, variance) for each
    loss: float  # the whole residual sum
    score: float  # Schwarz's criterion

    @property
    def parameters(self) -> int:
        return 2 * len(self.peaks) + int(np.count_nonzero(self.peaks[:, 2]))


@dataclass(frozen=True, eq=False)
class Mixtures:
    """The sums of peaks on a grid, as fits to a reduced problem."""

    grid: Grid
    problem: Reduced
    variance: float  # of a row of the problem, or 0 where it is unknown

    @cached_property
    def family(self) -> "Family":
        return peak_family(self.grid, self.problem.matrix)

    @cached_property
    def on_grid(self) -> Floats:
        """The problem's matrix, with a column for each lifetime of the grid."""
        return self.problem.matrix @ self.grid.from_knots

    @property
    def penalty(self) -> float:
        return parameter_penalty(self.problem.dof)

    @property
    def _rest(self) -> float:
        return self.problem.rest + (0 if self.variance else self.problem.dof * RESOLUTION**2)

    def search(self, narrowest: float = 0.0, widest: float = math.inf) -> Best:
        """The best sum whose peaks have standard deviations, in decades, within these limits."""
        from peelfit._kernels.peak_search import Scoring, search

        low, high = (
            min((width * _DECADE / self.grid.step) ** 2, 0.999 * self.family.widest)
            for width in (narrowest, widest)
        )
        problem, found = self.problem, room_for_sums(_MOST_PEAKS)
        scoring = Scoring(
            self._rest,
            self.variance,
            float(problem.dof),
            self.penalty,
            tolerance=0.003,
            iterations=300,
            stride=2,
            splits=_MOST_PEAKS,
        )
        family = self.family._replace(narrowest=low, widest=high)
        search(family, problem.target, scoring, found, room_to_work(len(problem.target)))
        best = int(found.scores.argmin())
        if found.scores[best] == math.inf:
            return Best(
                np.empty((0, 3)), problem.rest + float(problem.target @ problem.target), math.inf
            )
        loss, score = float(found.losses[best] + problem.rest), float(found.scores[best])
        return Best(found.sums[best, : best + 1], loss, score)

    def score(self, misfit: float, parameters: int) -> float:
        """Schwarz's criterion, as in `search`, for a fit that leaves `misfit` in the rows."""
        loss, dof = misfit + self._rest, self.problem.dof
        if self.variance:
            return loss / self.variance + self.penalty * parameters
        if parameters >= dof:
            return math.inf
        return dof * (math.log(loss) + self.penalty * math.log(dof / (dof - parameters)))

    @cached_property
    def lines(self) -> Best:
        """The best sum of discrete exponentials."""
        return self.search(widest=0.0)

    @cached_property
    def best(self) -> Best:
        free = self.search()
        return free if free.score < self.lines.score and free.peaks[:, 2].any() else self.lines

    @cached_property
    def closest(self) -> Solved:
        """The best fit of any amplitudes that are not negative. Its loss leaves out the rest."""
        return solve_nonnegative(self.on_grid, self.problem.target)

    @property
    def noise(self) -> float:
        """The standard deviation of a row."""
        spare = max(self.problem.dof - self.best.parameters, 1)
        return max(math.sqrt(self.variance or self.best.loss / spare), RESOLUTION)

    @property
    def is_exact(self) -> bool:
        """Whether the residuals are those of arithmetic, as with a curve that was computed."""
        return self.best.loss <= self.problem.dof * RESOLUTION**2

    def amplitudes(self, sums: Floats, *, exact: bool = False) -> Floats:
        """On the grid and in the user's unit, with a row for each sum of peaks."""
        from peelfit._kernels.peak_model import lay_on_grid

        laid = np.zeros((len(sums), len(self.grid.lifetimes)))
        lay_on_grid(*peak_shapes(self.grid), np.ascontiguousarray(sums), exact, laid)
        return laid * self.problem.unit

    def sample(self, random: np.random.Generator) -> Floats:
        """Sums of peaks, drawn with the probability that the data give them.

        The chains add and remove peaks by reversible jumps (Green, Biometrika 82, 711, 1995).
        """
        from peelfit._kernels.peak_sampling import UNIFORMS, Chance, Prior, run_chain

        total = float(self.best.peaks[:, 0].sum())
        seen = Mixtures(
            self.grid, self.problem.trimmed(_UNSEEN_ROW * self.noise / total), self.variance
        )
        fastest, slowest = map(self.grid.place, self.grid.visible)
        prior = Prior(total, _LOG_ODDS, fastest, slowest, _FADE / self.grid.step)
        given = (seen.family, seen.problem.target, prior, seen._rest, self.variance)
        work = room_to_work(len(seen.problem.target))

        def chance(moves: int) -> Chance:
            return Chance(
                random.random((moves, UNIFORMS)),
                random.standard_normal((moves, 3 * _MOST_PEAKS + 2)),
                random.chisquare(self.problem.dof, 0 if self.variance else moves),
            )

        draws = np.zeros((_CHAINS, _DRAWS, _MOST_PEAKS, 3))
        for chain in draws:
            states, count = np.zeros((3, _MOST_PEAKS, 3)), len(self.best.peaks)
            states[0, :count] = self.best.peaks
            count = run_chain(*given, chance(_WARM_UP), states, count, chain[:1].copy(), work)
            run_chain(*given, chance(_MOVES), states, count, chain, work)
        return draws.reshape(-1, _MOST_PEAKS, 3)


def parameter_penalty(points: int) -> float:
    return max(math.log(points), _LEAST_PENALTY)


def peak_family(grid: Grid, matrix: Floats) -> "Family":
    """Every peak's curve, where `matrix` has a column for each knot of the grid."""
    from peelfit._kernels.peak_model import Family

    shapes, variances = peak_shapes(grid)
    table = shapes @ (matrix @ grid.from_knots).T
    first = grid.place(grid.fastest)
    return Family(table, variances, first, len(grid.lifetimes) - 1.0, 0.0, float(variances[-1]))


def peak_shapes(grid: Grid) -> tuple[Floats, Floats]:
    """Peaks of unit sum, by [level, centre, lifetime], and the variance of each level."""
    from peelfit._kernels.peak_model import GROWTH, NARROW

    widest = min(_WIDEST / grid.step, len(grid.lifetimes))
    levels = math.ceil(math.log1p(widest**2 / NARROW) / math.log(GROWTH)) + 1
    variances = NARROW * (GROWTH ** np.arange(levels) - 1)
    return _shapes(len(grid.lifetimes), tuple(variances)), variances


@lru_cache(maxsize=1)
def _shapes(count: int, variances: tuple[float, ...]) -> Floats:
    """Gaussians, cut off at e^-30 so that no subnormal number slows the kernels."""
    exponents = np.arange(1 - count, count) ** 2 / np.maximum(variances, 1e-9)[:, np.newaxis] / 2
    bells = np.where(exponents < 30, np.exp(-np.minimum(exponents, 30)), 0.0)
    shapes = np.lib.stride_tricks.sliding_window_view(bells, count, axis=1)[:, ::-1]
    return np.ascontiguousarray(shapes / shapes.sum(axis=2, keepdims=True))


def room_to_work(rows: int, peaks: int = _MOST_PEAKS) -> "Work":
    from peelfit._kernels.peak_model import Work

    size = 3 * peaks
    return Work(
        np.zeros((size, rows)), np.zeros(rows), *np.zeros((2, size, size)), *np.zeros((4, size))
    )


def room_for_sums(peaks: int) -> "Found":
    from peelfit._kernels.peak_search import Found

    return Found(np.zeros((peaks, peaks, 3)), *np.zeros((2, peaks)), *np.zeros((2, peaks, 3)))
