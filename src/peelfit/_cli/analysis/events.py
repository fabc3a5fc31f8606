"""What `peelfit analyze` does with a list of event times."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from peelfit._analysis.curve import preceded
from peelfit._analysis.events import analyze_times
from peelfit._cli.analysis.layout import column_key
from peelfit._cli.event_flags import doubt_unused_flags, still_running
from peelfit._cli.loading import Job
from peelfit._cli.present.fits import Outputs
from peelfit._cli.typed import Typed, shell_command
from peelfit._decision import Decision
from peelfit._errors import InputError
from peelfit._models.exponentials import Exponentials
from peelfit._options import command_line
from peelfit._options.kinds import write_number
from peelfit._report.analysis.curve import Analysis
from peelfit._report.labels import Labels
from peelfit._tables import Column, Table, select_column
from peelfit._tables.columns.lookup import matching
from peelfit._tables.curves import recognition

_OF_A_CURVE = ("y", "dt", "by", "sigma", "statistic", "noise", "censored")
_SETTINGS = ("start", "fixed", "bounds", "constraints", "method")


class Events(NamedTuple):
    column: Column
    evidence: str


def find_events(table: Table, typed: Typed) -> Events | None:
    """None too where an option says that the file is a curve."""
    if table._chosen is None or any(name in typed for name in _OF_A_CURVE):
        return None
    found = recognition.event_column(table)
    if found and "x" in typed and matching(table.columns, typed.options["x"][1]) != [found[0]]:
        return None
    return Events(*found) if found else None


def analyze_events(
    job: Job, table: Table, events: Events, typed: Typed, outputs: Outputs, stated: Sequence[str]
) -> Analysis:
    """`stated` are the words that the command which repeats the fit begins with."""
    own = {name: words for name, words in typed.options.items() if name != "details"}
    replace(typed, options=own).refuse_for("events", "a list of event times")
    key, model = column_key(table, events.column), job.choice.model
    if not isinstance(model, Exponentials | str):
        raise InputError("event times have a density, not a curve: give it as a formula in x")
    words = [*stated, *(() if "x" in typed else ("-x", key))]
    flags = _flags(table, words)
    words += [word for role, column in flags.items() for word in (f"--{role}", column)]
    series = select_column(table, key, carry=flags)
    message = f"{events.column.name} is a list of event times, since {events.evidence}."
    first = Decision("events", f"{message} They are fitted with no bins.", {"x": key} | flags)
    settings = {name: job.settings[name] for name in _SETTINGS}
    with series.locating():
        settings |= {"window": job.columns.range, "censored": still_running(series.carried)}
        result = analyze_times(series.values, model, settings, series.unit)
    decided = {name: value for each in result.decisions for name, value in each.options.items()}
    if "window" in decided:
        words += ["--window", *map(write_number, decided["window"])]
    words += command_line({name: value for name, value in decided.items() if name not in typed})
    result = preceded(doubt_unused_flags(result, table, series), [first])
    labels = Labels(Path(series.source).name, series.name, x_unit=series.unit, notes=series.notes)
    return Analysis(result, labels, shell_command("events", words), outputs.extras(result))


def _flags(table: Table, words: Sequence[str]) -> dict[str, str]:
    """The column that marks the times which were cut short, under the option that it suits."""
    if (flag := recognition.event_flag(table)) is None:
        return {}
    key, name = column_key(table, flag), flag.name.lower()
    if name != "status":
        return {"censored" if name.startswith("censor") else "ended": key}
    raise InputError(
        f"{table.name} holds event times, but {flag.label} does not say what its 1 means:\n"
        f"  {shell_command('events', [*words, '--ended', key])}    (the event happened)\n"
        f"  {shell_command('events', [*words, '--censored', key])}    (it was still running)"
    )
