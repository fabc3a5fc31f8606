"""Keeping the resident memory small while arrays larger than it pass through."""

import math
import mmap
import os
import tempfile
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_LARGEST_IN_MEMORY = 256 << 20  # bytes


def is_in_memory(array: Any) -> bool:
    return isinstance(array, np.ndarray) and _shared_map(array) is None


def release_pages(array: Any) -> None:
    """Hand a memory map's pages back to the system. They are read again if they are needed."""
    mapping = _shared_map(array)
    if mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
        mapping.madvise(mmap.MADV_DONTNEED)


def allocate(
    shape: tuple[int, ...], *, may_spill: bool, dtype: DTypeLike = np.float64
) -> NDArray[Any]:
    """An empty array. A large one that `may_spill` lies in a temporary file that has no name."""
    size = np.dtype(dtype).itemsize * math.prod(shape)
    if may_spill and size > _LARGEST_IN_MEMORY and hasattr(os, "posix_fallocate"):
        try:
            with tempfile.TemporaryFile() as file:
                # A full disk must show now, and not as a crash when a page is first written.
                os.posix_fallocate(file.fileno(), 0, size)
                return np.asarray(np.memmap(file, dtype, "r+", shape=shape))
        except OSError:
            pass
    return np.empty(shape, dtype)


def _shared_map(array: Any) -> mmap.mmap | None:
    """Never a copy-on-write map, whose changes live only in its pages."""
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return None if array.mode == "c" else array.base
        array = array.base
    return None
