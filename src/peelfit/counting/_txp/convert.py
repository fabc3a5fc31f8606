"""Putting the parts of a .txp file together. What cannot be carried over is refused by name."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from peelfit._errors import FitWarning, InputError
from peelfit.counting._fields import split_measure
from peelfit.counting._formulas import ROW_SYMBOLS, parse
from peelfit.counting._project import FORMAT
from peelfit.counting._txp.curve import Curve, read_components, read_curve
from peelfit.counting._txp.equations import (
    AMPLITUDES,
    Symbols,
    is_linear_fit,
    read_equations,
    require_linear_fit,
)
from peelfit.counting._txp.sections import Line, Sections, section, settings, split_sections
from peelfit.counting._txp.uncertainties import Uncertainties

_LIMITS = {
    "kalpha": "k_alpha",
    "kbeta": "k_beta",
    "1-gamma": "coverage_probability",
    "coverf": "coverage_factor",
}
_SWITCHES = ("modeltype", "gum_restricted", "coverin", "nwgtyp", "binpoi")
_LONGEST_TITLE = 100
_LINFIT = re.compile(r"linfit\s*\(\s*1\.?0*\s*,([^()]*)\)", re.IGNORECASE)


def convert_txp(text: str) -> tuple[dict[str, Any], list[FitWarning]]:
    sections = split_sections(text)
    require_linear_fit(sections["formeltext"])
    if "sonstige" not in sections:  # the last section, so rows of counts may be lost too
        raise InputError("the section @Sonstige is missing: the file may have been cut short")
    other = settings(sections["sonstige"], (*_LIMITS, *_SWITCHES))
    _refuse_settings(other)
    converter = _Converter(sections)
    head = {
        "format": FORMAT,
        **_title_and_notes(sections.get("titeltext", [])),
        "method": converter.curve.options.method,
        "limits": {
            key: other[old].required(0, old) for old, key in _LIMITS.items() if old in other
        },
    }
    document = {key: content for key, content in (head | converter.tables()).items() if content}
    return document, [*converter.warnings, *_notices(converter.curve, other)]


def _title_and_notes(lines: list[Line]) -> dict[str, str]:
    text = "\n".join(line.text for line in lines).strip()
    title, _, notes = text.partition("\n")
    if len(title) > _LONGEST_TITLE:  # the text opens with a description instead
        return {"notes": text}
    return {"title": title, "notes": notes.strip()}


def _refuse_settings(other: Mapping[str, Line]) -> None:
    if (line := other.get("modeltype")) and line.text.lower() != "poslin":
        raise line.unsupported(f"ModelType={line.text[:40]}")
    if (line := other.get("gum_restricted")) and line.text.lower().strip(".")[:1] in ("t", "1"):
        raise line.unsupported("GUM_restricted")
    if (line := other.get("coverin")) and line.required(0, "coverin") != 1:
        raise line.unsupported(f"a coverage factor on the inputs (coverin={line.text[:40]})")
    if (line := other.get("nwgtyp")) and line.text != "1":
        raise line.unsupported(f"the kind of detection limit NWGTyp={line.text[:40]}")
    if (line := other.get("binpoi")) and re.search("[1-9]", line.text):
        raise line.unsupported("the binomial and Poisson model (BinPoi)")


def _notices(curve: Curve, other: Mapping[str, Line]) -> Iterator[FitWarning]:
    if missing := [key for key in ("kalpha", "kbeta") if key not in other]:
        message = (
            f"The file has no {' or '.join(missing)}, so 1.645 is used. Check that it applies."
        )
        yield FitWarning("default-k", message)
    if curve.options.method == "PMLE":
        yield FitWarning(
            "pmle-differs",
            "PMLE here is the joint likelihood of gross counts, background and blank, so its "
            "figures differ from UncertRadio's, which leave out the blank's uncertainty.",
        )


def _formulas_of(entries: Iterable[dict[str, Any]]) -> Iterator[str]:
    """An entry has one formula, or one for each row or channel."""
    for entry in entries:
        formula = entry["formula"]
        texts = formula.values() if isinstance(formula, dict) else formula
        yield from [texts] if isinstance(texts, str) else texts


class _Converter:
    """Carries over the outputs, and whatever they and the fit depend on."""

    def __init__(self, sections: Sections) -> None:
        self._symbols = Symbols(sections)
        sizes = settings(section(sections, "Symbole-GRID"), ("nchs", "negr"))
        channels, self._output_count = (
            sizes[key].whole(sizes[key].text, key) if key in sizes else 1
            for key in ("nchs", "negr")
        )
        self.curve = read_curve(sections, channels)
        self._components = read_components(sections, self._symbols, self.curve)
        self._uncertainties = Uncertainties(sections, self._symbols)
        self._equations: dict[str, Line] = {}
        for name, line in read_equations(sections["formeltext"]):
            if self._equations.setdefault(self._symbols.spelling(name, line), line) is not line:
                raise line.fault(f"{name} has a second equation")
        self._modes = dict(zip(AMPLITUDES, self.curve.options.modes, strict=True))
        self._formulas: dict[str, str] = {}
        self._inputs: dict[str, dict[str, Any]] = {}
        self.warnings: list[FitWarning] = []

    def tables(self) -> dict[str, Any]:
        outputs, blank = self._outputs(), self._blank_symbol()
        self._include(_formulas_of([*outputs.values(), *self._components.values()]))
        used_elsewhere = blank in self._inputs
        self._include([blank] if blank else [])
        correlations = list(self._uncertainties.correlations(self._inputs, self._formulas))
        self._include(e[k] for e in correlations for k in e if isinstance(e[k], str))
        used_elsewhere |= any(blank in each["between"] for each in correlations)
        counts = {"blank": self._blank(blank, used_elsewhere)} if blank else {}
        counts |= self.curve.counts()
        formulas = {
            name: self._formulas[name] for name in self._equations if name in self._formulas
        }
        return {
            "counts": counts,
            "inputs": {n: self._inputs[n] for n in self._symbols.by_name if n in self._inputs},
            "correlations": correlations,
            "formulas": {name: text for name, text in formulas.items() if name not in outputs},
            "components": self._components,
            "outputs": outputs,
        }

    def _outputs(self) -> dict[str, dict[str, Any]]:
        """The first equations. Each measures the amplitude of its own number, if it uses that."""
        if not 0 < self._output_count <= len(self._equations):
            raise InputError(f"nEGr is {self._output_count}, with {len(self._equations)} equations")
        outputs = {}
        for number, name in enumerate(list(self._equations)[: self._output_count], 1):
            used = sorted(self._reach([name]) & set(AMPLITUDES))
            fitted = [each for each in used if self._modes[each] == "fit"]
            if not fitted:
                message = f"{name} is left out, since it depends on no fitted amplitude."
                self.warnings.append(FitWarning("output-left-out", message))
                continue
            line = self._equations[name]
            if omitted := [each for each in used if self._modes[each] == "omit"]:
                raise line.unsupported(f"{name}'s use of the omitted {omitted[0]}")
            component = f"Fitp{number}" if f"Fitp{number}" in fitted else fitted[0]
            if len(fitted) > 1 and component != f"Fitp{number}":
                raise line.unsupported(f"output {number} from several amplitudes but not its own")
            symbol = self._symbols.by_name.get(name)
            labels = {"unit": symbol.unit, "note": symbol.meaning} if symbol else {}
            outputs[name] = {"component": component, "formula": self._formula(name)}
            outputs[name] |= {key: text for key, text in labels.items() if text}
        if not outputs:
            raise InputError("no output depends on a fitted amplitude")
        return outputs

    def _formula(self, name: str) -> str:
        line = self._equations[name]
        if not is_linear_fit(line):
            return self._symbols.translate(line)
        if self._output_count > 1:
            raise line.unsupported(f"using the value of Linfit, {name}, with several outputs")
        return AMPLITUDES[0]

    def _blank_symbol(self) -> str | None:
        """UncertRadio subtracts the blank Rbl only where it is an argument of Linfit."""
        first, *others = filter(is_linear_fit, self._equations.values())
        if others:
            raise others[0].unsupported("a second call of Linfit")
        if not (call := _LINFIT.fullmatch(first.text)):
            raise first.unsupported("any form but name = Linfit(1, Rbl, ...)")
        arguments = [each.strip() for each in call[1].split(",")]
        if "rbl" in map(str.lower, arguments):
            return self._symbols.spelling("Rbl", first)
        in_fit = self._reach(_formulas_of(self._components.values())) | set(ROW_SYMBOLS)
        if "rbl" in self._symbols.by_key or self._symbols.spelling(arguments[0], first) in in_fit:
            return None
        # It stands in the blank's place and has no other use, so it is surely meant as one.
        raise first.unsupported(f"Linfit with {arguments[0][:40]} for the blank Rbl")

    def _blank(self, name: str, used_elsewhere: bool) -> Any:
        """With the covariances turned off, each row has an uncertain blank of its own."""
        parts = [self._inputs[each] for each in self._reach([name]) if each in self._inputs]
        uncertain = any("u" in part or "half_width" in part for part in parts)
        if self.curve.options.covariances or not uncertain:
            return name
        in_formulas = any(name in str(each.get("u")) for each in self._inputs.values())
        if used_elsewhere or in_formulas or name not in self._inputs:
            line = self._symbols.by_name[name].line
            raise line.unsupported(
                "an uncertain blank in formulas or correlations, with the covariances off,"
            )
        entry = self._inputs.pop(name)
        return [{key: entry[key] for key in entry if key != "note"} for _ in self.curve.rows]

    def _reach(self, texts: Iterable[str]) -> set[str]:
        """The symbols in these formulas, and in the equations behind them."""
        found: set[str] = set()
        pending = list(texts)
        while pending:
            new = set(parse(pending.pop(), "@Formeltext").symbols) - found
            found |= new
            pending += [self._formula(name) for name in sorted(new & self._equations.keys())]
        return found

    def _include(self, texts: Iterable[str]) -> None:
        pending = list(texts)
        while pending:
            known = {*AMPLITUDES, *ROW_SYMBOLS, *self._formulas, *self._inputs}
            names, pending = sorted(self._reach(pending) - known), []
            for name in names:
                if name in self._equations:
                    self._uncertainties.require_derived(name)
                    self._formulas[name] = self._formula(name)
                    continue
                self._inputs[name] = self._uncertainties.input(self._symbols.by_name[name])
                u = self._inputs[name].get("u")
                pending += [u] if isinstance(u, str) and not split_measure(u) else []
