"""The report of one fit to each of several groups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from peelfit._record import FitRecord
from peelfit._report.blocks import Block, Cautions, Heading, Paragraph, Table
from peelfit._report.export import FORMAT, to_json
from peelfit._report.facts import describe_objective
from peelfit._report.fit import NO_EXTRAS, Extras, fit_blocks
from peelfit._report.fit_json import failure_content, fit_content
from peelfit._report.html import to_page
from peelfit._report.labels import Labels, with_unit
from peelfit._report.tables import (
    capitalized,
    describe_value,
    parameter_units,
    without_empty_columns,
)


@dataclass(frozen=True)
class Group:
    name: str
    labels: Labels
    outcome: FitRecord | str  # or why there is no fit
    extras: Extras = NO_EXTRAS


def groups_blocks(groups: Sequence[Group]) -> Iterator[Block]:
    for group in groups:
        if isinstance(group.outcome, str):
            yield from (Heading(group.labels.title), *_failure(group.outcome, group.labels))
        else:
            yield from fit_blocks(group.outcome, group.labels, group.extras)
    yield Heading("All groups")
    yield from _summary(groups)


def groups_json(groups: Sequence[Group]) -> str:
    contents = {
        group.name: failure_content(group.outcome, group.labels)
        if isinstance(group.outcome, str)
        else fit_content(group.outcome, group.labels, group.extras)
        for group in groups
    }
    return to_json({"groups": {name: {"format": FORMAT} | each for name, each in contents.items()}})


def groups_page(title: str, groups: Sequence[Group]) -> str:
    from peelfit._report.page import page_blocks

    blocks = list(_summary(groups))
    for group in groups:
        blocks.append(Heading(group.labels.title))
        if isinstance(group.outcome, str):
            blocks += _failure(group.outcome, group.labels)
        else:
            blocks += page_blocks(group.outcome, group.labels, group.extras)
    return to_page(title, blocks)


def _failure(reason: str, labels: Labels) -> list[Block]:
    return [*map(Paragraph, labels.notes), Cautions([("not-fitted", reason)])]


def _summary(groups: Sequence[Group]) -> Iterator[Block]:
    fits = [group.outcome for group in groups if not isinstance(group.outcome, str)]
    if not fits:
        return
    fullest = max(fits, key=lambda fit: len(fit.values))
    names = list(dict.fromkeys(name for fit in (fullest, *fits) for name in fit.values))
    units = parameter_units(fullest, groups[0].labels)
    titles = (with_unit(name, units.get(name, "")) for name in names)
    header = ("Group", *titles, capitalized(fullest.objective_name), "dof", "Warnings")
    rows = [_row(group, names) for group in groups]
    yield without_empty_columns(Table(header, rows, "<" + "±" * len(names) + ">><"))
    if any(len(fit.values) != len(names) for fit in fits):
        yield Paragraph(
            "The groups got different models, so a column may not compare like with like. "
            "To fit them all with one, give -n and --background or --no-background."
        )


def _row(group: Group, names: Sequence[str]) -> tuple[str, ...]:
    fit = group.outcome
    if isinstance(fit, str):
        return (group.name, *[""] * (len(names) + 2), "not-fitted")
    return (
        group.name,
        *(describe_value(fit, name) if name in fit.values else "" for name in names),
        describe_objective(fit),
        str(fit.dof),
        ", ".join(dict.fromkeys(each.code for each in group.extras.warnings(fit))),
    )
