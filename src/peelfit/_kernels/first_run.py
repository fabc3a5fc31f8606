"""The engine before it is compiled: a small fit should not wait for the compiler.

The kernels are plain Python, so they also run as they are written, some hundred times slower.
They do so until that has cost about as much as compiling would, counted over all runs.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from peelfit._data import Floats

_allowances = [5.0]  # seconds that a kernel may run uncompiled; the last one holds
# The usual cost of an uncompiled descent in seconds: its own, and that for each point.
_DESCENT, _POINT = 0.01, 1e-4


class Deferred:
    """An entry kernel that is compiled only once that pays. Its first argument holds the points."""

    _descents_are_compiled = False

    def __init__(self, entry: Any) -> None:
        self._entry, self._ready = entry, False
        self._spent: float | None = None

    def __call__(self, descents: float, *arguments: Any) -> Any:
        """A kernel that makes no `descents` is quick to compile, and follows those that do."""
        if self._ready:
            return self._entry(*arguments)
        if not self._can_wait(descents, arguments):
            self._ready = True
            Deferred._descents_are_compiled |= descents > 0
            return self._entry(*arguments)
        began = time.thread_time()
        with np.errstate(all="ignore"):
            found = uncompiled(self._entry)(*arguments)
        seconds = time.thread_time() - began
        self._spent = (self._spent or 0.0) + seconds
        self._entry._cache.add_time_uncompiled(seconds)
        return found

    def _can_wait(self, descents: float, arguments: tuple[Any, ...]) -> bool:
        entry = self._entry
        if not descents and Deferred._descents_are_compiled:
            return False
        if self._spent is None:
            if entry._cache.holds(tuple(map(entry.typeof_pyval, arguments))):
                return False
            self._spent = entry._cache.time_uncompiled()
        cost = max(descents, 1) * (_DESCENT + _POINT * arguments[0].shape[1])
        return bool(self._spent + cost < _allowances[-1])


@contextmanager
def compiling_at_once() -> Iterator[None]:
    _allowances.append(0.0)
    try:
        yield
    finally:
        _allowances.pop()


def uncompiled(kernel: Any) -> Callable[..., Any]:
    """A kernel as a Python function that calls others of its kind."""
    return _namespace(kernel.py_func.__module__)[kernel.py_func.__name__]


@cache
def _namespace(module: str) -> dict[str, Any]:
    names = dict(vars(sys.modules[module]), math=_MATH)
    for name, value in names.items():
        if isinstance(value, Dispatcher):
            own = value.py_func.__module__ == module
            twin = FunctionType(value.py_func.__code__, names) if own else uncompiled(value)
            names[name] = _IN_NUMPY.get(name, twin)
    return names


def _dot(left: Floats, right: Floats, length: int) -> Any:
    return left[:length].dot(right[:length])


def _fold(triangle: Floats, block: Floats, columns: int, length: int) -> None:
    stacked = np.hstack([np.tril(triangle[:columns, :columns]), block[:columns, :length]])
    triangle[:columns, :columns] = np.transpose(np.linalg.qr(stacked.T, "r"))


def _compress(
    rows: Floats, count: int, target: Floats, weights: Floats, block: Floats, triangle: Floats
) -> None:
    triangle[: count + 1, : count + 1] = 0.0
    _fold(triangle, np.vstack([rows[:count], target]) * weights, count + 1, len(target))


def _fill_decay(u: Floats, step: float, rate: float, decay: Floats, slope: Floats) -> None:
    decay[:] = np.exp(-rate * u)
    slope[:] = -u * decay


def _combine(basis: Floats, amplitudes: Floats, count: int, curve: Floats) -> None:
    curve[:] = amplitudes[:count] @ basis[:count]


# NumPy's functions give NaN and infinity, as compiled code does, where those of math would raise.
_MATH = SimpleNamespace(
    **vars(math) | {"sqrt": np.sqrt, "asinh": np.arcsinh, "sinh": np.sinh, "cosh": np.cosh}
)
# The innermost loops, and those that rest on the compiler's own instructions.
_IN_NUMPY: dict[str, Callable[..., Any]] = {
    "exp": lambda x: np.exp(min(x, 709.0)),
    "log": np.log,
    "dot": _dot,
    "fold": _fold,
    "compress": _compress,
    "fill_decay": _fill_decay,
    "combine": _combine,
}
