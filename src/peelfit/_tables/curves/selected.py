"""What a fit is given of a file: arrays, the line of each point, and what was left out."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from peelfit._data import Floats, Indices
from peelfit._errors import InputError, RowError
from peelfit._tables.curves.censoring import Sides


@dataclass(frozen=True, eq=False, kw_only=True)
class Selected:
    """Rows taken from a file."""

    source: str
    lines: Indices
    notes: tuple[str, ...]
    left_out: int  # rows with no number in a cell that was needed
    noun: str = "line"  # what `lines` counts
    carried: Mapping[str, Floats] = field(default_factory=dict)  # more columns, by their roles

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Have a fault in a row name the line of the file."""
        try:
            yield
        except RowError as error:
            place = f"{self.noun} {self.lines[error.index]} of {self.source}"
            raise InputError(error.at(place)) from None


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve(Selected):
    x: Floats
    y: Floats
    sigma: Floats | None
    extra: Mapping[str, Floats]
    x_name: str
    y_name: str
    sigma_name: str | None
    x_unit: str
    y_unit: str
    group: str | None
    rows: Indices  # among the table's, from 0
    total_rows: int
    censored: Sides | None = None  # -1 below the limit that y holds, +1 above, 0 measured
    y_number: int = 0  # of its column, from 1, since names may repeat; 0 if it is in no table


@dataclass(frozen=True, eq=False, kw_only=True)
class Series(Selected):
    values: Floats
    name: str
    unit: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Wide(Selected):
    x: Floats
    y: Floats  # one curve a row, with NaN where a cell has no number
    names: tuple[str, ...]
    x_name: str
    x_unit: str
