"""What `peelfit distribution` prints, draws and saves for single curves."""

from collections.abc import Sequence
from itertools import chain

from peelfit._cli.output import Status
from peelfit._cli.present.fits import write_results
from peelfit._cli.present.maps import MapOutputs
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
from peelfit._report.export import FORMAT, to_json
from peelfit._report.html import to_page
from peelfit._report.labels import Labels
from peelfit._report.plots.distribution import distribution_figure
from peelfit._report.plots.style import picture


def check_single_outputs(outputs: MapOutputs, *, grouped: bool) -> None:
    if outputs.show:
        raise InputError("--show picks one of a stack's maps, and a single curve has none")
    if grouped and outputs.plot:
        raise InputError("--plot draws one distribution: with --by, use --report for all of them")
    for path in outputs.files:
        if path.suffix.lower() != ".csv":
            raise InputError(f"the distribution of one curve is a table: end {path} with .csv")


def present_distributions(
    found: Sequence[tuple[DistributionRecord, Labels]],
    fractions: Sequence[Limits],
    calibration: float | None,
    outputs: MapOutputs,
    groups: Sequence[str] = (),
) -> Status:
    """`calibration` is the volume of a unit of signal. `groups` names the curves of --by."""
    reports = [distribution_blocks(*each, fractions, calibration) for each in found]

    def json() -> str:
        contents = [distribution_content(*each, fractions, calibration) for each in found]
        by_name = {n: {"format": FORMAT} | c for n, c in zip(groups, contents, strict=False)}
        return to_json({"groups": by_name} if groups else contents[0])

    def page() -> str:
        blocks: list[Block] = []
        for report, each in zip(reports, found, strict=True):
            blocks += report if groups else report[1:]  # a lone report's heading is the title
            blocks.append(picture(distribution_figure(*each), "The curve and its distribution"))
        return to_page("Distributions" if groups else found[0][1].title, blocks)

    for path in outputs.files:
        write_text(path, distribution_csv([record for record, _ in found], groups))
    write_results(
        outputs.of_one_fit,
        json=json,
        blocks=lambda: chain(*reports),
        figure=lambda: distribution_figure(*found[0]),
        page=page,
    )
    failed = any(each.code == "no-spread-fits" for record, _ in found for each in record.warnings)
    return Status.NOT_CONVERGED if failed else Status.DONE
