"""Passes over all the curves. Each gives sums, so memory does not grow with their number."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial, reduce
from itertools import accumulate, pairwise, product
from typing import NamedTuple, TypeVar

import numpy as np

from peelfit._batch.lazy import is_lazy
from peelfit._batch.plan import Plan
from peelfit._batch.result import Status
from peelfit._batch.running import Progress, in_threads
from peelfit._batch.shared.curves import Curves, profile, screen, shared_places, tabulate
from peelfit._batch.stack import Box, Stack
from peelfit._data import Flags, Floats, Indices
from peelfit._kernels.shared.layout import AT_ZERO, IMPOSSIBLE, LOSS, PEARSON, Basis

Part = TypeVar("Part")

# Whatever the threads, the blocks are the same and are added in order, and so are the sums.
_POINTS_A_BLOCK = 1 << 19
_MOST_KEPT = 1 << 26  # bytes of chosen curves that are not read and binned again for each pass
_SHARE_OF_THE_REST = 0.25  # of the progress that each pass stands for


class Block(NamedTuple):
    curves: Curves
    numbers: Indices
    size: int  # with the curves that are left out


class Totals(NamedTuple):
    """Sums over the curves at their best amplitudes. Derivatives are in the shared values."""

    curves: int
    points: int
    loss: float
    squared_losses: float
    pearson: float
    score: Floats
    curvature: Floats
    information: Floats
    scatter: Floats  # of the curves' scores
    strengths: Floats  # each amplitude squared, over its variance
    at_zero: int  # curves whose expectation or background is held up by zero
    impossible: int  # curves with counts where none are expected

    def plus(self, other: "Totals") -> "Totals":
        return Totals(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[operator]


def add_up(plan: Plan, curves: Curves, basis: Basis) -> Totals:
    found, size = profile(curves, basis), len(shared_places(plan))
    count, score = len(found.scalars[LOSS]), found.score[:size]
    floored = found.scalars[AT_ZERO] > 0
    if basis.poisson and basis.lower[-1] == 0 < basis.upper[-1]:
        floored |= has_no_background(found.amplitudes, basis)
    with np.errstate(all="ignore"):
        return Totals(
            curves=count,
            points=int(np.count_nonzero(curves.weights)) * count // max(len(curves.weights), 1),
            loss=float(found.scalars[LOSS].sum()),
            squared_losses=float(np.square(found.scalars[LOSS]).sum()),
            pearson=float(found.scalars[PEARSON].sum()),
            score=score.sum(axis=-1),
            curvature=found.curvature[:size, :size].sum(axis=-1),
            information=found.information[:size, :size].sum(axis=-1),
            scatter=np.einsum("ic,jc->ij", score, score),
            strengths=(found.amplitudes**2 / found.variances)[:-1].sum(axis=-1),
            at_zero=int(np.count_nonzero(floored)),
            impossible=int(np.count_nonzero(found.scalars[IMPOSSIBLE])),
        )


def has_no_background(amplitudes: Floats, basis: Basis) -> Flags:
    """The logarithmic barrier keeps a background of zero just above it."""
    counts = np.abs(amplitudes) * basis.areas[:, np.newaxis]
    return counts[-1] < 1e-3 * np.minimum(counts.sum(axis=0), 1)


class Passes:
    """Reads a stack as often as the search needs it, or once if the chosen curves are few."""

    def __init__(self, plan: Plan, stack: Stack, threads: int, progress: Progress | None) -> None:
        self.plan, self.stack, self.threads = plan, stack, threads
        self._progress, self._count = progress, 0
        self._kept: list[Block] | None = None

    def evaluate(self, shared: Floats) -> Totals:
        return self.add_up(tabulate(self.plan, shared))

    def add_up(self, basis: Basis) -> Totals:
        return reduce(Totals.plus, self.visit(lambda curves, _: add_up(self.plan, curves, basis)))

    def visit(self, work: Callable[[Curves, Indices], Part]) -> Iterator[Part]:
        """`work` gets the chosen curves of each block, and their numbers in the stack."""

        def work_on(read: Callable[[], Block]) -> tuple[Block, Part]:
            block = read()
            return block, work(block.curves, block.numbers)

        done, total = 0, math.prod(self.stack.shape)
        kept, room = list[Block](), 0 if self._count else _MOST_KEPT
        for block, part in in_threads(work_on, self._readers(), self.threads):
            room -= block.curves.y.nbytes + block.curves.weights.nbytes
            kept = [*kept, block] if room > 0 else []
            done += block.size
            self._report(done, total, _SHARE_OF_THE_REST)
            yield part
        self._kept = kept or self._kept
        self._count += 1

    def _readers(self) -> Iterator[Callable[[], Block]]:
        if self._kept is not None:
            yield from (partial(Block, *block) for block in self._kept)
            return
        for piece, corner in self._pieces():
            for box in piece.boxes(max(_POINTS_A_BLOCK // len(self.plan.t), 8)):
                yield partial(self._read, piece, corner, box)

    def _read(self, piece: Stack, corner: Box, box: Box) -> Block:
        numbers = np.zeros(1, np.intp)
        for part, whole, size in zip(box, corner, self.stack.shape, strict=True):
            along = whole.start + np.arange(part.start, part.stop)
            numbers = np.add.outer(numbers * size, along).ravel()
        curves, status = screen(self.plan, *piece.read(box))
        piece.release()
        return Block(curves, numbers[status == Status.OK.value], len(status))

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
