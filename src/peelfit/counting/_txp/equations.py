"""The symbols and equations of a .txp file, respelled in our formula language."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from peelfit._errors import InputError
from peelfit.counting._formulas import is_symbol, parse
from peelfit.counting._txp.sections import Line, Sections, filled, section

AMPLITUDES = ("Fitp1", "Fitp2", "Fitp3")
_FIXED_SPELLINGS = {"tstart": "t", "tmess": "tm"} | {name.lower(): name for name in AMPLITUDES}
_OTHER_KINDS = {
    "gamspk1": "Gamspk1 (the mean of several gamma-ray lines)",
    "kalfit": "Kalfit (a calibration curve)",
    "sumeval": "SumEval (a sum of aliquots)",
    "uval": "Uval (an uncertainty used as a value)",
}
# A number is matched as a whole, so that its exponent is not taken for a name.
_WORD = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|(?P<name>[^\W\d]\w*)(?P<call>\s*\()?")


@dataclass(frozen=True)
class Symbol:
    name: str  # as our formulas spell it
    kind: str  # a: from an equation; u or p: an input; t: a trigger; m: a mean
    unit: str
    meaning: str
    line: Line


class Symbols:
    """UncertRadio ignores the case of names and we do not, so each gets one spelling."""

    def __init__(self, sections: Sections) -> None:
        lines = [line for line in section(sections, "Symbole-GRID") if "#" in line.text]
        taken = {line.cell(0).lower() for line in lines}
        self.by_key: dict[str, Symbol] = {}
        for line in lines:
            name, key = line.cell(0), line.cell(0).lower()
            if key in self.by_key:
                raise line.fault(f"the symbol {name!r:.40} is listed twice")
            if not is_symbol(f"{name}_"):
                raise line.fault(f"{name!r:.40} is not a valid name of a symbol")
            while not is_symbol(name) or (name.lower() != key and name.lower() in taken):
                name += "_"
            name = _FIXED_SPELLINGS.get(key, name)
            self.by_key[key] = Symbol(name, line.cell(1).lower(), line.cell(2), line.cell(3), line)
        self.by_name = {symbol.name: symbol for symbol in self.by_key.values()}

    def spelling(self, name: str, line: Line) -> str:
        key = name.lower()
        if key in self.by_key:
            return self.by_key[key].name
        if key in _FIXED_SPELLINGS or key == "pi":
            return _FIXED_SPELLINGS.get(key, key)
        raise line.fault(f"the symbol {name!r:.40} is not listed in @Symbole-GRID")

    def translate(self, line: Line) -> str:
        def respell(word: re.Match[str]) -> str:
            if not word["name"]:
                return word[0]
            return word[0].lower() if word["call"] else self.spelling(word["name"], line)

        _refuse_other_kinds([line])
        text = _WORD.sub(respell, " ".join(line.text.split()))
        parse(text, f"line {line.number}")
        return text


def read_equations(lines: list[Line]) -> Iterator[tuple[str, Line]]:
    """The name and the right-hand side of each equation. A trailing & continues a line."""
    pending: list[Line] = []
    for line in filled(lines):
        pending.append(line)
        if line.text.endswith("&"):
            continue
        name, sign, right = " ".join(each.text.strip("&") for each in pending).partition("=")
        if not sign:
            raise pending[0].fault(f"{pending[0].text!r:.60} is not an equation")
        yield name.strip(), Line(pending[0].number, right.strip())
        pending = []
    if pending:
        raise pending[-1].fault("the last equation ends with &")


def require_linear_fit(lines: list[Line]) -> None:
    _refuse_other_kinds(lines)
    if not any(is_linear_fit(line) for line in lines):
        raise InputError(
            "this project does not call Linfit. Only UncertRadio's linear fit is supported: "
            "write other kinds, such as a single gross and background count, as TOML"
        )


def is_linear_fit(line: Line) -> bool:
    return "linfit" in _calls(line)


def _calls(line: Line) -> set[str]:
    return {word["name"].lower() for word in _WORD.finditer(line.text) if word["call"]}


def _refuse_other_kinds(lines: Iterable[Line]) -> None:
    for line in lines:
        for function in sorted(_calls(line) & _OTHER_KINDS.keys()):
            raise line.unsupported(_OTHER_KINDS[function])
