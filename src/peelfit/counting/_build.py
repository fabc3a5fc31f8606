"""From the tables of a project to its checked definition."""

import copyreg
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from peelfit._errors import FitWarning, InputError
from peelfit.counting._counts import Counts
from peelfit.counting._coverage import normal_quantile, upper_tail
from peelfit.counting._drafts import ComponentDraft, Drafter, Part, symbol_for
from peelfit.counting._fields import Fields, as_table, suggest
from peelfit.counting._formulas import ROW_SYMBOLS, Formulas, is_symbol
from peelfit.counting._inputs import InputReader
from peelfit.counting._project import (
    FORMAT,
    METHODS,
    Component,
    Definition,
    Measurand,
    Piece,
    Probabilities,
    RowFormula,
    Source,
)
from peelfit.counting._read_counts import read_counts

_SECTIONS = ("limits", "counts", "inputs", "correlations", "formulas", "components", "outputs")
_OUTPUT_KEYS = ("formula", "factor", "component", "unit", "note", "guideline")
_LIMIT_KEYS = ("alpha", "beta", "k_alpha", "k_beta", "coverage_probability", "coverage_factor")
_MOST_COMPONENTS = 50


def build_definition(
    document: Any, folder: Path, sources: Sequence[Source], warnings: Sequence[FitWarning]
) -> Definition:
    _check_format(as_table(document, "the project"))
    top = Fields(document, "", ("format", "title", "notes", "method", *_SECTIONS))
    counts, has_start, files, inline = read_counts(top["counts"], folder)
    drafter = Drafter(counts)
    for name, given in _section(top, "inputs").items():
        drafter.declare(name, given, f"inputs.{name}")
    written = _read_formulas(top, drafter)
    blank = drafter.by_row(inline.get("blank", 0), "counts.blank", "blank_rate")
    drafts = _draft_components(top, drafter, counts)
    fitted = [draft for draft in drafts if draft.mode == "fit"]
    outputs = _draft_outputs(top, drafter, fitted)
    formulas = _link(drafter, written, drafts, outputs)
    amplitudes = {draft.symbol for draft in fitted}

    def rate(place: str, parts: list[Part]) -> RowFormula:
        why = "the rates must be linear in the fitted amplitudes, so leave those out"
        pieces = (
            Piece(p.label, p.rows, formulas.expand(p.text, place, amplitudes, why)) for p in parts
        )
        found = RowFormula(place, counts, tuple(pieces))
        if "t" in found.symbols and not has_start:
            raise InputError(f"counts has no start, which {place} needs")
        return found

    reader = InputReader(drafter.inputs, formulas, {*amplitudes, *ROW_SYMBOLS})
    return Definition(
        title=top.text("title"),
        notes=top.text("notes").strip(),
        method=top.choice("method", METHODS),
        counts=counts,
        inputs=reader.read(top.get("correlations", [])),
        formulas=written,
        blank=rate("counts.blank", blank),
        components=tuple(
            Component(d.name, d.symbol, d.mode, rate(f"components.{d.name}", d.parts), d.half_lives)
            for d in drafts
        ),
        fractions=tuple(rate(place, parts) for place, parts in drafter.fractions.items()),
        measurands=tuple(
            _measurand(name, *each, formulas, fitted) for name, each in outputs.items()
        ),
        unused=tuple(name for name in _section(top, "inputs") if name not in formulas.used),
        probabilities=_read_probabilities(Fields(top.get("limits", {}), "limits", _LIMIT_KEYS)),
        sources=(*sources, *files),
        warnings=tuple(warnings),
        document={**document, "counts": inline},
    )


def _link(
    drafter: Drafter,
    written: Mapping[str, str],
    drafts: list[ComponentDraft],
    outputs: Mapping[str, tuple[Fields, str]],
) -> Formulas:
    """Inputs and fitted amplitudes are primary. Every other symbol stands for a formula."""
    texts = {**written, **{d.symbol: d.amplitude for d in drafts if d.mode != "fit"}}
    for name, (fields, text) in outputs.items():
        if drafter.places.get(name) == fields.place:
            texts[name] = text
    named = {name: (text, drafter.places[name]) for name, text in texts.items()}
    return Formulas(named, [name for name in drafter.places if name not in named])


def _check_format(document: Mapping[str, Any]) -> None:
    if "format" not in document:
        raise InputError(f"a project starts with the line: format = {FORMAT}")
    if type(document["format"]) is not int or document["format"] != FORMAT:
        raise InputError(
            f"format is {document['format']!r:.40}, but this version reads only format {FORMAT}"
        )


def _section(top: Fields, key: str) -> Mapping[str, Any]:
    return as_table(top.get(key, {}), key)


def _read_formulas(top: Fields, drafter: Drafter) -> dict[str, str]:
    given = _section(top, "formulas")
    fields = Fields(given, "formulas", given)
    for name in given:
        drafter.claim(name, fields.at(name))
    return {name: fields.text(name) for name in given}


def _draft_components(top: Fields, drafter: Drafter, counts: Counts) -> list[ComponentDraft]:
    given = _section(top, "components")
    if not given and len(counts) > 1:
        raise InputError(
            f"there are {len(counts)} counts but no components: add one, such as "
            '[components.Y90] with half_life = "64.05 h", or with formula = "1" for a steady rate'
        )
    if len(given) > _MOST_COMPONENTS:
        raise InputError(f"there are {len(given)} components: the limit is {_MOST_COMPONENTS}")
    given = given or {"net_rate": {"formula": 1}}
    drafts = [drafter.component(name, each) for name, each in given.items()]
    if all(draft.mode != "fit" for draft in drafts):
        raise InputError('no component is fitted: give one of them mode = "fit"')
    return drafts


def _draft_outputs(
    top: Fields, drafter: Drafter, fitted: list[ComponentDraft]
) -> dict[str, tuple[Fields, str]]:
    """Each output's table and formula. With no outputs, the fitted amplitudes are reported."""
    outputs = {}
    for name, given in (_section(top, "outputs") or {d.name: {} for d in fitted}).items():
        fields = Fields(given, f"outputs.{name}", _OUTPUT_KEYS)
        if fields.one_of("formula", "factor") == "formula":
            text = fields.text("formula")
        else:
            text = fitted[_target(fields, fitted, [symbol_for(name)])].symbol
        if "factor" in fields:
            symbol = f"factor_{symbol_for(name)}"
            text += "*" + drafter.quantity(fields["factor"], fields.at("factor"), symbol)
        # An output may bear its component's name, which in formulas still means the amplitude.
        if is_symbol(name) and all(name != draft.symbol for draft in fitted):
            drafter.claim(name, fields.place)
        outputs[name] = fields, text
    return outputs


def _target(fields: Fields, fitted: list[ComponentDraft], mentioned: Sequence[str]) -> int:
    """The component that is named, or else the only one that is mentioned or fitted."""
    symbols = [draft.symbol for draft in fitted]
    if "component" in fields:
        name = fields.text("component")
        if symbol_for(name) not in symbols:
            hint = suggest(name, [draft.name for draft in fitted])
            raise InputError(f"{fields.at('component')}: {name!r:.40} is not fitted: {hint}")
        return symbols.index(symbol_for(name))
    candidates = [symbol for symbol in symbols if symbol in mentioned] or symbols
    if len(candidates) > 1:
        raise InputError(
            f"{fields.at('component')} is missing: say which of {', '.join(candidates)} "
            "this output measures"
        )
    return symbols.index(candidates[0])


def _measurand(
    name: str, fields: Fields, text: str, formulas: Formulas, fitted: list[ComponentDraft]
) -> Measurand:
    why = "that differs from row to row, and an output is one number"
    formula = formulas.expand(text, fields.place, ROW_SYMBOLS, why)
    if not any(draft.symbol in formula.symbols for draft in fitted):
        symbols = ", ".join(draft.symbol for draft in fitted)
        raise InputError(f"{fields.place} must depend on a fitted amplitude: {symbols}")
    target = _target(fields, fitted, formula.symbols)
    if fitted[target].symbol not in formula.symbols:
        raise InputError(f"{fields.place} does not depend on its component, {fitted[target].name}")
    guideline = fields.within("guideline", 0, math.inf, 0) or None
    return Measurand(name, formula, target, fields.text("unit"), fields.text("note"), guideline)


def _read_probabilities(fields: Fields) -> Probabilities:
    def risk(key: str) -> tuple[float, float]:
        if fields.one_of(key, f"k_{key}") == f"k_{key}":
            k = fields.within(f"k_{key}", 0, 8, 0)
            return upper_tail(k), k
        probability = fields.within(key, 0, 0.5, 0.05)
        return probability, -normal_quantile(probability)

    (alpha, k_alpha), (beta, k_beta) = risk("alpha"), risk("beta")
    coverage = fields.within("coverage_probability", 0, 1 - 1e-12, 0.95)
    factor = fields.within("coverage_factor", 0, math.inf, 1.0)
    return Probabilities(alpha, beta, k_alpha, k_beta, coverage, factor)


def _reduce(definition: Definition) -> tuple[Any, ...]:
    """Formulas hold functions, which do not pickle. Another process parses them anew."""
    arguments = definition.document, Path(), definition.sources, definition.warnings
    return build_definition, arguments, {"method": definition.method, "counts": definition.counts}


copyreg.pickle(Definition, _reduce)
