"""What the layouts of plates share."""

from collections.abc import Callable, Mapping, Sequence

from peelfit._tables.cells.rows import MARKER, Row, count_values
from peelfit._tables.columns.runs import Run
from peelfit._tables.curves.wells import Place, well_name
from peelfit._tables.file import File
from peelfit._tables.formats.base import Field, Format, make_run, with_signals

HEAD_ROWS = 2000  # the protocol, the layout and lists of samples may come before the first reading
LABEL_CELLS = 8  # the labels of a row, or of a header's first wells, are among these


def plate_format(
    name: str, recognises: Callable[[File], bool], read: Callable[[File], list[Run]]
) -> Format:
    """The runs of a plate are its wavelengths or labels, and a NaN spoils only its own well."""
    return Format(name, recognises, read, first_run_is_default=True, not_finite_is_gap=True)


def title_above(rows: Sequence[Row], index: int) -> str:
    """The name of the read whose table starts at `rows[index]`, such as OD600."""
    for row in reversed(rows[max(index - 1, 0) : index]):
        filled = [cell for cell in row.cells if cell]
        if filled[0] == "Plate:":
            return row.cell(1)
        if len(filled) == 1:
            return filled[0]
    return ""


def curves_run(file: File, time: Field, curves: Sequence[Field], title: str) -> Run:
    """A run of curves that were no columns in the file. Wells that were not read are dropped."""
    read = [curve for curve in curves if any(curve.content)]
    run = make_run(file, [time, *read], title=title)
    numeric = [each.number - 1 for each in run.columns[1:] if each.kind == "number"]
    return with_signals(run, numeric)


def grids_run(file: File, time: Field, grids: Sequence[Mapping[Place, str]], title: str) -> Run:
    """A run from a picture of the plate at each time."""
    places = sorted({place for grid in grids for place in grid})
    wells = [Field(well_name(*at), "", [grid.get(at, "") for grid in grids]) for at in places]
    return curves_run(file, time, wells, title)


def has_readings(kinds: str) -> bool:
    return count_values(kinds) > 0 or MARKER in kinds
