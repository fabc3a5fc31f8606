"""Dask arrays: each chunk of curves becomes a task, and nothing is read until it is asked for."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.result import Fits
from peelfit._batch.running import BlockPlan, fit_stack
from peelfit._batch.stack import Stack, open_stack
from peelfit._data import Floats


def is_lazy(array: Any) -> bool:
    """Whoever has a Dask array has imported Dask, so nobody else need wait for it."""
    library = sys.modules.get("dask.array")
    return library is not None and isinstance(array, library.Array)


def open_lazy_stack(
    y: Any, points: int, axis: int, sigma: Any, mask: Any, binning: int | Sequence[int]
) -> tuple[Stack, Any]:
    """As `open_stack`, whose checks are run on stand-ins so that they compute nothing."""
    import dask.array as da

    if np.isnan(y.shape).any():
        y = y.copy().compute_chunk_sizes()
    if is_lazy(sigma) and sigma.ndim <= 1:
        sigma = sigma.compute()  # what all curves share goes into the plan
    if is_lazy(mask) and mask.dtype.kind in "fiu":
        mask = (mask != 0) & (mask == mask)
    checked, shared = open_stack(
        _stand_in(y), points, axis, _stand_in(sigma), _stand_in(mask), binning
    )
    own = None
    if checked.sigma is not None:
        own = sigma if is_lazy(sigma) else da.asarray(np.asarray(sigma))
        if own.ndim <= 1:
            own = own.reshape((-1,) + (1,) * (y.ndim - checked.axis - 1))
        own = da.broadcast_to(own, y.shape)
    return Stack(
        y, checked.axis, own, mask if is_lazy(mask) else checked.mask, checked.reach
    ), shared


def fit_lazily(plan: BlockPlan, stack: Stack, fit: Callable[..., Fits]) -> Fits:
    """Dask arrays that are chunked as the curves are."""
    import dask.array as da
    from dask.array.overlap import overlap

    y = _whole_curves(da.moveaxis(stack.y, stack.axis, -1), stack.reach)
    arrays = {"y": y}
    if stack.sigma is not None:
        arrays["sigma"] = da.moveaxis(stack.sigma, stack.axis, -1).rechunk(y.chunks)
    for name, each in (("mask", stack.mask), ("radii", stack.radii)):
        if each is not None:
            arrays[name] = da.asarray(each).rechunk(y.chunks[:-1])[..., np.newaxis]
    chunks = y.chunks[:-1]
    depth = {axis: far for axis, far in enumerate(stack.reach) if far and len(chunks[axis]) > 1}
    if depth:
        arrays = {name: overlap(array, depth, "none") for name, array in arrays.items()}
    count = plan.sizes[0]
    packed = da.map_blocks(
        _fit_chunk,
        *arrays.values(),
        work=partial(_fit_inner, plan, fit, stack.reach, chunks, tuple(arrays)),
        chunks=(*chunks, (sum(plan.sizes) + 2,)),
        meta=np.empty((0,) * y.ndim),
    )
    maps = da.moveaxis(packed, -1, 0)
    return Fits(maps[:count], maps[count:-2], maps[-2], maps[-1].astype(np.uint8))


def _stand_in(array: Any) -> Any:
    return np.broadcast_to(np.ones((), array.dtype), array.shape) if is_lazy(array) else array


def _whole_curves(y: Any, reach: tuple[int, ...]) -> Any:
    """Chunks that hold all of time, and reach no further than their neighbours when binned."""
    from dask.array.overlap import ensure_minimum_chunksize

    if y.numblocks[-1] > 1:
        y = y.rechunk(("auto",) * (y.ndim - 1) + (-1,))
    chunks = [
        ensure_minimum_chunksize(min(far, sum(sizes)), sizes)
        for far, sizes in zip(reach, y.chunks[:-1], strict=True)
    ]
    return y.rechunk((*chunks, -1))


def _fit_chunk(*arrays: NDArray[Any], work: Any, block_id: tuple[int, ...]) -> Floats:
    return work(block_id[:-1], arrays)


def _fit_inner(
    plan: BlockPlan,
    fit: Callable[..., Fits],
    reach: tuple[int, ...],
    chunks: tuple[tuple[int, ...], ...],
    names: tuple[str, ...],
    place: tuple[int, ...],
    arrays: tuple[NDArray[Any], ...],
) -> Floats:
    """The values, errors, objective and status of a chunk less its overlap, along the last axis."""
    given = dict(zip(names, arrays, strict=True))
    margins = [far if index else 0 for far, index in zip(reach, place, strict=True)]
    inner = tuple(
        slice(margin, margin + sizes[index])
        for margin, sizes, index in zip(margins, chunks, place, strict=True)
    )
    mask, radii = (given[name][..., 0] if name in given else None for name in ("mask", "radii"))
    y, sigma, mask = Stack(given["y"], len(reach), given.get("sigma"), mask, reach, radii).read(
        inner
    )
    fits = fit_stack(plan, Stack(y, len(reach), sigma, mask, (0,) * len(reach)), 1, None, fit)
    return np.stack([*fits.values, *fits.errors, fits.objective, fits.status], axis=-1)
