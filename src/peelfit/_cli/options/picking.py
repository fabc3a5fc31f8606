"""Options that put the curves of a file together, or pick among them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

from peelfit._cli.options.common import bundled
from peelfit._cli.options.reading import Columns
from peelfit._cli.stacked import stack_series
from peelfit._errors import InputError
from peelfit._tables import Curve, Table
from peelfit._tables.columns.lookup import matching
from peelfit._tables.curves.account import named
from peelfit._tables.curves.hints import OTHER_NUMBERS
from peelfit._wording import counted, listed

Select = Callable[[Table, Columns], list[Curve]]


@dataclass(frozen=True)
class Picking:
    """What `picking_options` collects."""

    replicates: bool = False
    groups: tuple[str, ...] = ()
    imaginary: str | None = None

    def select(
        self, select: Select, table: Table, columns: Columns, settings: Mapping[str, Any]
    ) -> list[Curve]:
        if self.replicates and self.imaginary:
            raise InputError("--imaginary is the partner of one column: leave out --replicates")
        if self.replicates:
            return self._among(_replicates(select, table, columns))
        curves = select(table, columns)
        if self.imaginary is not None:
            every = replace(columns, range=None)
            parts = select(table, every), select(table, replace(every, y=self.imaginary))
            curves = [_phased(*each, settings) for each in zip(curves, *parts, strict=True)]
        return self._among(curves)

    def _among(self, curves: list[Curve]) -> list[Curve]:
        if not self.groups:
            return curves
        if curves[0].group is None:
            raise InputError("--group picks among the groups of --by: say which column names them")
        names = [str(curve.group) for curve in curves]
        for name in self.groups:
            if name not in names:
                raise InputError(f"there is no group {name!r}: choose from {listed(names, 20)}")
        return [curve for curve in curves if curve.group in self.groups]


picking_options = bundled(
    "picking",
    Picking,
    click.option(
        "--group",
        "groups",
        metavar="NAME",
        multiple=True,
        help="With --by, take only this group. Repeatable.",
    ),
    click.option(
        "--replicates", is_flag=True, help="Fit columns of one name together, as one curve."
    ),
    click.option(
        "--imaginary", metavar="COL", help="The imaginary part of NMR echoes, which are phased."
    ),
)


def _phased(curve: Curve, whole: Curve, imaginary: Curve, settings: Mapping[str, Any]) -> Curve:
    """The phase is that of all the echoes, so that it does not depend on --range."""
    from peelfit._analysis.echoes import phased

    if len(lone := np.setxor1d(whole.lines, imaginary.lines)):
        raise InputError(f"{whole.noun} {lone[0]} of {whole.source} has only one part of its echo")
    with whole.locating():
        echoes = whole.y + 1j * imaginary.y
        signal, decision = phased(whole.x, echoes, {**settings, "sigma": whole.sigma})
    noise = decision.options.get("sigma")
    return replace(
        curve,
        y=signal[whole.rows.searchsorted(curve.rows)],
        sigma=curve.sigma if noise is None else np.full(len(curve.y), noise),
        notes=(*_without_hints(curve.notes), decision.message),
    )


def _replicates(select: Select, table: Table, columns: Columns) -> list[Curve]:
    """A curve for each name with --by column, and else the one that has the name of y."""
    by_name = columns.by is not None and columns.by.lower() in ("column", "columns")
    if columns.by is not None and not by_name:
        raise InputError("--replicates joins columns, so it goes only with --by column")
    if by_name:
        each = select(table, columns)
        names = list(dict.fromkeys(curve.y_name for curve in each))
    elif columns.y is None or not (found := matching(table.columns, columns.y)):
        names = [select(table, columns)[0].y_name]
    else:
        names = [found[0].name]
    single = replace(columns, by=None)
    return [_joined(select, table, single, name, name if by_name else None) for name in names]


def _joined(select: Select, table: Table, columns: Columns, name: str, group: str | None) -> Curve:
    """Its rows are counted down the first column and on through the next, so that each has one."""
    members = [each for each in table.columns if each.name == name and each.kind == "number"]
    series = {}
    for place, column in enumerate(members):
        curve = select(table, replace(columns, y=str(column.number)))[0]
        read, *notes = curve.notes
        which = (
            "each set of columns with one name"
            if group
            else f"{name} ({counted(len(members), 'column')})"
        )
        read = read.replace(f"y is {named(column)}", f"y is {which}")
        series[f"column {column.number}"] = replace(
            curve,
            rows=curve.rows + place * len(table),
            total_rows=len(members) * len(table),
            notes=(read, *_without_hints(notes)),
        )
    return stack_series(series, group)


def _without_hints(notes: Sequence[str]) -> list[str]:
    """The reader points out the columns beside y, not knowing that they are used too."""
    return [note for note in notes if not note.startswith(OTHER_NUMBERS)]
