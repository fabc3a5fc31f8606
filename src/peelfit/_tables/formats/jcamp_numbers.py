"""The compressed numbers of JCAMP-DX (McDonald and Wilks, Appl. Spectrosc. 42, 151, 1988).

A letter stands for the sign and first digit of a value (SQZ), of a difference from the value
before (DIF), or of the number of times that the last of either occurs (DUP).
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from peelfit._errors import InputError
from peelfit._tables.cells import limits


def _digits(zero: str, positive: str, negative: str) -> dict[str, str]:
    digits = {letter: str(digit) for digit, letter in enumerate(zero + positive)}
    return digits | {letter: str(-digit) for digit, letter in enumerate(negative, start=1)}


_VALUES = _digits("@", "ABCDEFGHI", "abcdefghi")
_DIFFERENCES = _digits("%", "JKLMNOPQR", "jklmnopqr")
_COUNTS = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", start=1)}
_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)"
# E is also the squeezed 5, so among letters an exponent needs its sign.
_SQUEEZED_TOKEN = re.compile(rf"{_PLAIN}(?:[eE][-+]\d+)?|[@%A-Za-s]\d*\.?\d*|[^\s,;]", re.A)
_PLAIN_TOKEN = re.compile(rf"{_PLAIN}(?:[eE][-+]?\d+)?|[^\s,;]", re.A)


@dataclass
class Ordinates:
    values: list[float] = field(default_factory=list)
    marks: list[tuple[int, float]] = field(default_factory=list)  # each line's first index and x


def plain_numbers(line: int, text: str, source: str) -> list[float]:
    return [_plain(token, line, source) for token in _PLAIN_TOKEN.findall(text)]


def read_ordinates(lines: Sequence[tuple[int, str]], source: str, room: int) -> Ordinates:
    """Lines of the form (X++(Y..Y)), with their numbers in the file. At most `room` values."""
    is_plain = all(
        re.search(r"\d[\s,;+-]", text) and not re.search(r"[@%A-DF-Za-df-s]|\s[eE]", text)
        for _, text in lines
    )
    read, ends_in_difference = Ordinates(), False
    for line, text in lines:
        first, *tokens = (_PLAIN_TOKEN if is_plain else _SQUEEZED_TOKEN).findall(text) or ["?"]
        repeats_last = ends_in_difference
        values, ends_in_difference = _expand(tokens, line, source, room - len(read.values))
        read.marks.append((len(read.values) - repeats_last, _plain(first, line, source)))
        if repeats_last and values:  # as a check, which some programs write as 0 at the very end
            check, values = values[0], values[1:]
            is_end = line == lines[-1][0] and not values
            if not is_end and not math.isclose(check, read.values[-1], abs_tol=1e-6):
                raise InputError(f"line {line} of {source} does not go on from the line above it")
        read.values += values
    return read


def _expand(tokens: list[str], line: int, source: str, room: int) -> tuple[list[float], bool]:
    values: list[float] = []
    difference = None
    for token in tokens:
        letter, rest, count = token[0], token[1:], 1
        if letter in _DIFFERENCES and values:
            difference = float(_DIFFERENCES[letter] + rest)
        elif letter in _COUNTS and values and "." not in rest:
            count = int(_COUNTS[letter] + rest[:12]) - 1
        else:
            digits = _VALUES[letter] + rest if letter in _VALUES else token
            values.append(_plain(digits, line, source))
            count, difference = 0, None
        if len(values) + count > room:
            raise InputError(
                f"{source} unpacks to more values than the limit of {limits.MAX_DECODED_VALUES:,}"
            )
        last = values[-1]
        values += [last + (difference or 0) * step for step in range(1, count + 1)]
    return values, difference is not None


def _plain(token: str, line: int, source: str) -> float:
    try:
        return math.nan if token == "?" else float(token)
    except ValueError:
        raise InputError(f"line {line} of {source} has {token!r:.30} among its numbers") from None
