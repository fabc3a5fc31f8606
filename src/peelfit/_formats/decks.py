"""The card decks of Beauregard's MALIK and of PEEL."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._formats.cards import Blanks, Card, Field
from peelfit._models.exponentials import MAX_COMPONENTS, Exponentials, parameter_names
from peelfit._solvers.searches.hooke_jeeves import HookeJeeves
from peelfit._solvers.searches.malik import Malik
from peelfit._tables import decode_text, read_bytes

_PARAMETER_COUNT = Field("the number of parameters", 21, 30)  # (20X, I10)
_START = Field("the start", 11, 20, 5)  # (10X, 2F10.5)
_STEP = Field("the step", 21, 30, 5)
_FACTOR = Field("the factor", 21, 30, 5)  # (20X, F10.5, I10, F10.5)
_ITERATIONS = Field("the number of iterations", 31, 40)
_BETA = Field("beta", 41, 50, 5)
_POINT_COUNT = Field("the number of points", 1, 5)  # (I5)
_SIGMA = Field("sigma", 21, 30, 2)
_MALIK_POINT = (Field("t", 1, 10, 5), Field("y", 11, 20, 2), _SIGMA)  # (F10.5, 2F10.2)
_PEEL_POINT = (Field("x", 1, 10, 4), Field("y", 11, 20, 4))  # (2E10.4)
_DATA = re.compile(r"[ .+-]*[0-9][0-9 .+ED-]*", re.IGNORECASE)  # numbers, and no label


@dataclass(frozen=True, eq=False, kw_only=True)
class DeckProblem:
    """One problem of a deck, as the arguments of a fit."""

    cards: range  # their numbers; the points are the last of them
    x: Floats
    y: Floats
    model: Exponentials
    method: Malik | HookeJeeves
    sigma: Floats | None = None
    start: dict[str, float] = field(default_factory=dict)
    fixed: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Deck:
    name: str
    kind: str  # "malik" or "peel"
    problems: tuple[DeckProblem, ...]
    notes: tuple[str, ...]


def read_deck(
    source: str | os.PathLike[str] | bytes, *, encoding: str | None = None, blanks: Blanks = None
) -> Deck:
    """Read a deck of either kind. Its first card tells which."""
    data, name = read_bytes(source)
    text = decode_text(data, name=name, encoding=encoding).rstrip()
    if not text:
        raise InputError(f"{name} is empty")
    lines = text.replace("\N{NO-BREAK SPACE}", " ").split("\n")  # as copied from a web page
    first = Card(name, 1, lines[0])
    counts = {"malik": _PARAMETER_COUNT, "peel": _POINT_COUNT}
    faults = []
    # A label or a title can hold a number where the other kind has its count.
    for kind in (kind for kind, count in counts.items() if first.holds_integer(count)):
        try:
            return _DeckReader(name, lines, blanks).deck(kind)
        except InputError as fault:
            faults.append(fault)
    if faults:
        raise faults[0]
    raise InputError(
        f"{name}, card 1: a MALIK deck begins with {_PARAMETER_COUNT.what} in "
        f"{_PARAMETER_COUNT.columns}, and a PEEL deck with {_POINT_COUNT.what} in "
        f"{_POINT_COUNT.columns}, but this card "
        + (f"reads {first.text!r:.50}" if first.text.strip() else "is blank")
        + ". For a plain table, use peelfit fit"
    )


class _DeckReader:
    """Takes the cards in order, and keeps notes on whatever was not read at face value."""

    def __init__(self, name: str, lines: list[str], blanks: Blanks) -> None:
        self._name, self._lines, self._blanks = name, lines, blanks
        self._taken = 0
        self._notes: dict[str, str] = {}  # the first of each topic, for the problem at hand

    def deck(self, kind: str) -> Deck:
        count_field = _PARAMETER_COUNT if kind == "malik" else _POINT_COUNT
        read = self._malik_problem if kind == "malik" else self._peel_problem
        problems = []
        while self._taken < len(self._lines):
            card = self._take(count_field)
            if self._ends_deck(card, count_field):
                break
            self._notes = {}
            problems.append(read(card))
        if not problems:
            raise card.fault(count_field, "it is 0, so the deck ends before its first problem")
        return Deck(self._name, kind, tuple(problems), self._remainder())

    def _ends_deck(self, card: Card, count: Field) -> bool:
        """A blank count ends it, but numbers elsewhere on that card are a point left over."""
        if not (card.is_blank(count) or card.holds_integer(count)) or (
            card.is_blank(count) and _DATA.fullmatch(card.text[: _SIGMA.last])
        ):
            raise card.fault(
                count,
                "a new problem or a blank card must follow the points, but this card reads "
                f"{card.text.strip()!r:.50}. Check the number of points above it",
            )
        card.check_alignment(count)
        return not card.integer(count)

    def _remainder(self) -> tuple[str, ...]:
        unread = sum(bool(line.strip()) for line in self._lines[self._taken :])
        note = f"Card {self._taken} ends the deck. Cards after it that were not read: {unread}."
        return (note,) if unread else ()

    def _malik_problem(self, head: Card) -> DeckProblem:
        count = head.integer(_PARAMETER_COUNT)
        if not 2 <= count <= 2 * MAX_COMPONENTS + 1:
            raise head.fault(
                _PARAMETER_COUNT,
                f"it is {count}, but must be from 2 to {2 * MAX_COMPONENTS + 1}: "
                "two for each exponential, and one more for a constant",
            )
        terms, background = count // 2, count % 2 == 1
        start, fixed, steps = {}, {}, {}
        for name in parameter_names(terms, background):
            card = self._take(_START, f"card {head.number} announces {count} parameters")
            value, step = self._reals(card, _START, _STEP)
            if step:
                start[name], steps[name] = value, abs(step)
            else:
                fixed[name] = value
                self._notes[name] = f"Card {card.number} gives {name} no step, so it is held."
        method = Malik(steps=steps, **self._controls())
        points = self._points(self._take(_POINT_COUNT), _MALIK_POINT)
        sigma = self._sigma(points[:, 2])
        return DeckProblem(
            cards=range(head.number, self._taken + 1),
            x=points[:, 0],
            y=points[:, 1],
            sigma=sigma,
            model=Exponentials(terms, background=background, origin=0),
            method=method,
            start=start,
            fixed=fixed,
            notes=tuple(self._notes.values()),
        )

    def _peel_problem(self, head: Card) -> DeckProblem:
        points = self._points(head, _PEEL_POINT)
        return DeckProblem(
            cards=range(head.number, self._taken + 1),
            x=points[:, 0],
            y=points[:, 1],
            model=Exponentials(background=False, growth=False),
            method=HookeJeeves(),
            notes=tuple(self._notes.values()),
        )

    def _controls(self) -> dict[str, Any]:
        """The card of the factor, the iteration limit and beta. Each is checked by itself."""
        card = self._take(_FACTOR)
        card.check_alignment(_FACTOR, _BETA)
        settings = {}
        for key, place in (("factor", _FACTOR), ("iterations", _ITERATIONS), ("beta", _BETA)):
            value: Any = card.integer(place) if place is _ITERATIONS else card.real(place)
            if card.is_blank(place):
                value = getattr(Malik(), key)
                self._notes[key] = f"Card {card.number} leaves {place.what} blank: {value} is used."
            try:
                Malik(**{key: value})
            except InputError as error:
                raise card.fault(place, str(error)) from None
            settings[key] = value
        return settings

    def _points(self, head: Card, fields: tuple[Field, ...]) -> Floats:
        head.check_alignment(_POINT_COUNT)
        count = head.integer(_POINT_COUNT)
        if count < 1:
            raise head.fault(_POINT_COUNT, f"it is {count}, but must be 1 or more")
        return np.array(list(self._rows(count, fields, head)))

    def _rows(self, count: int, fields: tuple[Field, ...], head: Card) -> Iterator[list[float]]:
        promise = f"card {head.number} announces {count} points"
        for _ in range(count):
            card = self._take(fields[0], promise)
            if all(map(card.is_blank, fields)):
                raise card.fault(fields[0], f"the card holds no point, but {promise}")
            yield self._reals(card, *fields)

    def _sigma(self, sigma: Floats) -> Floats | None:
        if not sigma.any():
            self._notes["sigma"] = "The cards give no sigma, so all points have one weight."
            return None
        if (sigma > 0).all():
            return sigma
        index = int((sigma > 0).argmin())
        number = self._taken - len(sigma) + index + 1
        raise Card(self._name, number, "").fault(
            _SIGMA, f"it is {sigma[index]:g}. Give every point a positive sigma, or none at all"
        )

    def _reals(self, card: Card, *fields: Field) -> list[float]:
        card.check_alignment(*fields)
        numbers = [card.real(each) for each in fields]
        for each, number in zip(fields, numbers, strict=True):
            place = f"card {card.number}, {each.columns}"
            if number and "." not in card.cut(each):
                self._notes.setdefault(
                    "implied",
                    "Numbers without a decimal point have the implied one: "
                    f"{card.cut(each).strip()} on {place} is {number:.10g}.",
                )
            elif card.is_blank(each) and each not in (_SIGMA, _STEP):
                self._notes.setdefault("blank", f"Blank fields are 0, as on {place}.")
        return numbers

    def _take(self, wanted: Field, promise: str = "") -> Card:
        self._taken += 1
        if self._taken > len(self._lines):
            cause = "the deck ends before this card" + (f", but {promise}" if promise else "")
            raise Card(self._name, self._taken, "").fault(wanted, cause)
        return Card(self._name, self._taken, self._lines[self._taken - 1], self._blanks)
