"""Requests that are under way, so that the page can ask how far one is, and cancel it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from peelfit._errors import InputError
from peelfit._progress import describe_share, interruptible, listening
from peelfit._workbench.inputs.work import Json


class CancelledError(BaseException):
    """Unwinds a computation. Like KeyboardInterrupt, no search can take it for one failed try."""


def refuse_if_cancelled(message: Json) -> None:
    """After Cancel the page asks for a view's controls alone, so that the user can state more."""
    if message.get("cancelled"):
        raise InputError(
            "you cancelled the fit. It is quicker if you state the components, the noise or the "
            "range. To try again as it is, click the name of this view at the top"
        )


@dataclass
class _Job:
    step: tuple[int, int, str] = (0, 0, "")
    cancelled: bool = False

    def report(self, done: int, total: int, noun: str) -> None:
        self.step = done, total, noun
        self.stop_if_cancelled()

    def stop_if_cancelled(self) -> None:
        if self.cancelled:
            raise CancelledError


class Jobs:
    """Each is known by a name that its page makes up."""

    def __init__(self) -> None:
        self._running: dict[str, _Job] = {}

    @contextmanager
    def running(self, name: object) -> Iterator[None]:
        job = self._running[str(name)] = _Job()
        try:
            with listening(job.report), interruptible(job.stop_if_cancelled):
                yield
        finally:
            self._running.pop(str(name), None)

    def progress(self, name: object) -> Json:
        done, total, noun = self._running.get(str(name), _Job()).step
        if total:
            return {"text": describe_share(done, total, noun), "share": done / total}
        return {"text": "", "share": None}

    def cancel(self, name: object) -> Json:
        self._running.get(str(name), _Job()).cancelled = True
        return {}
