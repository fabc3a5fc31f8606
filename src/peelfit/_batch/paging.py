"""Allocating arrays, and keeping the resident memory small while larger ones pass through."""

import errno
import math
import mmap
import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._kernels.sizes import CACHE_LINE, WIDTH

_LARGEST_IN_MEMORY = 256 << 20  # bytes
_MOST_OF_DISK = 0.9  # of its free space: the output and other programs need some too
_WORKING_MEMORY = 30 << 20  # bytes: about what a block needs. The allocator ignores over 32 MB.
_WRITTEN_AT_ONCE = 1 << 24  # bytes


def is_in_memory(array: Any) -> bool:
    return isinstance(array, np.ndarray) and _shared_map(array) is None


def release_pages(array: Any) -> None:
    """Hand a memory map's pages back to the system. They are read again if they are needed."""
    mapping = _shared_map(array)
    if mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
        mapping.madvise(mmap.MADV_DONTNEED)


@cache
def keep_freed_memory() -> None:
    """Let each block reuse the pages of the one before it, which saves a third of the time.

    Linux's allocator hands freed memory back to the system, where it is slow to get again, once it
    exceeds twice the largest array that has been freed (M_MMAP_THRESHOLD in mallopt(3)). So one
    such array is freed here. It is never touched, and costs nothing.
    """
    np.empty(_WORKING_MEMORY, np.uint8)


def empty_lanes(rows: int) -> Floats:
    """Each row fills one line of the cache."""
    memory = np.empty((rows + 1) * WIDTH)
    first = -memory.ctypes.data % CACHE_LINE // memory.itemsize
    return memory[first : first + rows * WIDTH].reshape(rows, WIDTH)


def allocate(
    shape: tuple[int, ...], *, may_spill: bool, dtype: DTypeLike = np.float64
) -> NDArray[Any]:
    """An empty array. A large one that `may_spill` lies in a temporary file that has no name."""
    size = np.dtype(dtype).itemsize * math.prod(shape)
    if not may_spill or size <= _LARGEST_IN_MEMORY:
        return np.empty(shape, dtype)
    with suppress(OSError):
        if size <= _MOST_OF_DISK * shutil.disk_usage(tempfile.gettempdir()).free:
            with tempfile.TemporaryFile() as file:
                _reserve(file, size)
                return np.asarray(np.memmap(file, dtype, "r+", shape=shape))
    if size > _physical_memory():
        raise InputError(
            f"this needs {size / 1e9:,.1f} GB, and neither the memory nor the temporary folder "
            "has room for it: set TMPDIR to a folder on a disk that has"
        )
    return np.empty(shape, dtype)


def _reserve(file: IO[bytes], size: int) -> None:
    """A full disk must show now, and not as a crash when a page is first written."""
    if hasattr(os, "posix_fallocate"):  # Windows and macOS lack it
        try:
            os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):  # as on ZFS
                raise
        else:
            return
    zeros = memoryview(bytes(min(size, _WRITTEN_AT_ONCE)))
    for start in range(0, size, len(zeros)):
        file.write(zeros[: size - start])
    file.flush()


def _physical_memory() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf  # Windows refuses at once the memory that it does not have


def _shared_map(array: Any) -> mmap.mmap | None:
    """Never a copy-on-write map, whose changes live only in its pages."""
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return None if array.mode == "c" else array.base
        array = array.base
    return None
