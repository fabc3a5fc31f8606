"""xarray's DataArrays: names are turned into positions, and the maps get the coordinates back."""

import sys
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from peelfit._batch.lazy import is_lazy
from peelfit._batch.result import BatchResult
from peelfit._errors import InputError


class Arrays(NamedTuple):
    """The arguments of `fit_many` that may be labelled."""

    t: Any
    y: Any
    axis: Any
    sigma: Any
    mask: Any


@dataclass(frozen=True, eq=False)
class Frame:
    """The dimensions and coordinates of the curves, less time."""

    dims: tuple[Hashable, ...]
    coords: dict[Hashable, Any]

    def label(self, result: BatchResult) -> BatchResult:
        return replace(
            result,
            values={name: self.map(array, name) for name, array in result.values.items()},
            errors={name: self.map(a, f"{name}_error") for name, a in result.errors.items()},
            objective=self.map(result.objective, "objective"),
            status=self.map(result.status, "status"),
            binning=None if result.binning is None else self.map(result.binning, "binning"),
        )

    def map(self, array: Any, name: str) -> Any:
        from xarray import DataArray

        return DataArray(array, dims=self.dims, coords=self.coords, name=name)


def strip_labels(given: Arrays) -> tuple[Arrays, Frame | None]:
    """Plain or Dask arrays, and the frame that `y` had if it had one."""
    t, y, axis, sigma, mask = given
    if is_lazy(t):
        t = t.compute()
    if _is(y, "Dataset"):
        raise InputError(f"y is a Dataset: choose one of its variables, {_listed(y.data_vars)}")
    if not _is(y, "DataArray"):
        if isinstance(t, str) or isinstance(axis, str):
            raise InputError("t and axis can be names only where y is an xarray.DataArray")
        return given._replace(t=t), None
    if isinstance(t, str):
        if t not in y.coords:
            raise InputError(f"y has no coordinate {t!r}. It has: {_listed(y.coords) or 'none'}")
        t = y.coords[t]
    elif axis == -1 and not _is(t, "DataArray"):
        t = _as_coordinate(t, y)
    time = _time_dimension(t, y, axis)
    others = tuple(dim for dim in y.dims if dim != time)
    if _is(sigma, "DataArray"):
        sigma = _aligned(sigma, "sigma", y, (time,) if sigma.dims == (time,) else y.dims)
    if _is(mask, "DataArray"):
        mask = _aligned(mask, "mask", y, others)
    if _is(t, "DataArray") and t.dims == (time,):
        t = _aligned(t, "t", y, t.dims)
    coords = {name: each for name, each in y.coords.items() if time not in each.dims}
    return Arrays(np.asanyarray(t), y.data, y.dims.index(time), sigma, mask), Frame(others, coords)


def _is(array: Any, kind: str) -> bool:
    library = sys.modules.get("xarray")
    return library is not None and isinstance(array, getattr(library, kind))


def _listed(names: Any) -> str:
    return ", ".join(map(str, names))


def _as_coordinate(t: Any, y: Any) -> Any:
    """Plain times that are the coordinate of one dimension, and of no other, say where time is."""
    same = [dim for dim in y.dims if dim in y.coords and np.array_equal(y.coords[dim], t)]
    # Pixel numbers may equal channel numbers by chance, so they cannot outvote the last axis.
    ambiguous = np.shape(t) == y.shape[-1:] and np.array_equal(t, np.arange(y.shape[-1]))
    return y.coords[same[0]] if len(same) == 1 and not ambiguous else t


def _time_dimension(t: Any, y: Any, axis: int | str) -> Hashable:
    """That of `t` where it has one of y's, else the one that `axis` names or numbers."""
    if axis in y.dims:
        named = axis
    elif isinstance(axis, int | np.integer) and -y.ndim <= axis < y.ndim:
        named = y.dims[axis]
    else:
        raise InputError(f"axis is {axis!r}, but the dimensions of y are {_listed(y.dims)}")
    if not (_is(t, "DataArray") and t.ndim == 1 and t.dims[0] in y.dims):
        return named
    if axis != -1 and named != t.dims[0]:
        raise InputError(f"t runs along {t.dims[0]}, but axis is {named}: leave out axis")
    return t.dims[0]


def _aligned(array: Any, name: str, y: Any, dims: tuple[Hashable, ...]) -> Any:
    """The data of `array`, spread over `dims` in their order."""
    from xarray import align

    if not set(array.dims) <= set(dims):
        raise InputError(
            f"{name} has the dimensions {_listed(array.dims)}, but may have only {_listed(dims)}"
        )
    try:
        align(array, y, join="exact", copy=False)
    except ValueError as error:
        raise InputError(f"the coordinates or sizes of {name} differ from those of y") from error
    return array.variable.set_dims({dim: y.sizes[dim] for dim in dims}).data
