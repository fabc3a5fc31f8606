"""Draw many starts, descend from the best, then redraw one part of the best fit at a time."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._models.base import LeastSquares
from peelfit._models.search.clues import Clues
from peelfit._models.search.population import Population, Trials, joined
from peelfit._models.search.symmetry import ALIASED, plainest_form, total_variation

# The sizes below are set by benchmarks/nist.py and benchmarks/no_start.py.
_POINTS, _FINAL_POINTS = 300, 4000  # on which every trial is scored, and the best again
_DRAWS, _MOST_DRAWS = 100, 600  # for each searched parameter, and in all
_DESCENTS, _MOST_DESCENTS = 14, 64  # likewise
_STAGES = (6, 10, 40)  # steps, after each of which the worse half is dropped
_ROUNDS = 6  # of redrawing each part of the best fit
_CHECK = 0.3  # the effort spent on a function that has a minimum already, since each call is slow
_BATCH = 200  # draws at once
_JUMP = 3.0  # decades by which a redrawn parameter may leave the scale that was inferred for it
_FINALISTS = 3  # distinct minima that go on to the full fit
_CONTENDING = 10.0  # variances above the best trial, within which those must lie
_SAME = 0.02  # variances between two curves that count as one minimum
_SIMILAR = 0.5  # and between two that probably lead to one
_ALIKE = 0.1  # of each value: twins that differ by less are no aliases of one another
_ROUNDING = 1e-18  # a loss that the normal equations cannot tell from zero, where y reaches 1


class Draws(Protocol):
    """Starts for one model, on the scales at which its parameters meet the data."""

    @property
    def groups(self) -> Sequence[Sequence[int]]:
        """Parameters that shape one feature together, as the centre and width of a peak do."""
        ...

    def fill(self, values: Floats, clues: Clues) -> Floats:
        """A copy of the table `values`, with its columns of NaN drawn."""
        ...


@np.errstate(all="ignore")
def search(
    problem: LeastSquares, known: Floats, draws: Draws, minimum: Floats | None = None
) -> list[Floats]:
    """The best minimum, and any others that come close. The same data give the same answer.

    Where `known` has a start for some parameters, half of the first draws keep it. A `minimum`
    that is known already joins the trials.
    """
    checking = minimum is not None and not hasattr(problem.curve, "evaluate_many")
    run, blank = _Search(problem, draws, _CHECK if checking else 1.0), problem.parameters.no_start
    partly_known = not np.isnan(known[run.searched]).all()
    size = round(run.effort * min(_DRAWS * len(run.searched), _MOST_DRAWS))
    clues = run.clues(problem.data.y)
    tables = [run.draw(row, size, clues) for row in [known] * partly_known + [blank]]
    quartiles = np.quantile(np.nan_to_num(tables[-1][:, run.searched]), [0.25, 0.75], axis=0)
    run.population.spreads = np.where(np.ptp(quartiles, axis=0) > 0, np.ptp(quartiles, axis=0), 1.0)
    found = run.descend_from(tables)
    if minimum is not None:
        found = joined(run.population.score(minimum[np.newaxis]), found).ranked()
    if not len(found.losses):
        return [np.nan_to_num(tables[0][0])]  # whose fault the caller reports
    found = run.improve(found)
    if len(problem.data.y) > _POINTS:
        found = run.on_more_points(found)
    return [
        plainest_form(run.population, each, known, draws.groups) for each in run.finalists(found)
    ]


class _Search:
    def __init__(self, problem: LeastSquares, draws: Draws, effort: float) -> None:
        self.problem, self.draws, self.effort = problem, draws, effort
        self.population = Population(problem, _POINTS)
        self.searched, self.random = self.population.searched, np.random.default_rng(0)

    def clues(self, unexplained: Floats) -> Clues:
        return Clues(self.population, unexplained, self.random)

    def draw(self, values: Floats, count: int, clues: Clues) -> Floats:
        parts = []
        for first in range(0, count, _BATCH):
            clues.count = min(count - first, _BATCH)
            parts.append(self.draws.fill(np.tile(values, (clues.count, 1)), clues))
        return self._within_bounds(np.concatenate(parts))

    def descend_from(self, tables: list[Floats]) -> Trials:
        """Descend from the best of each table's starts, and from as many others.

        The best starts alone would often all lie in one wide valley.
        """
        descents = self.effort * min(_DESCENTS * len(self.searched), _MOST_DESCENTS)
        share = max(int(descents / len(tables) / 2), 1 if self.effort < 1 else 2)
        chosen = []
        for table in tables:
            ranked = self.population.score(table).ranked().values
            others = self.random.permutation(ranked[share : share + len(ranked) // 2])
            chosen += [ranked[:share], others[:share]]
        starts = np.concatenate(chosen)
        if not len(starts):
            return self.population.score(tables[0][:1]).ranked()
        for steps in _STAGES:
            trials = self.population.descend(starts, steps).ranked()
            # Trials that have met would crowd out one that is slower to reach a better minimum.
            if steps != _STAGES[-1]:
                starts = self._distinct(trials, max(len(starts) // 2, _FINALISTS))
        return trials

    def improve(self, found: Trials) -> Trials:
        """A fit that has most features right is the best start for placing the others."""
        groups = [[i for i in group if i in self.searched] for group in self.draws.groups]
        groups = [*groups, *([index] for index in self.searched.tolist())]
        groups = [list(group) for group in dict.fromkeys(map(tuple, groups)) if group]
        for _ in range(_ROUNDS if len(self.searched) > 1 else 1):
            best, level = found.values[0], found.losses[0]
            if level < _ROUNDING:
                break
            clues = self.clues(self._unexplained(best))
            found = joined(
                found, self.descend_from([self._redrawn(best, g, clues) for g in groups])
            ).ranked()
            if found.losses[0] > level - self._variance(found) / 10:
                break
        return found

    def on_more_points(self, found: Trials) -> Trials:
        starts = self._distinct(found, 2 * _FINALISTS)
        spreads, self.population = self.population.spreads, Population(self.problem, _FINAL_POINTS)
        self.population.spreads = spreads
        again = self.population.descend(starts, _STAGES[1]).ranked()
        return again if len(again.losses) else found

    def finalists(self, found: Trials) -> Floats:
        close = found.losses <= found.losses[0] + _CONTENDING * self._variance(found)
        # Trials that have stalled side by side on a kink must not take every place.
        chosen = [self._distinct(found.pick(close), _FINALISTS, near) for near in (_SAME, _SIMILAR)]
        return np.array([*dict.fromkeys(map(tuple, np.concatenate(chosen)))])

    def _redrawn(self, best: Floats, group: list[int], clues: Clues) -> Floats:
        values = best.copy()
        values[group] = math.nan
        table = self.draw(values, round(self.effort * _DRAWS * min(len(group), 2) / 2), clues)
        # Some leave the inferred scale, in case it is wrong.
        jumps = 10 ** self.random.uniform(-_JUMP, _JUMP, (len(table[::5]), len(group)))
        table[::5, group] = best[group] * jumps * self.random.choice([1, 1, -1], jumps.shape)
        return self._within_bounds(table)

    def _unexplained(self, values: Floats) -> Floats:
        try:
            return np.nan_to_num(
                self.problem.data.y - self.problem.expected(values), False, 0, 0, 0
            )
        except InputError:
            return self.problem.data.y

    def _within_bounds(self, table: Floats) -> Floats:
        """Clipping would pile the draws up on a bound, where a parameter often has no effect."""
        lower, upper = self.population.lower, self.population.upper
        anywhere = lower + (upper - lower) * self.random.random(table.shape)
        mirrored = np.where(table < lower, 2 * lower - table, 2 * upper - table)
        inside = np.where(np.isfinite(anywhere), anywhere, mirrored)
        return np.where((table < lower) | (table > upper), inside, table)

    def _variance(self, found: Trials) -> float:
        """Of one point: from the scatter of the best trial, or from the errors if that is more."""
        population, noise = self.population, self.problem.noise
        dof = max(found.residuals.shape[1] - len(self.searched) - len(population.linear), 1)
        stated = (population.weights[0] * noise.first_sigma[population.rows[0]]) ** 2
        return max(float(found.losses[0]) / dof, stated * noise.absolute, _ROUNDING)

    def _distinct(self, ranked: Trials, most: int, same: float = _SAME) -> Floats:
        """The values of one trial for each curve that the trials have reached."""
        near = same * self._variance(ranked)
        chosen: list[Floats] = []
        while len(ranked.losses) and len(chosen) < most:
            gaps = ranked.residuals - ranked.residuals[0]
            twins = np.einsum("ij,ij->i", gaps, gaps) <= near
            chosen.append(self._unaliased(ranked.values[twins]))
            ranked = ranked.pick(~twins)
        return np.array(chosen)

    def _unaliased(self, twins: Floats) -> Floats:
        """The first of these, unless another passes through the same points more smoothly."""
        best, its = twins[0], math.nan
        for other in twins[1:]:
            if not np.allclose(np.sort(np.abs(other)), np.sort(np.abs(best)), _ALIKE, 0):
                its = total_variation(self.problem, best) if math.isnan(its) else its
                if (own := total_variation(self.problem, other)) * ALIASED < its:
                    best, its = other, own
        return best
