"""The one reader of tables: bytes, then rows of cells, then runs of columns, then curves.

`reading.read` makes a `Table` in these steps, which a `file.File` takes as far as it is asked:

1. bytes to text: `source`; or to the rows of a sheet: `workbooks`, `archives`;
2. text to rows of cells: `delimiters`, `splitting`, `rows`, and `bulk` for long plain stretches;
3. rows to blocks of data under their headers: `layout`, `headers`, `column_numbers`, `preamble`.
   An instrument's file in `formats` may take the place of this step;
4. blocks to runs of columns: `grid`, `runs`;
5. a column's cells to numbers, once it is used: `column`, `numbers`, `dates`, `units`.

`selection.select` then takes curves from the table. `series` takes one column, and `wide` all:

6. which columns: `lookup` and `choice` for those named, `defaults` and `meaning` for the others;
7. which rows: `axis`, `groups`, `kept_rows`, `gaps`, `censoring`;
8. what the user is told: `account`, `hints`.

`recognition` makes the bolder guesses that only `analyze` and `distribution` act on.
"""

from peelfit._tables.cells.dates import parse_date
from peelfit._tables.cells.source import decode_text, read_bytes
from peelfit._tables.columns.column import Column
from peelfit._tables.curves.censoring import Limits
from peelfit._tables.curves.selected import Curve, Series, Wide
from peelfit._tables.curves.selection import select
from peelfit._tables.curves.series import select_column
from peelfit._tables.curves.wide import select_wide
from peelfit._tables.questions import AmbiguityError
from peelfit._tables.reading import read, read_matrix
from peelfit._tables.table import Table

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
