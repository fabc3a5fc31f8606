"""Taking from a table the columns and rows that the user asks for."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from peelfit._data import Flags, Floats, Indices
from peelfit._errors import InputError
from peelfit._tables import defaults
from peelfit._tables.axis import Axis, is_channel, is_counter, make_axis
from peelfit._tables.censoring import Limits, Sides, describe_limits, read_limits
from peelfit._tables.column import Column, ComputedColumn
from peelfit._tables.gaps import check_total, describe_gaps, require_finite, require_numbers
from peelfit._tables.groups import find_groups
from peelfit._tables.hints import hints
from peelfit._tables.lookup import Key, folded
from peelfit._tables.selected import Curve, Series, Wide
from peelfit._tables.table import Table
from peelfit._tables.wording import line_list, listed, quoted
from peelfit._wording import counted

Range = tuple[float, float]
Gaps = Sequence[tuple[Column, Flags]]

_TRUTHS = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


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
    request = _Request(x, y, sigma, _checked(range), dt, tuple(extra), carry or {}, limits)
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
            _what_was_read(table, _roles(axis, _named(y), beside, by)),
            *table.notes,
            *axis.notes,
            *(column.note for column in (y, *beside.columns)),
            *unlabelled,
            *hints(table._run, x, y, used, guessed, weighted),
        ]
        return self._cut(table, axis, y, beside, groups, shared)

    def column_curves(self, table: Table, kind: str) -> list[Curve]:
        """A curve for each well, or for each column that may be one."""
        if self.y is not None:
            raise InputError(f"--by {kind} fits every {kind}, so leave out -y")
        beside = self._beside(table)
        x = _choose_x(table, self.x, self.dt, beside.columns, needs_y=self.dt is None)
        axis = make_axis(x, table._run, self.dt, table.name)
        used = [*axis.columns, *beside.columns]
        if kind == "well":
            wells = [each for each in defaults.well_columns(table._run) if each not in used]
            signals = [each for each in wells if each.kind == "number"]
            if not signals:
                table.column(kind)  # raises, and lists the columns that there are
            unread = _describe_unread([each for each in wells if each.kind != "number"])
        else:
            signals, unread = defaults.signal_columns(table._run, used), []
        if not signals:
            raise InputError(f"{table.name} has no column of numbers besides x")
        read = _what_was_read(table, _roles(axis, counted(len(signals), kind), beside, None))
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
            _carried(table, self.carry),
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
        y, sides = _with_limits(y, self.limits)
        needed = list(dict.fromkeys([y, *beside.columns]))
        gaps = [*axis.gaps, *((column, column.missing) for column in needed)]
        sigma, curves = beside.sigma, []
        for group, members in groups.items():
            rows, at, left_out, notes = _usable(table, axis, members, gaps, self.range)
            for column in needed:
                require_finite(table, column, rows)
            is_total, remarks = check_total(table, at if axis.columns else None, y, rows)
            notes += remarks
            if is_total:
                rows, at, left_out = rows[:-1], at[:-1], left_out + 1
            if not len(rows) and group is None:
                raise InputError(f"no row of {table.name} is left to fit. {' '.join(notes)}")
            if not self.extra:
                notes += _restarts(at, table.lines[rows])
            if sides is not None:
                notes += describe_limits(sides[rows])
            curve = Curve(
                source=table.name,
                lines=table.lines[rows],
                noun=table._run.grid.noun,
                notes=_sentences([*shared, *notes]),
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
            )
            curves.append(curve)
        return curves

    def _x_and_y(
        self, table: Table, taken: list[Column], predictors: list[Column]
    ) -> tuple[Column | None, Column]:
        y = None if self.y is None else require_numbers(table, self.y)
        x = _choose_x(table, self.x, self.dt, taken + ([y] if y else []), needs_y=y is None)
        if y and self.x is None and self.dt is None:
            x = defaults.own_time(table._run, y) or x
        y = y or defaults.default_y(table._run, x, taken + predictors)
        if y is None and self.x is None and x and predictors:  # y comes first, then predictors
            x, y = predictors[0], x
        if y is None:
            kinds = listed([f"{each.label} is {each.kind}" for each in table.columns])
            raise InputError(f"{table.name} has no column of numbers left for y: {kinds}")
        if self.y is None:
            defaults.require_sound_guess(table._run, x if self.x is None else None, y, table.name)
        if x is y:
            raise InputError(f"x and y are both {y.label} of {table.name}")
        return x, y


def _choose_x(
    table: Table, key: Key | None, dt: float | None, taken: list[Column], *, needs_y: bool
) -> Column | None:
    if key is not None:
        return require_numbers(table, key)
    run = table._run
    if dt is not None:  # it scales channel numbers, and overrules a header's increment
        free = [each for each in defaults.numeric_columns(run) if each not in taken]
        if len(free) > needs_y and (is_counter(free[0]) or is_channel(free[0])):
            return free[0]
        if run.time is run.columns[-1] and isinstance(run.time, ComputedColumn):
            return None
    x = defaults.default_x(run, taken, table.name, needs_y=needs_y)
    if dt is None or x is None or is_counter(x) or is_channel(x):
        return x
    if needs_y:
        raise InputError(
            f"--dt is for counts with no times, but {table.name} has {x.label} for x: "
            "leave out --dt, or name the counts with -y"
        )
    return None


def _carried(table: Table, keys: Mapping[str, Key]) -> dict[str, Column]:
    """Columns of numbers. A flag may also be written as true and false, or yes and no."""
    carried = {}
    for role, key in keys.items():
        column = table.column(key)
        if column.kind == "text" and {*map(str.lower, column.cells)} <= {"", *_TRUTHS}:
            flags = [_TRUTHS.get(cell.lower(), np.nan) for cell in column.cells]
            carried[role] = column._with_values(np.array(flags))
        else:
            carried[role] = require_numbers(table, key)
    return carried


def _with_limits(column: Column, limits: Limits | None) -> tuple[Column, Sides | None]:
    if limits is None:
        return column, None
    values, sides = read_limits(column, limits)
    return column._with_values(values), sides


def _curve_names(columns: Sequence[Column]) -> list[str]:
    names = [each.heading or each.name for each in columns]
    counts = Counter(names)
    return [
        name if counts[name] == 1 else f"{name} ({each.number})"
        for name, each in zip(names, columns, strict=True)
    ]


def _describe_unread(columns: Sequence[Column]) -> list[str]:
    labels = listed([each.label for each in columns])
    return [f"Not read as curves, for want of numbers: {labels}."] if columns else []


def _checked(range: Range | None) -> Range | None:
    if range is not None and not range[0] <= range[1]:
        raise InputError(f"the range is {range[0]:g} to {range[1]:g}: give its low end first")
    return range


def _usable(
    table: Table,
    axis: Axis,
    rows: Indices,
    gaps: Gaps,
    range: Range | None,
) -> tuple[Indices, Floats, int, list[str]]:
    """The rows that are in range and have their numbers, their x, and an account of the rest."""
    x, notes = axis.at(rows), []
    if range is not None:
        outside = (x < range[0]) | (x > range[1])
        if outside.any():
            note = f"{counted(int(outside.sum()), 'row')} outside {range[0]:g} to {range[1]:g}"
            if outside.all():
                note += f" (x runs from {x.min():g} to {x.max():g})"
            notes.append(f"Left out {note}.")
            rows, x = rows[~outside], x[~outside]
    lacking = np.zeros(len(rows), dtype=bool)
    for _, missing in gaps:
        lacking |= missing[rows]
    if lacking.any():
        notes += describe_gaps(table, rows[lacking], gaps)
        rows, x = rows[~lacking], x[~lacking]
    if not np.isfinite(x).all():
        for column in axis.columns:
            require_finite(table, column, rows)
    return rows, x, int(lacking.sum()), notes


def _restarts(x: Floats, lines: Indices) -> list[str]:
    """Point out curves that follow each other with nothing to part them."""
    back = np.flatnonzero(x[1:] < x[:-1]) + 1
    if not 0 < len(back) <= len(x) / 3:  # in order, or in no order at all
        return []
    starts = back[x[back] <= x[0] / 2 + x[back - 1] / 2]
    if not len(starts):
        return []
    return [
        f"x starts again in {line_list(lines[starts])}, and all the rows are fitted as one curve. "
        "If they are several, name the column that tells them apart with --by."
    ]


def _named(column: Column) -> str:
    if not column.title.name:
        return column.name + (f" ({column.unit})" if column.unit else "")
    return f"{column.name} ({column.unit + ', ' if column.unit else ''}column {column.number})"


def _roles(axis: Axis, y: str, beside: _Beside, by: Column | None) -> list[str]:
    others = {
        "sigma is": beside.sigma,
        **{f"{role} is": column for role, column in beside.carried.items()},
        "the groups are by": by,
    }
    return [
        *(f"x is {_named(column)}" for column in axis.columns[:1]),
        f"y is {y}",
        *(f"{role} {_named(column)}" for role, column in others.items() if column),
    ]


def _what_was_read(table: Table, roles: list[str]) -> str:
    return f"Read {table._extent(table._run)}: {', '.join(roles)}."


def _sentences(notes: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, notes)))


def select_column(
    table: Table,
    column: Key | None = None,
    *,
    carry: Mapping[str, Key] | None = None,
    limits: Limits | None = None,
) -> Series:
    """One column, such as the times of events. The default is the first with numbers."""
    carried = _carried(table, carry or {})
    taken = {each.number for each in carried.values()}
    numeric = [each for each in defaults.numeric_columns(table._run) if each.number not in taken]
    if (
        len(numeric) > 1
        and isinstance(numeric[-1], ComputedColumn)
        and numeric[-1] is table._run.time
    ):
        del numeric[-1]
    if column is not None:
        chosen = require_numbers(table, column)
    else:
        times = [each for each in table.columns if each.kind in ("date", "clock")]
        chosen = require_numbers(table, [*numeric, *times, *table.columns][0].number)
    sides = None
    if chosen.kind == "number":
        chosen, sides = _with_limits(chosen, limits)
    axis = make_axis(chosen, table._run, None, table.name)
    gaps = [*axis.gaps, *((each, each.missing) for each in carried.values())]
    rows, values, left_out, notes = _usable(table, axis, np.arange(len(table)), gaps, None)
    for each in carried.values():
        require_finite(table, each, rows)
    if sides is not None:
        notes += describe_limits(sides[rows])
    if column is None and len(numeric) > 1:
        others = listed([each.label for each in numeric[1:]], 5)
        notes.append(f"There are also numbers in {others}: choose a column with -x.")
    roles = [f"{role} is {_named(each)}" for role, each in carried.items()]
    read = _what_was_read(table, [f"the values are {_named(chosen)}", *roles])
    return Series(
        source=table.name,
        lines=table.lines[rows],
        noun=table._run.grid.noun,
        notes=_sentences([read, *table.notes, *axis.notes, *notes]),
        left_out=left_out,
        censored=None if sides is None else sides[rows],
        carried={role: each.values[rows] for role, each in carried.items()},
        values=values,
        name=axis.name,
        unit=axis.unit,
    )


def select_wide(
    table: Table, *, x: Key | None = None, range: Range | None = None, dt: float | None = None
) -> Wide:
    """Every signal as a curve over one x. With `dt`, x need not be in the table."""
    column = _choose_x(table, x, dt, [], needs_y=dt is None)
    axis = make_axis(column, table._run, dt, table.name)
    curves = defaults.signal_columns(table._run, axis.columns)
    if not curves:
        raise InputError(f"{table.name} has no column of numbers besides x")
    every = np.arange(len(table))
    rows, at, left_out, notes = _usable(table, axis, every, axis.gaps, _checked(range))
    if not len(rows):
        raise InputError(f"no row of {table.name} is left to fit. {' '.join(notes)}")
    gappy = [quoted(each.name) for each in curves if each.missing[rows].any()]
    if gappy:
        notes.append(f"Some cells hold no number in {listed(gappy)}.")
    notes += _describe_unread(
        [each for each in table.columns if each.heading and each.kind in ("empty", "text")]
    )
    known = {*curves, *axis.columns, table._run.time}
    if others := [
        each.label for each in table.columns if each.kind == "number" and each not in known
    ]:
        notes.append(f"Not read as curves, being no signals: {listed(others)}.")
    roles = [f"x is {_named(each)}" for each in axis.columns[:1]]
    read = _what_was_read(table, [*roles, f"y is {counted(len(curves), 'curve')}"])
    marks = [each.note for each in curves if each.note][:3]
    return Wide(
        source=table.name,
        lines=table.lines[rows],
        noun=table._run.grid.noun,
        notes=_sentences([read, *table.notes, *axis.notes, *marks, *notes]),
        left_out=left_out,
        x=at,
        y=np.stack([each.values[rows] for each in curves]),
        names=tuple(each.heading or each.name for each in curves),
        x_name=axis.name,
        x_unit=axis.unit,
    )
