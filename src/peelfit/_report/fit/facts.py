"""The statements that open a report: what was fitted to what, how, and how well."""

import math
from collections.abc import Iterator, Sequence

from peelfit._problems.curve import CurveProblem
from peelfit._problems.events import EventProblem
from peelfit._record import FitRecord, SeriesRecord
from peelfit._report.blocks import Fact, Facts
from peelfit._report.fit.flaws import flaw_facts
from peelfit._report.fit.listing import findings_facts
from peelfit._report.labels import Labels, with_unit
from peelfit._report.rounding import format_number, format_probability, format_quantity
from peelfit._uncertainty.outliers import FALSE_DISCOVERY_RATE
from peelfit._wording import counted

_MOST_ROWS = 12


def fit_facts(record: FitRecord, labels: Labels) -> Facts:
    problem = record._problem
    if isinstance(problem, CurveProblem):
        return Facts(list(_of_curve(record, problem, labels)))
    return Facts(list(_of_likelihood(record, labels)))


def _of_curve(record: FitRecord, problem: CurveProblem, labels: Labels) -> Iterator[Fact]:
    noise, points = problem.noise, counted(len(problem.data.y), "point")
    yield "Data", points + describe_columns(labels) + _series(record, problem)
    yield from (("", note) for note in labels.notes)
    yield from _left_out(record, problem)
    yield "Model", f"y = {record.model}"
    yield from _choice_and_origin(record, labels)
    yield from flaw_facts(record, problem, labels)
    weighed = record.errors_scaled and bool(problem.parameters.constraints)
    statistic = noise.description + ", constraints weighed against the scatter" * weighed
    yield from _fitting(record, statistic, noise.error_source)
    if record.runs_p_value is None:
        yield "Residuals", "the runs test does not apply"
    else:
        yield "Residuals", f"runs test {format_probability(record.runs_p_value)}"


def _of_likelihood(record: FitRecord, labels: Labels) -> Iterator[Fact]:
    statistic = "maximum likelihood"
    if isinstance(record._problem, EventProblem):
        statistic = f"unbinned {statistic}"
        yield from _events(record._problem, labels)
    yield from (("", note) for note in labels.notes)
    yield "Model", record.model
    yield from _choice_and_origin(record, labels)
    yield from _fitting(record, statistic, "from the curvature of the likelihood")


def _events(problem: EventProblem, labels: Labels) -> Iterator[Fact]:
    low, high = (format_number(end, 12) for end in problem.window)
    events = counted(problem.points, "event")
    yield "Data", f"{events} in the window {low} to {high} {labels.x_unit}".rstrip()
    if seen := problem.observed:
        if censored := int(seen.running.sum()):
            yield "", f"{censored:,} of them censored: still running at the time given"
        if len(seen.windows.counts) > 1:
            yield "", "each within a window of its own"
        if seen.frame:
            yield "", f"timed in frames of {format_quantity(seen.frame, labels.x_unit)}"


def _left_out(record: FitRecord, problem: CurveProblem) -> Iterator[Fact]:
    options, data = record.options, problem.data
    if "range" in options and data.whole is not None:
        low, high = (format_number(end, 12) for end in (data.axis.min(), data.axis.max()))
        yield "", f"only those from x = {low} to {high}"
    if "exclude" in options:
        yield "", f"excluded by hand: {_describe_rows(options['exclude'])}"
    if options.get("robust"):
        found = f"{_describe_rows(record.outliers)} set aside" if record.outliers else "none found"
        yield "Outliers", f"{found}, at a false-discovery rate of {FALSE_DISCOVERY_RATE:.0%}"


def _describe_rows(indices: Sequence[int]) -> str:
    """Counted from 1."""
    shown = ", ".join(str(index + 1) for index in indices[:_MOST_ROWS])
    more = f" and {len(indices) - _MOST_ROWS} more" * (len(indices) > _MOST_ROWS)
    return f"row{'s' * (len(indices) > 1)} {shown}{more}"


def describe_objective(record: FitRecord) -> str:
    """A likelihood matters to its decimals however large it is; the others, to six figures."""
    if record.dof is None:
        return f"{record.objective:.3f}"
    return format_number(record.objective)


def _series(record: FitRecord, problem: CurveProblem) -> str:
    if not isinstance(record, SeriesRecord):
        return ""
    if record.sets:
        return (
            f", at {counted(len(record.sets), 'wavelength')}"
            if record.spectra
            else f", in {counted(len(record.sets), 'set')}"
        )
    data = problem.data
    counts = (f"{rows.stop - rows.start} of {name}" for name, rows in data.series_rows().items())
    gaps = data.given_rows - len((data.whole or data).y)
    return f": {', '.join(counts)}" + f", with {counted(gaps, 'gap')}" * bool(gaps)


def describe_columns(labels: Labels) -> str:
    y, x = with_unit(labels.y, labels.y_unit), with_unit(labels.x, labels.x_unit)
    return "" if (x, y) == ("x", "y") else f" of {y} against {x}"


def _choice_and_origin(record: FitRecord, labels: Labels) -> Iterator[Fact]:
    if len(record.candidates) > 1:
        yield "", _choice(record)
    if record.origin:
        origin = f"{record.origin:.15g} {labels.x_unit}".rstrip()
        yield "Origin", f"amplitudes are stated at x = {origin}"


def _choice(record: FitRecord) -> str:
    """What the data decided, as against what the user did."""
    decided = []
    if len({each.n for each in record.candidates}) > 1:
        decided.append(counted(len(record.components), "component"))
    if len({each.background for each in record.candidates}) > 1:
        decided.append("a background" if "c" in record.values else "no background")
    return f"chosen from the data: {' and '.join(decided)}"


def _fitting(record: FitRecord, statistic: str, error_source: str) -> Iterator[Fact]:
    yield "Statistic", statistic
    if record.method != "default":
        yield "Method", record.method
    yield from findings_facts(record)
    yield "Errors", f"one standard deviation, {error_source}"
    yield "Fit", _goodness(record)
    if not record.converged:
        yield "", "DID NOT CONVERGE: the values below are where it stopped"


def _goodness(record: FitRecord) -> str:
    text = f"{record.objective_name} {describe_objective(record)}"
    if record.dof is not None:
        text += f" for {counted(record.dof, 'degree')} of freedom"
    if record.dof:
        mean = max(record.objective, 0) / record.dof
        if any("[" in name for name in record.noise):  # each set's is in its row
            return text
        if record.noise and not record.options.keys().isdisjoint(("noise", "censored")):
            text += "".join(f", {name} = {format_number(v, 3)}" for name, v in record.noise.items())
        elif record.errors_scaled:
            text += f", scatter {format_number(math.sqrt(mean), 3)}"
        else:
            text += f" ({format_number(mean, 4)} each)"
    if record.p_value is not None:
        text += f", {format_probability(record.p_value)}"
    return text
