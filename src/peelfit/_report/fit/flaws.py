"""What a report says of bins, dead time and errors in x."""

from collections.abc import Iterator
from dataclasses import replace

from peelfit._problems.curve import CurveProblem
from peelfit._record import FitRecord
from peelfit._report.blocks import Fact
from peelfit._report.labels import Labels
from peelfit._report.rounding import format_quantity


def labels_of_curve(record: FitRecord, labels: Labels) -> Labels:
    """A curve that is integrated over bins is in y for each unit of x."""
    problem = record._problem
    if not (isinstance(problem, CurveProblem) and problem.data.widths is not None):
        return labels
    per_x = labels.rate_unit.removeprefix("1") or "/x"
    return replace(labels, y_unit=labels.y_unit and labels.y_unit + per_x)


def flaw_facts(record: FitRecord, problem: CurveProblem, labels: Labels) -> Iterator[Fact]:
    data = problem.data

    def length(value: float) -> str:
        return format_quantity(value, labels.x_unit, 4)

    if data.widths is not None:
        sizes = " to ".join(dict.fromkeys(map(length, (data.widths.min(), data.widths.max()))))
        yield "Bins", f"y is the model's integral from x to x + width; widths are {sizes}"
    if data.dead_time is not None:
        lost = float((problem.expected(record._solution.values) * data.dead_time).max())
        text = f"at most {100 * lost:.3g}% of the counts are lost"
        if dead_time := record.options.get("dead_time"):
            bins = f" in bins of {length(dead_time / data.dead_time[0])}" * (data.widths is None)
            text = f"{length(dead_time)}{bins}, non-paralysable: {text}"
        yield "Dead time", text
    if data.x_sigma is not None:
        exact = int((data.x_sigma == 0).sum())
        text = "allowed for, by orthogonal-distance regression"
        yield "Errors in x", text + f"; x is exact at {exact} of the points" * bool(exact)
