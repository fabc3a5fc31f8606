"""Cutting a formula into numbers, names and signs, each with its place."""

import re
from collections.abc import Container
from typing import NamedTuple

from peelfit._errors import InputError

MAX_LENGTH = 20_000

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TOKEN = re.compile(
    rf"""(?P<space>\s+)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+\N{{MINUS SIGN}}]?[0-9]+)?)
    | (?:(?:np|numpy|math)\.)?(?P<name>[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*)
    | (?P<sign>\*\*|[-+*/^()\[\],\N{{MINUS SIGN}}\N{{MULTIPLICATION SIGN}}\N{{MIDDLE DOT}}])""",
    re.VERBOSE,
)
_LABEL = re.compile(r"\[[^\[\]]*\]")
_PLAIN_SIGNS = str.maketrans("\N{MINUS SIGN}\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}", "-**")
_HINTS = {
    "=": "give the right-hand side alone",
    **dict.fromkeys("<>", "for a threshold, use step, min or max"),
    **dict.fromkeys(_SUPERSCRIPTS, "write a power with ^"),
}
_CONTEXT = 30  # characters shown on each side of a fault


class Token(NamedTuple):
    kind: str  # number, name, sign or end
    text: str
    place: int


def tokenize(text: str, functions: Container[str] | None = None) -> list[Token]:
    """Given the `functions`, any other name takes in a label that follows it, as k1[cold] does."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters: the limit is {MAX_LENGTH:,}")
    tokens, place = [], 0
    while place < len(text):
        match = _TOKEN.match(text, place)
        if match is None or match.lastgroup is None:
            hint = _HINTS.get(text[place], "")
            raise fault(text, place, f"{text[place]!r} is not allowed", hint)
        kind = match.lastgroup
        label = _LABEL.match(text, match.end()) if kind == "name" else None
        if label and functions is not None and match[kind].lower() not in functions:
            tokens.append(Token(kind, match[kind] + label[0], place))
            place = label.end()
            continue
        if kind != "space":
            tokens.append(Token(kind, match[kind].translate(_PLAIN_SIGNS), place))
        place = match.end()
    return [*tokens, Token("end", "", len(text))]


def fault(text: str, place: int, cause: str, hint: str = "", within: str = "formula") -> InputError:
    """An error that shows the formula, with a mark under the place."""
    first, last = max(place - _CONTEXT, 0), place + _CONTEXT
    shown = "".join(c if c.isprintable() else " " for c in text[first:last])
    before, after = "..." * (first > 0), "..." * (last < len(text))
    return InputError(
        f"{cause} at column {place + 1} of the {within}{': ' if hint else ''}{hint}\n"
        f"  {before}{shown}{after}\n  {' ' * (len(before) + place - first)}^"
    )
