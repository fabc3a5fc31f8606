"""Handing finished fits to the user, in each form that was asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from peelfit._cli.options import (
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
from peelfit._report.comparison import Comparison
from peelfit._report.derived import find_derived
from peelfit._report.fit import Extras, fit_blocks
from peelfit._report.fit_json import fit_json
from peelfit._report.groups import Group, groups_blocks, groups_figure, groups_json, groups_page
from peelfit._report.intervals import find_intervals
from peelfit._report.labels import Labels
from peelfit._report.page import fit_page
from peelfit._report.plots import fit_figure
from peelfit._report.style import save_figure

if TYPE_CHECKING:
    from peelfit._report.analysis import Analysis
    from peelfit._report.analysis_groups import GroupAnalysis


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


def present(
    record: FitRecord, labels: Labels, outputs: Outputs, comparison: Comparison | None = None
) -> Status:
    extras = replace(outputs.extras(record), comparison=comparison)
    try:
        if outputs.as_json:
            click.echo(fit_json(record, labels, extras))
        else:
            show(fit_blocks(record, labels, extras))
    finally:  # `| head` must not cost the files
        if outputs.plot:
            save_figure(fit_figure(record, labels), outputs.plot)
        if outputs.report:
            write_text(outputs.report, fit_page(record, labels, extras))
    return _status(record)


def present_groups(title: str, groups: Sequence[Group], outputs: Outputs) -> Status:
    try:
        if outputs.as_json:
            click.echo(groups_json(groups))
        else:
            show(groups_blocks(title, groups))
    finally:
        if outputs.plot:
            save_figure(groups_figure(title, groups), outputs.plot)
        if outputs.report:
            write_text(outputs.report, groups_page(title, groups))
    return max(_status(group.outcome) for group in groups)


def present_analysis(analysis: "Analysis", outputs: Outputs, *, details: bool) -> Status:
    record, labels = analysis.record, analysis.labels
    try:
        if outputs.as_json:
            click.echo(fit_json(record, labels, analysis.json_extras))
        else:
            show(analysis.blocks(details=details))
    finally:
        if outputs.plot:
            save_figure(analysis.figure(), outputs.plot)
        if outputs.report:
            write_text(outputs.report, analysis.page())
    return _status(record)


def present_group_analysis(found: "GroupAnalysis", outputs: Outputs, details: bool) -> Status:
    try:
        if outputs.as_json:
            click.echo(groups_json(found.groups))
        else:
            show(found.blocks(details=details))
    finally:
        if outputs.plot:
            save_figure(groups_figure(found.title, found.groups), outputs.plot)
        if outputs.report:
            write_text(outputs.report, found.page())
    return max(_status(group.outcome) for group in found.groups)


def _status(outcome: FitRecord | str) -> Status:
    if isinstance(outcome, str):
        return Status.BAD_INPUT
    return Status.DONE if outcome.converged else Status.NOT_CONVERGED
