"""The command lines that repeat a study."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from peelfit._cli.typed import shell_command
from peelfit._models.exponentials import Exponentials
from peelfit._options import OPTIONS, command_line, stated
from peelfit._workbench.fitting.points import FITTED, USE, columns_beside_y, point_table
from peelfit._workbench.fitting.shown import Shown
from peelfit._workbench.inputs.fields import as_flags
from peelfit._workbench.inputs.models import chosen_model
from peelfit._workbench.inputs.sets import Member
from peelfit._workbench.inputs.uploads import Inputs, about_file, as_argument
from peelfit._workbench.page.script import Call

_ONLY_IN_PYTHON = "# {} cannot be said at the command line. The Python script has it."
_WHERE = "# In the folder that holds the data:"
_FROM_POINTS = "# This joins the groups. First download “Points and fitted values”, which it reads:"
_NOT_FOR_DISTRIBUTIONS = {"--replicates", "--censored", "--group"}


def command_lines(inputs: Inputs, shown: Shown) -> str:
    study = shown.study
    if study.events_command:
        return f"{_WHERE}\n{study.events_command}"
    more = [word for name in inputs.names("covariance") for word in ("--cov", as_argument(name))]
    more += study.irf.words
    lines = [] if study.joint_call else list(_apart(shown, more))
    if sharing := study.joint_call or next(iter(study.test_calls), None):
        lines.append(_joint(shown, sharing, more))
    return "\n".join([_WHERE, *lines])


def _apart(shown: Shown, more: list[str]) -> Iterator[str]:
    """Groups of one file that were given the same options are repeated by one command."""
    study, alike = shown.study, dict[tuple[str, ...], list[Member]]()
    for member, fitted in zip(study.sets.members, study.fits, strict=True):
        if (call := fitted.call) is None:
            continue
        if call.function == "fit":
            words = ("fit", *member.words, *more, *_options(call.model, call.options, member))
        elif (
            fitted.chosen.get("exclude")
            or len(study.kept) < len(study.fits)
            or _NOT_FOR_DISTRIBUTIONS & {*member.words}
        ):
            yield _ONLY_IN_PYTHON.format("This choice of points for a distribution")
            return
        else:
            words = (
                "distribution",
                *member.words,
                *more,
                *_spread(call, member),
                *study.spread.words,
            )
        alike.setdefault(words, []).append(member)
    for (name, *rest), members in alike.items():
        in_file = sum(each.words == members[0].words for each in study.sets.members)
        some = name == "fit" and (len(members) < in_file or members[0].picked)
        yield shell_command(name, [*rest, *_picking(each.group for each in members if some)])


def _picking(groups: Iterable[str | None]) -> list[str]:
    return [word for group in groups for word in ("--group", str(group))]


def _options(model: Any, options: Mapping[str, Any], member: Member) -> list[str]:
    """Columns and other models are among the member's own words."""
    given = {k: v for k, v in options.items() if k in OPTIONS and not OPTIONS[k].kind.per_row}
    given |= stated(vars(model)) if isinstance(model, Exponentials) else {}
    x, rows = member.curve.x, member.curve.rows
    if given.get("exclude"):
        given["exclude"] = rows[list(given["exclude"])].tolist()
    if given.get("range"):
        ends = zip(given["range"], (x.min(), x.max()), strict=True)
        given["range"] = [outermost if end is None else end for end, outermost in ends]
    return command_line(given)


def _spread(call: Call, member: Member) -> list[str]:
    x = call.data[0]
    narrowed = {"range": (x.min(), x.max())} if len(x) < len(member.curve.x) else {}
    return command_line({key: call.options.get(key) for key in ("statistic", "noise")} | narrowed)


def _joint(shown: Shown, call: Call, more: list[str]) -> str:
    """One command has one file, one model and one range."""
    study, options = shown.study, dict(call.options)
    members, own = study.sets.members, [each.call.options for each in study.fits if each.call]
    sharing = ["--share", ",".join(options["shared"])]
    sharing += ["--separate-noise"] * ("separate_noise" in options)
    ranges = {each.get("range") for each in own}
    one_reading = len({each.words for each in members}) == len(ranges) == 1
    by_hand = any("exclude" in each for each in own)
    if not one_reading or by_hand or isinstance(call.model, Mapping):
        return _joint_from_points(shown, call, [*more, *sharing])
    # Outliers it can find again.
    options |= {"range": ranges.pop(), "exclude": None, "robust": "exclude" in options or None}
    some = members[0].picked or len(own) < len(members)
    groups = _picking(members[index].group for index in study.results if some)
    words = [*members[0].words, *groups, *more, *_options(call.model, options, members[0])]
    return shell_command("fit", [*words, *sharing])


def _joint_from_points(shown: Shown, call: Call, more: list[str]) -> str:
    """The table of points holds every file, and says which of its rows each group uses."""
    study, curves = shown.study, shown.study.sets.curves
    model, remark = _one_model(call)
    beside = columns_beside_y(curves)
    lost = call.options.keys() & {"sigma", "cov", "censored"} - {*beside}
    if model is None or lost or any(each.extra for each in curves):
        return _ONLY_IN_PYTHON.format("A joint fit of these curves")
    header, rows = point_table(shown)
    first = len(header) - len(beside) + 1
    columns = {"by": "1", "x": "2", "y": "3"} | {k: str(n) for n, k in enumerate(beside, first)}
    words = [as_argument(f"{about_file(shown.name)['stem']}-points.csv"), *as_flags(columns)]
    if len(study.results) < len(curves):
        words += _picking(map(study.key, study.results))
    options = {**call.options, "range": None, "exclude": None}
    words += [*chosen_model(shown.fields)[1], *_options(model, options, study.sets.members[0])]
    unused = [number for number, row in enumerate(rows) if row[USE] != FITTED]
    words += ["--exclude", _spans(unused)] if unused else []
    return "\n".join(filter(None, [_FROM_POINTS, remark, shell_command("fit", [*words, *more])]))


def _one_model(call: Call) -> tuple[Any, str]:
    """Groups with origins of their own can have one, if nothing was said of an amplitude."""
    if not isinstance(call.model, Mapping):
        return call.model, ""
    models, options = list(call.model.values()), call.options
    by_name = [options[key] for key in options if key in OPTIONS and OPTIONS[key].kind.by_name]
    named = (name for names in (options["shared"], *by_name) for name in names)
    if not isinstance(models[0], Exponentials) or any(name.startswith("a") for name in named):
        return None, ""
    origin = min(each.origin or 0.0 for each in models)
    remark = f"# It states every group's amplitudes at x = {origin:g}."
    return replace(models[0], origin=origin), remark


def _spans(indices: list[int]) -> str:
    """
    >>> _spans([0, 1, 2, 6])
    '1-3,7'
    """
    runs: list[list[int]] = []
    for row in (index + 1 for index in indices):
        if runs and runs[-1][1] == row - 1:
            runs[-1][1] = row
        else:
            runs.append([row, row])
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
