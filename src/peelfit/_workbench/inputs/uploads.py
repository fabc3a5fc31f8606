"""The files that pages have sent. They are held in memory, and known by their digest alone."""

import base64
import hashlib
import json
import re
import shutil
import threading
import weakref
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from peelfit._errors import InputError
from peelfit._workbench.inputs.scratch import new_folder
from peelfit._workbench.inputs.work import KIND, Json, Work, parse_work

FILE_LIMIT = 100_000_000
FILE_LIMIT_TEXT = f"{FILE_LIMIT // 1_000_000} MB"
BODY_LIMIT = FILE_LIMIT * 3 // 2  # saved work holds its file in base64, and its steps
TOO_LARGE = (
    f"the workbench takes data of up to {FILE_LIMIT_TEXT}. For a larger image, start it with "
    "`peelfit workbench FILE`; for a larger table, use `peelfit fit`"
)
_MEMORY = 5 * FILE_LIMIT  # for all uploads: beyond it the oldest goes, and its page sends it again
_SAMPLE = 1 << 20  # bytes by which a file that is read in place is known
# With any byte-order mark, and with the zero bytes of UTF-16, as an editor may save it again.
_JSON_START = re.compile(rb'[\xef\xbb\xbf\xfe\xff\s\0]*\{[\s\0]*"')
_ENDING = re.compile(r"(\.nii)?\.[a-z0-9]{1,8}\Z")
# An OME-TIFF may name other files as its parts, and its reader would follow a path to one.
_PART_ELSEWHERE = re.compile(rb"""UUID\s[^<]*?FileName\s*=\s*("[^"<]*|'[^'<]*)[/\\:&]""")
_NEW_WORK = {"layout": "detect"}


class ForgottenError(InputError):
    """The file has made way for newer ones. The page answers by sending it again."""


@dataclass(frozen=True)
class Upload:
    name: str  # only ever shown, never opened
    sha256: str
    content: bytes = field(compare=False, repr=False)
    in_place: Path | None = None  # named at the command line, and too large to hold

    @cached_property
    def _path(self) -> Path:
        if self.in_place:
            return self.in_place
        if _PART_ELSEWHERE.search(self.content):
            raise InputError(f"{self.name} has parts in other folders: fit it with `peelfit batch`")
        folder = new_folder()
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        ending = _ENDING.search(self.name.lower())
        path = folder / f"{self.sha256[:16]}{ending[0] if ending else ''}"
        path.write_bytes(self.content)
        return path

    @contextmanager
    def on_disk(self) -> Iterator[str]:
        """For readers that need a path. It lasts as long as this does, since they may map it."""
        path = self._path
        try:
            yield str(path)
        except InputError as error:
            raise InputError(self.named_in(str(error))) from None

    def named_in(self, message: str) -> str:
        return message.replace(str(self._path), self.name).replace(self._path.name, self.name)


@dataclass(frozen=True)
class Inputs:
    """The files of some work, and its fields: all that a fit depends on, and so its cache's key."""

    file: Upload
    attached: tuple[tuple[str, Upload], ...]
    fields: tuple[tuple[str, str], ...]

    @cached_property
    def options(self) -> Mapping[str, str]:
        return dict(self.fields)

    def having(self, role: str) -> list[Upload]:
        return [upload for its, upload in self.attached if its == role]

    def names(self, role: str) -> list[str]:
        return [upload.name for upload in self.having(role)]

    def only(self, names: Collection[str]) -> "Inputs":
        return replace(self, fields=tuple(each for each in self.fields if each[0] in names))

    def without(self, names: Collection[str]) -> "Inputs":
        return self.only(self.options.keys() - names)

    def changed(self, changes: Mapping[str, str]) -> "Inputs":
        fields = {**self.options, **changes}
        return replace(self, fields=tuple(sorted(each for each in fields.items() if each[1])))


class Uploads:
    def __init__(self) -> None:
        self._files: dict[str, bytes] = {}  # the most recently used last
        self._in_place: dict[str, Path] = {}
        self._lock = threading.Lock()

    def open(self, name: str, content: bytes) -> tuple[Work, Json | None]:
        """The work that a file begins or holds, and that work as it was saved, if it was."""
        if not (_JSON_START.match(content) and KIND.encode() in content.replace(b"\0", b"")):
            return Work(name, self._hold(name, content), _NEW_WORK), None
        saved = parse_json(content, name)
        work = parse_work(saved)
        attached = tuple(
            each._replace(sha256=self._unpack(saved["attached"][i], f"attached[{i}]"))
            for i, each in enumerate(work.attached)
        )
        return replace(work, sha256=self._unpack(saved["file"], "file"), attached=attached), saved

    def open_in_place(self, name: str, path: Path) -> Work:
        """Only the command line may call this. A sample stands for the file, which may be huge."""
        if path.is_dir():
            sample = repr(sorted(each.name for each in path.iterdir())).encode()
        else:
            with path.open("rb") as file:
                sample = file.read(_SAMPLE) + str(path.stat().st_size).encode()
        digest = hashlib.sha256(sample).hexdigest()
        self._in_place[digest] = path
        return Work(name, digest, _NEW_WORK)

    def inputs(self, work: Work) -> Inputs:
        attached = tuple((each.role, self._find(each.name, each.sha256)) for each in work.attached)
        fields = tuple(sorted(work.options.items()))
        return Inputs(self._find(work.name, work.sha256), attached, fields)

    def _find(self, name: str, digest: str) -> Upload:
        if digest in self._in_place:
            return Upload(name, digest, b"", self._in_place[digest])
        with self._lock:
            if digest not in self._files:
                raise ForgottenError(f"the workbench no longer holds {name}: open it again")
            self._files[digest] = content = self._files.pop(digest)
        return Upload(name, digest, content)

    def _hold(self, name: str, content: bytes) -> str:
        if len(content) > FILE_LIMIT:
            raise InputError(f"{name}: {TOO_LARGE}")
        digest = hashlib.sha256(content).hexdigest()
        with self._lock:
            self._files[digest] = self._files.pop(digest, content)
            while sum(map(len, self._files.values())) > _MEMORY:
                del self._files[next(iter(self._files))]
        return digest

    def _unpack(self, file: Mapping[str, Any], place: str) -> str:
        if file.get("base64") == "" and "sha256" in file:
            if file["sha256"] in self._in_place:
                return str(file["sha256"])
            raise InputError(
                f"this work does not hold {file['name']}, which was read in place: start the "
                "workbench with that file, and then open the work"
            )
        try:
            content = base64.b64decode(file["base64"], validate=True)
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"the work is damaged: work.{place}.base64 must hold the data file"
            ) from None
        return self._hold(file["name"], content)


def about_file(name: str, status: str = "", group: str | None = None) -> Json:
    """What the page's frame shows, and the stem of the names of downloads."""
    stem = "-".join(filter(None, [PurePath(name).stem, group]))
    return {"name": name, "stem": stem, "status": status or name}


def as_argument(name: str) -> str:
    """A file's name for a command line, where it must not be taken for a flag."""
    return f"./{name}" if name.startswith("-") else name


def parse_json(content: bytes, name: str) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from None
