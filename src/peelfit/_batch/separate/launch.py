"""Handing curves to the compiled kernels. A table has a row for each curve."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.layout import Grid, Layout
from peelfit._batch.paging import empty_lanes
from peelfit._batch.starts import Try
from peelfit._batch.task import Task
from peelfit._data import Flags, Floats, Indices
from peelfit._kernels.many.layout import (
    AS_GIVEN,
    BY_COUNT,
    BY_SIGMA,
    DELAY,
    FLOOR,
    POOR_FIT,
    STEPPED,
    Curves,
    Goal,
    Rows,
    Rules,
    Source,
)
from peelfit._kernels.sizes import DTYPES, SMALLEST_COUNT, WIDTH

# A start's background is at least this many counts, so that every count is possible.
LEAST_BACKGROUND = 1e-3
NO_STEPS = Goal(tolerance=0.0, steps=0, dof=1.0, ceiling=1.0)


class Condensed(NamedTuple):
    """Curves on a grid. `y` and `weights` hold lanes for each eight of them.

    Weights that all curves share are held once.
    """

    grid: Grid
    y: Floats
    weights: Floats
    facts: Floats

    def dof(self, task: Task) -> int:
        return max(self.y.shape[1] - int(np.count_nonzero(task.free)), 1)

    def fits_well(self, task: Task, loss: Floats, variance: Floats) -> Flags:
        """Whether the loss on nodes leaves no other smooth curve much to gain."""
        fewer = 2 * self.y.shape[1] < len(task.order)  # or the variance is this very loss
        return (loss < POOR_FIT * self.dof(task) * variance) & (fewer or task.absolute)

    def rows(self, array: Floats) -> Floats:
        """`y` or `weights` with a row for each curve."""
        array = np.broadcast_to(array, self.y.shape)
        return array.transpose(0, 2, 1).reshape(-1, array.shape[1])[: self.facts.shape[1]]


class Launcher:
    """The kernels, for one block of curves. `sigma` is one for each time, or shaped like `y`."""

    def __init__(
        self, layout: Layout, y: NDArray[Any], sigma: NDArray[Any] | None, hidden: Flags | None
    ) -> None:
        self.layout, self.task = layout, layout.task
        self.y, self.hidden = y, hidden
        self.size = len(self.task.lower)
        weights: NDArray[Any] = np.ones((1, y.shape[1])) if hidden is None else ~hidden
        weighing = BY_COUNT if self.task.neyman else AS_GIVEN
        if sigma is not None and sigma.ndim == 1 and hidden is None:
            weights = weights / (sigma * sigma)
        elif sigma is not None:
            weighing = BY_SIGMA
        self.has_own_weights = self.task.neyman or (sigma is not None and sigma.ndim > 1)
        self._curves = Curves(
            y=_source(y),
            weights=_source(weights),
            sigma=_source(weights if sigma is None else np.atleast_2d(sigma)),
            masked=hidden is not None,
            weighing=weighing,
            order=self.task.order,
            in_order=bool((np.diff(self.task.order) == 1).all()),
        )
        self._points, self._model = self._rows(layout.points), (0,) * self.size

    def condense(self, chosen: Indices, grid: Grid, *, align: bool = False) -> Condensed:
        from peelfit._kernels.many.condensing import condense_curves

        task, rise, c = self.task, self.layout.rise, 2 * self.task.n
        groups, rows = -(-len(chosen) // WIDTH), len(grid.nodes.times)
        alike = self.hidden is None and not self.has_own_weights
        y = empty_lanes(groups * rows).reshape(groups, rows, WIDTH)
        weights = empty_lanes((1 if alike else groups) * rows).reshape(-1, rows, WIDTH)
        facts = _padded(DELAY + 1, len(chosen))
        facts[DELAY] = 0.0
        condense_curves(
            self._curves,
            chosen,
            self._points,
            grid.nodes.panels,
            task.counts,
            (task.lower[c], task.upper[c]),
            (rise.row, rise.width * align) if rise else None,
            y,
            weights,
            facts,
        )
        return Condensed(grid, y, weights, facts)

    def start(self, outline: Condensed, members: Indices, attempt: Try) -> Floats:
        """A table of values to start from."""
        from peelfit._kernels.many.starts import choose_starts

        task, starts, c = self.task, attempt.starts, 2 * self.task.n
        table = np.empty((len(members), self.size))
        choose_starts(
            outline.y,
            outline.weights,
            members,
            self._rows(outline.grid),
            starts,
            (0,) * task.n,
            math.nan if task.free[c] else task.lower[c],
            task.lower[0] >= 0,
            empty_lanes((len(starts.rates) + 2) ** 2 + starts.products.shape[1]),
            table,
        )
        if task.poisson:
            np.maximum(table[:, c], LEAST_BACKGROUND, out=table[:, c])
        if (rise := self.layout.rise) is not None:
            shifts = rise.shift + rise.channel * outline.facts[DELAY, members]
            periods = np.rint(shifts / rise.period) if rise.period else 0
            table[:, -1] = shifts - rise.period * periods
        return table

    def descend(
        self,
        curves: Condensed,
        members: Indices,
        starts: Floats,
        goal: Goal,
        bounds: Floats,
        least_variance: float = SMALLEST_COUNT,
    ) -> Floats:
        """A table of the values at a minimum, each followed by its loss and its J'WJ."""
        from peelfit._kernels.many.descent import descend_curves

        size, grid = self.size, curves.grid
        table = np.empty((len(members), size + 1 + size * (size + 1) // 2))
        floors = curves.facts[FLOOR].take(members).reshape(-1, 1)
        descend_curves(
            curves.y,
            curves.weights,
            members,
            self._rows(grid)._replace(least_variance=least_variance),
            grid.excitation,
            self._model,
            goal,
            floors,
            bounds,
            np.ascontiguousarray(starts),
            table,
        )
        return table

    def score(
        self,
        chosen: Indices,
        minima: Floats,
        bounds: Floats,
        goal: Goal = NO_STEPS,
        *,
        thorough: bool = False,
    ) -> Floats:
        """The scores on the points of a table from `descend`, with the curves on the last axis.

        The Poisson likelihood gives MISFIT and SERIAL only to a `thorough` pass. If the `goal`
        allows steps, the table is refined on the points first.
        """
        from peelfit._kernels.many.scoring import score_curves

        scores = _padded(STEPPED + self.size, len(chosen))
        score_curves(
            self._curves,
            chosen,
            self._points,
            self.layout.points.excitation,
            self._model,
            goal,
            bounds,
            minima,
            thorough or self.task.pearson,
            scores,
        )
        return scores

    def conclude(self, minima: Floats, dofs: Floats, floors: Floats, scores: Floats) -> Floats:
        """Take the last step in the `scores`, and add the findings. Gives the covariances."""
        return self._conclude(minima, dofs, floors, self.layout.rules, scores)

    def invert(self, minima: Floats, free: Flags | None = None) -> Floats:
        """The inverse of each J'WJ, as a lower triangle with the curves on the last axis."""
        rules, nothing = self.layout.rules, np.empty(0)
        if free is not None:
            rules = rules._replace(free=tuple(free.astype(float).tolist()))
        return self._conclude(minima, nothing, nothing, rules, _padded(2, 1))

    def _conclude(
        self, minima: Floats, dofs: Floats, floors: Floats, rules: Rules, scores: Floats
    ) -> Floats:
        from peelfit._kernels.many.concluding import conclude_curves

        covariances = _padded(minima.shape[1] - self.size - 1, len(minima))
        conclude_curves(minima, dofs, floors, rules, scores, covariances)
        return covariances

    def _rows(self, grid: Grid) -> Rows:
        times = grid.nodes.times
        y, weights, expected = empty_lanes(3 * len(times)).reshape(3, -1, WIDTH)
        decays = empty_lanes(self.task.n * (2 if grid.step else len(times)))
        rough = grid is not self.layout.points
        return Rows(
            times,
            float(grid.step),
            rough,
            self.task.poisson,
            SMALLEST_COUNT,
            y,
            weights,
            expected,
            decays,
        )


def _source(curves: NDArray[Any]) -> Source:
    """The kernel reads a contiguous array in place, whichever axis runs fastest."""
    if curves.dtype == bool:
        curves = curves.view(np.uint8)
    if curves.dtype not in DTYPES:
        curves = curves.astype(np.float64)
    if not curves.flags.aligned or not (curves.flags.c_contiguous or curves.flags.f_contiguous):
        curves = curves.copy(order="K")
    memory = curves.ravel(order="K").view(np.uint8)
    memory.flags.writeable = False  # or Numba would compile once for each kind
    by_curve, by_point = (stride // curves.itemsize for stride in curves.strides)
    return Source(memory, DTYPES.index(curves.dtype), by_curve * (len(curves) > 1), by_point)


def _padded(rows: int, curves: int) -> Floats:
    """An array with room after each row, into which kernels write the lanes that are left over.

    An odd number of lanes to a row makes the rows fall in different sets of the cache.
    """
    return np.empty((rows, (curves // WIDTH + 1 | 1) * WIDTH))[:, :curves]
