"""Many trial fits of one curve, which descend side by side as rows of one table.

They only have to find the right valley, so they use a sample of the points, diagonal weights,
forward differences and the normal equations. The default solver finishes the best of them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peelfit._data import Flags, Floats, Indices, rows_of
from peelfit._errors import InputError
from peelfit._models.base import LeastSquares
from peelfit._progress import allow_interruption

_CELLS = 1 << 17  # curve values computed at once: more would leave the processor's cache
_RIDGE = 1e-14  # keeps the normal equations of two equal columns solvable
_STEP = 2e-7  # of a parameter, for its slope: near the root of the rounding error
_FIRST_DAMPING, _LEAST_DAMPING, _STUCK = 1e-2, 1e-13, 1e6  # Marquardt's, for unit columns
_SETTLED = 1e-6  # of the loss: a trial whose undamped step gains less has arrived
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fall in step with no period


class Trials(NamedTuple):
    """One row a trial."""

    values: Floats
    losses: Floats  # infinite where the curve is not finite
    residuals: Floats

    def pick(self, rows: Indices | Flags | slice) -> "Trials":
        return Trials(*(column[rows] for column in self))

    def ranked(self) -> "Trials":
        """Those that are finite, best first."""
        order = np.argsort(self.losses, kind="stable")
        return self.pick(order[np.isfinite(self.losses[order])])


def joined(*parts: Trials) -> Trials:
    return Trials(*map(np.concatenate, zip(*parts, strict=True)))


class Population:
    """Scores trials on up to `points` rows, in order of x, so that their order in the file is
    of no account."""

    def __init__(self, problem: LeastSquares, points: int) -> None:
        self.problem, data, limits = problem, problem.data, problem.parameters
        self.lower, self.upper = limits.lower, limits.upper
        self.linear = np.flatnonzero(problem.linear & limits.free)
        self.searched = np.flatnonzero(~problem.linear & limits.free)
        sigma = problem.noise.first_sigma
        columns = [data.x] if isinstance(data.x, np.ndarray) else list(data.x.values())
        self.order = np.lexsort((data.y, *columns[::-1]))
        self.rows = self.order[_sample((data.y / sigma)[self.order], points)]
        self.x = rows_of(data.x, self.rows)
        weights = 1 / sigma[self.rows]
        self.height = float(np.abs(data.y).max()) or 1.0
        self.weights = weights / (np.abs(weights * data.y[self.rows]).max() or weights.max())
        self.target = data.y[self.rows] * self.weights
        self.spreads = np.full(len(self.searched), math.inf)
        self.needs_all_rows: bool | None = None

    def score(self, values: Floats) -> Trials:
        """The trials, within the bounds and with their linear parameters solved."""
        values = values.clip(self.lower, self.upper)
        size = max(_CELLS // (len(self.rows) * (len(self.linear) + 1)), 1)
        firsts = range(0, len(values), size)
        return joined(*(self._solve(values[first : first + size])[0] for first in firsts))

    def descend(self, starts: Floats, steps: int) -> Trials:
        """Levenberg-Marquardt with variable projection, as in Kaufman, BIT 15, 49 (1975)."""
        trials, basis = self._solve(starts.clip(self.lower, self.upper))
        damping = np.full(len(starts), _FIRST_DAMPING)
        moving = np.isfinite(trials.losses)
        stale = moving.copy()
        slopes = np.zeros((len(starts), len(self.searched), len(self.rows)))
        for _ in range(steps):
            allow_interruption()
            if (rows := np.flatnonzero(stale & moving)).size:
                # The linear parameters make up what they can of each change.
                plain = self.slopes(trials.values[rows])
                slopes[rows] = plain - _regress(basis[rows], plain) @ basis[rows]
            if not (rows := np.flatnonzero(moving)).size:
                break
            old = trials.pick(rows)
            new, new_basis = self._solve(self._stepped(old, slopes[rows], damping[rows]))
            better = new.losses < old.losses
            for column, found in zip((*trials, basis), (*new, new_basis), strict=True):
                column[rows[better]] = found[better]
            level = np.abs(new.losses - old.losses) <= _SETTLED * old.losses
            moving[rows] = ~(level & (damping[rows] < 1e-5)) & (damping[rows] < _STUCK)
            damping[rows] = np.maximum(damping[rows] * np.where(better, 0.12, 12), _LEAST_DAMPING)
            stale[rows] = better
        return trials

    def _stepped(self, trials: Trials, slopes: Floats, damping: Floats) -> Floats:
        values, lower, upper = trials.values.copy(), self.lower, self.upper
        downhill = (slopes @ trials.residuals[..., np.newaxis])[..., 0]
        pressed = np.where(
            downhill > 0, (values >= upper)[:, self.searched], (values <= lower)[:, self.searched]
        )
        slopes = np.where(pressed[..., np.newaxis], 0.0, slopes)
        values[:, self.searched] += _regress(slopes, trials.residuals[:, np.newaxis], damping)[:, 0]
        return values.clip(lower, upper)

    def _solve(self, values: Floats) -> tuple[Trials, Floats]:
        """Also the columns of the linear parameters that are not held at a bound."""
        values, linear = values.copy(), self.linear
        lower, upper = self.lower[linear], self.upper[linear]
        base = np.clip(0.0, lower, upper)
        reach = np.where(upper - base >= base - lower, upper - base, lower - base)
        reach = reach.clip(-self.height, self.height)
        columns: list[Floats] = list(values.T[:, :, np.newaxis])
        probes = base + np.vstack([np.zeros(len(linear)), np.diag(reach)])
        for index, probe in zip(linear, probes.clip(lower, upper).T, strict=True):
            columns[index] = probe[np.newaxis]
        curves = self._curves(columns, (len(values), len(linear) + 1))
        residuals = self.target - curves[:, 0]
        basis = (curves[:, 1:] - curves[:, :1]) / reach[:, np.newaxis]
        valid = np.isfinite(curves.sum(axis=(1, 2)))
        residuals[~valid], basis[~valid] = 0.0, 0.0
        solved = np.tile(base, (len(values), 1))
        for _ in linear:
            wanted = solved + _regress(basis, residuals[:, np.newaxis])[:, 0]
            allowed = wanted.clip(lower, upper)
            residuals -= ((allowed - solved)[:, np.newaxis] @ basis)[:, 0]
            solved = allowed
            if not (held := (wanted < lower) | (wanted > upper)).any():
                break
            basis[held] = 0.0
        values[:, linear] = solved
        losses = np.einsum("ij,ij->i", residuals, residuals)
        valid &= np.isfinite(losses + values.sum(axis=1))
        return Trials(values, np.where(valid, losses, math.inf), residuals), basis

    def slopes(self, values: Floats) -> Floats:
        """For each trial, a row for each searched parameter."""
        own = values[:, self.searched]
        # A position may be a Unix time, and then its spread tells its scale better than its size.
        sizes = np.minimum(np.abs(own), self.spreads)
        sizes = np.where(sizes > 1e-6 * self.spreads, sizes, 1e-3 * self.spreads)
        steps = np.maximum(_STEP * np.where(sizes < math.inf, sizes, 1.0), 1e-14 * np.abs(own))
        steps = np.where(own + steps > self.upper[self.searched], -steps, steps)
        moved = np.repeat(values[:, np.newaxis], len(self.searched) + 1, axis=1)
        moved[:, np.arange(len(self.searched)) + 1, self.searched] += steps
        moved = moved.clip(self.lower, self.upper)
        curves = self._curves(list(np.moveaxis(moved, -1, 0)), moved.shape[:2])
        slopes = (curves[:, 1:] - curves[:, :1]) / steps[..., np.newaxis]
        slopes[~np.isfinite(slopes.sum(axis=-1))] = 0.0
        return slopes

    def _curves(self, columns: Sequence[Floats], shape: tuple[int, ...]) -> Floats:
        """Weighted, along a new last axis. `columns` has an array for each parameter."""
        at_once = getattr(self.problem.curve, "evaluate_many", None)
        if at_once is not None:
            curves = at_once(self.x, [column[..., np.newaxis] for column in columns])
            return np.broadcast_to(curves, (*shape, len(self.rows))) * self.weights
        table = np.stack([np.broadcast_to(column, shape).ravel() for column in columns], axis=1)
        return np.reshape([self._curve(row) for row in table], (*shape, -1)) * self.weights

    def _curve(self, values: Floats) -> Floats:
        try:
            if not np.isfinite(values).all():
                return np.full(len(self.rows), math.nan)
            if self.needs_all_rows is False:
                return self.problem.curve.evaluate(self.x, values)
            curve = self.problem.expected(values)[self.rows]
        except InputError:  # a function need not work at every trial
            return np.full(len(self.rows), math.nan)
        if self.needs_all_rows is None and np.isfinite(curve).all() and np.ptp(curve):
            self.needs_all_rows = not self._works_on_sample(values, curve)
        return curve

    def _works_on_sample(self, values: Floats, curve: Floats) -> bool:
        """A function may index its points, or convolve them."""
        if len(self.rows) == len(self.order):
            return False
        try:
            return bool(np.allclose(self.problem.curve.evaluate(self.x, values), curve, 1e-12, 0))
        except InputError:
            return False


def _regress(columns: Floats, targets: Floats, damping: Floats | None = None) -> Floats:
    """For each trial, the multiples of the rows of `columns` that best give each of `targets`."""
    sizes = np.sqrt(np.einsum("ijk,ijk->ij", columns, columns))
    scales = np.where((sizes > 0) & (sizes < math.inf), 1 / sizes, 0.0)[..., np.newaxis]
    columns = columns * scales
    normal = columns @ columns.mT
    diagonal = np.arange(columns.shape[1])
    normal[:, diagonal, diagonal] = 1 + _RIDGE + (0 if damping is None else damping[:, np.newaxis])
    try:
        return (np.linalg.solve(normal, columns @ targets.mT) * scales).mT
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(np.nan_to_num(normal)) @ columns @ targets.mT * scales).mT


def _sample(y: Floats, points: int) -> Indices:
    """Rows from everywhere, and more from the start, from the extremes and from where y changes."""
    if len(y) <= points:
        return np.arange(len(y))
    scattered = np.arange(points // 2) * _GOLDEN % 1
    path = np.cumsum(np.abs(np.diff(y)))
    by_height = np.argsort(y, kind="stable")
    parts = (
        scattered * len(y),
        np.searchsorted(path, scattered[: points // 3] * path[-1]),
        np.geomspace(1, len(y), points // 8) - 1,
        by_height[: points // 50],
        by_height[-(points // 50) :],
    )
    return np.unique(np.concatenate(parts).astype(int))
