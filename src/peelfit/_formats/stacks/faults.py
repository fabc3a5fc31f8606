"""Telling what went wrong in a reader: the file, the installation, the machine or our own code."""

import errno
import logging
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from peelfit._errors import InputError, MissingExtraError

LARGEST = 10**12  # bytes that a stack may hold once it is unpacked
# Zstandard, the best of the compressions in use, shrinks a run of zeros about 32,000 times.
BEST_COMPRESSION = 40_000
SMALL_CLAIM = 256 << 20  # bytes, which cost too little to be worth a doubt
_MOST_WARNINGS = 3  # of a library, in the notes
_MISSING_CODEC = re.compile(r"requires the '\w+' package|codec\b.* not available")
_OF_THE_MACHINE = {errno.EACCES, errno.EPERM, errno.EIO, errno.ENOSPC, errno.EMFILE, errno.ENOMEM}
_PARSERS = {"numpy", "numcodecs", "imagecodecs", "msgspec", *sys.stdlib_module_names}


class Log(logging.Handler):
    """What a library logs while it reads a file."""

    def __init__(self, harmless: tuple[str, ...]) -> None:
        super().__init__(logging.WARNING)
        self.harmless = harmless
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        message = _one_line(record.getMessage())
        if not any(sign in message for sign in self.harmless):
            (self.errors if record.levelno >= logging.ERROR else self.warnings).append(message)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(f"The reader warns: {each}" for each in self.warnings[:_MOST_WARNINGS])

    def find(self, *signs: str) -> str | None:
        return next((each for each in self.warnings if any(sign in each for sign in signs)), None)


@contextmanager
def reading(path: str, kind: str, library: str, harmless: tuple[str, ...] = ()) -> Iterator[Log]:
    """Turn what a library raises, or logs as an error, into one line about its true cause.

    Logged messages that contain one of the `harmless` phrases are passed over.
    """
    logger, log = logging.getLogger(library), Log(harmless)
    handlers, propagate = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [log], False
    try:
        yield log
    except (InputError, MissingExtraError, MemoryError):
        raise
    except Exception as error:  # a damaged file can trip a parser in any way at all
        cause = _one_line(str(error))
        if isinstance(error, ImportError) or _MISSING_CODEC.search(str(error)):
            raise MissingExtraError(
                f"{path} needs a codec that is not installed ({cause}). Most come with "
                'peelfit[imaging]. In peelfit\'s source folder, run: pip install ".[imaging]"'
            ) from error
        if _is_no_fault_of_the_file(error, library.partition(".")[0]):
            raise
        if isinstance(error, NotImplementedError):
            raise InputError(f"{path} is {kind} of a sort that cannot be read ({cause})") from error
        raise damaged(path, kind, [*log.errors, cause][0]) from error
    finally:
        logger.handlers, logger.propagate = handlers, propagate
    if log.errors:
        raise damaged(path, kind, log.errors[0])


def damaged(path: str, kind: str, detail: str) -> InputError:
    reason = f" ({_one_line(detail)})" if detail else ""
    return InputError(f"cannot read {path}: it is damaged, cut short or not {kind}{reason}")


def disagreement(path: str, detail: str) -> InputError:
    return InputError(f"cannot read {path}: its header and its data disagree ({_one_line(detail)})")


def check_claim(path: str, claimed: int, stored: int, compression: int = BEST_COMPRESSION) -> None:
    """Refuse a size, in bytes, that the `stored` bytes cannot hold, before it is reserved."""
    if claimed > max(stored * compression, SMALL_CLAIM):
        raise disagreement(path, f"{claimed:,} bytes are claimed, and {stored:,} are stored")
    if claimed > LARGEST:
        raise InputError(
            f"{path} would unpack to {claimed / 1e9:,.0f} GB, and the limit is "
            f"{LARGEST / 1e9:,.0f} GB: fit it in parts, or as a Dask array"
        )


def _is_no_fault_of_the_file(error: Exception, library: str) -> bool:
    """A call that a library no longer takes fails in the caller, and a bad file in the parser."""
    if isinstance(error, OSError):
        return error.errno in _OF_THE_MACHINE
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    in_parser = package == library or package in _PARSERS
    return isinstance(error, TypeError | AttributeError | NameError) and not in_parser


def _one_line(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= 160 else f"{line[:157]}..."
