"""The lab record: a web page from which the evaluation could be done again."""

from collections.abc import Iterator
from datetime import datetime

from peelfit._report.blocks import Block, Facts, Heading, Paragraph, Table
from peelfit._report.html import to_page
from peelfit._report.plots.style import picture
from peelfit._report.rounding import format_number, format_quantity, with_error
from peelfit._version import __version__
from peelfit.counting._plot import counts_figure
from peelfit.counting._project import Definition, RowFormula
from peelfit.counting._rates import net_rates
from peelfit.counting._report import (
    amplitude_table,
    cautions,
    facts,
    output_blocks,
    stated_result,
    title,
)
from peelfit.counting._results import Findings

_VERDICTS = {True: "detected", False: "not detected", None: "none"}


def record_page(findings: Findings) -> str:
    return to_page(title(findings._project), _blocks(findings))


def _blocks(findings: Findings) -> Iterator[Block]:
    project = findings._project
    yield _summary(findings)
    yield cautions(findings)
    yield Facts([*facts(findings), *_provenance(project)])
    yield picture(counts_figure(findings, titled=False), "The net rates, the fit and the limits")
    for output in findings.outputs:
        yield from output_blocks(output, project.probabilities, 0)
    yield Heading("Model")
    if not project.is_single_count:
        yield amplitude_table(findings)
    yield Facts(list(_formulas(project)))
    yield Paragraph(
        "Net rate = gross rate - background rate - blank rate = the sum over the components. "
        "t and tm are the start and the length of a count in seconds, and fd is the decay "
        "averaged over it. No uncertainty is scaled by chi-square."
    )
    if project.inputs.every:
        yield from _inputs(project)
    yield Heading("Counts")
    yield _counts_table(findings)
    if findings.dof:
        yield Paragraph(
            "Residuals, here and in the plot, are from the fit plus the errors that rows share, "
            "such as that of a common background."
        )
    if project.notes:
        yield Heading("Notes")
        yield from (Paragraph(line) for line in project.notes.splitlines() if line.strip())


def _summary(findings: Findings) -> Table:
    risks = findings._project.probabilities
    rows = []
    for each in findings.outputs:
        limits = (each.decision_threshold, each.detection_limit)
        cells = ("none" if x is None else format_quantity(x, each.unit, 3) for x in limits)
        rows.append((each.name, stated_result(each, risks), *cells, _VERDICTS[each.detected]))
    result = f"Result (k = {risks.coverage_factor:g})"
    return Table(
        ("Output", result, "Decision threshold", "Detection limit", "Verdict"), rows, "<<<<<"
    )


def _provenance(project: Definition) -> Iterator[tuple[str, str]]:
    now = datetime.now().astimezone().isoformat(" ", "seconds")
    yield "Evaluated", f"{now} with peelfit {__version__}"
    for number, source in enumerate(project.sources):
        yield "" if number else "Files", f"{source.path.name}, SHA-256 {source.sha256}"


def _formulas(project: Definition) -> Iterator[tuple[str, str]]:
    yield from ((f"Output {each.name}", f"= {each.formula.text}") for each in project.measurands)
    yield from ((name, f"= {text}") for name, text in project.formulas.items())
    for each in project.components:
        if each.mode != "omit":
            amplitude = each.symbol if each.mode == "fit" else ""
            yield from _pieces(f"Rate of {each.name}", each.rate, amplitude)
    yield from _pieces("Blank rate", project.blank, "")


def _pieces(label: str, rate: RowFormula, amplitude: str) -> Iterator[tuple[str, str]]:
    for piece in rate.pieces:
        text = f"{amplitude}*({piece.formula.text})" if amplitude else piece.formula.text
        yield ", ".join(filter(None, (label, piece.label))), f"= {text}"


def _inputs(project: Definition) -> Iterator[Block]:
    inputs = project.inputs
    rows = [
        (
            each.name,
            format_number(each.value, 10),
            format_number(each.u),
            each.unit,
            each.distribution if each.u else "exact",
        )
        for each in inputs.every
    ]
    yield Heading("Inputs")
    yield Table(("Input", "Value", "Standard uncertainty", "Unit", "Distribution"), rows, "<>><<")
    if inputs.correlations:
        pairs = [(*pair, format_number(r, 4)) for pair, r in inputs.correlations.items()]
        yield Table(("Input", "With", "Correlation"), pairs, "<<>")
    meanings = [(each.name, each.note) for each in project.measurands if each.note]
    if meanings := meanings + [(each.name, each.note) for each in inputs.every if each.note]:
        yield Facts(meanings)


def _counts_table(findings: Findings) -> Table:
    counts, rates = findings._project.counts, net_rates(findings)
    own = counts.background_of_row
    pairs = zip(counts.background[own], counts.background_time[own], strict=True)
    columns = {
        "Channel": counts.channel,
        "Start (s)": [f"{each:.10g}" for each in counts.start],
        "Time (s)": [f"{each:.10g}" for each in counts.time],
        "Gross": [f"{each:.10g}" for each in counts.gross],
        "Background": [f"{number:.10g} in {time:.10g} s" for number, time in pairs],
        "Net rate (1/s)": list(map(with_error, rates.net, rates.u)),
        "Residual/u": [f"{each:z.2f}" for each in rates.residuals] if findings.dof else [],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    return Table(list(columns), list(zip(*columns.values(), strict=True)), ">" * len(columns))
