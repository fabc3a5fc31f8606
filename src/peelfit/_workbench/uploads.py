"""The files that pages have sent. They are held in memory, and known by their digest alone."""

import base64
import hashlib
import json
import re
import threading
from dataclasses import replace
from typing import Any

from peelfit._errors import InputError
from peelfit._workbench.work import KIND, Work, parse_work

FILE_LIMIT = 100_000_000
FILE_LIMIT_TEXT = f"{FILE_LIMIT // 1_000_000} MB"
BODY_LIMIT = FILE_LIMIT * 3 // 2  # saved work holds its file in base64, and its steps
TOO_LARGE = f"the workbench takes data of up to {FILE_LIMIT_TEXT}: for more, use `peelfit fit`"
_MEMORY = 5 * FILE_LIMIT
# With any byte-order mark, and with the zero bytes of UTF-16, as an editor may save it again.
_JSON_START = re.compile(rb'[\xef\xbb\xbf\xfe\xff\s\0]*\{[\s\0]*"')


class ForgottenError(InputError):
    """The file has made way for newer ones. The page answers by sending it again."""


class Uploads:
    def __init__(self) -> None:
        self._files: dict[str, bytes] = {}  # the most recently used last
        self._lock = threading.Lock()

    def open(self, name: str, content: bytes) -> tuple[Work, bool]:
        """The work that a file begins or holds, and whether it was saved work."""
        saved = _JSON_START.match(content) is not None and KIND.encode() in content.replace(
            b"\0", b""
        )
        work, content = _unpack(name, content) if saved else (Work(name, ""), content)
        if len(content) > FILE_LIMIT:
            raise InputError(f"{name}: {TOO_LARGE}")
        digest = hashlib.sha256(content).hexdigest()
        with self._lock:
            self._files[digest] = self._files.pop(digest, content)
            while sum(map(len, self._files.values())) > _MEMORY:
                del self._files[next(iter(self._files))]
        return replace(work, sha256=digest), saved

    def content(self, work: Work) -> bytes:
        with self._lock:
            if work.sha256 not in self._files:
                raise ForgottenError(f"the workbench no longer holds {work.name}: open it again")
            self._files[work.sha256] = content = self._files.pop(work.sha256)
        return content


def parse_json(content: bytes, name: str) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from None


def _unpack(name: str, content: bytes) -> tuple[Work, bytes]:
    saved = parse_json(content, name)
    work = parse_work(saved)
    try:
        return work, base64.b64decode(saved["file"]["base64"], validate=True)
    except (KeyError, TypeError, ValueError):
        raise InputError("the work is damaged: work.file.base64 must hold the data file") from None
