"""Working through a stack in threads."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from numbers import Integral
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from peelfit._batch.paging import allocate, is_in_memory, keep_freed_memory, release_pages
from peelfit._batch.result import Fits
from peelfit._batch.stack import Box, Stack
from peelfit._data import Floats
from peelfit._errors import InputError

Progress: TypeAlias = Callable[[int, int], object]
Item = TypeVar("Item")
Done = TypeVar("Done")

_BYTES_A_BLOCK = 16 << 20  # some ten milliseconds of work, beside which Python's share is small
_FEWEST_CURVES, _MOST_CURVES = 64, 1 << 15


class BlockPlan(Protocol):
    """What the threads and Dask need to know of a plan, which they hand on to each block's fit."""

    @property
    def t(self) -> Floats: ...

    @property
    def sizes(self) -> tuple[int, int]:
        """How many values, and how many errors, the fit of one curve gives."""

    @property
    def reads_in_place(self) -> bool:
        """Whether a block is fitted with no copy of its points."""


def count_threads(threads: int | None) -> int:
    if threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"threads must be a whole number from 1 up, or None, not {threads!r:.40}")
    return int(threads)


def block_size(curves: int, points: int, threads: int, itemsize: int = 8) -> int:
    """Curves in a block: few enough for memory, and for every thread to have several."""
    share = math.ceil(curves / (4 * threads)) if threads > 1 else curves
    return max(
        min(_BYTES_A_BLOCK // (points * itemsize), _MOST_CURVES, max(share, _FEWEST_CURVES)), 8
    )


def in_threads(work: Callable[[Item], Done], items: Iterable[Item], threads: int) -> Iterator[Done]:
    """The results in order. Few items are begun ahead, so an interruption ends the run soon."""
    if threads == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="peelfit")
    waiting: deque[Future[Done]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > 4 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def fit_stack(
    plan: BlockPlan,
    stack: Stack,
    threads: int,
    progress: Progress | None,
    fit: Callable[..., Fits],
) -> Fits:
    keep_freed_memory()
    shape, count = stack.shape, plan.sizes[0]
    numbers = allocate((sum(plan.sizes) + 1, *shape), may_spill=not is_in_memory(stack.y))
    fits = Fits(numbers[:count], numbers[count:-1], numbers[-1, ...], np.empty(shape, np.uint8))

    def fit_box(box: Box) -> int:
        found = fit(plan, *stack.read(box))
        place = (slice(None), *box)
        fits.values[place], fits.errors[place] = found.values, found.errors
        fits.objective[box], fits.status[box] = found.objective, found.status
        stack.release()
        release_pages(numbers)
        return found.status.size

    done, total = 0, math.prod(shape)
    # Unless points are read in their own type, they are copied, at 8 bytes each.
    in_place = plan.reads_in_place and stack.sigma is None and not any(stack.reach)
    itemsize = getattr(stack.y, "itemsize", 8) if in_place else 8
    boxes = stack.boxes(block_size(total, len(plan.t), threads, itemsize))
    for finished in in_threads(fit_box, boxes, threads):
        done += finished
        if progress is not None:
            progress(done, total)
    return fits
