"""The decay curve of a .txp file: the fit's options, the counts and the components."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from peelfit._errors import InputError
from peelfit._tables import parse_date
from peelfit.counting._fields import naming
from peelfit.counting._txp.equations import AMPLITUDES, Symbols, read_equations
from peelfit.counting._txp.sections import Line, Sections, fortran_number, section

_MODES = {0: "omit", 1: "fit", 2: "fixed", 3: "omit"}
_METHODS = {0: "WLS", 1: "PLSQ", 2: "PMLE", 3: "WTLS"}
_TIME_UNITS = {"1": 1.0, "2": 60.0}
_COLUMNS = ("start", "count_time", "gross_counts", "background_time", "background_counts")


@dataclass(frozen=True)
class Options:
    modes: tuple[str, ...]
    covariances: bool
    method: str
    formulas_per_row: bool


@dataclass(frozen=True)
class Curve:
    options: Options
    channels: tuple[str, ...]
    time_zero: datetime | None
    rows: list[list[Any]]  # as in _COLUMNS

    def counts(self) -> dict[str, Any]:
        """The [counts] table, but for the blank."""
        each = len(self.rows) // len(self.channels)
        table: dict[str, Any] = {"time_zero": self.time_zero} if self.time_zero else {}
        table["shared_background"] = self._shares_background(each)
        if len(self.channels) == 1:
            return table | {"columns": list(_COLUMNS), "rows": self.rows}
        rows = [[self.channels[n // each], *row] for n, row in enumerate(self.rows)]
        return table | {"columns": ["channel", *_COLUMNS], "rows": rows}

    def _shares_background(self, each: int) -> bool:
        """UncertRadio's rule: the first channel has one background rate in all its rows."""
        rates = [counts / time for *_, time, counts in self.rows[:each]]
        if not self.options.covariances or not all(math.isclose(r, rates[0]) for r in rates):
            return False
        for first in range(0, len(self.rows), each):
            if len({tuple(row[-2:]) for row in self.rows[first : first + each]}) > 1:
                raise InputError(
                    f"@Abkling-Grid: UncertRadio would take the backgrounds of channel "
                    f"{self.channels[first // each]} as one count, but they differ. A shared "
                    "background that differs between rows is not supported"
                )
        return True


def read_curve(sections: Sections, channels: int) -> Curve:
    first, *lines = section(sections, "Abkling-Grid")
    options = _read_options(first)
    heads = [line for line in lines if "#" not in line.text]
    rows = [line for line in lines if "#" in line.text]
    if len(heads) not in (1, 2) or heads != lines[: len(heads)]:
        raise first.fault("ModPar must be followed by time zero, the unit of time, and the rows")
    if heads[-1].text not in _TIME_UNITS:
        raise heads[-1].unsupported(f"the unit of time {heads[-1].text!r:.40}")
    if not rows or not 0 < channels <= 26 or len(rows) % channels:
        raise first.fault(f"{len(rows)} rows of counts cannot be {channels} equal channels")
    zero = _date(heads[0], heads[0].text) if len(heads) == 2 else None
    return Curve(
        options,
        tuple(chr(ord("A") + n) for n in range(channels)),
        zero,
        [_read_row(line, _TIME_UNITS[heads[-1].text], zero) for line in rows],
    )


def _read_options(line: Line) -> Options:
    key, _, rest = line.text.partition("=")
    if key.strip().lower() != "modpar":
        raise line.fault("@Abkling-Grid must start with ModPar=")
    numbers = [line.whole(word, "an entry of ModPar") for word in rest.split()]
    if len(numbers) < 7:
        raise line.unsupported(
            f"an unweighted fit, which UncertRadio makes as ModPar has {len(numbers)} of 7 entries,"
        )
    if any(numbers[7:]):
        raise line.unsupported(f"ModPar with {len(numbers)} entries")
    *states, weighted, covariances, method, per_row = numbers[:7]
    if not weighted:
        raise line.unsupported("an unweighted fit")
    if method not in _METHODS:
        raise line.unsupported(f"the fitting method number {method}")
    if not _MODES.keys() >= set(states) or max(weighted, covariances, per_row) > 1:
        raise line.unsupported(f"ModPar={rest}")
    modes = tuple(_MODES[state] for state in states)
    if "fit" not in modes:
        raise line.fault("no component is fitted")
    if not covariances and "fixed" in modes:
        raise line.unsupported("a fixed component with the covariances turned off")
    return Options(modes, bool(covariances), _METHODS[method], bool(per_row))


def _read_row(line: Line, unit: float, zero: datetime | None) -> list[Any]:
    row: list[Any] = [_start(line, zero)]
    for name, index in zip(_COLUMNS[1:], (1, 2, 5, 6), strict=True):
        number, is_time = line.required(index, name), name.endswith("time")
        if number < 0 or (is_time and not number):
            rule = "a counting time must be positive" if is_time else "counts cannot be negative"
            raise line.fault(f"{name} is {number:g}: {rule}")
        row.append(number * unit if is_time else number)
    return row


def _start(line: Line, zero: datetime | None) -> float | datetime:
    if not line.cell(0) or fortran_number(line.cell(0)) is not None:
        return line.required(0, "start")
    start = _date(line, line.cell(0))
    if zero is None:
        raise line.fault("the start is a date, but the time of separation is blank")
    return start


def _date(line: Line, text: str) -> datetime:
    with naming(f"line {line.number}"):
        return parse_date(text, order="dmy")


def read_components(sections: Sections, symbols: Symbols, curve: Curve) -> dict[str, Any]:
    """The formulas stand by channel, then by row if they differ by row, then by component."""
    formulas = []
    for number, (name, line) in enumerate(read_equations(section(sections, "FormeltextFit")), 1):
        if not re.fullmatch(f"[xX]0?{number}", name):
            raise line.fault(f"X{number} is expected here, not {name!r:.40}")
        formulas.append(line)
    options = curve.options
    blocks = len(curve.rows) if options.formulas_per_row else len(curve.channels)
    active = [n for n, mode in enumerate(options.modes) if mode != "omit"]
    each, spare = divmod(len(formulas), blocks)
    if spare or not (each == len(active) or active[-1] < each <= len(AMPLITUDES)):
        raise InputError(
            f"@FormeltextFit has {len(formulas)} formulas, which do not match {len(active)} "
            f"components in each of {blocks} {'rows' if options.formulas_per_row else 'channels'}"
        )
    components: dict[str, Any] = {}
    for n, (name, mode) in enumerate(zip(AMPLITUDES, options.modes, strict=True)):
        if mode == "omit":
            # It keeps its place, so that the export to R numbers the others as UncertRadio does.
            components[name] = {"mode": mode, "formula": "0"}
            continue
        offset = active.index(n) if each == len(active) else n
        texts = [symbols.translate(line) for line in formulas[offset::each]]
        formula: Any = (
            texts if options.formulas_per_row else dict(zip(curve.channels, texts, strict=True))
        )
        components[name] = {"formula": formula if len(texts) > 1 else texts[0]}
        if mode == "fixed":
            components[name] |= {"mode": mode, "amplitude": 1}
    while components[last := list(components)[-1]].get("mode") == "omit":
        del components[last]
    return components
