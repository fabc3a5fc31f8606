"""Components and outputs as formula text. Each short form of a project becomes a formula here."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from peelfit._data import Indices
from peelfit._errors import InputError
from peelfit.counting._counts import Counts
from peelfit.counting._decay import LONGEST_CHAIN
from peelfit.counting._fields import (
    Fields,
    as_list,
    as_number,
    seconds_in,
    split_measure,
    suggest,
)
from peelfit.counting._formulas import is_symbol, parse
from peelfit.counting._inputs import INPUT_KEYS

MOST_SYMBOLS = 1000
_MEMBER_KEYS = ("half_life", "efficiency")
_COMPONENT_KEYS = (*_MEMBER_KEYS, "daughters", "formula", "mode", "amplitude")


class Part(NamedTuple):
    label: str
    rows: Indices
    text: str


@dataclass(frozen=True)
class ComponentDraft:
    name: str
    symbol: str
    mode: str
    amplitude: str  # where it is not fitted
    parts: list[Part]
    half_lives: str


class Drafter:
    """Keeps the project's one namespace. A quantity written in place becomes a named input."""

    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        self.places: dict[str, str] = {}  # where each symbol is defined
        self.inputs: dict[str, Fields] = {}
        self.fractions: dict[str, list[Part]] = {}  # efficiencies and branchings, by place

    def claim(self, symbol: str, place: str) -> None:
        if not is_symbol(symbol):
            raise InputError(
                f"{place} cannot be named in a formula: use letters, digits and _, start with a "
                "letter, and avoid t, tm and pi"
            )
        if symbol in self.places:
            raise InputError(f"{place} and {self.places[symbol]} are both called {symbol}")
        if len(self.places) >= MOST_SYMBOLS:
            raise InputError(f"{place} passes the limit of {MOST_SYMBOLS:,} symbols")
        self.places[symbol] = place

    def declare(self, symbol: str, given: Any, place: str) -> str:
        self.claim(symbol, place)
        if measure := split_measure(given):
            given = {"value": measure[0], "unit": measure[1]}
            seconds_in(measure[1], place)  # "40 %" as 40 would be a trap
        elif isinstance(given, str):
            raise InputError(f"{place} must be a number or a table: formulas go under [formulas]")
        elif not isinstance(given, Mapping):
            given = {"value": as_number(given, place)}
        self.inputs[symbol] = Fields(given, place, INPUT_KEYS)
        return symbol

    def quantity(self, given: Any, place: str, symbol: str) -> str:
        """A number, a formula or an uncertain value, as text that can stand in a product."""
        if isinstance(given, str):
            parse(given, place)
            return given if given.isidentifier() else f"({given})"
        if isinstance(given, Mapping):
            return self.declare(symbol, given, place)
        return repr(as_number(given, place)).removesuffix(".0")

    def by_row(self, given: Any, place: str, symbol: str) -> list[Part]:
        """One quantity, a table of them by channel, or a list of them by row."""
        counts = self._counts
        if isinstance(given, list):
            if len(given) != len(counts):
                raise InputError(f"{place} has {len(given)} entries for {len(counts)} rows")
            return [
                Part(
                    f"row {n}",
                    np.array([n - 1]),
                    self.quantity(each, f"{place}[{n}]", f"{symbol}_{n}"),
                )
                for n, each in enumerate(given, 1)
            ]
        if not isinstance(given, Mapping) or "" in counts.channels or given.keys() & INPUT_KEYS:
            return self._all_rows(self.quantity(given, place, symbol))
        fields = Fields(given, place, counts.channels)
        return [
            Part(
                f"channel {name}",
                rows,
                self.quantity(fields[name], fields.at(name), symbol_for(f"{symbol}_{name}")),
            )
            for name, rows in counts.channels.items()
        ]

    def component(self, name: str, given: Any) -> ComponentDraft:
        fields, symbol = Fields(given, f"components.{name}", _COMPONENT_KEYS), symbol_for(name)
        self.claim(symbol, fields.place)
        mode = fields.choice("mode", ("fit", "fixed", "omit"))
        if "amplitude" in fields and mode == "fit":
            raise InputError(f'{fields.at("amplitude")} is given: add mode = "fixed", or remove it')
        amplitude = "0"
        if mode == "fixed" or "amplitude" in fields:
            place = fields.at("amplitude")
            amplitude = self.quantity(fields["amplitude"], place, f"{symbol}_amplitude")
        if fields.one_of("half_life", "formula") is None:
            raise InputError(f"{fields.place} needs a half_life or a formula")
        fields.one_of("daughters", "formula")
        parts, half_lives = (self._formula if "formula" in fields else self._chain)(fields, symbol)
        if mode == "fixed" and amplitude != "1":
            parts = [part._replace(text=f"{amplitude}*({part.text})") for part in parts]
        amplitude = "0" if mode == "omit" else amplitude
        return ComponentDraft(name, symbol, mode, amplitude, parts, half_lives)

    def _formula(self, fields: Fields, symbol: str) -> tuple[list[Part], str]:
        parts = self.by_row(fields["formula"], fields.at("formula"), f"{symbol}_formula")
        if "efficiency" not in fields:
            return [p._replace(text=p.text[1:-1]) if p.text[0] == "(" else p for p in parts], ""
        return _join(self._efficiency(fields, symbol), "*", parts), ""

    def _members(self, parent: Fields) -> list[Fields]:
        place = parent.at("daughters")
        members = [parent] + [
            Fields(each, f"{place}[{n}]", (*_MEMBER_KEYS, "branching"))
            for n, each in enumerate(as_list(parent.get("daughters", []), place), 1)
        ]
        if len(members) > LONGEST_CHAIN:
            raise InputError(f"{place} passes the limit of {LONGEST_CHAIN - 1} daughters")
        if len(members) > 1 and self._counts.start.min() < 0:
            raise InputError(f"{place} grow in from time zero, but a count starts before it")
        lacking = [member for member in members if "efficiency" not in member]
        if 0 < len(lacking) < len(members):
            remedy = "give one for every member of a chain, with 0 for one that is not counted"
            raise InputError(f"{lacking[0].at('efficiency')} is missing: {remedy}")
        return members

    def _chain(self, parent: Fields, symbol: str) -> tuple[list[Part], str]:
        rates, half_lives, branchings = [], [], ""
        total: list[Part] = []
        for n, member in enumerate(self._members(parent)):
            prefix = f"{symbol}_daughter{n}" if n else symbol
            rate, half_life = self._decay_constant(member, f"{prefix}_half_life")
            rates.append(rate)
            half_lives.append(half_life)
            if "branching" in member:
                branchings += self._branching(member, prefix) + "*"
            activity = f"{branchings}fd{n + 1 if n else ''}(t, tm, {', '.join(rates)})"
            term = self._all_rows(activity)
            if "efficiency" in member:
                term = _join(self._efficiency(member, prefix), "*", term)
            total = _join(total, " + ", term) if total else term
        return total, ", then ".join(half_lives)

    def _efficiency(self, fields: Fields, symbol: str) -> list[Part]:
        place = fields.at("efficiency")
        self.fractions[place] = self.by_row(fields["efficiency"], place, f"{symbol}_efficiency")
        return self.fractions[place]

    def _branching(self, fields: Fields, symbol: str) -> str:
        place = fields.at("branching")
        text = self.quantity(fields["branching"], place, f"{symbol}_branching")
        self.fractions[place] = self._all_rows(text)
        return text

    def _all_rows(self, text: str) -> list[Part]:
        return [Part("", np.arange(len(self._counts)), text)]

    def _decay_constant(self, member: Fields, symbol: str) -> tuple[str, str]:
        """As a formula in 1/s, and the half-life in words."""
        given, place = member["half_life"], member.at("half_life")
        if isinstance(given, Mapping) or split_measure(given):
            self.declare(symbol, given, place)
        elif isinstance(given, str) and given in self.inputs:
            symbol = given
        elif isinstance(given, str) and given.isidentifier():
            raise InputError(
                f"{place}: {given!r:.40} is not an input: {suggest(given, self.inputs)}"
            )
        else:
            raise InputError(f'{place} is {given!r:.40}: write a number and a unit, as "64.05 h"')
        fields = self.inputs[symbol]
        value, unit = fields.number("value"), fields.text("unit")
        if value <= 0:
            raise InputError(f"{place} is {value:g}: it must be positive")
        if not unit:
            raise InputError(f'{fields.place} is a half-life, and needs a unit, such as unit = "h"')
        seconds = seconds_in(unit, fields.place)
        in_seconds = symbol if seconds == 1 else f"({seconds:.15g}*{symbol})"
        return f"log(2)/{in_seconds}", f"{value:.10g} {unit}"


def symbol_for(name: str) -> str:
    """Formulas call the component Y-90 by the name Y90, and 90Y by the name _90Y."""
    symbol = re.sub(r"\W", "", name)
    return f"_{symbol}" if symbol[:1].isdigit() else symbol


def _join(lefts: list[Part], sign: str, rights: list[Part]) -> list[Part]:
    """Combine two sets of formulas. The one with more parts always subdivides the other."""

    def by_row(parts: list[Part]) -> dict[int, str]:
        return {row: part.text for part in parts for row in part.rows.tolist()}

    left, right = by_row(lefts), by_row(rights)
    return [
        part._replace(text=left[part.rows[0]] + sign + right[part.rows[0]])
        for part in max(lefts, rights, key=len)
    ]
