"""`peelfit analyze`, and so `peelfit FILE`."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

from peelfit._analysis.curve import analyze_subject, preceded
from peelfit._analysis.groups import analyze_groups
from peelfit._analysis.spread import with_distribution
from peelfit._analysis.subject import Subject
from peelfit._analysis.window import find_window
from peelfit._cli.analysis.events import analyze_events, find_events
from peelfit._cli.analysis.file_kind import Referral, refer_file, refer_table
from peelfit._cli.analysis.layout import Layout
from peelfit._cli.commands.fit import announce_failures
from peelfit._cli.loading import Job, Loaded, fit_options
from peelfit._cli.options.rows import in_rows_of_file
from peelfit._cli.options.sharing import Sharing
from peelfit._cli.output import Status, tell
from peelfit._cli.present.fits import Outputs, present_analysis, present_group_analysis
from peelfit._cli.stacked import Stacked
from peelfit._cli.typed import RememberingCommand, Typed, run_command, shell_command
from peelfit._decision import Decision
from peelfit._errors import InputError
from peelfit._options import OPTIONS, command_line
from peelfit._report.analysis.curve import Analysis
from peelfit._report.analysis.groups import GroupAnalysis
from peelfit._report.groups import Group
from peelfit._result import Result
from peelfit._tables import Curve

_OWN = ("details", "no_robust")
_NOT_REPEATED = (*_OWN, *(field.name for field in fields(Outputs) if field.name != "derive"))


@click.command("analyze", cls=RememberingCommand)
@click.option("--details", is_flag=True, help="Add the full report of the fit.")
@click.option("--no-robust", is_flag=True, help="Set no point aside as an outlier.")
@fit_options
def command(job: Job, sharing: Sharing, outputs: Outputs, details: bool, no_robust: bool) -> Status:
    """Fit FILE as it was measured, deciding whatever you leave open.

    It finds what the file holds, where the decay is, the noise, the outliers and the number of
    components. The report gives the answer, each decision, and the 'peelfit fit' command that
    repeats the fit. It takes the options of that command, and keeps whatever you state.

    \b
    peelfit decay.csv
    peelfit decay.csv --plot decay.png --report decay.html
    peelfit decay.txt --irf prompt.txt
    peelfit drug.csv -n 2 --noise proportional
    """
    typed = Typed.now()
    if no_robust and "robust" in typed:
        raise InputError("--robust and --no-robust contradict each other: give only one")
    if referral := refer_file(typed):
        return _refer(referral, typed)
    job.check(outputs)
    table = job.reading.read(job.file)
    if referral := refer_table(table, typed):
        return _refer(referral, typed)
    if events := find_events(table, typed):
        analysis = analyze_events(job, table, events, typed, outputs, typed.words(_NOT_REPEATED))
        return present_analysis(analysis, outputs, details=details)
    layout = Layout.of(job, table, typed)
    sharing.check(layout.job.columns.by)
    loaded = layout.job.load(table)
    outcomes = _analyze(layout, loaded)
    if sharing.share:
        return _share(layout, outcomes)
    if loaded.curves[0].group is not None:
        return present_group_analysis(_compare(layout, loaded, outcomes, outputs), outputs, details)
    if isinstance(result := outcomes[0], InputError):
        raise result
    repeat = _repeating(layout, _decided(result, typed))
    analysis = Analysis(result, loaded.labels(loaded.curves[0]), repeat, outputs.extras(result))
    return present_analysis(analysis, outputs, details=details)


def _refer(referral: Referral, typed: Typed) -> Status:
    typed.refuse_for(referral.command, referral.kind)
    line = shell_command(referral.command, typed.words())
    tell(f"peelfit: note: the file is {referral.kind}, so this runs: {line}")
    return run_command(referral.command, typed.words())


def _analyze(layout: Layout, loaded: Loaded) -> list[Result | InputError]:
    curves = loaded.curves
    subjects = [_subject(curve, loaded, layout.typed) for curve in curves]
    first = layout.decisions
    outcomes: list[Result | InputError]
    if curves[0].group is None:
        if not isinstance(curves[0], Stacked):
            first = (Decision("curve", "The file is read as one curve."), *first)
        with curves[0].locating():
            subjects = [_with_response_in_range(subjects[0], layout)]
            outcomes = [analyze_subject(subjects[0])]
    else:
        outcomes = analyze_groups(subjects)
    return [
        _in_file(outcome, curve, subject, first)
        for outcome, curve, subject in zip(outcomes, curves, subjects, strict=True)
    ]


def _subject(curve: Curve, loaded: Loaded, typed: Typed) -> Subject:
    """With only what was typed or read from the file: Click's defaults leave an option open."""
    given = loaded.arguments(curve)
    x, y, model = given.pop("x"), given.pop("y"), given.pop("model")
    options = {
        keyword: value
        for keyword, value in given.items()
        if keyword in typed or keyword not in OPTIONS or OPTIONS[keyword].kind.per_row
    }
    if "no_robust" in typed:
        options["robust"] = False
    return Subject.of(x, y, model, options, curve.x_unit)


def _with_response_in_range(subject: Subject, layout: Layout) -> Subject:
    """`fit` cleans a measured response to suit the rows of its --range, so this must too."""
    job = layout.job
    if job.instrument.irf is None or (limits := find_window(subject).limits) is None:
        return subject
    if job.instrument.irf == "-":  # it cannot be read again
        return subject
    loaded = replace(job, columns=replace(job.columns, range=limits)).load(layout.table)
    return subject.having({"irf": loaded.arguments(loaded.curves[0])["irf"]})


def _in_file(
    outcome: Result | InputError, curve: Curve, subject: Subject, first: Sequence[Decision]
) -> Result | InputError:
    """With rows counted as the file counts them, and the decisions about the file first."""
    try:
        with curve.locating():
            if isinstance(outcome, InputError):
                raise outcome
    except InputError as error:
        return error
    result = in_rows_of_file(with_distribution(outcome, subject.options.get("irf")), curve)
    by_hand = {"exclude": result.options.get("exclude")}
    own = [replace(d, options=by_hand) if "exclude" in d.options else d for d in result.decisions]
    return preceded(replace(result, decisions=tuple(own)), first)


def _decided(result: Result, typed: Typed) -> dict[str, Any]:
    """The options of the fit that were not typed. Those that are columns come from the layout."""
    return {
        keyword: value
        for keyword, value in result.options.items()
        if keyword not in typed and not OPTIONS[keyword].kind.per_row
    }


def _repeating(layout: Layout, options: Mapping[str, Any], groups: Sequence[str] = ()) -> str:
    words = [
        *layout.typed.words((*_NOT_REPEATED, "groups") if groups else _NOT_REPEATED),
        *layout.words(groups=not groups),
        *(word for name in groups for word in ("--group", name)),
        *command_line(options),
    ]
    return shell_command("fit", words)


def _compare(
    layout: Layout, loaded: Loaded, outcomes: Sequence[Result | InputError], outputs: Outputs
) -> GroupAnalysis:
    """Groups that were given the same options are repeated by one command."""
    names = [str(curve.group) for curve in loaded.curves]
    results = {n: each for n, each in zip(names, outcomes, strict=True) if isinstance(each, Result)}
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, result in results.items():
        alike.setdefault(tuple(command_line(_decided(result, layout.typed))), []).append(name)
    commands: dict[str, str] = {}
    for members in alike.values():
        options = _decided(results[members[0]], layout.typed)
        line = _repeating(layout, options, members if members != names else ())
        commands |= dict.fromkeys(members, line)
    groups, fitted = [], {}
    for name, curve, outcome in zip(names, loaded.curves, outcomes, strict=True):
        labels = loaded.labels(curve)
        try:
            if isinstance(outcome, InputError):
                raise outcome
            fitted[name] = Analysis(outcome, labels, commands[name], outputs.extras(outcome))
            groups.append(fitted[name].as_group(name))
        except InputError as error:
            groups.append(Group(name, labels, str(error)))
    announce_failures(groups)
    title = Path(loaded.curves[0].source).name
    return GroupAnalysis(title, groups, fitted, list(dict.fromkeys(commands.values())))


def _share(layout: Layout, outcomes: Sequence[Result | InputError]) -> Status:
    """A joint fit has one set of options: those on which the groups agree."""
    for outcome in outcomes:
        if isinstance(outcome, InputError):
            raise outcome
    results = [each for each in outcomes if isinstance(each, Result)]
    decided = [_decided(result, layout.typed) for result in results]
    if any(result.outliers for result in results) and "robust" not in layout.typed:
        decided = [{**each, "robust": True, "exclude": None} for each in decided]
    keywords = dict.fromkeys(keyword for each in decided for keyword in each)
    if apart := [k for k in keywords if any(d.get(k) != decided[0].get(k) for d in decided)]:
        flags = ", ".join(OPTIONS[keyword].flag for keyword in apart)
        raise InputError(
            f"the groups were read differently, and --share needs one reading: state {flags}. "
            "Without --share, the report shows each group's"
        )
    words = [*layout.typed.words(_OWN), *layout.words(), *command_line(decided[0])]
    tell(f"peelfit: note: as decided for each group, this runs: {shell_command('fit', words)}")
    return run_command("fit", words)
