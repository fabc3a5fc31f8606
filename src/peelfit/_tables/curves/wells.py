"""The names of the wells of a microplate, such as A1 and P24."""

import re
from collections.abc import Sequence
from string import ascii_uppercase

# Rows and columns of the standard plates, from 6 to 1536 wells.
PLATE_SHAPES = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48))
ROW_NAMES = (*ascii_uppercase, *(f"A{letter}" for letter in "ABCDEF"))

_WELL = re.compile(
    r"(?:.*\(|[Ww]ell[ _]?)?(A[A-F]|[A-Za-p])0?([1-9]\d?)\)?"
)  # SkanIt: Un0001 (A01)
_FEWEST_WELLS = 12  # below this, A1, A2, B1 are as likely the names of samples or sensors

Place = tuple[int, int]


def well_place(name: str) -> Place | None:
    """The row and column of a well, from 0, or None if this is no well's name."""
    match = _WELL.fullmatch(name) if len(name) < 80 else None
    if match is None or int(match[2]) > PLATE_SHAPES[-1][1]:
        return None
    return ROW_NAMES.index(match[1].upper()), int(match[2]) - 1


def may_begin_plate(name: str) -> bool:
    """Whether a name may be that of a plate's first well. U1, T1 and Y1 are other things."""
    place = well_place(name)
    return place is not None and place[0] < PLATE_SHAPES[-2][0]


def well_name(row: int, column: int) -> str:
    return f"{ROW_NAMES[row]}{column + 1}"


def plate_places(names: Sequence[str]) -> list[Place] | None:
    """Where each name lies, if together they are plainly the wells of one plate."""
    if not _FEWEST_WELLS <= len(names) <= PLATE_SHAPES[-1][0] * PLATE_SHAPES[-1][1]:
        return None
    places = [place for name in names if (place := well_place(name))]
    if len(set(places)) < len(names):
        return None
    rows = {row for row, _ in places}
    return places if len(rows) > 1 or rows == {0} else None  # P1 to P20 are patients


def plate_shape(places: Sequence[Place]) -> tuple[int, int]:
    """The smallest standard plate that has these wells."""
    rows, columns = (max(each) for each in zip(*places, strict=True))
    return next(shape for shape in PLATE_SHAPES if rows < shape[0] and columns < shape[1])
