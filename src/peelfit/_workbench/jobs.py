"""Requests that are under way, so that the page can ask how far one is, and cancel it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from peelfit._progress import describe_share, listening
from peelfit._wording import counted
from peelfit._workbench.work import Json


class CancelledError(Exception):
    """Unwinds a computation. It is no InputError, which a search would take for one failed try."""


@dataclass
class _Job:
    step: tuple[int, int, str] = (0, 0, "")
    fits: int = 0
    cancelled: bool = False

    def report(self, done: int, total: int, noun: str) -> None:
        self.step = done, total, noun
        if self.cancelled:
            raise CancelledError


_current: ContextVar[_Job | None] = ContextVar("job", default=None)


def count_fit() -> None:
    """An analysis cannot know how many fits it will try, so each is counted as it begins."""
    if job := _current.get():
        job.fits += 1
        job.report(*job.step)


class Jobs:
    """Each is known by a name that its page makes up."""

    def __init__(self) -> None:
        self._running: dict[str, _Job] = {}

    @contextmanager
    def running(self, name: object) -> Iterator[None]:
        job = self._running[str(name)] = _Job()
        token = _current.set(job)
        try:
            with listening(job.report):
                yield
        finally:
            _current.reset(token)
            self._running.pop(str(name), None)

    def progress(self, name: object) -> Json:
        job = self._running.get(str(name), _Job())
        done, total, noun = job.step
        if total:
            return {"text": describe_share(done, total, noun), "share": done / total}
        return {"text": f"{counted(job.fits, 'fit')} tried" if job.fits > 1 else "", "share": None}

    def cancel(self, name: object) -> Json:
        self._running.get(str(name), _Job()).cancelled = True
        return {}
