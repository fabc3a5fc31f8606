"""The best fit of exponentials that begin at a fitted onset.

With the onset held, the model is a plain sum of exponentials in max(x - onset, 0), which the
engine solves. It scans the onset, coarsely and then ever more finely, and the general solver
frees it.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._exponentials.diagnosis import Sampling
from peelfit._exponentials.search import FEWEST_TO_TELL, LIKE_NOISE
from peelfit._exponentials.solvers.base import Extent, Solved, Solver
from peelfit._exponentials.solvers.plain import EngineSolver
from peelfit._exponentials.solvers.restricted import engine_solver
from peelfit._models.exponentials import Exponentials
from peelfit._models.onset import ONSET, DelayedExponentials, elapsed_since
from peelfit._parameters import Parameters, Settings
from peelfit._problems.correcting import averaged
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution
from peelfit._statistics.base import Noise

_COARSE = 8  # onsets in the first scan
_CLOSE = 4.0  # variances between neighbouring onsets of the scan, at which it is fine enough
_TRIAL_STEPS = 10  # enough to rank models: only the chosen one is followed across the kinks
# A longer curve has its onset found on so many means of its points, and then needs few steps.
_LONG, _MEANS, _LONG_TRIAL_STEPS = 5000, 1500, 2


class OnsetSolver(Solver):
    patience = 1  # each search is a scan

    def __init__(
        self, noise: Noise, model: Exponentials, settings: Settings, earliest: float
    ) -> None:
        super().__init__(noise, model, settings)
        self._earliest = earliest
        self._x = x = np.unique(noise.data.axis)
        if len(x) < 3:
            raise InputError(f"too few points: x has {len(x)} different values to place an onset")
        self.extent = Extent(float(x[0]), float(x[-1] - x[0]), float(np.diff(x).min()), len(x))
        self._plain = replace(model, onset=False, origin=0.0), settings.without(ONSET)
        self._held: dict[float, EngineSolver] = {}
        self._onsets: dict[tuple[int, bool], float] = {}  # where each model's scan ended
        self._least_loss = math.inf
        # The first n that leaves only noise, and its onset, which further terms will hardly move.
        self._settled: tuple[int, float] | None = None
        self._on_means: OnsetSolver | None = None
        if len(x) > _LONG:
            self._on_means = OnsetSolver(averaged(noise, _MEANS), model, settings, earliest)

    def curve(self, n: int, background: bool) -> DelayedExponentials:
        # An earlier onset would only rescale the amplitudes, and a later one leave no decay.
        return DelayedExponentials(n, background, (self._earliest, float(self._x[-2])))

    def decaying(self, n: int, background: bool, parameters: Parameters) -> Solved:
        start = self._scan(n, background, parameters, growth=False)
        self._onsets[n, background] = float(start[-1])
        solved = self._freed(n, background, parameters, start)
        if solved.solution.loss < self._least_loss:
            self._least_loss = solved.solution.loss
            if solved.structure < LIKE_NOISE and len(self._x) >= FEWEST_TO_TELL:
                self._settled = self._settled or (n, float(solved.solution.values[-1]))
        return solved

    def growing(self, n: int, background: bool, parameters: Parameters) -> Solved | None:
        solver = self._holding(self._onsets[n, background])
        if solver.growing(n, background, solver.parameters(n, background)) is None:
            return None
        start = self._scan(n, background, parameters, growth=True)
        return self._freed(n, background, parameters, start)

    def finish(self, solved: Solved) -> Solved:
        return self.followed_on(solved)

    def _scan(self, n: int, background: bool, parameters: Parameters, *, growth: bool) -> Floats:
        """The best of the engine's fits at held onsets."""
        low, high = parameters.lower[-1], min(parameters.upper[-1], self._x[-2])
        if low >= self._x[-1]:
            raise InputError(f"the onset, {low:g}, must come before the last x, {self._x[-1]:g}")
        onsets = np.unique(np.r_[self._x[0], (self._x[1:] + self._x[:-1]) / 2].clip(low, high))
        onsets = onsets.clip(low)
        if self._settled and n > self._settled[0]:
            onsets = np.array(self._settled[1:])
        elif self._on_means and low < min(high, self._on_means._x[-2]):
            onsets = self._near_that_of_means(self._on_means, n, background, onsets)
        plain = self._holding(float(onsets[0])).parameters(n, background)
        fits: dict[float, Solution] = {}

        def loss(onset: float) -> float:
            if onset not in fits:
                solver = self._holding(onset)
                decays = solver.decaying(n, background, plain)
                grown = solver.growing(n, background, plain) if growth else None
                fits[onset] = (grown or decays).solution
            return fits[onset].loss + _penalty(parameters, onset) * self.noise.scatter**2

        # A decay needs more points than its parameters, and most onsets come early.
        last = max(len(onsets) - 1 - 2 * n * (onsets[-1] == self._x[-2]), 0)
        places = set((np.linspace(0, 1, _COARSE) ** 1.5 * last).round().astype(int).tolist())
        while True:
            ordered = sorted(places)
            losses = [loss(float(onsets[place])) for place in ordered]
            at = int(np.argmin(losses))
            variance = 1.0 if self.noise.absolute else losses[at] / len(self.noise.y)
            sides = [i for i in (at - 1, at + 1) if 0 <= i < len(ordered)]
            steep = [i for i in sides if losses[i] > losses[at] + _CLOSE * variance]
            finer = {(ordered[at] + ordered[i]) // 2 for i in steep} - places
            if not finer:
                break
            places |= finer
        given = float(parameters.known_start()[-1])
        best = min([*fits, given] if given < self._x[-1] else list(fits), key=loss)
        return np.append(fits[best].values, best)

    def _near_that_of_means(
        self, on_means: "OnsetSolver", n: int, background: bool, onsets: Floats
    ) -> Floats:
        """That onset alone, or those around it if a term is too fast for the means to follow."""
        quick = on_means.solve(n, background, on_means.parameters(n, background))
        onset = float(np.clip(quick.solution.values[-1], onsets[0], onsets[-1]))
        solver = self._holding(onset)
        plain = solver.parameters(n, background)
        fastest = solver.decaying(n, background, plain).solution.values[plain.rates].max()
        at, reach = int(onsets.searchsorted(onset)), 2 * len(self._x) // _MEANS
        near = onsets[max(at - reach, 0) : at + reach]
        return near if fastest * np.ptp(near) > 1 else np.array([onset])

    def _holding(self, onset: float) -> EngineSolver:
        if onset not in self._held:
            noise = copy(self.noise)
            noise.data = replace(noise.data, x=elapsed_since(onset, noise.data.axis))
            self._held[onset] = engine_solver(noise, *self._plain)
        return self._held[onset]

    def _freed(self, n: int, background: bool, parameters: Parameters, start: Floats) -> Solved:
        problem = CurveProblem(parameters, self.curve(n, background), self.noise, searched=True)
        found = Solution(start, problem.loss(start))
        if found.loss == math.inf:
            return Solved(problem, found)
        narrowed = self.narrowed(problem, start[parameters.rates].min() < 0)
        steps = _LONG_TRIAL_STEPS if self._on_means else _TRIAL_STEPS
        found = self.tried(narrowed, found, steps, rounds=_TRIAL_STEPS // steps)
        return self.concluded(problem, found)


def sampling_after(onset: float, x: Floats) -> Sampling:
    """The plateau shows the curve's first value, as a point at the onset would."""
    later = np.unique(elapsed_since(onset, x))
    lead, second = later[0], later[min(1, len(later) - 1)]
    return Sampling(float(lead), float(second - lead), float(later[-1] - lead))


def _penalty(parameters: Parameters, onset: float) -> float:
    """What a constraint on the onset adds to the loss."""
    values = np.full(len(parameters.names), onset)
    on_it = (known for known in parameters.constraints if known.index == len(values) - 1)
    return sum(known.residual(values) ** 2 for known in on_it)
