"""From the files and the page's fields to the curves that they hold.

Each curve is a *set*: a labelled group, a column with its replicates, a well, a run or a file.
"""

import dataclasses
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from peelfit._cli.analysis.events import Events, find_events
from peelfit._cli.analysis.layout import Layout
from peelfit._cli.loading import Job
from peelfit._cli.options.picking import Picking
from peelfit._cli.options.reading import Columns, Reading
from peelfit._cli.options.response import Instrument
from peelfit._cli.options.rows import Quantitation
from peelfit._cli.typed import Typed
from peelfit._data import Floats
from peelfit._decision import Decision
from peelfit._errors import InputError
from peelfit._options import OPTIONS, kinds
from peelfit._tables import Curve, Table
from peelfit._workbench.inputs.fields import Fields, as_flags, optional_number
from peelfit._workbench.inputs.files import (
    header_of,
    load_table,
)
from peelfit._workbench.inputs.models import chosen_model
from peelfit._workbench.inputs.names import PART_OPTIONS, READING_OPTIONS
from peelfit._workbench.inputs.uploads import Inputs, Upload

COLUMN_OPTIONS = [keyword for keyword, option in OPTIONS.items() if option.kind is kinds.COLUMN]
NONE = "none"  # in a list of columns, as against leaving the choice open
_FLAGGED = (*READING_OPTIONS, "x", "y", "sigma", "by", "imaginary", "dt", *PART_OPTIONS)
_NUMBERS = {"dt": "the step in x", "loq": "the lower limit", "uloq": "the upper limit"}


class Member(NamedTuple):
    curve: Curve
    arguments: Mapping[str, Any]  # of `fit`: x, y, the model, and the columns beside y
    words: tuple[str, ...] = ()  # with which `peelfit fit` reads its file, and knows the model
    group: str | None = None  # as that command calls it
    picked: bool = False  # whether that command would find more groups than are fitted


class EventList(NamedTuple):
    """A file that holds the time of each event, and so no curve."""

    table: Table
    events: Events
    job: Job
    typed: Typed


@dataclass(frozen=True, eq=False)
class Sets:
    members: tuple[Member, ...]
    grouping: str = ""  # a word such as "Subject", to put before names such as "1" or "B"
    decisions: tuple[Decision, ...] = ()

    @cached_property
    def curves(self) -> list[Curve]:
        return [each.curve for each in self.members]

    @cached_property
    def names(self) -> list[str]:
        groups = [each.group or "" for each in self.curves]
        are_words = all(len(each) > 2 and each[0].isalpha() for each in groups)
        return groups if are_words else [f"{self.grouping} {each}".strip() for each in groups]


def event_list(inputs: Inputs) -> EventList | None:
    if "layout" not in inputs.options:
        return None
    table = load_table(inputs.file, inputs.options)
    job, typed = _job(inputs.file, inputs.options, None)
    if (events := find_events(table, typed)) is None:
        return None
    if inputs.attached:
        raise InputError(
            f"{inputs.file.name} is a list of event times, which is fitted by itself: "
            f"remove {inputs.attached[0][1].name}"
        )
    given = {name: words for name, words in typed.options.items() if words}
    return EventList(table, events, job, replace(typed, options=given))


def computed_curve(source: str, x: Floats, y: Floats, x_name: str, y_name: str, unit: str) -> Curve:
    """One that is in no file as it stands, such as a sum of pixels or a histogram."""
    rows = np.arange(len(y))
    return Curve(
        source=source,
        lines=rows + 1,
        noun="channel",
        notes=(),
        left_out=0,
        x=x,
        y=y,
        sigma=None,
        extra={},
        x_name=x_name,
        y_name=y_name,
        sigma_name=None,
        x_unit=unit,
        y_unit="",
        group=None,
        rows=rows,
        total_rows=len(y),
    )


def read_sets(inputs: Inputs, within: tuple[float, float] | None = None) -> Sets:
    files = [inputs.file, *inputs.having("compare")]
    found = [_sets_of(file, inputs.options, within) for file in files]
    if len(found) == 1:
        return found[0]
    for file, sets in zip(files, found, strict=True):
        units = [each.curves[0].x_unit or "no unit" for each in (found[0], sets)]
        if units[0] != units[1]:
            raise InputError(
                f"x is in {units[0]} in {files[0].name} but in {units[1]} in {file.name}: "
                "files are compared only in one unit"
            )
    names = [
        f"{PurePath(file.name).stem} {name}".strip()
        for file, sets in zip(files, found, strict=True)
        for name in sets.names
    ]
    uses, members = Counter(names), [each for sets in found for each in sets.members]
    unique = (f"{name} ({n})" if uses[name] > 1 else name for n, name in enumerate(names, 1))
    renamed = (
        each._replace(curve=replace(each.curve, group=name))
        for each, name in zip(members, unique, strict=True)
    )
    return Sets(tuple(renamed), "", found[0].decisions)


def _sets_of(file: Upload, fields: Fields, within: tuple[float, float] | None) -> Sets:
    """The fields fill in a command line, so that the file is read as `peelfit FILE` reads it."""
    table = load_table(file, fields)
    if header_of(table).get("kind") == "correlogram" and "layout" in fields:
        # Its other columns are the detectors that make up the mean, and no curves to compare.
        errors = {"sigma": "sigma"} if "sigma" in table and not _states_noise(fields) else {}
        fields = {"by": NONE, **errors, **fields}
    job, typed = _job(file, fields, within)
    if "layout" in fields:
        layout = Layout.of(job, table, typed)
    elif len(table.runs) > 1 and not {"run", "by"} & fields.keys():
        by_run = replace(job, columns=replace(job.columns, by="run"))
        layout = Layout(by_run, table, typed, (Decision("groups", "", {"by": "run"}),))
    else:
        layout = Layout(job, table, typed)
    loaded, words = layout.job.load(table), (*typed.words(), *layout.words(groups=False))
    is_scheme = fields.get("model") == "scheme"
    members = []
    for curve in loaded.curves if is_scheme else map(_as_one, loaded.curves):
        given = {key: value for key, value in loaded.arguments(curve).items() if value is not None}
        members.append(Member(curve, given, words, curve.group, "group" in layout.options))
    return Sets(tuple(members), _grouping(table, layout.job.columns.by), layout.decisions)


def _states_noise(fields: Fields) -> bool:
    return any(name in fields for name in ("noise", "statistic", "weights"))


def _as_one(curve: Curve) -> Curve:
    """Replicates come as several series, but are drawn and counted as one."""
    return Curve(**{each.name: getattr(curve, each.name) for each in dataclasses.fields(Curve)})


def _job(file: Upload, fields: Fields, within: tuple[float, float] | None) -> tuple[Job, Typed]:
    """No path is in it, and the table is handed to it, so it can read nothing."""
    censored = fields.get("censored") == "limits"
    names = (*_FLAGGED, *COLUMN_OPTIONS, *("loq", "uloq") * censored)
    given = {name: fields[name] for name in names if fields.get(name, NONE) != NONE}
    words = {name: list(as_flags({name: text})) for name, text in given.items()}
    # What is stated closes a decision, even where the command line has no word for it.
    words |= {
        name: []
        for name in ("sigma", "by", "imaginary", "noise", "statistic", "censored")
        if name in fields and name not in words
    }
    words |= {"censored": ["--censored"]} if censored else {}
    choice, words["model"] = chosen_model(fields)
    dt, *limits = (optional_number(given, name, what) for name, what in _NUMBERS.items())
    settings = {keyword: given.get(keyword) for keyword in COLUMN_OPTIONS}
    job = Job(
        file=file.name,
        reading=Reading(),
        columns=Columns(
            given.get("x"), given.get("y"), given.get("sigma"), given.get("by"), within, dt
        ),
        picking=Picking(imaginary=given.get("imaginary")),
        cov=None,
        quantitation=Quantitation(*limits),
        choice=choice,
        instrument=Instrument(),
        settings=settings | {"censored": censored, "exclude": None},
    )
    return job, Typed(file.name, words)


def _grouping(table: Table, by: str | None) -> str:
    """The name of the column that labels the groups, if one does."""
    shown = table._shown
    if by is not None and by in shown:
        return shown.column(by).name
    return "run" if by == "run" else ""
