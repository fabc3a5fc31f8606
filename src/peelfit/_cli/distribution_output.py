"""What `peelfit distribution` prints, draws and saves for single curves."""

from collections.abc import Sequence

import click

from peelfit._cli.batch_output import Wanted
from peelfit._cli.output import Status, show
from peelfit._distributions.record import DistributionRecord
from peelfit._errors import InputError
from peelfit._files import write_text
from peelfit._report.blocks import Block
from peelfit._report.distribution import (
    Limits,
    distribution_blocks,
    distribution_content,
    distribution_csv,
)
from peelfit._report.distribution_plot import distribution_figure
from peelfit._report.export import FORMAT, to_json
from peelfit._report.html import to_page
from peelfit._report.labels import Labels
from peelfit._report.style import picture, save_figure


def check_single_outputs(wanted: Wanted, *, grouped: bool) -> None:
    if wanted.show:
        raise InputError("--show picks one of a stack's maps, and a single curve has none")
    if grouped and wanted.plot:
        raise InputError("--plot draws one distribution: with --by, use --report for all of them")
    for path in wanted.outputs:
        if path.suffix.lower() != ".csv":
            raise InputError(f"the distribution of one curve is a table: end {path} with .csv")


def present_distributions(
    found: Sequence[tuple[DistributionRecord, Labels]],
    fractions: Sequence[Limits],
    calibration: float | None,
    wanted: Wanted,
    groups: Sequence[str] = (),
) -> Status:
    """`calibration` is the volume of a unit of signal. `groups` names the curves of --by."""
    reports = [distribution_blocks(*each, fractions, calibration) for each in found]
    try:
        if wanted.as_json:
            contents = [distribution_content(*each, fractions, calibration) for each in found]
            by_name = {n: {"format": FORMAT} | c for n, c in zip(groups, contents, strict=False)}
            click.echo(to_json({"groups": by_name} if groups else contents[0]))
        else:
            show([block for report in reports for block in report])
    finally:  # `| head` must not cost the files
        for path in wanted.outputs:
            write_text(path, distribution_csv([record for record, _ in found], groups))
        if wanted.plot:
            save_figure(distribution_figure(*found[0]), wanted.plot)
        if wanted.report:
            blocks: list[Block] = []
            for report, each in zip(reports, found, strict=True):
                drawn = picture(distribution_figure(*each), "The curve and its distribution")
                blocks += [*report[not groups :], drawn]
            title = "Distributions" if groups else found[0][1].title
            write_text(wanted.report, to_page(title, blocks))
    failed = any(each.code == "no-spread-fits" for record, _ in found for each in record.warnings)
    return Status.NOT_CONVERGED if failed else Status.DONE
