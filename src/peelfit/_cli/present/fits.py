"""Handing finished fits to the user, in each form that was asked for."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from peelfit._cli.options.common import (
    bundled,
    derive_option,
    intervals_option,
    json_option,
    plot_option,
    report_option,
    trace_option,
)
from peelfit._cli.output import Status, show
from peelfit._files import write_text
from peelfit._record import FitRecord
from peelfit._report.blocks import Block
from peelfit._report.comparison import Comparison
from peelfit._report.fit.blocks import Extras, fit_blocks
from peelfit._report.fit.derived import find_derived
from peelfit._report.fit.json import fit_json
from peelfit._report.fit.page import fit_page
from peelfit._report.groups import Group, groups_blocks, groups_figure, groups_json, groups_page
from peelfit._report.intervals import find_intervals
from peelfit._report.labels import Labels
from peelfit._report.plots.figures import fit_figure
from peelfit._report.plots.style import save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from peelfit._report.analysis.curve import Analysis
    from peelfit._report.analysis.groups import GroupAnalysis


@dataclass(frozen=True, kw_only=True)
class Outputs:
    intervals: bool = False
    derive: Mapping[str, str] | None = None
    trace: bool = False
    as_json: bool = False
    plot: Path | None = None
    report: Path | None = None

    def extras(self, record: FitRecord) -> Extras:
        derived = find_derived(record, self.derive, intervals=self.intervals)
        return Extras(find_intervals(record) if self.intervals else None, self.trace, derived)


output_options = bundled(
    "outputs",
    Outputs,
    trace_option,
    intervals_option,
    derive_option,
    json_option,
    plot_option,
    report_option,
)


def write_results(
    outputs: Outputs,
    *,
    json: Callable[[], str],
    blocks: Callable[[], Iterable[Block]],
    figure: Callable[[], "Figure"],
    page: Callable[[], str],
) -> None:
    """Print the results, and save the files. Only the forms that were asked for are made."""
    try:
        if outputs.as_json:
            click.echo(json())
        else:
            show(blocks())
    finally:  # `| head` must not cost the files
        if outputs.plot:
            save_figure(figure(), outputs.plot)
        if outputs.report:
            write_text(outputs.report, page())


def present(
    record: FitRecord, labels: Labels, outputs: Outputs, comparison: Comparison | None = None
) -> Status:
    extras = replace(outputs.extras(record), comparison=comparison)
    write_results(
        outputs,
        json=lambda: fit_json(record, labels, extras),
        blocks=lambda: fit_blocks(record, labels, extras),
        figure=lambda: fit_figure(record, labels),
        page=lambda: fit_page(record, labels, extras),
    )
    return status_of(record)


def present_groups(title: str, groups: Sequence[Group], outputs: Outputs) -> Status:
    write_results(
        outputs,
        json=lambda: groups_json(groups),
        blocks=lambda: groups_blocks(title, groups),
        figure=lambda: groups_figure(title, groups),
        page=lambda: groups_page(title, groups),
    )
    return max(status_of(group.outcome) for group in groups)


def present_analysis(analysis: "Analysis", outputs: Outputs, *, details: bool) -> Status:
    write_results(
        outputs,
        json=lambda: fit_json(analysis.record, analysis.labels, analysis.json_extras),
        blocks=lambda: analysis.blocks(details=details),
        figure=analysis.figure,
        page=analysis.page,
    )
    return status_of(analysis.record)


def present_group_analysis(found: "GroupAnalysis", outputs: Outputs, details: bool) -> Status:
    write_results(
        outputs,
        json=lambda: groups_json(found.groups),
        blocks=lambda: found.blocks(details=details),
        figure=lambda: groups_figure(found.title, found.groups),
        page=found.page,
    )
    return max(status_of(group.outcome) for group in found.groups)


def status_of(outcome: FitRecord | str) -> Status:
    """Text in place of a fit says why there is none."""
    if isinstance(outcome, str):
        return Status.BAD_INPUT
    return Status.DONE if outcome.converged else Status.NOT_CONVERGED
