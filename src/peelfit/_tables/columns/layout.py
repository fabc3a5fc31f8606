"""Finding the data among titles, settings, notes and totals, and parting it into runs."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

from peelfit._tables.cells.bulk import MARGIN
from peelfit._tables.cells.numbers import parse_number
from peelfit._tables.cells.rows import EMPTY, MARKER, NUMBER, TEXT, VALUES, Row, count_values
from peelfit._tables.columns.column_numbers import numbers_the_columns
from peelfit._tables.columns.headers import Header, Shape, find_header, is_rule
from peelfit._tables.units import is_time_name

_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median"
    r"|std\.? ?dev|sd|min(?:imum)?|max(?:imum)?)\W*",
    re.I,
)
_RUN_TITLE = re.compile(
    r"\W*(?i:run|trial|scan|sweep|series|sample|measurement|messung)(?:\W*\d| [A-Z]\W*$)"
)
_SECTION = re.compile(r"\$\w+:|\[\w[\w ]{3,}\]")
# A row of several numbers is one vote for its pattern. A lone number may be a count of rows or a
# setting, and a word with a number is nearly always a setting, so these get a fraction of a vote.
_LONE_NUMBER, _WORD_AND_NUMBER = 0.3, 0.02
_MOST_FOR_PREAMBLE = 2.5  # votes, so that three rows of data outweigh any list of settings
# In a row's kinds of cell: a label and its value, set off from the data by an empty cell.
_SETTINGS_BESIDE = re.compile(r"^T.E+(?=[NDC]{2})|(?<=[NDC]E)E*T.{0,2}$")


@dataclass(eq=False)
class Block:
    """The rows of one run, damaged ones among them."""

    rows: list[Row]
    shape: Shape
    header: Header | None
    repeats: list[int] = field(default_factory=list)  # lines at which the header comes again

    @property
    def size(self) -> int:
        return sum(row.size for row in self.rows)


def find_blocks(rows: list[Row], *, spaced: bool) -> list[Block]:
    """The runs of data, in the order of the file."""
    pattern = _commonest_pattern(rows)
    if not pattern:
        return []
    finder = _Finder(rows, pattern, spaced)
    return _drop_strays(finder.blocks())


def _commonest_pattern(rows: list[Row]) -> str:
    """The kinds of the cells in a typical row of data."""
    counts: Counter[str] = Counter()
    for row in rows:
        if not row.comment:
            counts[row.kinds] += row.size
    foot = {row.kinds for row in rows[-5:]}
    scores: dict[str, float] = {}
    for kinds, count in counts.items():
        pattern = _SETTINGS_BESIDE.sub(lambda cells: EMPTY * len(cells[0]), kinds).rstrip(EMPTY)
        if values := count_values(pattern):
            share = values / (values + pattern.count(TEXT))
            single = _LONE_NUMBER if pattern == NUMBER else _WORD_AND_NUMBER
            score = count * (share if values > 1 else single)
            if values == 1 and TEXT in pattern and kinds not in foot:
                score = min(score, _MOST_FOR_PREAMBLE)
            scores[pattern] = scores.get(pattern, 0) + score
    return max(scores, key=scores.__getitem__, default="")


class _Finder:
    """Walks the rows of data, and decides at each break whether the run goes on."""

    def __init__(self, rows: list[Row], pattern: str, spaced: bool) -> None:
        self.rows, self.pattern, self.spaced = rows, pattern, spaced
        self.valued = tuple(index for index, kind in enumerate(pattern) if kind in VALUES)
        self.key = self.valued[0]
        fits = cache(self._fits)
        self.data = [
            index
            for index, row in enumerate(rows)
            if fits(row.kinds) and not row.comment and not self._is_summary(row)
        ]

    def _fits(self, kinds: str) -> bool:
        kinds = kinds.ljust(len(self.pattern), EMPTY)
        own = "".join(kinds[index] for index in self.valued)
        if own[0] not in self.pattern[self.key] + EMPTY + MARKER:
            return False
        return count_values(own) > own.count(TEXT)

    def _is_summary(self, row: Row) -> bool:
        return self.key > 0 and row.kinds[0] == TEXT and bool(_SUMMARY.fullmatch(row.cells[0]))

    def blocks(self) -> list[Block]:
        blocks: list[Block] = []
        previous = -1
        for place, index in enumerate(self.data):
            row, last = self.rows[index], self.rows[previous]
            if blocks and row.line == last.line + last.size:
                blocks[-1].rows.append(row)
            else:
                ahead = [self.rows[i] for i in self.data[place : place + MARGIN]]
                self._resume(blocks, self.rows[previous + 1 : index], ahead)
            previous = index
        if blocks:
            self._extend(blocks[-1], self.rows[previous + 1 :])
            self._promote_first_row(blocks[0])
        return [block for block in blocks if not self._is_settings(block)] or blocks

    def _is_settings(self, block: Block) -> bool:
        """Rows such as "Gain,5" pass for data with gaps, in a table whose rows have labels."""
        return len(self.valued) > 1 and all(
            count_values(row.kinds) + row.kinds.count(MARKER) < 2 for row in block.rows
        )

    def _resume(self, blocks: list[Block], between: list[Row], ahead: list[Row]) -> None:
        """Take the first row `ahead`, which follows blank lines or the rows `between`."""
        shape = self._shape(ahead)
        header = find_header(between, shape) if between else None
        if (
            blocks
            and not self._ends_preamble(blocks, header, ahead)
            and self._goes_on(blocks[-1], between, header, ahead)
        ):
            block = blocks[-1]
            if header and block.header and header.names == block.header.names:
                block.repeats.append(header.rows[0].line)
                between = [row for row in between if row not in header.rows]
            block.rows += [*_content(between), ahead[0]]
            return
        if blocks:
            between = self._extend(blocks[-1], between)
        if header:
            early = _content([row for row in between if row.line > header.rows[-1].line])
        else:
            early = [row for row in between[-1:] if self._is_damaged_data(row)]
            if blocks and blocks[-1].shape == shape and len(blocks[-1].rows) > 2:
                header = blocks[-1].header
        blocks.append(Block([*early, ahead[0]], shape, header))

    def _shape(self, rows: list[Row]) -> Shape:
        widths = Counter(len(row.cells) for row in rows)
        width = max(widths, key=lambda each: (widths[each], each))
        width = max(width, self.valued[-1] + 1)
        numbered = len(self.valued) == width and self._are_numbered(rows)
        return Shape(self.valued, width, self.spaced, numbered)

    def _are_numbered(self, rows: list[Row]) -> bool:
        """Whether rows start with their number and then x, as R saves and pandas prints them."""
        first = 0 if self.spaced and rows[0].cell(0) == "0" else 1
        counted = all(row.cell(0) == str(number) for number, row in enumerate(rows, first))
        return counted and self._direction(rows, 1) == 1

    def _ends_preamble(self, blocks: list[Block], header: Header | None, ahead: list[Row]) -> bool:
        """Above a single column, a lone number is a setting if a name follows or others precede."""
        if self.pattern != NUMBER or len(blocks[-1].rows) > 1:
            return False
        unbroken = len(ahead) > 1 and ahead[1].line == ahead[0].line + 1
        return header is not None or (len(blocks) > 1 and unbroken)

    def _goes_on(
        self, block: Block, between: list[Row], header: Header | None, ahead: list[Row]
    ) -> bool:
        behind = block.rows[-MARGIN:]
        if any(_SECTION.fullmatch(row.text.strip()) for row in between):
            return False
        if any(_RUN_TITLE.match(row.text) for row in between):
            return self._label_changes(behind, ahead) and header is None
        if header and block.header and header.names == block.header.names:
            return self._direction(behind + ahead[:1]) != 0
        if header and self._is_new_header(block, header, ahead):
            return False
        if len(block.rows) < 3 and block.header is None:  # numbers in a preamble?
            return self._direction(behind + ahead) != 0 or self._direction(ahead) == 0
        return not self._starts_again(block, ahead) or self._label_changes(behind, ahead)

    def _is_new_header(self, block: Block, header: Header, ahead: list[Row]) -> bool:
        """Tell a header from a row of words, such as "sensor,fault", in the middle of a run."""
        names = [header.names[index] for index in self.valued]
        if len(set(names)) < min(len(names), 2):
            return False
        first, last = header.rows[0], block.rows[-1]
        if any(is_time_name(heading.name) or heading.unit for heading in header.headings):
            return not first.comment or self._direction([*block.rows[-MARGIN:], ahead[0]]) == 0
        if first.comment:
            return False
        set_apart = first.line > last.line + last.size
        is_summary = any(map(_SUMMARY.fullmatch, names)) or (set_apart and len(ahead) < 3)
        if is_summary or (block.header is None and self._is_settings(block)):
            return True
        return (
            set_apart
            or (block.header is None and len(block.rows) < 3)
            or self._shape(ahead).width != block.shape.width
        ) and self._direction([*block.rows[-MARGIN:], *ahead]) == 0

    def _times(self, rows: list[Row], index: int) -> list[float]:
        numbers = (parse_number(row.cell(index)) for row in rows)
        return [number for number in numbers if number is not None]

    def _time_column(self, rows: list[Row]) -> int:
        """The first column that varies: those before it are labels, such as a subject's number."""
        varying = (i for i in self.valued if len({row.cell(i) for row in rows}) > 1)
        return next(varying, self.key)

    def _direction(self, rows: list[Row], index: int | None = None) -> int:
        """1 if x only rises in these rows, -1 if it only falls, and otherwise 0."""
        times = self._times(rows, self._time_column(rows[:-1]) if index is None else index)
        steps = {(after > before) - (after < before) for before, after in pairwise(times)} - {0}
        return steps.pop() if len(steps) == 1 else 0

    def _starts_again(self, block: Block, ahead: list[Row]) -> bool:
        behind = block.rows[-MARGIN:]
        index = self._time_column(behind)
        before = self._times(block.rows[:2], index)[:1] + self._times(behind[-2:], index)[-1:]
        after = self._times(ahead[:1], index)
        if len(behind) < 3 or len(before) < 2 or not after:
            return False
        first, last = before
        direction = 1 if last > first else -1
        return (
            direction * after[0] <= direction * (first + last) / 2
            and self._direction(behind, index) == direction
            and self._direction(ahead[:3], index) != -direction
        )

    def _label_changes(self, behind: list[Row], ahead: list[Row]) -> bool:
        """Whether a column tells the rows on the two sides apart, so that --by can part them."""
        behind, ahead = behind[-3:], ahead[:3]
        for index, kind in enumerate(self.pattern[:20]):
            before, after = ({row.cell(index) for row in rows} for rows in (behind, ahead))
            if kind in TEXT + NUMBER and len(before) == len(after) == 1 and before != after:
                return len(behind) > 1 and len(ahead) > 1
        return False

    def _is_damaged_data(self, row: Row) -> bool:
        if row.comment or row.kind(self.key) != self.pattern[self.key] or self._is_summary(row):
            return False
        return not self.spaced or len(row.cells) == len(self.pattern)

    def _extend(self, block: Block, below: list[Row]) -> list[Row]:
        """Move the damaged rows at the foot of a run into it, and return the rest."""
        for taken, row in enumerate(below):
            last = block.rows[-1]
            all_markers = set(row.kinds) == {MARKER} and not is_rule(row) and not row.comment
            if row.line > last.line + last.size or not (all_markers or self._is_damaged_data(row)):
                return below[taken:]
            block.rows.append(row)
        return []

    def _promote_first_row(self, block: Block) -> None:
        """Numbers over every column but the first, as in ",400,410", are a header."""
        first, rest = block.rows[0], block.rows[1:]
        if block.header or not rest:
            return
        if first.kind(0) == EMPTY != rest[0].kind(0):
            block.header = find_header([first], block.shape)
        elif numbers_the_columns(first, rest):
            block.header = Header((), (first,))
        if block.header:
            block.rows = rest


def _content(rows: list[Row]) -> list[Row]:
    """Rows inside a run that are not data. They stay, to be left out in plain sight."""
    return [row for row in rows if not row.comment and (len(row.text) < 3 or not is_rule(row))]


def _drop_strays(blocks: list[Block]) -> list[Block]:
    """Keep the runs, and not the few rows of numbers that a preamble or a summary may hold."""
    if len(blocks) < 2:
        return blocks
    main = max(blocks, key=lambda block: block.size)
    enough = max(3, main.size // 10)

    def is_run(block: Block) -> bool:
        names = [each.header.names if each.header else None for each in (block, main)]
        fewest = 3 if block.header is None else 2 if block.header is main.header else 1
        alike = names[0] == names[1] and block.size >= fewest
        return block is main or alike or block.size >= enough

    return [block for block in blocks if is_run(block)]
