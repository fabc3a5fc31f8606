"""The command lines that repeat a study."""

from collections.abc import Iterator, Mapping
from typing import Any

from peelfit._cli.typed import shell_command
from peelfit._models.exponentials import Exponentials
from peelfit._options import OPTIONS, command_line, stated
from peelfit._workbench.fitting.shown import Shown
from peelfit._workbench.fitting.study import Call, Study
from peelfit._workbench.sets import Member
from peelfit._workbench.uploads import Inputs, as_argument

_ONLY_IN_PYTHON = "# {} cannot be said at the command line. The Python script has it."
_WHERE = "# In the folder that holds the data:"


def command_lines(inputs: Inputs, shown: Shown) -> str:
    study = shown.study
    more = [
        word for file in inputs.having("covariance") for word in ("--cov", as_argument(file.name))
    ]
    more += study.pulse.words
    lines = [] if study.joint_call else list(_apart(study, more, inputs.options))
    if sharing := study.joint_call or next(iter(study.test_calls), None):
        lines.append(_joint(study, sharing, more))
    return "\n".join([_WHERE, *lines])


def _apart(study: Study, more: list[str], fields: Mapping[str, str]) -> Iterator[str]:
    """Groups of one file that were given the same options are repeated by one command."""
    alike: dict[tuple[str, ...], list[Member]] = {}
    for index, (member, fitted) in enumerate(zip(study.sets.members, study.fits, strict=True)):
        if (call := fitted.call) is None:
            continue
        if call.function == "fit":
            words = ("fit", *member.words, *more, *_options(call.model, call.options, member))
        elif f"exclude:{index}" in fields or {"--replicates", "--censored"} & {*member.words}:
            yield _ONLY_IN_PYTHON.format("This choice of points for a distribution")
            return
        else:
            words = ("distribution", *member.words, *more, *_spread(call, member))
        alike.setdefault(words, []).append(member)
    for (name, *rest), members in alike.items():
        in_file = sum(each.words == members[0].words for each in study.sets.members)
        some = name == "fit" and (len(members) < in_file or members[0].picked)
        groups = [word for each in members if some for word in ("--group", str(each.group))]
        yield shell_command(name, [*rest, *groups])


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
    x, options = call.data[0], call.options
    narrowed = {"range": (x.min(), x.max())} if len(x) < len(member.curve.x) else {}
    kind = ["--kind", options["kind"]] if "kind" in options else []
    return [*command_line({**options, **narrowed}), *kind]


def _joint(study: Study, call: Call, more: list[str]) -> str:
    """One command has one file, one model and one range. Outliers it can find again."""
    members, options = study.sets.members, dict(call.options)
    own = [each.call.options for each in study.fits if each.call]
    ranges = {each.get("range") for each in own}
    if len({each.words for each in members}) > 1 or len(own) < len(members):
        return _ONLY_IN_PYTHON.format("A joint fit of these curves")
    if isinstance(call.model, Mapping) or len(ranges) > 1 or any("exclude" in each for each in own):
        return _ONLY_IN_PYTHON.format("A joint fit in which each group has options of its own")
    options |= {"range": ranges.pop(), "exclude": None, "robust": "exclude" in options or None}
    groups = [word for each in members if each.picked for word in ("--group", str(each.group))]
    words = [*members[0].words, *groups, *more, *_options(call.model, options, members[0])]
    sharing = [
        "--share",
        ",".join(options["shared"]),
        *["--separate-noise"] * ("separate_noise" in options),
    ]
    return shell_command("fit", [*words, *sharing])
