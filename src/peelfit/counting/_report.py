"""The report of an evaluation, as blocks for the terminal, a notebook or the lab record."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from peelfit._report.blocks import Block, Cautions, Facts, Heading, Paragraph, Table
from peelfit._report.rounding import format_number, format_probability, format_quantity, with_error
from peelfit._wording import counted
from peelfit.counting._project import METHODS, Definition, Probabilities
from peelfit.counting._results import Contribution, Findings, MonteCarlo, Output

_SMALL_SHARE = 5e-4  # the short report sums up the lines of a budget below it
_figure = partial(format_number, digits=5)


def report_blocks(findings: Findings) -> list[Block]:
    blocks: list[Block] = [Heading(title(findings._project)), Facts(list(facts(findings)))]
    if not findings._project.is_single_count:
        blocks.append(amplitude_table(findings))
    for output in findings.outputs:
        blocks += output_blocks(output, findings._project.probabilities, _SMALL_SHARE)
    return [*blocks, cautions(findings)]


def title(project: Definition) -> str:
    return project.title or (project.sources[0].path.name if project.sources else "Counting result")


def cautions(findings: Findings) -> Cautions:
    return Cautions.of(findings.warnings)


def facts(findings: Findings) -> Iterator[tuple[str, str]]:
    project, risks = findings._project, findings._project.probabilities
    yield from _measurement(findings)
    yield "Method", f"{findings.method}: {METHODS[findings.method]}"
    if findings.dof:
        name = "deviance" if findings.method == "PMLE" else "chi-square"
        test = [] if findings.p_value is None else [format_probability(findings.p_value)]
        details = ", ".join(
            [f"reduced {format_number(findings.objective / findings.dof, 4)}", *test]
        )
        freedom = counted(findings.dof, "degree of freedom", "degrees of freedom")
        yield "Fit", f"{name} {format_number(findings.objective, 4)} for {freedom} ({details})"
    elif not project.is_single_count:
        yield "Fit", "as many amplitudes as counts, so the model cannot be tested"
    yield (
        "Limits",
        f"ISO 11929, k_alpha = {risks.k_alpha:.4g} (alpha = {_percent(risks.alpha)}), "
        f"k_beta = {risks.k_beta:.4g} (beta = {_percent(risks.beta)})",
    )
    if check := findings.outputs[0].monte_carlo:
        yield "Monte Carlo", f"{check.trials:,} trials, seed {check.seed}"


def _measurement(findings: Findings) -> Iterator[tuple[str, str]]:
    project, counts = findings._project, findings._project.counts
    gross = (
        f"{counts.gross.sum():,.0f} gross in {duration(counts.time.sum() / len(counts.channels))}"
    )
    channels = f" in {len(counts.channels)} channels" * (len(counts.channels) > 1)
    source = f", from {project.sources[-1].path.name}" if project.sources else ""
    yield "Counts", f"{counted(len(counts), 'row')}{channels}{source}: {gross}"
    yield from (("", note) for note in counts.notes)
    if counts.time_zero:
        yield "Time zero", counts.time_zero.isoformat(" ")
    yield "Background", _background(project)
    blank = findings._design.terms.blank
    u = np.linalg.norm(findings._design.slopes.blank.T @ findings._design.root, axis=1)
    if np.ptp(blank):
        yield "Blank", f"from {_figure(blank.min())} to {_figure(blank.max())} 1/s"
    elif blank[0] or u[0]:
        yield "Blank", f"{with_error(blank[0], u[0]) if u[0] else _figure(blank[0])} 1/s"


def _background(project: Definition) -> str:
    counts = project.counts
    if len(counts.background) == 1:
        shared = ", shared by all rows" * (len(counts) > 1)
        return f"{counts.background[0]:,.10g} in {duration(counts.background_time[0])}{shared}"
    if not counts.is_shared.any():
        return "a separate count for each row"
    if len(counts.background) == len(counts.channels):
        return "one count for each channel, shared by its rows"
    return f"{len(counts.background)} separate counts, {counts.is_shared.sum()} of them shared"


def duration(seconds: float) -> str:
    unit, size = ("h", 3600) if seconds >= 3600 else ("s", 1)
    return format_quantity(seconds / size, unit, 4)


def amplitude_table(findings: Findings) -> Table:
    states = {"fixed": "fixed", "omit": "omitted"}
    rows = [
        (
            each.name,
            states.get(each.mode)
            or with_error(findings.values[each.name], findings.errors[each.name]),
            each.half_lives or "by formula",
        )
        for each in findings._project.components
    ]
    if any(each.half_lives for each in findings._project.components):
        return Table(("Component", "Amplitude", "Half-life"), rows, "<<<")
    return Table(("Component", "Amplitude"), [row[:2] for row in rows], "<<")


def output_blocks(output: Output, risks: Probabilities, small_share: float) -> list[Block]:
    return [
        Heading(output.name + (f" in {output.unit}" if output.unit else "")),
        Paragraph(" ".join(_verdict(output, risks))),
        _values_table(output, risks),
        _budget_table(output, small_share),
    ]


def _verdict(output: Output, risks: Probabilities) -> Iterator[str]:
    result = f"{stated_result(output, risks)} (k = {risks.coverage_factor:g})"
    if output.detected is None:
        yield f"No verdict. The result is {result}."
    elif output.detected:
        yield f"Detected: {result} is above the decision threshold."
    else:
        yield f"Not detected: {result} is not above the decision threshold."
    if output.monte_carlo and output.monte_carlo.detected != output.detected:
        yield "The Monte Carlo threshold gives the opposite verdict."
    if output.detection_limit is None:
        yield f"There is no detection limit: {output.no_limit_reason}."
    elif not output.detected:
        yield f"The detection limit is {format_quantity(output.detection_limit, output.unit, 3)}."
    if output.guideline is not None:
        meets = "meets" if output.suitable else "does not meet"
        guideline = format_quantity(output.guideline, output.unit, 3)
        yield f"The procedure {meets} the guideline value of {guideline}."


def stated_result(output: Output, risks: Probabilities) -> str:
    return f"{with_error(output.value, risks.coverage_factor * output.u)} {output.unit}".rstrip()


def _values_table(output: Output, risks: Probabilities) -> Table:
    coverage = _percent(risks.coverage_probability)
    labels = [
        "Primary result y",
        "Standard uncertainty u(y)",
        "Best estimate",
        "Its standard uncertainty",
        f"Symmetric {coverage} interval",
        f"Shortest {coverage} interval",
        "Decision threshold y*",
        "Detection limit y#",
    ]
    check = output.monte_carlo
    if check is None:
        return Table(("Quantity", "Value"), list(zip(labels, _column(output), strict=True)), "<<")
    rows = list(zip(labels, _column(output), _column(check), strict=True))
    for label, stated, found in (
        ("False positives at analytic y*", risks.alpha, check.false_positive_rate),
        ("False negatives at analytic y#", risks.beta, check.false_negative_rate),
    ):
        if found is not None:
            rows.append((label, _percent(stated), _percent(found)))
    return Table(("Quantity", "Analytic", "Monte Carlo"), rows, "<<<")


def _column(figures: Output | MonteCarlo) -> list[str]:
    def cell(*ends: float | None) -> str:
        numbers = [format_number(end, 6 - len(ends)) for end in ends if end is not None]
        return " to ".join(numbers) or "none"

    return [
        cell(figures.value),
        cell(figures.u),
        cell(figures.best_estimate),
        cell(figures.u_best_estimate),
        cell(figures.coverage_low, figures.coverage_high),
        cell(figures.shortest_low, figures.shortest_high),
        cell(figures.decision_threshold),
        cell(figures.detection_limit),
    ]


def _budget_table(output: Output, small_share: float) -> Table:
    small = [line for line in output.budget if abs(line.share) < small_share]
    small = small if len(small) > 1 else []
    rows = [_budget_row(line) for line in output.budget if line not in small]
    if small:
        rows.append(
            (f"{len(small)} others", "", "", "", f"{sum(each.share for each in small):z.1%}")
        )
    header = f"Budget of {output.name}", "Value", "Sensitivity", "Contribution", "Share"
    if all(line.value is None for line in output.budget):
        return Table((header[0], *header[3:]), [(row[0], *row[3:]) for row in rows], "<>>")
    return Table(header, rows, "<<>>>")


def _budget_row(line: Contribution) -> tuple[str, ...]:
    value = "" if line.value is None or line.u is None else with_error(line.value, line.u)
    value += f" {line.unit}" * (line.unit not in ("", "1"))
    sensitivity = "" if line.sensitivity is None else format_number(line.sensitivity, 3)
    return line.name, value, sensitivity, format_number(line.contribution, 3), f"{line.share:z.1%}"


def _percent(probability: float) -> str:
    return f"{format_number(100 * probability, 4 if probability > 0.99 else 3)}%"
