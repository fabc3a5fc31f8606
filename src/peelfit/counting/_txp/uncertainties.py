"""The input values of a .txp file, their uncertainties and their covariances.

The file also caches results, which may be stale. None of them is read.
"""

from collections.abc import Collection, Iterator
from typing import Any

from peelfit.counting._txp.equations import AMPLITUDES, Symbol, Symbols
from peelfit.counting._txp.sections import Line, Sections, filled, section

_DISTRIBUTIONS = {1: "normal", 2: "rectangular", 3: "triangular"}
_COUNT = 4  # the N+x rule


class Uncertainties:
    def __init__(self, sections: Sections, symbols: Symbols) -> None:
        self._sections, self._symbols = sections, symbols
        self._lines: dict[str, Line] = {}
        for line in section(sections, "Unc-Grid"):
            name = symbols.spelling(line.cell(0), line)
            if self._lines.setdefault(name, line) is not line:
                raise line.fault(f"{name} has a second row in @Unc-Grid")

    def input(self, symbol: Symbol) -> dict[str, Any]:
        """One entry of [inputs]."""
        name = symbol.name
        if name.lower() in ("kilo_trigger", "min_trigger"):  # whatever value is stored
            return {"value": 1}
        if symbol.kind not in ("u", "p"):
            kinds = {"a": "without an equation", "m": "as a mean of data", "t": "as a trigger"}
            kind = kinds.get(symbol.kind, f"of type {symbol.kind!r:.20}")
            raise symbol.line.unsupported(f"the symbol {name} {kind}")
        if name not in self._lines:
            raise symbol.line.fault(f"{name} has no row in @Unc-Grid")
        line = self._lines[name]
        entry = {"value": line.required(1, f"the value of {name}"), **self._spread(name, line)}
        if symbol.kind == "p" and len(entry) > 1:
            raise line.unsupported(f"an uncertainty for {name}, which is of type p,")
        labels = {"unit": symbol.unit, "note": symbol.meaning}
        return entry | {key: text for key, text in labels.items() if text}

    def require_derived(self, name: str) -> None:
        line = self._lines.get(name)
        if line and line.cell(3):
            raise line.unsupported(f"an uncertainty formula for {name}, which has an equation,")

    def _spread(self, name: str, line: Line) -> dict[str, Any]:
        code = line.whole(line.cell(2) or "1", f"the distribution of {name}") or 1
        if code not in _DISTRIBUTIONS:
            label = " (the N+x rule)" if code == _COUNT else ""
            raise line.unsupported(f"distribution {code}{label} of {name}")
        formula = line.cell(3)
        u = line.optional(4, f"the uncertainty of {name}")
        half_width = line.optional(5, f"the half-width of {name}")
        if not (formula or u or half_width):
            return {}
        if line.cell(6) not in ("1", "2"):
            raise line.fault(f"the uncertainty of {name} is marked neither absolute nor relative")
        relative = line.cell(6) == "2"
        shape = {} if code == 1 else {"distribution": _DISTRIBUTIONS[code]}
        if shape and half_width:
            if formula:
                raise line.unsupported(f"a formula for u beside the half-width of {name}")
            return {"half_width": _amount(half_width, relative), **shape}
        if formula:
            return {"u": self._formula_for_u(name, line, relative), **shape}
        if not u:
            raise line.unsupported(f"a half-width for {name}, whose distribution is normal,")
        return {"u": _amount(u, relative), **shape}

    def _formula_for_u(self, name: str, line: Line, relative: bool) -> str:
        formula = self._symbols.translate(Line(line.number, line.cell(3)))
        return f"abs({name})*({formula})" if relative else formula

    def correlations(
        self, inputs: Collection[str], derived: Collection[str]
    ) -> Iterator[dict[str, Any]]:
        """The entries of [[correlations]] between these inputs."""
        names = list(self._symbols.by_name)
        for line in filled(self._sections.get("covar-grid", [])):
            # The file counts the symbols from 2; 1 is the empty choice of a menu.
            positions = [line.whole(line.cell(n) or "1", "a symbol's position") - 2 for n in (0, 1)]
            formula, value = line.cell(3), line.optional(4, "the covariance")
            if not (formula or value):
                continue
            if not all(0 <= position < len(names) for position in positions):
                raise line.fault("this covariance does not name two symbols")
            pair = [names[position] for position in positions]
            if all(name in AMPLITUDES for name in pair):
                continue
            for name in pair:
                if name in derived or name in AMPLITUDES:
                    raise line.unsupported(f"a covariance of {name}, which is not an input,")
            if line.cell(2) not in ("1", "2"):
                raise line.fault("this is marked neither as a covariance nor as a correlation")
            if all(name in inputs for name in pair):
                key = "covariance" if line.cell(2) == "1" else "correlation"
                text = formula and self._symbols.translate(Line(line.number, formula))
                yield {"between": pair, key: text or value}


def _amount(number: float, relative: bool) -> float | str:
    return f"{100 * number:.15g} %" if relative else number
