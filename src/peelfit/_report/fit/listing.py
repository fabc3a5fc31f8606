"""What the source methods report of their own: their findings, trace and MALIK's listing."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._record import FitRecord
from peelfit._report.blocks import Block, Heading, Listing, Paragraph
from peelfit._report.rounding import format_number
from peelfit._solvers.base import Findings, Step
from peelfit._wording import counted

_MARGIN = 12
_COLUMN = 16
_NO_TRACE = "The default solver keeps no trace. The methods malik, shuffle and hooke-jeeves do."


def listing(record: FitRecord) -> str:
    """MALIK's six-part listing, or a line for each step of another method."""
    found = record._solution.findings
    if found is None:
        raise InputError(_NO_TRACE)
    lines = _malik_lines if record.method == "malik" else _trace_lines
    return "\n".join(line.rstrip() for line in lines(record.trace, found))


def trace_blocks(record: FitRecord) -> list[Block]:
    if record._solution.findings is None:
        return [Paragraph(_NO_TRACE)]
    return [Heading(f"Trace of the {record.method} search"), Listing(listing(record))]


def findings_facts(record: FitRecord) -> list[tuple[str, str]]:
    """The lines that a source method adds to the report of a fit."""
    found = record._solution.findings
    if found is None:
        return []
    counts = (
        (found.iterations, "iteration", ""),
        (found.restarts or None, "restart", ""),
        (found.passes, "pass", "passes"),
        (found.evaluations, "evaluation", ""),
    )
    effort = ", ".join(counted(n, noun, plural) for n, noun, plural in counts if n is not None)
    facts = [("Search", effort)]
    if found.standard_deviation is not None:
        facts.append(("", f"standard deviation {format_number(found.standard_deviation)}"))
    return facts


def findings_content(record: FitRecord, trace: bool = False) -> dict[str, Any]:
    """The members that a source method adds to the JSON of a fit."""
    found = record._solution.findings
    content: dict[str, Any] = {} if found is None else {"findings": found}
    return {**content, "trace": record.trace} if trace else content


def _trace_lines(trace: tuple[Step, ...], found: Findings) -> Iterator[str]:
    yield _line("", ["objective", *found.names, *(f"step {name}" for name in found.names)])
    for step in trace:
        yield _row(step.event, [step.objective, *step.values, *step.steps])


def _malik_lines(trace: tuple[Step, ...], found: Findings) -> Iterator[str]:
    variance = found.variance or 1.0
    if variance != 1:
        yield f"L.F. IS -RESIDUAL SUM / (2 * {variance:.8g}), THE ESTIMATED VARIANCE"
    yield _line("", found.names)
    for step in trace:
        match step.event:
            case "iteration":
                yield _row("STEPS =", step.steps)
            case "cycle":
                yield f"L.F. = {-step.objective / (2 * variance) + 0.0:.10g}"
                yield _row("", step.values)
            case "restart":
                yield "A HIGHER POINT LIES NEARBY: RESTART WITH THE INITIAL STEPS FROM"
                yield _row("", step.values)
            case "satisfactory":
                yield from ("", "THE LAST SOLUTION IS SATISFACTORY", _row("", step.values))
    if found.widths is None:
        yield from ("", "NO SATISFACTORY SOLUTION WAS REACHED")
        return
    free = list(found.widths)
    yield from ("", "WIDTH OF LIK. FNCT. =", _line("", ["positive", "negative"]))
    yield from (_row(name, reversed(widths)) for name, widths in found.widths.items())
    yield from _matrix("SECOND DERIVATIVES, POSITIVE INCREMENTS", free, found.positive_differences)
    yield from _matrix("SECOND DERIVATIVES, NEGATIVE INCREMENTS", free, found.negative_differences)
    yield from _matrix("ERROR MATRIX", free, found.error_matrix)


def _matrix(title: str, names: list[str], matrix: Floats | None) -> Iterator[str]:
    yield from ("", title)
    if matrix is None:
        yield "NONE: THE SECOND DERIVATIVES ARE NOT THOSE OF A MAXIMUM INSIDE THE BOUNDS"
        return
    yield _line("", names)
    yield from map(_row, names, matrix)


def _row(label: str, numbers: Iterable[float]) -> str:
    return _line(label, ("none" if math.isnan(n) else f"{n + 0.0:.8g}" for n in numbers))


def _line(label: str, cells: Iterable[str]) -> str:
    return label.ljust(_MARGIN) + "".join(f" {cell:>{_COLUMN - 1}}" for cell in cells)
