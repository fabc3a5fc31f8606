"""The layout of a .txp file: sections of lines, and lines of cells."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeAlias

from peelfit._errors import InputError

_HEADING = re.compile(r"@([A-Za-z][\w\- ]*):(.*)")
_EMPTY = -999.0
_KNOWN = (
    "titeltext",
    "formeltext",
    "formeltextfit",
    "symbole-grid",
    "menu1 und menu2",
    "unc-grid",
    "covar-grid",
    "abkling-grid",
    "sonstige",
)
_OTHER_KINDS = {
    "gamspk1-grid": "gamma-ray lines",
    "kalfit-grid": "a calibration curve",
    "means": "means of data sets",
}


@dataclass(frozen=True)
class Line:
    number: int
    text: str

    @property
    def cells(self) -> list[str]:
        return [cell.strip() for cell in self.text.split("#")]

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")

    def unsupported(self, feature: str) -> InputError:
        return self.fault(f"{feature} is not supported, so the project is not evaluated")

    def cell(self, index: int) -> str:
        cells = self.cells
        return cells[index] if index < len(cells) else ""

    def optional(self, index: int, what: str) -> float | None:
        """The number in a cell, or None if the cell is empty."""
        if not (text := self.cell(index)):
            return None
        number = self.parse(text, what)
        return None if number == _EMPTY else number

    def required(self, index: int, what: str) -> float:
        number = self.optional(index, what)
        if number is None:
            raise self.fault(f"{what} is missing")
        return number

    def parse(self, text: str, what: str) -> float:
        number = fortran_number(text)
        if number is None:
            raise self.fault(f"{what} is {text!r:.40}, which is not a number")
        return number

    def whole(self, text: str, what: str) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", text.strip()):
            raise self.fault(f"{what} is {text.strip()!r:.40}, which is not a whole number")
        return int(text)


Sections: TypeAlias = dict[str, list[Line]]


def fortran_number(text: str) -> float | None:
    """Also with D for E, and with the decimal comma of a German system."""
    try:
        number = float(text.lower().replace("d", "e").replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def looks_like_txp(text: str, suffix: str) -> bool:
    return suffix.lower() == ".txp" or bool(re.match(r"\s*@[A-Za-z]", text))


def split_sections(text: str) -> Sections:
    """The lines under each heading, which is given in lower case."""
    sections: Sections = {}
    headings: dict[str, Line] = {}
    name = ""
    for number, content in enumerate(text.split("\n"), 1):
        line = Line(number, content.strip().strip("\x1a"))
        heading = _HEADING.fullmatch(line.text)
        # The title is free text, in which a line may start with @.
        if heading and (name != "titeltext" or heading[1].lower() in (*_KNOWN, *_OTHER_KINDS)):
            name = heading[1].lower()
            if name in sections:
                raise line.fault(f"there is a second section @{heading[1]}")
            headings[name] = line
            sections[name] = [Line(number, heading[2].strip())] if heading[2].strip() else []
        elif name:
            sections[name].append(line)
    if "formeltext" not in sections:
        raise InputError("this is not an UncertRadio project: it has no section @Formeltext")
    for name, lines in sections.items():
        if name not in _KNOWN and filled(lines):
            kind = f" ({_OTHER_KINDS[name]})" if name in _OTHER_KINDS else ""
            raise headings[name].unsupported(f"the section {headings[name].text[:40]}{kind}")
    return sections


def filled(lines: list[Line]) -> list[Line]:
    """Less the blank lines, and the rows of a grid whose cells are all empty."""
    return [line for line in lines if any(c and fortran_number(c) != _EMPTY for c in line.cells)]


def section(sections: Sections, name: str) -> list[Line]:
    """The lines of a section that must be there, less the blank ones."""
    if not (lines := filled(sections.get(name.lower(), []))):
        raise InputError(f"the section @{name} is missing or empty")
    return lines


def settings(lines: list[Line], keys: Collection[str]) -> dict[str, Line]:
    """The value of each line key=value, for these lower-case keys. Stray text is passed over."""
    found: dict[str, Line] = {}
    for line in lines:
        key, sign, value = (part.strip() for part in line.text.partition("="))
        if sign and key.lower() in keys:
            first = found.setdefault(key.lower(), Line(line.number, value))
            if first.text != value:
                raise line.fault(f"{key} is set differently in line {first.number}")
    return found
