"""The ways in which peelfit says that something is wrong."""

import importlib
from dataclasses import dataclass
from types import ModuleType


class InputError(ValueError):
    """Data, options or a file that cannot be used. The message names the cause and the place.

    Examples
    --------
    >>> import peelfit as pf
    >>> try:
    ...     pf.fit([0, 1, 2], [5, 3])
    ... except pf.InputError:
    ...     print("x and y do not match")
    x and y do not match
    """


class RowError(InputError):
    """A fault in one row, kept apart so that a front end can name the file's line instead."""

    def __init__(self, cause: str, index: int, remedy: str = "") -> None:
        super().__init__(cause, index, remedy)
        self.cause, self.index, self.remedy = cause, index, remedy

    def at(self, place: str) -> str:
        return f"{self.cause} in {place}" + (f": {self.remedy}" if self.remedy else "")

    def __str__(self) -> str:
        return self.at(f"row {self.index + 1} (index {self.index})")


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message gives the line that installs it."""


@dataclass(frozen=True, slots=True)
class FitWarning:
    """A reason for caution: a stable `code`, and a `message` that says what to do.

    Attributes
    ----------
    code
        What a program should test. docs/warnings.md lists them all.
    message
        For people. A later release may reword it.

    Examples
    --------
    >>> import peelfit as pf
    >>> result = pf.fit_events([1, 2, 3, 60], pf.Exponentials(1, background=False), window=(0, 20))
    >>> "outside-window" in [warning.code for warning in result.warnings]
    True
    """

    code: str
    message: str

    def __str__(self) -> str:
        return self.message


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a library that comes with the optional dependency group `extra`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module}, which comes with peelfit[{extra}]. "
            f'In peelfit\'s source folder, run: pip install ".[{extra}]"'
        ) from error


def import_pandas() -> ModuleType:
    """For `to_frame`. No extra brings pandas, since whoever wants a DataFrame has it."""
    try:
        return importlib.import_module("pandas")
    except ImportError as error:
        raise ImportError("to_frame needs pandas: pip install pandas") from error
