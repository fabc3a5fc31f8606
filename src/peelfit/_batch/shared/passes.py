"""Passes over all the curves. Each gives sums, so memory does not grow with their number."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import accumulate, pairwise, product
from typing import NamedTuple, TypeVar

import numpy as np

from peelfit._batch.lazy import is_lazy
from peelfit._batch.plan import Plan
from peelfit._batch.running import Progress, in_threads
from peelfit._batch.shared.curves import Curves, profile, screen, shared_places, tabulate
from peelfit._batch.stack import Box, Stack
from peelfit._data import Flags, Floats, Indices
from peelfit._kernels.shared_layout import LOSS, ON_WALL, PEARSON, Basis

Part = TypeVar("Part")

# Whatever the threads, the blocks are the same and are added in order, and so are the sums.
_POINTS_A_BLOCK = 1 << 19
_SHARE_OF_THE_REST = 0.25  # of the progress that each pass stands for


class Totals(NamedTuple):
    """Sums over the curves at their best amplitudes. Derivatives are in the shared values."""

    curves: int
    points: int
    loss: float
    pearson: float
    score: Floats
    curvature: Floats
    information: Floats
    scatter: Floats  # of the curves' scores
    strengths: Floats  # each amplitude squared, over its variance
    at_zero: int  # curves whose expectation or background is held up by zero

    def plus(self, other: "Totals") -> "Totals":
        return Totals(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[operator, arg-type]


def add_up(plan: Plan, curves: Curves, basis: Basis) -> Totals:
    found, size = profile(curves, basis), len(shared_places(plan))
    weights = curves.weights[curves.chosen] if len(curves.weights) > 1 else curves.weights
    count, score = len(found.scalars[LOSS]), found.score[:size]
    floored = found.scalars[ON_WALL] > 0
    if basis.poisson and basis.lower[-1] == 0 < basis.upper[-1]:
        floored |= has_no_background(found.amplitudes, basis)
    with np.errstate(all="ignore"):
        return Totals(
            curves=count,
            points=int(np.count_nonzero(weights)) * (1 if len(curves.weights) > 1 else count),
            loss=float(found.scalars[LOSS].sum()),
            pearson=float(found.scalars[PEARSON].sum()),
            score=score.sum(axis=-1),
            curvature=found.curvature[:size, :size].sum(axis=-1),
            information=found.information[:size, :size].sum(axis=-1),
            scatter=np.einsum("ic,jc->ij", score, score),
            strengths=(found.amplitudes**2 / found.variances)[:-1].sum(axis=-1),
            at_zero=int(np.count_nonzero(floored)),
        )


def has_no_background(amplitudes: Floats, basis: Basis) -> Flags:
    """The cushion keeps a background of zero a hair above it."""
    counts = np.abs(amplitudes) * basis.areas[:, np.newaxis]
    return counts[-1] < 1e-3 * np.minimum(counts.sum(axis=0), 1)


class Passes:
    """Reads a stack as often as the search needs it."""

    def __init__(self, plan: Plan, stack: Stack, threads: int, progress: Progress | None) -> None:
        self.plan, self.stack, self.threads = plan, stack, threads
        self._progress, self._count = progress, 0

    def evaluate(self, shared: Floats) -> Totals:
        basis = tabulate(self.plan, shared)
        parts = self.visit(lambda curves, _: add_up(self.plan, curves, basis))
        totals = next(parts)
        for part in parts:
            totals = totals.plus(part)
        return totals

    def visit(self, work: Callable[[Curves, Indices], Part]) -> Iterator[Part]:
        """`work` gets each block, and the numbers of its curves."""
        done, total = 0, math.prod(self.stack.shape)
        numbers = np.cumprod([1, *self.stack.shape[:0:-1]])[::-1]
        for piece, corner in self._pieces():

            def work_on(box: Box, piece: Stack = piece, corner: Box = corner) -> tuple[Part, int]:
                places = np.zeros(1, np.intp)
                for part, whole, step in zip(box, corner, numbers, strict=False):
                    along = (whole.start + np.arange(part.start, part.stop)) * step
                    places = np.add.outer(places, along).ravel()
                found = work(screen(self.plan, *piece.read(box)), places)
                piece.release()
                return found, len(places)

            boxes = piece.boxes(max(_POINTS_A_BLOCK // len(self.plan.t), 8))
            for found, finished in in_threads(work_on, boxes, self.threads):
                done += finished
                self._report(done, total, _SHARE_OF_THE_REST)
                yield found
        self._count += 1

    def report_last(self, done: int, total: int) -> None:
        self._report(done, total, 1.0)

    def _report(self, done: int, total: int, share: float) -> None:
        """The number of passes is not known beforehand, so each stands for a share of the rest."""
        if self._progress is not None:
            rest = (1 - _SHARE_OF_THE_REST) ** self._count * (total - share * done)
            self._progress(total - math.ceil(rest), total)

    def _pieces(self) -> Iterator[tuple[Stack, Box]]:
        """A Dask array is computed a chunk at a time, since any part of one costs the whole."""
        stack = self.stack
        if not is_lazy(stack.y):
            yield stack, tuple(slice(0, size) for size in stack.shape)
            return
        y = stack.y
        if y.numblocks[stack.axis] > 1:
            y = y.rechunk({axis: -1 if axis == stack.axis else "auto" for axis in range(y.ndim)})
        chunks = y.chunks[: stack.axis] + y.chunks[stack.axis + 1 :]
        if stack.mask is not None:
            stack = replace(stack, mask=np.asarray(stack.mask))
        edges = (pairwise(accumulate(filter(None, sizes), initial=0)) for sizes in chunks)
        for ends in product(*edges):
            box = tuple(slice(*pair) for pair in ends)
            y, sigma, mask = stack.read(box)
            yield Stack(y, len(box), sigma, mask, (0,) * len(box)), box
