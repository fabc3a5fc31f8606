"""Files that instruments and programs write. A format is one file, and one entry here."""

from peelfit._tables.formats import (
    alv,
    arrays,
    cassy,
    fiji,
    geospec,
    jcamp,
    labview,
    minispec,
    oscilloscopes,
    prism,
    prodata,
    rigol,
)
from peelfit._tables.formats.base import Format
from peelfit._tables.formats.plates import columns, grids, magellan, rows, softmax

# Known by `File.data`, `File.head` or `File.members`, before the file is taken for a table.
BY_SIGNATURE: tuple[Format, ...] = (
    arrays.NPY,
    arrays.NPZ,
    cassy.LAB,
    cassy.LABX,
    jcamp.FORMAT,
    labview.FORMAT,
    prism.FORMAT,
    alv.FORMAT,
    geospec.FORMAT,
    minispec.FORMAT,
)
# Known by `File.rows`, in a text file or in any sheet of a workbook.
BY_CELLS: tuple[Format, ...] = (
    rigol.FORMAT,
    oscilloscopes.FORMAT,
    fiji.FORMAT,
    prodata.FORMAT,
    columns.FORMAT,
    softmax.FORMAT,
    magellan.FORMAT,
    rows.FORMAT,
    grids.FORMAT,
)
