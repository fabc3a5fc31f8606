"""Setting blocks as plain text, for a terminal, a pipe or `print`."""

import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from peelfit._report.blocks import (
    Block,
    Cautions,
    Facts,
    Heading,
    Listing,
    Paragraph,
    Table,
)

_GAP = "  "
_BOLD, _YELLOW = "1", "1;33"
_SPELLINGS = {"±": "+-", "µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm", "²": "^2", "³": "^3"}


def to_text(blocks: Iterable[Block], *, width: int = 80, colour: bool = False) -> str:
    """The blocks, a blank line apart, in characters that standard output can show."""
    setter = _Typesetter(width, colour, getattr(sys.stdout, "encoding", None) or "utf-8")
    paragraphs = ("\n".join(line.rstrip() for line in setter.lines(block)) for block in blocks)
    return "\n\n".join(filter(None, paragraphs))


def printable(text: str, encoding: str = "utf-8") -> str:
    """One line with no control codes, spelling out what the encoding lacks."""
    if text.isascii() and text.isprintable():
        return text
    return "".join(_printable_character(character, encoding) for character in text)


def _printable_character(character: str, encoding: str) -> str:
    if character.isspace():
        return " "
    if not character.isprintable():
        return "?"
    if character.encode(encoding, "ignore"):
        return character
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SPELLINGS.get(character) or unaccented or ascii(character)[1:-1]


def _width(text: str) -> int:
    """The columns that a terminal gives to `text`."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(bool(unicodedata.combining(character)) for character in text)


def _line_up(cells: Sequence[str]) -> list[str]:
    """Pad cells so that their ± signs, or else their ends, stand above each other."""
    values = [cell.partition(" ± ")[0] for cell in cells]
    left = max((len(value) for value in values if not value.isalpha()), default=0)
    return [" " * (left - len(value)) + cell for value, cell in zip(values, cells, strict=True)]


@dataclass(frozen=True)
class _Typesetter:
    width: int
    colour: bool
    encoding: str

    def lines(self, block: Block) -> Iterator[str]:
        match block:
            case Heading(text):
                lines = self._wrap(text)
                yield from (self._paint(line, _BOLD) for line in lines)
                yield "=" * max(map(_width, lines))
            case Paragraph(text):
                yield from self._wrap(text)
            case Facts(rows):
                yield from self._facts(rows)
            case Table():
                yield from self._table(block)
            case Cautions(items):
                for code, message in items:
                    yield self._paint(self._clean(f"Warning [{code}]"), _YELLOW)
                    yield from self._wrap(message, _GAP)
            case Listing(text):
                yield from map(self._clean, text.splitlines())

    def _facts(self, rows: Sequence[tuple[str, str]]) -> Iterator[str]:
        margin = max((_width(self._clean(label)) for label, _ in rows), default=0) + len(_GAP)
        for label, statement in rows:
            first, *rest = self._wrap(statement, " " * margin)
            name = self._clean(label)
            yield self._paint(name, _BOLD) + first[_width(name) :]
            yield from rest

    def _table(self, table: Table) -> Iterator[str]:
        """A table too wide for the page continues below, repeating its first column."""
        if table.caption:
            yield from self._wrap(table.caption)
        first, *others = (self._column(table, index) for index in range(len(table.header)))
        parts = [[first]]
        for column in others:
            needed = sum(_width(each[0]) + len(_GAP) for each in parts[-1]) + _width(column[0])
            if needed > self.width and len(parts[-1]) > 1:
                parts.append([first])
            parts[-1].append(column)
        for number, part in enumerate(parts):
            header, *rows = (_GAP.join(cells) for cells in zip(*part, strict=True))
            yield from [""] * bool(number)
            yield self._paint(header.rstrip(), _BOLD)
            yield from rows

    def _column(self, table: Table, index: int) -> list[str]:
        """The title, a rule and the cells, all of one width."""
        align, cells = table.align[index], [row[index] for row in table.rows]
        cells = [table.header[index], *(_line_up(cells) if align == "±" else cells)]
        cells = [self._clean(cell) for cell in cells]
        width = max(map(_width, cells))
        room = [" " * (width - _width(cell)) for cell in cells]
        title, *body = (
            space + cell if align == ">" else cell + space
            for cell, space in zip(cells, room, strict=True)
        )
        return [title, "-" * width, *body]

    def _wrap(self, text: str, indent: str = "") -> list[str]:
        return textwrap.wrap(
            self._clean(text),
            max(self.width, len(indent) + 20),
            initial_indent=indent,
            subsequent_indent=indent,
            break_long_words=False,  # a path or a formula must survive being copied
            break_on_hyphens=False,
        ) or [indent]

    def _clean(self, text: str) -> str:
        return printable(text, self.encoding)

    def _paint(self, text: str, code: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self.colour and text else text
