"""Finding the names and units of the columns in the rows above the data."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

from peelfit._tables.cells.rows import EMPTY, MARKER, TEXT, VALUES, Row, fill_forward, kind_of
from peelfit._tables.cells.splitting import split_cells
from peelfit._tables.units import bare_unit, is_time_name, is_unit, split_heading

_REACH = 12  # rows above the data in which a header is sought
_NARROW_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_RULE = re.compile(r"[-=_*~+|:,;\s]*")


@dataclass(frozen=True)
class Heading:
    """What the header says of one column."""

    text: str = ""
    name: str = ""
    unit: str = ""
    over: str = ""  # from an upper header row, such as "Run 2"


@dataclass(frozen=True)
class Header:
    headings: tuple[Heading, ...]
    rows: tuple[Row, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(heading.text.casefold() for heading in self.headings)


@dataclass(frozen=True)
class Shape:
    """What the data look like, which a header must fit."""

    valued: tuple[int, ...]  # the columns that hold numbers or times
    width: int
    spaced: bool  # set out with spaces, so that a cell's place shows only by counting
    numbered: bool = field(compare=False)  # whether each row starts with its number


def is_rule(row: Row) -> bool:
    """A line drawn with dashes or the like."""
    return _RULE.fullmatch(row.text) is not None


def find_header(above: Sequence[Row], shape: Shape) -> Header | None:
    rows = [row for row in above[-_REACH:] if not is_rule(row)]
    fitted = [(row, _fit(row, shape)) for row in rows]
    for last in _candidates(fitted, shape):
        stack = [(fitted[last][0], fitted[last][1] or [])]
        for row, cells in reversed(fitted[max(last - 2, 0) : last]):
            if not cells or row.line < stack[0][0].line - 1 or not _is_wordy(cells, shape):
                break
            stack.insert(0, (row, cells))
        return _combine(stack, shape)
    return None


def _candidates(fitted: list[tuple[Row, list[str] | None]], shape: Shape) -> Iterator[int]:
    """Where the header may end, the likeliest place first."""
    plain = [index for index, (row, _) in enumerate(fitted) if not row.comment]
    near = plain[-1:] if shape.spaced else plain[-3:]
    comments = range(plain[-1] + 1 if plain else 0, len(fitted))
    for index in [*reversed(near), *reversed(comments)]:
        if (cells := fitted[index][1]) and _is_wordy(cells, shape):
            yield index
    # Columns may be headed by numbers, such as wavelengths, where there is no better header.
    for index in plain[-1:]:
        if cells := fitted[index][1]:
            corner = cells[shape.valued[0]]
            if kind_of(corner) in TEXT + EMPTY and (len(shape.valued) > 2 or is_time_name(corner)):
                yield index
    for index in reversed(plain[-4:]):  # above a damaged first row, or a remark
        cells = fitted[index][1]
        if cells and _is_wordy(cells, shape) and any(map(is_time_name, cells)):
            yield index


def _is_wordy(cells: list[str], shape: Shape) -> bool:
    kinds = [kind_of(cells[index]) for index in shape.valued]
    return TEXT in kinds and sum(kind in VALUES for kind in kinds) < len(kinds) / 2


def _fit(row: Row, shape: Shape) -> list[str] | None:
    """The row as one cell a column, if it can be cut so."""
    if len(row.text) > 200 * shape.width:
        return None
    if shape.width == 1 and re.search(r"=|:(?:\s|$)|^\[.*[a-z]{4}\]$|\.$", row.text.strip()):
        return None  # a setting or a sentence
    if not shape.spaced:
        cells = row.cells
        if row.comment and re.match(r"\s*[,;\t]", row.text) and len(cells) > shape.width:
            cells = cells[1:]
        if len(cells) == shape.width - 1 and _has_row_names(row, shape):
            cells = ["", *cells]
        cells = cells + [""] * (shape.width - len(cells))
        filled = sum(bool(cells[index]) for index in shape.valued)
        enough = shape.width if row.comment else min(shape.width, 2)  # remarks have commas too
        is_one_unit = bare_unit(cells[0]) != cells[0] and is_unit(bare_unit(cells[0]))
        if (len(row.cells) >= enough or is_one_unit) and filled and not row.cells[0].endswith(":"):
            return cells
        # Horiba parts its names by spaces and its numbers by tabs.
        if not row.comment and not (len(row.cells) == 1 and _starts_with_x(row.text)):
            return None
    return next((cells for cells in _cuts(row, shape) if len(cells) == shape.width), None)


def _starts_with_x(text: str) -> bool:
    first, *others = text.split() or [""]
    is_setting = re.search("[:=]", text) or any(kind_of(word) in VALUES for word in others)
    return not is_setting and (is_time_name(first) or first.lower().startswith("chan"))


def _has_row_names(row: Row, shape: Shape) -> bool:
    """R gives no name to its column of row names, and as a rule quotes the others."""
    if shape.width < 3 or EMPTY in row.kinds or row.text.endswith((",", ";", "\t")):
        return False
    return shape.numbered or row.text.count('"') == 2 * len(row.cells)


def _cuts(row: Row, shape: Shape) -> Iterator[list[str]]:
    text = row.text.strip()
    unlabelled = re.sub(r"^\w+:\s+", "", text)  # NIST writes "Data:  y  x"
    if "=" in text and not row.comment:
        return
    for part in dict.fromkeys([unlabelled, text] if shape.width > 2 else [unlabelled]):
        yield [cell.strip('"') for cell in re.split(r"\s*\t\s*|\s\s+", part)]
        for delimiter in ",;":
            if delimiter in part:
                yield split_cells(part, delimiter)
        yield _join_units(split_cells(part, None))
        yield split_cells(part, None)
        yield _join_units(split_cells(part, None), bare=True)
        yield _join_units(re.findall(r"(?i)date\s+time\b|\S+", part))
    if _has_row_names(row, shape):
        yield ["", *row.cells]


def _join_units(words: list[str], *, bare: bool = False) -> list[str]:
    """Put `time (s)` and `t / ms` together again."""
    cells: list[str] = []
    for word in words:
        last = cells[-1] if cells else ""
        is_open = last.endswith("/") or sum(map(last.count, "([")) > sum(map(last.count, ")]"))
        if cells and (is_open or word.startswith(("(", "[", "/")) or (bare and is_unit(word))):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _combine(stack: list[tuple[Row, list[str]]], shape: Shape) -> Header:
    """Make headings of up to three rows: perhaps an upper row, the names, and perhaps units."""
    width = max(len(cells) for _, cells in stack)
    grid = [cells + [""] * (width - len(cells)) for _, cells in stack]
    unit_row = next((i for i in range(1, len(grid)) if _is_unit_row(grid[i], shape)), None)
    name_row = len(grid) - 1 if unit_row is None else unit_row - 1
    units = [""] * width if unit_row is None else grid[unit_row]
    overs = fill_forward(grid[name_row - 1]) if name_row else [""] * width
    headings = []
    for text, unit, over in zip(grid[name_row], units, overs, strict=True):
        headings.append(make_heading(text, bare_unit(unit), over))
    first = name_row - 1 if name_row and _is_upper_row(headings) else name_row
    return Header(tuple(headings), tuple(row for row, _ in stack[first:]))


def _is_unit_row(cells: list[str], shape: Shape) -> bool:
    votes = [
        is_unit(cell) or bare_unit(cell) != cell or kind_of(cell) in EMPTY + MARKER
        for cell in (cells[index] for index in shape.valued)
    ]
    first = cells[shape.valued[0]]
    if shape.width == 1 and first.lower().startswith("count"):  # a name, under a title
        return False
    return (votes[0] and bool(first)) or sum(votes) > len(votes) / 2


def _is_upper_row(headings: list[Heading]) -> bool:
    """Whether the row above the names is needed to tell the columns apart."""
    return max(Counter(heading.text for heading in headings).values()) > 1


def make_heading(text: str, unit: str = "", over: str = "") -> Heading:
    text = " ".join(text.translate(_NARROW_BRACKETS).split())
    if len(text) > 2 and text[0] == text[-1] == "'":
        text = text[1:-1]
    # CASSY writes DEF="Zeit" t / ms: a description, a symbol and a unit.
    if described := re.fullmatch(r'(?:DEF=)?"([^"]*)" (.+)', text):
        over, text = described.groups()
    name, own_unit = split_heading(text)
    return Heading(text, name, unit or own_unit, over)


def spellings(heading: Heading) -> Iterator[str]:
    """The longer ways to call a column: with its unit, and with the header row above it."""
    for over, name in product(("", heading.over), (heading.name, heading.text)):
        yield f"{over} {name}"
        yield f"{over} {name} {heading.unit}"
    yield heading.over
