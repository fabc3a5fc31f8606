"""The report of one fit to each of several groups."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from peelfit._progress import reported
from peelfit._record import FitRecord, SeriesRecord
from peelfit._report.blocks import Block, Facts, Heading, Paragraph, Table
from peelfit._report.export import to_json
from peelfit._report.fit.blocks import NO_EXTRAS, Extras, failure_blocks, outcome_blocks
from peelfit._report.fit.derived import derived_comparison
from peelfit._report.fit.facts import describe_objective
from peelfit._report.fit.json import outcome_content
from peelfit._report.fit.page import page_blocks
from peelfit._report.html import to_page
from peelfit._report.labels import Labels, common_notes, with_unit
from peelfit._report.plots.figures import grid_figure
from peelfit._report.plots.groups import groups_map, needs_map
from peelfit._report.plots.style import picture
from peelfit._report.tables import (
    describe_derived,
    describe_value,
    parameter_units,
    without_empty_columns,
)
from peelfit._wording import capitalized, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Group:
    name: str
    labels: Labels
    outcome: FitRecord | str  # or why there is no fit
    extras: Extras = NO_EXTRAS


def groups_blocks(title: str, groups: Sequence[Group]) -> Iterator[Block]:
    """The comparison comes last, where a terminal leaves it in view."""
    common, groups = _split_notes(groups)
    yield from (Heading(title), common)
    for group in groups:
        yield from outcome_blocks(group.outcome, group.labels, group.extras)
    yield Heading("All groups")
    yield from _comparison(groups)


def groups_json(groups: Sequence[Group]) -> str:
    contents = {
        each.name: outcome_content(each.outcome, each.labels, each.extras) for each in groups
    }
    return to_json({"groups": contents})


def groups_page(title: str, groups: Sequence[Group]) -> str:
    common, groups = _split_notes(groups)
    blocks: list[Block] = [common]
    if needs_map([group.name for group in groups]):
        blocks.append(picture(groups_figure(title, groups), "A map of all the groups"))
    blocks += _comparison(groups)
    for group in reported(groups, "groups drawn"):
        blocks.append(Heading(group.labels.title))
        if isinstance(group.outcome, str):
            blocks += failure_blocks(group.outcome, group.labels)
        else:
            blocks += page_blocks(group.outcome, group.labels, group.extras)
    return to_page(title, blocks)


def groups_figure(title: str, groups: Sequence[Group]) -> "Figure":
    fits, names = [(each.outcome, each.labels) for each in groups], [each.name for each in groups]
    mapped = needs_map(names) and not any(isinstance(each.outcome, SeriesRecord) for each in groups)
    return groups_map(title, names, fits) if mapped else grid_figure(fits)


def _split_notes(groups: Sequence[Group]) -> tuple[Facts, list[Group]]:
    """What holds for the whole file is said once."""
    common = common_notes([group.labels.notes for group in groups])
    trimmed = []
    for group in groups:
        own = tuple(note for note in group.labels.notes if note not in common)
        trimmed.append(replace(group, labels=replace(group.labels, notes=own)))
    return Facts([("Data", counted(len(groups), "group")), *(("", n) for n in common)]), trimmed


def _comparison(groups: Sequence[Group]) -> Iterator[Block]:
    fits = {group.name: group.outcome for group in groups if not isinstance(group.outcome, str)}
    if not fits:
        return
    labels, fullest = groups[0].labels, max(fits.values(), key=lambda fit: len(fit.values))
    names = list(dict.fromkeys(name for fit in (fullest, *fits.values()) for name in fit.values))
    units = parameter_units(fullest, labels)
    values = [
        (group, *(describe_value(fit, name) if name in fit.values else "" for name in names))
        for group, fit in fits.items()
    ]
    titles = (with_unit(name, units.get(name, "")) for name in names)
    yield Table(("Group", *titles), values, "<" + "±" * len(names))
    if fullest.components:
        yield _half_lives(fits, labels)
    if derived := {group.name: group.extras.derived for group in groups if group.extras.derived}:
        yield derived_comparison(derived, labels)
    header = ("Group", capitalized(fullest.objective_name), "dof", "Warnings")
    yield without_empty_columns(Table(header, [_verdict(group) for group in groups], "<>><"))
    if any(len(fit.values) != len(names) for fit in fits.values()):
        yield Paragraph(
            "The groups got different models, so a column may not compare like with like. "
            "To fit them all with one, state the number of components and the background."
        )


def _half_lives(fits: Mapping[str, FitRecord], labels: Labels) -> Table:
    most = max(len(fit.components) for fit in fits.values())
    rows = [
        (
            group,
            *(describe_derived(each.half_life, each.half_life_error) for each in fit.components),
            *[""] * (most - len(fit.components)),
        )
        for group, fit in fits.items()
    ]
    titles = (with_unit(f"Half-life {number + 1}", labels.x_unit) for number in range(most))
    return Table(("Group", *titles), rows, "<" + "±" * most)


def _verdict(group: Group) -> tuple[str, str, str, str]:
    fit = group.outcome
    if isinstance(fit, str):
        return group.name, "", "", "not-fitted"
    first, *others = dict.fromkeys(each.code for each in group.extras.warnings(fit)) or [""]
    codes = f"{first} and {len(others)} more" if len(others) > 1 else ", ".join([first, *others])
    return group.name, describe_objective(fit), str(fit.dof), codes
