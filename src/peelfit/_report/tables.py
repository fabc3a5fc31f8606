"""The tables of a fit's report."""

import math
from collections.abc import Sequence
from itertools import combinations

from peelfit._parameters import Role
from peelfit._problems.events import EventProblem
from peelfit._record import FitRecord
from peelfit._report.blocks import Facts, Table
from peelfit._report.intervals import Intervals
from peelfit._report.labels import Labels, with_unit
from peelfit._report.rounding import format_number, round_to_error, with_error
from peelfit._wording import capitalized

_STRONG_CORRELATION = 0.9
_MOST_CORRELATIONS = 8


def parameter_table(record: FitRecord, labels: Labels, names: Sequence[str] = ()) -> Table:
    units, remarks = parameter_units(record, labels), _remarks(record)
    rows = [
        (name, describe_value(record, name), units.get(name, ""), remarks.get(name, ""))
        for name in names or record.values
    ]
    return without_empty_columns(Table(("Parameter", "Value", "Unit", "Note"), rows, "<±<<"))


def describe_value(record: FitRecord, name: str) -> str:
    if name not in record.free:
        return format_number(record.values[name], 8)
    return with_error(record.values[name], record.errors[name])


def parameter_units(record: FitRecord, labels: Labels) -> dict[str, str]:
    """Known where the model gives its parameters roles. Heights of events are per unit of x."""
    parameters = record._problem.parameters
    height = labels.rate_unit if isinstance(record._problem, EventProblem) else labels.y_unit
    by_role = {Role.RATE: labels.rate_unit, Role.LEVEL: height}
    by_role |= dict.fromkeys((Role.POSITION, Role.WIDTH), labels.x_unit)
    by_role[Role.AMPLITUDE] = height if parameters.reciprocals else ""  # a peak's is an area
    roles = parameters.roles or [Role.OTHER] * len(parameters.names)
    units = {
        name: by_role.get(role, "") for name, role in zip(parameters.names, roles, strict=True)
    }
    return units | dict.fromkeys(parameters.reciprocals, labels.x_unit)


def component_table(record: FitRecord, labels: Labels) -> Table:
    shared = len(record.components) > 1 and not math.isnan(record.components[0].share)
    rows = [
        (
            f"{number}{' (grows)' * (each.rate < 0)}",
            describe_derived(each.lifetime, each.lifetime_error),
            describe_derived(each.half_life, each.half_life_error),
            describe_derived(100 * each.share, 100 * each.share_error) if shared else "",
        )
        for number, each in enumerate(record.components, 1)
    ]
    times = (with_unit(name, labels.x_unit) for name in ("Lifetime", "Half-life"))
    return without_empty_columns(Table(("Component", *times, "Share of area (%)"), rows, "<±±±"))


def interval_table(record: FitRecord, labels: Labels, intervals: Intervals) -> Table:
    units = parameter_units(record, labels)
    rows = []
    for name, narrow in intervals.one_sigma.items():
        index, numerator = record._problem.parameters.locate(name, "intervals")
        value = list(record.values.values())[index]
        if numerator is not None:
            value = numerator / value if value else math.inf
        step = min((abs(end - value) for end in narrow if end != value), default=math.inf)
        spans = (describe_span(ends, value, step) for ends in (narrow, intervals.ninety_five[name]))
        rows.append((name, round_to_error(value, step), *spans, units.get(name, "")))
    header = ("Parameter", "Best", "68.3% interval", "95% interval", "Unit")
    return without_empty_columns(Table(header, rows, "<><<<", "From the profile likelihood:"))


def correlation_facts(record: FitRecord) -> Facts:
    pairs = [
        (float(record.correlation[i, j]), f"r({record.free[i]},{record.free[j]})")
        for i, j in combinations(range(len(record.free)), 2)
        if abs(record.correlation[i, j]) >= _STRONG_CORRELATION
    ]
    pairs.sort(key=lambda pair: -abs(pair[0]))
    shown = [f"{names}={value:+.3f}" for value, names in pairs[:_MOST_CORRELATIONS]]
    if len(pairs) > len(shown):
        shown.append(f"and {len(pairs) - len(shown)} more")
    known = all(map(math.isfinite, record.errors.values()))
    none = f"none above {_STRONG_CORRELATION}" + " among determined parameters" * (not known)
    return Facts([("Strong correlations", ", ".join(shown) or none)])


def candidate_table(record: FitRecord) -> Table:
    rows = [
        (
            str(each.n),
            "yes" if each.background else "no",
            format_number(each.objective),
            "" if record.dof is None else str(each.dof),
            f"{each.score:z.1f}" if abs(each.score) < 1e6 else format_number(each.score, 3),
            ", ".join(filter(None, ["chosen" * each.chosen, each.remark])),
        )
        for each in record.candidates
    ]
    header = ("Components", "Background", capitalized(record.objective_name), "dof", "Score", "")
    caption = "Models tried. The lowest score wins; parameters and doubtful terms add to it."
    return without_empty_columns(Table(header, rows, "><>>><", caption))


def without_empty_columns(table: Table) -> Table:
    used = [i for i in range(len(table.header)) if not i or any(row[i] for row in table.rows)]
    return Table(
        [table.header[i] for i in used],
        [[row[i] for i in used] for row in table.rows],
        "".join(table.align[i] for i in used),
        table.caption,
    )


def _remarks(record: FitRecord) -> dict[str, str]:
    parameters = record._problem.parameters
    second_names = {meaning: name for name, meaning in parameters.reciprocals.items()}
    remarks = {}
    for constraint in parameters.constraints:
        name = parameters.names[constraint.index]
        subject = second_names.get((name, constraint.numerator or 0), "")
        known = with_error(constraint.mean, constraint.sigma)
        remarks[name] = f"{subject} constrained to {known}".lstrip()
    for name, low, high in zip(parameters.names, parameters.lower, parameters.upper, strict=True):
        if low == high:
            remarks[name] = "fixed"
        elif not math.isfinite(record.errors[name]):
            remarks[name] = "undetermined"
        elif record.values[name] in (low, high):
            remarks[name] = "at its bound"
    return remarks


def describe_derived(value: float, error: float) -> str:
    if math.isnan(value):
        return "n/a"
    if not math.isfinite(error):
        return "undetermined"
    return with_error(value, error) if error else format_number(value, 8)


def describe_span(ends: tuple[float, float], best: float, step: float) -> str:
    """An end that lies much further out than the nearest one needs fewer digits."""
    low, high = (round_to_error(end, max(step, abs(end - best) / 30)) for end in ends)
    if ends[0] == -math.inf:
        return "any value" if ends[1] == math.inf else f"below {high}"
    return f"above {low}" if ends[1] == math.inf else f"{low} to {high}"
