"""Compiled kernels on disk. Importing this compiles nothing.

A folder is named by everything that its machine code depends on: the kernels' source, the
versions of Python and Numba, and the processor. So any installations and hosts may share one
place. Each compiled version is one file, written atomically, so that writers cannot race.
"""

import hashlib
import os
import pickle
import re
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

_SOURCES = Path(__file__).parent
_PACKAGE_CACHE = _SOURCES / "__pycache__"
_LONGEST_WINDOWS_PATH = 259
_NAME_LENGTH = 16  # hexadecimal digits, for folders and files alike
_WINDOWS = os.name == "nt"
_TIME_SHEET = "uncompiled"


class _Recording(NamedTuple):
    for_all_users: bool
    places: list[Path | None]


_recordings: list[_Recording] = []


class KernelCache:
    """Stands in for Numba's own cache, which keys on one file's path and raises on a full disk.

    That one also imports all that Numba could compile before it reads, which would be a third
    of a short command's time.
    """

    def __init__(self, module: str, function: str) -> None:
        self._module, self._function = module, function

    @property
    def cache_path(self) -> str:
        return str(next(_folders(self._module)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        for folder in _readable_folders(self._module):
            with suppress(Exception):  # a file that is absent or damaged is only a miss
                content = (folder / self._name(signature)).read_bytes()
                code, checksum = content[_NAME_LENGTH:], content[:_NAME_LENGTH]
                if checksum.decode() == _digest(code):
                    compiled = CompileResult._rebuild(context, *pickle.loads(code))
                    if _recordings and _recordings[-1].for_all_users:
                        self._save(self._name(signature), content)
                    elif _recordings:
                        _recordings[-1].places.append(folder.parent)
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        code = dumps(compiled._reduce())
        if self._save(self._name(signature), _digest(code).encode() + code) or _recordings:
            return
        print(
            "peelfit: the compiled engine cannot be saved, so the next run will compile it again. "
            "Set NUMBA_CACHE_DIR to a folder that can be written.",
            file=sys.stderr,
        )

    def holds(self, signature: Any) -> bool:
        folders = _readable_folders(self._module)
        return any(os.access(folder / self._name(signature), os.R_OK) for folder in folders)

    def time_uncompiled(self) -> float:
        """The seconds for which earlier runs have done without the compiled kernel."""
        for folder in _readable_folders(self._module):
            with suppress(OSError, ValueError):
                return sum(map(float, (folder / _TIME_SHEET).read_bytes().split()))
        return 0.0

    def add_time_uncompiled(self, seconds: float) -> None:
        for folder in _folders(self._module):
            with suppress(OSError):
                _make(folder)
                with (folder / _TIME_SHEET).open("a", encoding="ascii") as sheet:
                    sheet.write(f"{seconds:.4f}\n")
                return

    def _save(self, name: str, content: bytes) -> bool:
        folders, saved = list(_folders(self._module)), None
        if _recordings and _recordings[-1].for_all_users:
            folders = [folder for folder in folders if folder.parent == _PACKAGE_CACHE]
        for folder in folders:
            with suppress(OSError):
                _write(folder / name, content)
                saved = folder.parent
                break
        if _recordings:
            _recordings[-1].places.append(saved)
        return saved is not None

    def _name(self, signature: Any) -> str:
        return _digest(f"{self._function}{signature}".encode())


@contextmanager
def recording(*, for_all_users: bool) -> Iterator[list[Path | None]]:
    """Gives the place of each kernel that is loaded or compiled, or None if it cannot be saved.

    `for_all_users` saves them beside the package, where everyone who can import it finds them.
    """
    _recordings.append(_Recording(for_all_users, []))
    try:
        yield _recordings[-1].places
    finally:
        _recordings.pop()


def _folders(module: str) -> Iterator[Path]:
    """Where a module's kernels may be saved, in the order of preference."""
    name = f"peelfit-{_digest((_fingerprint(module) + _platform()).encode())}"
    for root in _roots():
        if not _WINDOWS or len(str(root / name)) + 1 + _NAME_LENGTH <= _LONGEST_WINDOWS_PATH:
            yield root / name


def _readable_folders(module: str) -> Iterator[Path]:
    for folder in _folders(module):
        if _is_trusted(folder):
            yield folder
        if folder.parent == _chosen_root() and _can_write(folder):
            return


def _chosen_root() -> Path | None:
    numba = sys.modules.get("numba")
    chosen = numba.config.CACHE_DIR if numba else os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen).absolute() if chosen else None


def _roots() -> Iterator[Path]:
    if chosen := _chosen_root():
        yield chosen
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    user_root = Path(user_cache or os.path.expanduser("~/.cache"))  # noqa: PTH111 - never raises
    if user_root.is_absolute():
        yield user_root / "peelfit"
    yield _PACKAGE_CACHE
    # Not tempfile's choice: where Windows refuses a file, it tries other names without end.
    temporary = next(filter(None, map(os.environ.get, ("TMPDIR", "TEMP", "TMP"))), "/tmp")
    yield Path(temporary).absolute()


def _is_trusted(folder: Path) -> bool:
    """Cached code is executed, so it must be the user's own, or that of the package's owner."""
    try:
        owner = folder.lstat().st_uid
        if folder.parent == _PACKAGE_CACHE and owner == _SOURCES.stat().st_uid:
            return True
    except OSError:
        return False
    return not hasattr(os, "getuid") or owner == os.getuid()


def _can_write(folder: Path) -> bool:
    with suppress(OSError):
        _make(folder)
        return os.access(folder, os.W_OK)
    return False


def _make(folder: Path) -> None:
    folder.mkdir(
        mode=0o755 if folder.parent == _PACKAGE_CACHE else 0o700, parents=True, exist_ok=True
    )
    if not _is_trusted(folder):
        raise PermissionError(f"{folder} belongs to another user")


def _write(path: Path, content: bytes) -> None:
    _make(path.parent)
    scratch = path.with_name(secrets.token_hex(_NAME_LENGTH // 2))
    try:
        scratch.write_bytes(content)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@cache
def _fingerprint(module: str) -> str:
    """Of a module's source, and that of all the kernels that it imports."""
    source = _SOURCES.joinpath(*module.split(".")).with_suffix(".py").read_text(encoding="utf-8")
    imported = re.findall(r"^from peelfit\._kernels\.([\w.]+) import", source, re.MULTILINE)
    parts = [_fingerprint(name) for name in imported if name != "cache"]
    return _digest("".join([source, *parts]).encode())


@cache
def _platform() -> str:
    """Numba's settings can narrow the instruction set, and change the code in other ways."""
    import llvmlite
    import numba
    from numba.core.registry import cpu_target

    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), llvmlite.__version__
    settings = int(numba.config.OPT), numba.config.BOUNDSCHECK
    return repr((processor, versions, numba.__version__, settings))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_NAME_LENGTH]
