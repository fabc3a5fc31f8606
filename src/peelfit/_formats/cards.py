"""Punched cards as lines of text, and Fortran's fixed-column fields on them."""

import math
import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

from peelfit._errors import InputError

# What a blank within or after a number means. None: refuse a field where that matters.
Blanks: TypeAlias = Literal["zero", "ignore"] | None

_INTEGER = re.compile(r"[+-]?[0-9]+")
_REAL = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[ED]([+-]?[0-9]+)|([+-][0-9]+))?")
_EXPONENT = re.compile(r"[0-9.] *[ED+-]")
_NUMBER_AT_END = re.compile(r"(?:^|[ =])[-+0-9.]+$")


@dataclass(frozen=True)
class Field:
    """Columns `first` to `last`, counted from 1. `decimals` is the d of Fw.d or Ew.d."""

    what: str
    first: int
    last: int
    decimals: int = 0

    @property
    def columns(self) -> str:
        return f"columns {self.first}-{self.last}"


@dataclass(frozen=True)
class Card:
    source: str
    number: int
    text: str
    blanks: Blanks = None

    def fault(self, field: Field, cause: str) -> InputError:
        place = f"{self.source}, card {self.number}, {field.columns}"
        return InputError(f"{place} ({field.what}): {cause}")

    def cut(self, field: Field) -> str:
        """The field's characters. A short line is a card that is blank from there on."""
        return self.text[field.first - 1 : field.last].ljust(field.last - field.first + 1)

    def is_blank(self, field: Field) -> bool:
        return not self.cut(field).strip()

    def holds_integer(self, field: Field) -> bool:
        return bool(_INTEGER.fullmatch(self.cut(field).strip()))

    def integer(self, field: Field) -> int:
        """An I field. A blank one is 0."""
        text = self.cut(field).lstrip(" ")
        if self.blanks:
            text = text.replace(" ", "0" if self.blanks == "zero" else "")
        if text and not _INTEGER.fullmatch(text.rstrip(" ")):
            raise self.fault(field, f"{self.cut(field).strip(' ')!r} is not a whole number")
        return int(text or 0)

    def check_alignment(self, *fields: Field) -> None:
        """Refuse what Fortran would silently cut in two: a number across the outer edges."""
        first, last = fields[0], fields[-1]
        if "\t" in self.text[: last.last].rstrip():
            raise self.fault(first, "the card has a tab, so its columns are unknown: use spaces")
        if self.cut(first)[0] != " " and _NUMBER_AT_END.search(self.text[: first.first - 1]):
            raise self.fault(first, f"the number begins before column {first.first}")
        if self.cut(last)[-1] != " " and re.match(r"[0-9.]|[EeDd][-+0-9]", self.text[last.last :]):
            raise self.fault(last, f"the number runs on past column {last.last}")

    def real(self, field: Field) -> float:
        """An F or an E field, which read alike. A blank one is 0."""
        text, shown = self.cut(field).lstrip(" ").upper(), repr(self.cut(field).strip(" "))
        if not text:
            return 0.0
        if self.blanks is None and _EXPONENT.search(text):
            text = text.rstrip(" ")  # nobody who types 1.5E-3 means 1.5E-30000
        ignored, zeroed = (_parse(text.replace(" ", fill), field.decimals) for fill in ("", "0"))
        number = zeroed if self.blanks == "zero" else ignored
        if number is None:
            raise self.fault(field, f"{shown} is not a number")
        if self.blanks is None and zeroed is not None and zeroed != ignored:
            raise self.fault(
                field,
                f"{shown} is {zeroed:.10g} if its blanks are zeros, as they were on cards, and "
                f"{number:.10g} if they are ignored. Keep each number in its columns and give it "
                "a decimal point, or choose with --blanks",
            )
        if not math.isfinite(number):
            raise self.fault(field, f"{shown} is too large")
        return number


def _parse(text: str, decimals: int) -> float | None:
    """Without a decimal point, the last `decimals` digits are the fraction."""
    match = _REAL.fullmatch(text)
    if not match:
        return None
    exponent = int(match[2] or match[3] or 0)
    return float(f"{match[1]}e{exponent - (0 if '.' in match[1] else decimals)}")
