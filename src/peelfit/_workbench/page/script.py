"""Python scripts that repeat a fit. They hold the points, and so need no file.

Users' text appears only as Python's own quotations, and below the two lines in which a comment
could declare an encoding.
"""

import dataclasses
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from peelfit._report.export import to_csv
from peelfit._version import __version__

_WIDTH = 92
_INDENT = "    "


def script(source: str, lines: list[str], imports: str = "import peelfit as pf") -> str:
    opening = f'"""Reproduces a fit made in the workbench of peelfit {__version__}."""\n'
    return "\n".join([opening, f"{imports}\n", f"# From {source!r}", *lines, ""])


def encoded(text: str) -> bytes:
    return text.encode(errors="replace")  # a file's name can hold what is no character


def for_spreadsheet(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """With a byte-order mark, without which Excel misreads any name but ASCII."""
    return "\ufeff" + to_csv(header, rows)


def call(function: str, *arguments: Any, **options: Any) -> str:
    return _bracketed(f"{function}(", [*map(spelled, arguments), *_keywords(options)], ")")


@dataclasses.dataclass(frozen=True, eq=False)
class Call:
    """A call of the library, from which the script and the command line are written."""

    function: str
    data: tuple[Any, ...]  # x and y, or the sets of a joint fit
    model: Any = None
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __str__(self) -> str:
        model = () if self.model is None else (self.model,)
        return call(f"pf.{self.function}", *self.data, *model, **self.options)


@dataclasses.dataclass(frozen=True)
class Name:
    """A variable of the script."""

    text: str


def spelled(value: Any) -> str:
    """
    >>> import peelfit as pf
    >>> spelled({"model": pf.Exponentials(2), "range": (None, np.float64(3))})
    "{'model': pf.Exponentials(n=2), 'range': (None, 3.0)}"
    """
    if isinstance(value, Name):
        return value.text
    if dataclasses.is_dataclass(value):
        members = [each for each in dataclasses.fields(value) if not each.name.startswith("_")]
        given = {each.name: getattr(value, each.name) for each in members}
        defaults = {each.name: repr(each.default) for each in members}
        return call(
            f"pf.{type(value).__name__}",
            **{k: v for k, v in given.items() if repr(v) != defaults[k]},
        )
    if isinstance(value, np.ndarray) and value.ndim == 1:
        numbers = ", ".join(map(repr, value.tolist()))
        return _bracketed("[", ["\n".join(textwrap.wrap(numbers, 80, break_on_hyphens=False))], "]")
    if isinstance(value, Mapping):
        return _bracketed("{", [f"{key!r}: {spelled(each)}" for key, each in value.items()], "}")
    if isinstance(value, tuple):
        return _bracketed("(", list(map(spelled, value)), ",)" if len(value) == 1 else ")")
    if isinstance(value, list | np.ndarray):
        return _bracketed("[", list(map(spelled, value)), "]")
    return repr(value.item() if isinstance(value, np.generic) else value)


def _keywords(options: Mapping[str, Any]) -> list[str]:
    return [f"{keyword}={spelled(value)}" for keyword, value in options.items()]


def _bracketed(opening: str, items: list[str], closing: str) -> str:
    line = opening + ", ".join(items) + closing
    if len(line) <= _WIDTH - 2 * len(_INDENT) and "\n" not in line:
        return line
    body = "".join(f"{item},\n" for item in items).removesuffix("\n")
    indented = "\n".join(_INDENT + each for each in body.split("\n"))
    return f"{opening}\n{indented}\n{closing[-1]}"
