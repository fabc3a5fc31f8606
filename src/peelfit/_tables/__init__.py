"""The one reader of tables: bytes, then rows of cells, then runs of columns, then curves."""

from peelfit._tables.censoring import Limits
from peelfit._tables.column import Column
from peelfit._tables.dates import parse_date
from peelfit._tables.questions import AmbiguityError
from peelfit._tables.reading import read, read_matrix
from peelfit._tables.selected import Curve, Series, Wide
from peelfit._tables.selection import select
from peelfit._tables.series import select_column
from peelfit._tables.source import decode_text, read_bytes
from peelfit._tables.table import Table
from peelfit._tables.wide import select_wide

__all__ = [
    "AmbiguityError",
    "Column",
    "Curve",
    "Limits",
    "Series",
    "Table",
    "Wide",
    "decode_text",
    "parse_date",
    "read",
    "read_bytes",
    "read_matrix",
    "select",
    "select_column",
    "select_wide",
]
