"""What a report is made of. One list of blocks is set as terminal text or as HTML.

Every string in a block is plain text: the renderers escape it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from peelfit._errors import FitWarning

Fact: TypeAlias = tuple[str, str]  # a label and a statement


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Facts:
    """Labelled statements. An empty label continues the statement above."""

    rows: Sequence[Fact]


@dataclass(frozen=True)
class Table:
    """`align` has a character a column: '<', '>' or '±', which lines cells up on that sign."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    caption: str = ""


@dataclass(frozen=True)
class Cautions:
    """Warnings, as (code, message)."""

    items: Sequence[tuple[str, str]]

    @classmethod
    def of(cls, warnings: Iterable[FitWarning]) -> "Cautions":
        return cls([(each.code, each.message) for each in warnings])


@dataclass(frozen=True)
class Listing:
    """Lines whose layout must be kept."""

    text: str


@dataclass(frozen=True)
class Picture:
    """An image, which terminal text leaves out."""

    content: bytes
    media_type: str
    description: str


Block: TypeAlias = Heading | Paragraph | Facts | Table | Cautions | Listing | Picture
