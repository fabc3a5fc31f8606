"""Files that instruments and programs write. A format is one file, and one entry here."""

from peelfit._tables.formats import arrays
from peelfit._tables.formats.base import Format

# Known by `File.data`, `File.head` or `File.members`, before the file is taken for a table.
BY_SIGNATURE: tuple[Format, ...] = (
    arrays.NPY,
    arrays.NPZ,
)
# Known by `File.rows`, in a text file or in any sheet of a workbook.
BY_CELLS: tuple[Format, ...] = ()
