"""Finding what parts the cells of a text file."""

import re
from collections import Counter
from itertools import pairwise

from peelfit._errors import InputError
from peelfit._tables.cells.rows import EMPTY, MARKER, TEXT, Row, count_values
from peelfit._tables.cells.splitting import split_row

# From the least to the most likely to occur inside a cell.
NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", None: "space"}

_SETTING = 0.3  # the score of a line with words and one number
_MOST_FOR_SETTINGS = 2.5  # in all, so that three lines of data outweigh any number of them
_NEARLY_BEST = 0.6  # share of the best score at which a delimiter earlier in NAMES is preferred
_SEVERAL_NUMBERS = re.compile(r"[-+\d.,eE]*\d[\s;|]+[-+.]?\d[-+\d.,eE\s;|]*")
_CUT_AT_DECIMAL_COMMAS = re.compile(
    r'\d"?[\t;|]|[\t;|][-\d]|^[-+\u2212\d.][-+\u2212\d.eEdD"]* +"?[-+\u2212]?\d+$'
)


def named_delimiter(given: str) -> str | None:
    known = {name: delimiter for delimiter, name in NAMES.items()} | {" ": None, "\\t": "\t"}
    if given.lower() in known:
        return known[given.lower()]
    if len(given) != 1 or given.isalnum() or given in '"\r\n\0.+-':
        raise InputError(
            f"the delimiter {given!r} is neither one sign nor one of {', '.join(NAMES.values())}"
        )
    return given


def find_delimiter(lines: list[str], decimal: str | None) -> str | None:
    """The delimiter that makes a table of the most lines; None for runs of spaces."""
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?', lines[0].strip(" "), re.I):
        return declared[1]
    sample = _sample(lines)
    split = {
        delimiter: _rows(sample, delimiter)
        for delimiter in NAMES
        if delimiter is None or any(delimiter in line for line in sample)
    }
    if "," in split and _commas_are_in_numbers(split[","], decimal):
        del split[","]
    scores = {delimiter: _total_score(rows, delimiter) for delimiter, rows in split.items()}
    best = max(scores.values())
    chosen = next(delimiter for delimiter in split if scores[delimiter] >= _NEARLY_BEST * best)
    if chosen == "\t" and _tabs_only_align(split["\t"], split[None]):
        return None
    return chosen


def _sample(lines: list[str]) -> list[str]:
    """The head, the tail, and lines from all over; fewer if they are long."""
    sample, size = [], 0
    tail = max(100, len(lines) - 30)
    for line in lines[:100] + lines[100 : tail : 1 + len(lines) // 300] + lines[tail:]:
        if line.strip():
            sample.append(line if len(line) < 2000 else re.sub(r"[^\s,;|]{0,40}$", "", line[:2000]))
            size += len(sample[-1])
    return sample[:: 1 + size // 100_000]


def _rows(sample: list[str], delimiter: str | None) -> list[Row]:
    rows = (split_row(0, line, delimiter) for line in sample)
    return [row for row in rows if not row.comment]


def _total_score(rows: list[Row], delimiter: str | None) -> float:
    """No number of lines that might be settings outweighs a few that are surely data."""
    scores = [_score(row, delimiter) for row in rows]
    doubtful = sum(score for score in scores if score <= _SETTING)
    return sum(scores) - doubtful + min(doubtful, _MOST_FOR_SETTINGS)


def _score(row: Row, delimiter: str | None) -> float:
    """How much a line, cut in this way, looks like data."""
    values = count_values(row.kinds)
    if not values or (delimiter is not None and delimiter not in row.text):
        return 0
    for cell, kind in zip(row.cells, row.kinds, strict=True):
        if (kind == TEXT and _SEVERAL_NUMBERS.fullmatch(cell)) or (
            delimiter == "," and _CUT_AT_DECIMAL_COMMAS.search(cell)
        ):
            return 0
    filled = len(row.kinds) - row.kinds.count(EMPTY) - row.kinds.count(MARKER)
    if delimiter is None:  # any sentence with a number in it can be cut at its spaces
        return (values / filled) ** 2 * (1 if values > 1 or filled == 1 else 0.1)
    return 1 if values > 1 or filled == 1 else _SETTING


def _commas_are_in_numbers(rows: list[Row], decimal: str | None) -> bool:
    """Whether lines such as 15,775 hold one number and not two."""
    data = [row for row in rows if count_values(row.kinds) == len(row.kinds) > 0]
    if not data or not all(
        re.fullmatch(r"\S?\d+(?:,\d+)*(?:[eE].\d+)?", r.text.strip()) for r in data
    ):
        return decimal == "," and not any('"' in row.text for row in rows)
    if decimal == ",":
        return True
    above = rows[: rows.index(data[0])]
    pairs = [row.cells for row in data if len(row.cells) == 2]
    if any(len(row.cells) > 2 for row in data) or (above and len(above[-1].cells) > 1):
        return False
    firsts = [cells[0] for cells in pairs]
    padded = any(re.match(r"0\d", cells[1]) for cells in pairs)
    if len(pairs) == len(data) and _rises(firsts):
        return False
    one_name = bool(above) and len(above[-1].text.split("(")[0].split("[")[0].split()) == 1
    return padded or one_name or len(pairs) < 0.9 * len(data)


def _rises(cells: list[str]) -> bool:
    """Whether whole numbers go up as times do, in one run or in a few."""
    if not all(re.fullmatch(r"-?\d{1,20}", cell) for cell in cells):
        return False
    steps = [int(after) > int(before) for before, after in pairwise(cells)]
    return sum(steps) >= 0.75 * len(steps)


def _tabs_only_align(by_tabs: list[Row], by_spaces: list[Row]) -> bool:
    """Whether tabs were typed until the columns lined up, so that two are no more than one."""
    pairs = [
        (tabs, spaces)
        for tabs, spaces in zip(by_tabs, by_spaces, strict=False)
        if count_values(tabs.kinds) > 1
    ]
    tab_widths = Counter(len(tabs.cells) for tabs, _ in pairs)
    space_widths = Counter(len(spaces.cells) for _, spaces in pairs)
    return len(space_widths) == 1 and len(tab_widths) > 1
