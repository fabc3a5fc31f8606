"""The decisions about a table: which of its columns are curves, groups, replicates and errors.

Each is an option of `peelfit fit`, and is made only where the user has left that option open.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from peelfit._cli.loading import Job
from peelfit._cli.typed import Typed
from peelfit._decision import Decision
from peelfit._errors import InputError
from peelfit._tables import Column, Curve, Table
from peelfit._tables.columns.lookup import matching
from peelfit._tables.curves import defaults, meaning, recognition
from peelfit._tables.curves.hints import is_error_name
from peelfit._wording import counted, listed

_NOISE_OPTIONS = ("sigma", "cov", "noise", "statistic", "weights")
_COLUMN_OPTIONS = ("x", "sigma", "by", "weights", "widths", "x_sigma", "imaginary")


@dataclass(frozen=True)
class Layout:
    job: Job
    table: Table
    typed: Typed
    decisions: tuple[Decision, ...] = ()

    @classmethod
    def of(cls, job: Job, table: Table, typed: Typed) -> "Layout":
        picked = job.picking.groups  # they can be looked for only once the groups are known
        job = _with_options(job, {"group": ()})
        layout = cls(job, table, typed)
        for step in _STEPS:
            if decision := step(layout):
                job = _with_options(job, decision.options)
                layout = cls(job, table, typed, (*layout.decisions, decision))
        return replace(layout, job=_with_options(job, {"group": picked})) if picked else layout

    @property
    def options(self) -> dict[str, Any]:
        return {key: value for each in self.decisions for key, value in each.options.items()}

    def words(self, *, groups: bool = True) -> Iterator[str]:
        for key, value in self.options.items():
            flag = f"--{key.replace('_', '-')}"
            if key == "group":
                yield from (word for name in value if groups for word in (flag, name))
            else:
                yield from (flag,) if value is True else (flag, value)

    def is_open(self, *names: str) -> bool:
        return not any(name in self.typed or name in self.options for name in names)

    @cached_property
    def run(self) -> Table:
        """The table, or the first of the runs that are fitted one by one."""
        by = self.job.columns.by
        is_one = self.table._chosen is not None and (by != "run" or "run" in self.typed)
        return self.table if is_one else self.table.runs[0]

    @property
    def taken(self) -> list[Column]:
        """The columns that have been given a role, other than y."""
        job = self.job
        given = {**vars(job.columns), **vars(job.picking), **job.settings}
        keys = [*(given[name] for name in _COLUMN_OPTIONS), *job.choice.predictors.values()]
        keys += job.choice.kinetics.columns.values()
        return [each for key in keys if key for each in matching(self.run.columns, key)[:1]]

    @cached_property
    def curves(self) -> list[Curve]:
        """As the options so far would take them."""
        return self.job.select(self.table)

    @cached_property
    def first_curve(self) -> Curve:
        """Of `run`."""
        return (self.curves if self.run is self.table else self.job.select(self.run))[0]

    def curves_with(self, options: Mapping[str, Any]) -> list[Curve]:
        return _with_options(self.job, options).select(self.table)

    @property
    def y(self) -> Column:
        given = self.job.columns.y
        found = matching(self.run.columns, given) if given else []
        return found[0] if found else recognition.y_column(self.run, self.first_curve)

    @property
    def has_one_y(self) -> bool:
        by = self.job.columns.by
        many = by is not None and by not in self.run and by.lower().startswith(("well", "column"))
        return not (many or self.job.picking.replicates or self.job.names_its_columns)


def _with_options(job: Job, options: Mapping[str, Any]) -> Job:
    def own(*names: str) -> dict[str, Any]:
        return {name: options[name] for name in names if name in options}

    groups = tuple(options.get("group", job.picking.groups))
    return replace(
        job,
        columns=replace(job.columns, **own("by", "sigma")),
        picking=replace(job.picking, groups=groups, **own("replicates", "imaginary")),
        settings={**job.settings, **own("censored", "x_sigma")},
    )


def column_key(table: Table, column: Column) -> str:
    """Its name, if that picks it and no other, or else its number."""
    is_clear = column.heading and matching(table.columns, column.name) == [column]
    return column.name if is_clear else str(column.number)


def _runs(layout: Layout) -> Decision | None:
    """A format that has a main table, and others of lesser interest, has already chosen it."""
    table = layout.table
    if len(table.runs) < 2 or table._by_default or not layout.is_open("by", "run"):
        return None
    if table._chosen is not None and not layout.is_open("x", "y"):  # they may be of any run
        return None
    message = f"The file holds {len(table.runs)} runs, and each is fitted."
    return Decision("groups", message, {"by": "run"})


def _replicates_of_y(layout: Layout) -> Decision | None:
    y = layout.job.columns.y
    if y is None or not layout.is_open("by", "replicates"):
        return None
    if len(found := matching(layout.run.columns, y)) < 2:
        return None
    message = f"The {len(found)} columns called {found[0].name} are replicates of one curve."
    return Decision("replicates", message, {"replicates": True})


def _labelled_groups(layout: Layout) -> Decision | None:
    if not (layout.is_open("by") and layout.has_one_y):
        return None
    table, taken = layout.run, layout.taken
    curve, y = layout.first_curve, layout.y
    # The default y may itself be the label, such as a dose, if another signal follows it.
    if "y" in layout.typed or y in defaults.numeric_columns(table._run)[-1:] or table._run.signals:
        taken.append(y)
    if (column := recognition.group_column(table, curve, taken)) is None:
        return None
    message = f"The rows are grouped by {column.name}, and each group is fitted."
    return Decision("groups", message, {"by": column_key(table, column)})


def _signal(layout: Layout) -> None:
    """A table of counts often has the length of each count before the count itself."""
    if not (layout.is_open("y") and layout.has_one_y) or layout.run._run.signals:
        return
    y = layout.y
    later = [each for each in defaults.numeric_columns(layout.run._run) if each.number > y.number]
    if later and meaning.may_be_time(y) and not any(is_error_name(each, y) for each in later):
        raise InputError(
            f"y would be {y.label} of {layout.table.name}, which sounds like a time. Name the "
            f"signal with -y: there are also numbers in {listed([each.label for each in later])}"
        )


def _echoes(layout: Layout) -> Decision | None:
    if not (layout.is_open("imaginary") and layout.has_one_y):
        return None
    if (partner := recognition.imaginary_partner(layout.run, layout.y)) is None:
        return None
    message = f"The real and imaginary parts of echoes are in {layout.y.name} and {partner.name}."
    return Decision("phase", message, {"imaginary": column_key(layout.run, partner)})


def _signal_columns(layout: Layout) -> Decision | None:
    if not (layout.is_open("by", "y", "imaginary", "cov", "sigma", "irf_column", "replicates")):
        return None
    if not layout.has_one_y:
        return None
    table = layout.run
    signals = recognition.like_signals(table, layout.first_curve, layout.taken)
    names = list(dict.fromkeys(each.name for each in signals))
    if len(signals) < 2:
        return None
    if len(names) == 1:
        message = f"The {len(signals)} columns called {names[0]} are replicates of one curve."
        return Decision("replicates", message, {"replicates": True})
    options: dict[str, Any] = {"by": "column"}
    code, message = "groups", f"{len(names):,} columns hold curves, and each is fitted."
    if len(names) < len(signals):
        options["replicates"] = True
        code = "replicates"
        message = f"Columns of one name are replicates of one curve: {listed(names, 8)}."
    elif recognition.are_wells(table, signals):
        message = f"The file holds {counted(len(names), 'well')} of a plate, and each is fitted."
        return Decision("groups", message, {"by": "well"})
    every = _with_options(layout.job, options).select(table)
    others = [curve.y_name for curve in every if curve.y_name not in names]
    if others and layout.is_open("groups"):
        options["group"] = [str(curve.group) for curve in every if curve.y_name in names]
        message += f" Left out as of another kind: {listed(others)}."
    return Decision(code, message, options)


def _limits(layout: Layout) -> Decision | None:
    if not layout.is_open("censored", "loq", "uloq"):
        return None
    if not any(curve.left_out for curve in layout.curves):
        return None
    try:
        curves = layout.curves_with({"censored": True})
    except InputError as error:
        return Decision("limits", f"Cells that name no limit are left out: {error}.")
    cells = sum(int(np.abs(each.censored).sum()) for each in curves if each.censored is not None)
    if not cells:
        return None
    message = f"Values beyond a limit are used as limits, in {counted(cells, 'cell')}."
    return Decision("limits", message, {"censored": True})


def _errors(layout: Layout) -> Decision | None:
    if not (layout.is_open(*_NOISE_OPTIONS, "imaginary") and layout.has_one_y):
        return None
    table = layout.run
    axis = [each for each in table.columns if each.name == layout.first_curve.x_name]
    if (column := recognition.error_column(table, layout.y, [*layout.taken, *axis])) is None:
        return None
    options = {"sigma": column_key(table, column)}
    message = f"{column.name} is named as the error of {layout.y.name}"
    if (curves := _with_errors(layout, options)) is None:
        return Decision("errors", f"{message}, but is not positive in every row, so is not used.")
    errors = (np.asarray(curve.sigma)[np.argsort(curve.x)] for curve in curves)
    if recognition.is_scatter_of_few(column, errors):
        message += (
            ", but it jumps from row to row, as the scatter of a few replicates does by chance. "
            "Such weights would make the fit worse, so the noise is estimated from the curve. To "
            f"use the column all the same, give --sigma {options['sigma']}."
        )
        return Decision("errors", message)
    message += ", and is used as its standard deviation."
    if layout.is_open("x_sigma", "irf", "widths") and (of_x := recognition.x_error_column(table)):
        both = options | {"x_sigma": column_key(table, of_x)}
        if _with_errors(layout, both) is not None:
            options, message = both, f"{message} {of_x.name} is used as that of x."
    return Decision("errors", message, options)


def _with_errors(layout: Layout, options: Mapping[str, Any]) -> list[Curve] | None:
    """The curves with these columns of errors, or None if that would cost a row."""
    try:
        curves = layout.curves_with(options)
    except InputError:
        return None
    whole = all(
        len(curve.y) == len(old.y) and bool(np.all(np.asarray(curve.sigma) > 0))
        for curve, old in zip(curves, layout.curves, strict=True)
    )
    return curves if whole else None


_STEPS: tuple[Callable[[Layout], Decision | None], ...] = (
    _runs,
    _replicates_of_y,
    _labelled_groups,
    _signal,
    _echoes,
    _signal_columns,
    _limits,
    _errors,
)
