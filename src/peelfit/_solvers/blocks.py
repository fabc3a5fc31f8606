"""Levenberg-Marquardt for many sets of data that have only a few parameters in common.

The curvature has a block for each set, and a border for the shared parameters. Eliminating the
blocks leaves the Schur complement, which is as small as the border, so a step costs time and memory
in proportion to the number of sets.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peelfit._data import Flags, Floats, Indices
from peelfit._parameters import Parameters
from peelfit._solvers.base import Loss, Solution

_SINGULAR = 1e-14  # eigenvalues of a curvature with a unit diagonal below this are rounding
_INVOLVED = 1e-5  # a parameter's share of a direction in which the data say nothing
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-6, 1e-13, 1e10
_FINISHED = 1e-9  # variances left to gain
_SETTLED = 1e-4  # variances gained in 10 steps, as when a few weak sets creep on alone
_BOUND_ROUNDS = 6  # of holding the parameters that a step takes across their bounds


@dataclass(frozen=True, eq=False)
class Curvature:
    """J'J and J'r. The shared parameters are the first, and `own` places the others."""

    blocks: Floats  # for each set, over the shared parameters and then its own
    own: Indices  # a row a set, padded with -1
    added: Floats  # to the diagonal, by constraints
    downhill: Floats

    @property
    def shared(self) -> int:
        return int(self.blocks.shape[1] - self.own.shape[1])

    @cached_property
    def places(self) -> Indices:
        """Of the rows of each block."""
        return block_places(self.shared, self.own)

    @cached_property
    def diagonal(self) -> Floats:
        entries = self.blocks.diagonal(axis1=1, axis2=2)
        return add_up(self.places, entries, len(self.added)) + self.added

    def times(self, step: Floats) -> Floats:
        products = np.einsum("sij,sj->si", self.blocks, np.append(step, 0)[self.places])
        return add_up(self.places, products, len(step)) + self.added * step

    def inverse(self, moving: Flags, damping: float = 0.0, scale: float = 1.0) -> "Inverse":
        """Over the `moving` parameters, with the diagonal raised by the share `damping`."""
        count, used = self.shared, moving & (self.diagonal > 0)
        units = np.append(used / np.sqrt(np.where(used, self.diagonal, 1.0)), 0)
        scaled = self.blocks * units[self.places][:, :, None] * units[self.places][:, None, :]
        border, blocks = scaled[:, :count, :count].sum(axis=0), scaled[:, count:, count:]
        for matrix in (border, blocks):
            np.einsum("...ii->...i", matrix)[...] = 1 + damping
        within, idle = _invert(blocks)
        carried = within @ scaled[:, count:, :count]
        common, idle_shared = _invert(border - (scaled[:, :count, count:] @ carried).sum(axis=0))
        lost = np.append(moving & ~used, False)
        lost[:count] |= _involved(idle_shared)
        lost[self.own] |= _involved(idle) | _involved(carried @ idle_shared)
        # How each parameter follows the shared ones.
        follows = np.zeros((len(units), count))
        follows[:count], follows[self.own] = np.eye(count), -carried
        units *= math.sqrt(scale)
        within *= units[self.own][:, :, None] * units[self.own][:, None, :]
        return Inverse((follows * units[:, None])[:-1], common, within, self.own, lost[:-1])


@dataclass(frozen=True, eq=False)
class Inverse:
    """follows @ common @ follows.T, plus a block `within` each set."""

    follows: Floats
    common: Floats
    within: Floats
    own: Indices
    lost: Flags  # the parameters that the data do not determine

    def times(self, vector: Floats) -> Floats:
        inside = np.einsum("sij,sj->si", self.within, np.append(vector, 0)[self.own])
        across = self.follows @ (self.common @ (vector @ self.follows))
        return across + add_up(self.own, inside, len(vector))

    def variances(self) -> Floats:
        inside = add_up(self.own, self.within.diagonal(axis1=1, axis2=2), len(self.lost))
        across = ((self.follows @ self.common) * self.follows).sum(axis=1)
        return np.where(self.lost, np.inf, across + inside)

    def among(self, places: Indices) -> Floats:
        """These rows and columns of the matrix."""
        follows, lost = self.follows[places], self.lost[places]
        matrix = follows @ self.common @ follows.T
        sets, slots = (column[places] for column in self._homes)
        rows, columns = np.nonzero((sets[:, None] == sets) & (sets >= 0))
        matrix[rows, columns] += self.within[sets[rows], slots[rows], slots[columns]]
        matrix[lost, :] = matrix[:, lost] = np.nan
        matrix[lost, lost] = np.inf
        return matrix

    @cached_property
    def _homes(self) -> Indices:
        """The set of each parameter, and its place in that set's block. -1 for a shared one."""
        homes = np.full((2, len(self.lost) + 1), -1)
        homes[:, self.own] = np.indices(self.own.shape)
        return homes


def block_places(shared: int, own: Indices) -> Indices:
    return np.hstack([np.tile(np.arange(shared), (len(own), 1)), own])


def add_up(places: Indices, entries: Floats, size: int) -> Floats:
    """The sum of the entries at each place. Those at -1 are padding."""
    return np.bincount(places.ravel() + 1, entries.ravel(), size + 1)[1:].astype(float)


def descend_in_blocks(
    loss: Loss,
    curvature: Callable[[Floats], Curvature],
    start: Floats,
    parameters: Parameters,
    points: int,
    steps: int,
) -> Solution:
    """Minimise `loss`, whose gradient is -2 `downhill`, within the bounds."""
    values = np.clip(start, parameters.lower, parameters.upper)
    losses, damping = [loss(values)], _FIRST_DAMPING
    if not math.isfinite(losses[0]):
        return Solution(values, math.inf, "the model is not valid at the start; try another")
    with np.errstate(all="ignore"):
        for _ in range(steps):
            local, variance = curvature(values), losses[-1] / points
            if not np.isfinite(local.diagonal.sum() + local.downhill.sum()):
                return Solution(values, losses[-1], "the model has no finite derivatives there")
            while (
                not (found := loss(trial := _step(local, values, parameters, damping))) < losses[-1]
            ):
                damping *= 10
                if damping > _MOST_DAMPING:
                    return Solution(values, losses[-1])
            values = trial
            losses.append(found)
            finished = damping <= _FIRST_DAMPING and losses[-2] - found < _FINISHED * variance
            if finished or (len(losses) > 10 and losses[-11] - found < _SETTLED * variance):
                return Solution(values, found)
            damping = max(damping / 10, _LEAST_DAMPING)
    failure = "it was still creeping on when its steps ran out; share more, or use a simpler model"
    return Solution(values, losses[-1], failure)


def _step(local: Curvature, values: Floats, parameters: Parameters, damping: float) -> Floats:
    """The values after a damped step. A parameter that meets its bound stays there."""
    lower, upper, downhill = parameters.lower, parameters.upper, local.downhill
    pressed = ((values <= lower) & (downhill <= 0)) | ((values >= upper) & (downhill >= 0))
    moving, inside = parameters.free & ~pressed, values
    for _ in range(_BOUND_ROUNDS):
        held = np.where(moving, values, inside)
        goal = held + local.inverse(moving, damping).times(downhill - local.times(held - values))
        inside = np.clip(goal, lower, upper)
        if (inside == goal).all():
            break
        moving = moving & (inside == goal)
    return inside


def _invert(matrices: Floats) -> tuple[Floats, Floats]:
    """The pseudo-inverses of symmetric matrices, and as columns the directions that they lack."""
    sizes, directions = np.linalg.eigh(matrices)
    kept = sizes > _SINGULAR
    weighted = directions * (kept / np.where(kept, sizes, 1.0))[..., None, :]
    return weighted @ directions.swapaxes(-1, -2), directions * ~kept[..., None, :]


def _involved(directions: Floats) -> Flags:
    return np.asarray(np.abs(directions).max(axis=-1, initial=0.0) > _INVOLVED)
