"""What `read` returns."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._errors import InputError, import_pandas
from peelfit._tables.columns.column import Column
from peelfit._tables.columns.lookup import Key, find_column, matching
from peelfit._tables.columns.runs import Run
from peelfit._tables.questions import AmbiguityError
from peelfit._tables.wording import quoted
from peelfit._wording import counted, listed

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Origin:
    """The file that a table came from, and how it was saved."""

    name: str
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    sheets: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    layout: str | None = None  # the name of its format, if it has a known one


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """The columns of a file, as `read` found them. It cannot be changed.

    ``table[key]`` is a column of numbers, with NaN where a cell holds none. A key is a name, in
    any case and spacing and with or without its unit, or a number counted from 1. Dates come as
    seconds since 1970, and clock times as seconds since midnight. ``len(table)`` counts the rows,
    and ``print(table)`` says what was read and what was left out.

    Examples
    --------
    >>> import peelfit as pf
    >>> table = pf.read(b"Subject,Time (h),Conc\\nA,1,8.5\\nA,2,<LOQ\\n")
    >>> table.names, table.units
    (('Subject', 'Time', 'Conc'), ('', 'h', ''))
    >>> table["conc"]
    array([8.5, nan])
    >>> table.text(3)
    ('8.5', '<LOQ')
    """

    _origin: Origin
    _runs: tuple[Run, ...]
    _chosen: Run | None  # None while the user has yet to choose among stacked runs
    _by_default: bool = False  # whether the run is only the first, and not the user's choice

    @property
    def name(self) -> str:
        """The file's name."""
        return self._origin.name

    @property
    def sheets(self) -> tuple[str, ...]:
        """The names of all the sheets, if the file is a workbook."""
        return self._origin.sheets

    @property
    def runs(self) -> tuple["Table", ...]:
        """Each run in the file, as a table."""
        return tuple(replace(self, _chosen=run, _by_default=False) for run in self._runs)

    @property
    def columns(self) -> tuple[Column, ...]:
        """The columns, each with its `number`, `name`, `unit`, `kind`, `values` and `cells`."""
        return self._run.columns

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns, without their units."""
        return tuple(column.name for column in self.columns)

    @property
    def units(self) -> tuple[str, ...]:
        """The unit of each column, or ""."""
        return tuple(column.unit for column in self.columns)

    @property
    def settings(self) -> dict[str, float | str]:
        """What a known format says of the experiment, such as its "kind" or its "wavelength"."""
        return dict(self._run.settings)

    @property
    def lines(self) -> Indices:
        """The line of the file that each row came from."""
        return self._run.grid.lines

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on the choices made in reading, and on the lines that are not in the table."""
        notes = list(self._origin.notes)
        if self._origin.layout:
            notes.insert(0, f"The file is read as {self._origin.layout}.")
        if self._chosen is None:
            return (*notes, f"There are {self._run_list()}: choose one with --run.")
        if self._by_default:
            notes.append(f"This is the first of {self._run_list()}: --run picks another.")
        if len(self._runs) > 1 and self._chosen not in self._runs:
            titles = listed([run.title for run in self._runs])
            notes.append(f"There are runs side by side ({titles}): --run N picks one.")
        return (*notes, *self._chosen.notes)

    def column(self, key: Key) -> Column:
        """One column, with all that is known of it.

        Parameters
        ----------
        key : str or int
            A name, in any case and spacing, or a number counted from 1.

        Returns
        -------
        Column
            It has a `number`, a `name` and a `unit`; its `kind`, which is "number", "date",
            "clock", "text" or "empty"; its `values`; and its `cells`, as text.

        Examples
        --------
        >>> import peelfit as pf
        >>> column = pf.read(b"Time (h),Conc (mg/L)\\n1,8.5\\n2,4.1\\n").column("conc")
        >>> column.number, column.unit, column.kind
        (2, 'mg/L', 'number')
        """
        return find_column(self.columns, key, self.name)

    def text(self, key: Key) -> tuple[str, ...]:
        """The cells of a column, as the file spells them.

        Parameters
        ----------
        key : str or int
            A name, in any case and spacing, or a number counted from 1.

        Returns
        -------
        tuple of str
            One for each row, and "" where the cell is empty.

        Examples
        --------
        >>> import peelfit as pf
        >>> pf.read(b"Subject,Time,Conc\\nA,1,8.50\\nA,2,<LOQ\\n").text("conc")
        ('8.50', '<LOQ')
        """
        return self.column(key).cells

    def __getitem__(self, key: Key) -> Floats:
        column = self.column(key)
        if column.kind == "text":
            raise InputError(f"{column.label} of {self.name} holds text: use table.text({key!r})")
        return column.values

    def __contains__(self, key: Key) -> bool:
        return bool(matching(self.columns, key))

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.lines)

    def to_frame(self) -> "pandas.DataFrame":
        """The table as a pandas DataFrame.

        Returns
        -------
        pandas.DataFrame
            Numbers are floats with NaN for gaps, dates are datetimes, clock times are seconds,
            and text is text. ``frame.attrs["units"]`` holds the unit of each column. A name that
            is repeated gets its column's number, as in "U (3)".

        Examples
        --------
        >>> import peelfit as pf
        >>> pf.read(b"Subject,Time (h),Conc\\nA,1,8.5\\nA,2,<LOQ\\n").to_frame()
          Subject  Time  Conc
        0       A   1.0   8.5
        1       A   2.0   NaN
        """
        counts = Counter(self.names)
        named = {
            each.name if counts[each.name] == 1 else f"{each.name} ({each.number})": each
            for each in self.columns
        }
        frame = import_pandas().DataFrame({name: _content(each) for name, each in named.items()})
        frame.attrs["units"] = {name: column.unit for name, column in named.items()}
        return frame

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        """pandas and NumPy ask for this first, and would otherwise take only the names."""
        raise TypeError(
            "a table is not an array: use table.to_frame() for pandas, or table[name] for a column"
        )

    def to_dict(self) -> dict[str, Any]:
        """A description of what was read, as `peelfit inspect --json` prints it.

        Returns
        -------
        dict
            How the `file` was saved (`layout`, `encoding`, `delimiter`, `sheet`), its `runs`,
            the number of `rows`, a summary of each of the `columns`, and the `notes`. For the
            numbers themselves, use `to_frame`.

        Examples
        --------
        >>> import peelfit as pf
        >>> described = pf.read(b"t;U\\n0;6,875\\n0,05;6,585\\n").to_dict()
        >>> described["delimiter"], described["columns"][1]["summary"]
        (';', 'numbers from 6.585 to 6.875')
        """
        return self._described(None)

    def _described(self, most_columns: int | None) -> dict[str, Any]:
        shown = self._shown._run
        return {
            "format": 1,
            "file": self.name,
            "layout": self._origin.layout,
            "encoding": self._origin.encoding,
            "delimiter": self._origin.delimiter,
            "sheet": self._origin.sheet,
            "sheets": list(self.sheets),
            "run": self._runs.index(shown) + 1 if shown in self._runs else None,
            "runs": [_describe_run(run) for run in self._runs],
            "rows": len(shown.grid.lines),
            "columns": [_describe_column(column, shown) for column in shown.columns[:most_columns]],
            "notes": [*self.notes, *(() if self._chosen else shown.notes)],
        }

    def __repr__(self) -> str:
        shown = self._shown._run
        lines = [f"{self._extent(shown)}."]
        for column in self._described(50)["columns"]:
            lines.append(f"  {column_title(column)}: {column['summary']}")
        return "\n".join([*lines, *self.notes])

    @property
    def _run(self) -> Run:
        if self._chosen is None:
            raise AmbiguityError(
                f"{self.name} holds {self._run_list()}: choose one with --run N, "
                "fit each with --by run, or join them with --run all",
                "run",
                [str(number + 1) for number in range(len(self._runs))],
            )
        return self._chosen

    @property
    def _shown(self) -> "Table":
        """This table, or its first run while the user has yet to choose one."""
        return self if self._chosen else replace(self, _chosen=self._runs[0])

    def _run_list(self) -> str:
        names = [quoted(run.title) if run.title else run.span for run in self._runs]
        return f"{len(self._runs)} runs ({listed(names)})"

    def _extent(self, run: Run) -> str:
        """Such as "59 rows and 2 columns in lines 2-60 of silver.csv"."""
        which = [f"sheet {self._origin.sheet}"] if self._origin.sheet else []
        if len(self._runs) > 1 and run in self._runs:
            which.append(f"run {self._runs.index(run) + 1} of {len(self._runs)}")
        size = f"{counted(len(run.grid.lines), 'row')} and {counted(len(run.columns), 'column')}"
        return ", ".join([f"{size} in {run.span} of {self.name}", *which])


def _content(column: Column) -> Any:
    if column.kind == "text":
        return [cell or None for cell in column.cells]
    return column.dates if column.kind == "date" else column.values


def column_title(described: dict[str, Any]) -> str:
    """Such as "2 U (V)", for a column in `Table.to_dict`."""
    unit = f" ({described['unit']})" if described["unit"] else ""
    return f"{described['number']} {described['name']}{unit}"


def _describe_run(run: Run) -> dict[str, Any]:
    lines = run.grid.lines
    extent = {"rows": len(lines), "first_line": int(lines[0]), "last_line": int(lines[-1])}
    return extent | {"title": run.title, "span": run.span}


def _describe_column(column: Column, run: Run) -> dict[str, Any]:
    described = {"number": column.number, "name": column.name, "unit": column.unit}
    try:
        summary, missing = _summarise(column, run)
    except InputError as doubt:
        summary, missing = str(doubt), None
    return described | {"kind": column.kind, "missing": missing, "summary": summary}


def _summarise(column: Column, run: Run) -> tuple[str, int]:
    if column.kind in ("text", "empty"):
        distinct = [cell for cell in dict.fromkeys(column.cells) if cell]
        summary = f"text: {listed([cell[:30] for cell in distinct], 4)}" if distinct else "empty"
        return summary, column.cells.count("")
    finite = np.flatnonzero(np.isfinite(column.values))
    parts = []
    if len(finite):
        ends = finite[[column.values[finite].argmin(), column.values[finite].argmax()]]
        if column.kind == "number":
            parts.append("numbers from {:.10g} to {:.10g}".format(*column.values[ends]))
        else:
            parts.append("times from {} to {}".format(*(column.cells[end] for end in ends)))
    gaps, not_finite = column.missing, ~column.missing & ~np.isfinite(column.values)
    if gaps.any():
        parts.append(f"none in {run.grid.cite(gaps)}")
    if not_finite.any():
        parts.append(f"NaN or infinite in {run.grid.cite(not_finite)}")
    return "; ".join(parts), int(gaps.sum())
