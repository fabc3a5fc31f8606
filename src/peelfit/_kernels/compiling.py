"""How kernels are compiled and cached."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise, but NaN and infinity keep their meaning.
# With no reference counting, kernels cannot allocate, compile faster and slice for free.
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry_kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    folder = _cache_folder(Path(function.__code__.co_filename).stem)
    users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        dispatcher = numba.njit(nogil=True, cache=bool(folder), **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_choice
    _load_lightly(getattr(dispatcher, "_cache", None))
    return cast(Function, dispatcher)


def _load_lightly(disk_cache: Any) -> None:
    """Before it reads its cache, Numba imports all that it could compile, SciPy included.

    Finished kernels need none of that, and it would be a third of a short command's time.
    """
    if not hasattr(disk_cache, "_load_overload"):
        return

    def load_overload(signature: Any, context: Any) -> Any:
        try:
            return disk_cache._load_overload(signature, context)
        except Exception:  # a damaged cache is only a miss
            disk_cache.flush()
            return None

    disk_cache.load_overload = load_overload


@cache
def _fingerprint(module: str) -> str:
    """Numba checks only an entry's own file, so this covers the kernels that it imports."""
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    imported = re.findall(r"^from peelfit\._kernels\.(\w+) import", source, re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_fingerprint, imported)]).encode()).hexdigest()


@cache
def _cache_folder(module: str) -> str | None:
    digest = _fingerprint(module)[:16]
    for root in _cache_roots():
        folder = root / f"peelfit-{digest}"
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            # Cached code is executed, so it must be nobody else's.
            if not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid():
                return str(folder)
        except OSError:
            continue
    return None


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield Path(__file__).parent / "__pycache__"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    yield Path(user_cache or os.path.expanduser("~/.cache"))  # noqa: PTH111 - never raises
    yield Path(tempfile.gettempdir())


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow. Numba sends no such event when its cache answers."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("peelfit."):
            self.said = True
            print("peelfit: compiling the engine; this happens once.", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
