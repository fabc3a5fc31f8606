"""Taking from a table the curves that the user asks for."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from peelfit._data import Indices
from peelfit._errors import InputError
from peelfit._tables.columns.column import Column
from peelfit._tables.columns.lookup import Key, folded
from peelfit._tables.curves import defaults
from peelfit._tables.curves.account import describe_unread, named, sentences, what_was_read
from peelfit._tables.curves.axis import Axis, make_axis
from peelfit._tables.curves.censoring import Limits, describe_limits
from peelfit._tables.curves.choice import carried_columns, choose_x, with_limits
from peelfit._tables.curves.gaps import check_total, require_finite, require_numbers
from peelfit._tables.curves.groups import find_groups
from peelfit._tables.curves.hints import hints, pooling_hints
from peelfit._tables.curves.kept_rows import Range, checked_range, describe_restarts, usable_rows
from peelfit._tables.curves.selected import Curve
from peelfit._tables.table import Table
from peelfit._wording import counted, listed


def select(
    table: Table,
    *,
    x: Key | None = None,
    y: Key | None = None,
    sigma: Key | None = None,
    by: Key | None = None,
    range: Range | None = None,
    dt: float | None = None,
    extra: Sequence[str] = (),
    carry: Mapping[str, Key] | None = None,
    limits: Limits | None = None,
) -> list[Curve]:
    """One curve, or one for each group of `by` in the order of the file.

    `by` may also be "run", "well" or "column". `extra` names a formula's predictors, and `carry`
    other columns to take along, by their roles. With `limits`, cells such as <0.1 are kept.
    """
    request = _Request(x, y, sigma, checked_range(range), dt, tuple(extra), carry or {}, limits)
    if by is None:
        return request.curves(table, None)
    runs = table.runs
    word = folded(by) if isinstance(by, str) and by not in runs[0] else ""
    if word == "run":
        asked = None if table._by_default else table._chosen
        chosen = [(n, run) for n, run in enumerate(runs, 1) if asked is run._chosen]
        return [
            replace(request.curves(run, None)[0], group=str(number))
            for number, run in chosen or enumerate(runs, 1)
        ]
    if word in ("well", "wells", "column", "columns"):
        return request.column_curves(table, word.removesuffix("s"))
    if table._chosen is None:  # stacked runs need no choice if the column tells them apart
        curves = [curve for run in runs for curve in request.curves(run, run.column(by))]
        if len({curve.group for curve in curves}) == len(curves):
            return curves
    return request.curves(table, table.column(by))


@dataclass(frozen=True, eq=False)
class _Beside:
    """The columns that go with y, row by row."""

    sigma: Column | None
    extra: dict[str, Column]
    carried: dict[str, Column]

    @property
    def columns(self) -> list[Column]:
        return [*filter(None, [self.sigma]), *self.extra.values(), *self.carried.values()]


@dataclass(frozen=True)
class _Request:
    x: Key | None
    y: Key | None
    sigma: Key | None
    range: Range | None
    dt: float | None
    extra: tuple[str, ...]
    carry: Mapping[str, Key]
    limits: Limits | None

    def curves(self, table: Table, by: Column | None) -> list[Curve]:
        beside = self._beside(table)
        taken = [*filter(None, [beside.sigma, by]), *beside.carried.values()]
        x, y = self._x_and_y(table, taken, list(beside.extra.values()))
        axis = make_axis(x, table._run, self.dt, table.name)
        groups, unlabelled = find_groups(table, by)
        guessed = "x" * (self.x is None and not self.extra) + "y" * (self.y is None)
        used = [*axis.columns, y, *beside.columns, *([by] if by else [])]
        weighted = bool(beside.sigma or beside.carried)
        shared = [
            what_was_read(table, _roles(axis, named(y), beside, by)),
            *table.notes,
            *axis.notes,
            *(column.note for column in (y, *beside.columns)),
            *unlabelled,
            *hints(table._run, x, y, used, guessed, weighted),
            *(() if by else pooling_hints(table._run, used)),
        ]
        return self._cut(table, axis, y, beside, groups, shared)

    def column_curves(self, table: Table, kind: str) -> list[Curve]:
        """A curve for each well, or for each column that may be one."""
        if self.y is not None:
            raise InputError(f"--by {kind} fits every {kind}, so leave out -y")
        beside = self._beside(table)
        x = choose_x(table, self.x, self.dt, beside.columns, needs_y=self.dt is None)
        if self.x is None:
            defaults.require_curves_in_columns(table._run, x, table.name)
        axis = make_axis(x, table._run, self.dt, table.name)
        used = [*axis.columns, *beside.columns]
        if kind == "well":
            wells = [each for each in defaults.well_columns(table._run) if each not in used]
            signals = [each for each in wells if each.kind == "number"]
            if not signals:
                table.column(kind)  # raises, and lists the columns that there are
            unread = describe_unread([each for each in wells if each.kind != "number"])
        else:
            signals, unread = defaults.signal_columns(table._run, used), []
        if not signals:
            raise InputError(f"{table.name} has no column of numbers besides x")
        read = what_was_read(table, _roles(axis, counted(len(signals), kind), beside, None))
        shared = [read, *table.notes, *axis.notes, *unread]
        names, every = _curve_names(signals), np.arange(len(table))
        return [
            self._cut(table, axis, y, beside, {name: every}, [*shared, y.note])[0]
            for name, y in zip(names, signals, strict=True)
        ]

    def _beside(self, table: Table) -> _Beside:
        return _Beside(
            None if self.sigma is None else require_numbers(table, self.sigma),
            {name: require_numbers(table, name) for name in self.extra},
            carried_columns(table, self.carry),
        )

    def _cut(
        self,
        table: Table,
        axis: Axis,
        y: Column,
        beside: _Beside,
        groups: Mapping[str | None, Indices],
        shared: list[str],
    ) -> list[Curve]:
        y, sides = with_limits(y, self.limits)
        needed = list(dict.fromkeys([y, *beside.columns]))
        gaps = [*axis.gaps, *((column, column.missing) for column in needed)]
        sigma, curves = beside.sigma, []
        for group, members in groups.items():
            rows, at, left_out, notes = usable_rows(table, axis, members, gaps, self.range)
            for column in needed:
                require_finite(table, column, rows)
            is_total, remarks = check_total(table, at if axis.columns else None, y, rows)
            notes += remarks
            if is_total:
                rows, at, left_out = rows[:-1], at[:-1], left_out + 1
            if not len(rows) and group is None:
                raise InputError(f"no row of {table.name} is left to fit. {' '.join(notes)}")
            if not self.extra:
                notes += describe_restarts(table, at, rows)
            if sides is not None:
                notes += describe_limits(sides[rows])
            curve = Curve(
                source=table.name,
                lines=table.lines[rows],
                noun=table._run.grid.noun,
                notes=sentences([*shared, *notes]),
                left_out=left_out,
                censored=None if sides is None else sides[rows],
                carried={role: column.values[rows] for role, column in beside.carried.items()},
                x=at,
                y=y.values[rows],
                sigma=sigma.values[rows] if sigma else None,
                extra={name: column.values[rows] for name, column in beside.extra.items()},
                x_name=axis.name,
                y_name=y.name,
                sigma_name=sigma.name if sigma else None,
                x_unit=axis.unit,
                y_unit=y.unit,
                group=group,
                rows=rows,
                total_rows=len(table),
                y_number=y.number,
            )
            curves.append(curve)
        return curves

    def _x_and_y(
        self, table: Table, taken: list[Column], predictors: list[Column]
    ) -> tuple[Column | None, Column]:
        y = None if self.y is None else require_numbers(table, self.y)
        x = choose_x(table, self.x, self.dt, taken + ([y] if y else []), needs_y=y is None)
        if y and self.x is None and self.dt is None:
            x = defaults.own_time(table._run, y) or x
        y = y or defaults.default_y(table._run, x, taken + predictors)
        if y is None and self.x is None and x and predictors:  # y comes first, then predictors
            x, y = predictors[0], x
        if y is None:
            kinds = listed([f"{each.label} is {each.kind}" for each in table.columns], 8)
            raise InputError(f"{table.name} has no column of numbers left for y: {kinds}")
        if self.y is None:
            defaults.require_sound_guess(table._run, x if self.x is None else None, y, table.name)
        if x is y:
            raise InputError(f"x and y are both {y.label} of {table.name}")
        return x, y


def _curve_names(columns: Sequence[Column]) -> list[str]:
    names = [each.heading or each.name for each in columns]
    counts = Counter(names)
    return [
        name if counts[name] == 1 else f"{name} ({each.number})"
        for name, each in zip(names, columns, strict=True)
    ]


def _roles(axis: Axis, y: str, beside: _Beside, by: Column | None) -> list[str]:
    others = {
        "sigma is": beside.sigma,
        **{f"{role} is": column for role, column in beside.carried.items()},
        "the groups are by": by,
    }
    return [
        *(f"x is {named(column)}" for column in axis.columns[:1]),
        f"y is {y}",
        *(f"{role} {named(column)}" for role, column in others.items() if column),
    ]
