"""Private temporary folders, for the libraries that read and write only by path.

They all lie in one folder, which the process holds locked and removes when it ends. One that was
killed cannot do that, so the next run removes any such folder that nobody holds.
"""

import atexit
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_PREFIX = "peelfit-workbench-"


def new_folder() -> Path:
    return Path(tempfile.mkdtemp(dir=_own_root()))


def remove_abandoned() -> None:
    for root in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):  # it is in use, or is another user's
            # An empty one may be so new that its owner has yet to lock it.
            if any(root.iterdir()) and (handle := _lock(root)) is not None:
                os.close(handle)
                shutil.rmtree(root)


@cache
def _own_root() -> Path:
    root = Path(tempfile.mkdtemp(prefix=_PREFIX))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    _lock(root)
    return root


def _lock(folder: Path) -> int | None:
    """A handle that holds the folder until it is closed or the process dies, if that can be had."""
    if sys.platform == "win32":
        return None
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(handle)
        return None
    return handle
