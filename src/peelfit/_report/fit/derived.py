"""The derived quantities that a report shows: the curve's own, and those that were asked for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from peelfit._errors import FitWarning
from peelfit._record import FitRecord
from peelfit._report.blocks import Table
from peelfit._report.labels import Labels, with_unit
from peelfit._report.tables import describe_derived, describe_span, without_empty_columns
from peelfit._uncertainty.derived import Scope, estimate
from peelfit._uncertainty.derived_profile import derived_interval
from peelfit._uncertainty.levels import NINETY_FIVE, ONE_SIGMA


@dataclass(frozen=True)
class DerivedRow:
    name: str
    formula: str  # or the name again, where the curve offers the quantity
    value: float
    error: float
    unit: str
    intervals: tuple[tuple[float, float], ...] = ()  # at 68.3% and 95%, where they were wanted
    warnings: tuple[FitWarning, ...] = ()


def find_derived(
    record: FitRecord, asked: Mapping[str, str] | None = None, *, intervals: bool = False
) -> tuple[DerivedRow, ...]:
    """Those `asked` for always get their intervals, and the curve's own do with `intervals`."""
    scope, rows, asked = Scope(record._problem), [], asked or {}
    for name, formula in ({name: name for name in scope.reported} | dict(asked)).items():
        scope.define(name, formula)
        derivation = scope.read(name)
        value, error = estimate(record, derivation)
        found, warnings = [], []
        if math.isfinite(value) and (intervals or name in asked):
            found = [
                derived_interval(record, derivation, name, p) for p in (ONE_SIGMA, NINETY_FIVE)
            ]
            warnings = [warning for each in found for warning in each.warnings]
        elif name in asked:
            warnings = [_undefined(name, value)]
        ends = tuple((each.low, each.high) for each in found)
        unique = tuple(dict.fromkeys(warnings))
        rows.append(DerivedRow(name, formula, value, error, derivation.unit, ends, unique))
    return tuple(rows)


def derived_table(rows: tuple[DerivedRow, ...], labels: Labels) -> Table:
    lines = []
    for row in rows:
        gaps = (abs(end - row.value) for ends in row.intervals[:1] for end in ends)
        step = min(filter(None, gaps), default=math.inf)
        spans = [describe_span(ends, row.value, step) for ends in row.intervals] or ["", ""]
        formula = "" if row.formula == row.name else row.formula
        lines.append((row.name, _describe(row), *spans, unit_of(row.unit, labels), formula))
    header = ("Quantity", "Value", "68.3% interval", "95% interval", "Unit", "Formula")
    return without_empty_columns(Table(header, lines, "<±<<<<"))


def derived_comparison(groups: Mapping[str, tuple[DerivedRow, ...]], labels: Labels) -> Table:
    """A row for each group, and a column for each quantity."""
    units = {row.name: unit_of(row.unit, labels) for rows in groups.values() for row in rows}
    cells = {group: {row.name: _describe(row) for row in rows} for group, rows in groups.items()}
    lines = [(group, *(own.get(name, "") for name in units)) for group, own in cells.items()]
    return Table(("Group", *map(with_unit, units, units.values())), lines, "<" + "±" * len(units))


def derived_content(rows: tuple[DerivedRow, ...]) -> dict[str, dict[str, object]]:
    return {
        row.name: {"value": row.value, "error": row.error, "formula": row.formula}
        | dict(zip(("interval", "interval_95"), row.intervals, strict=False))
        for row in rows
    }


def _describe(row: DerivedRow) -> str:
    if math.isinf(row.value):
        return "infinite"
    if row.intervals and row.error == math.inf:  # the profile may know more than the error matrix
        return f"{row.value:.4g}"
    return describe_derived(row.value, row.error)


def unit_of(pattern: str, labels: Labels) -> str:
    """Nothing, unless the data name every unit that it needs."""
    for key, unit in (("{x}", labels.x_unit), ("{y}", labels.y_unit), ("{rate}", labels.rate_unit)):
        if key in pattern and not unit:
            return ""
        pattern = pattern.replace(key, unit if pattern == key or unit.isalnum() else f"({unit})")
    return pattern


def _undefined(name: str, value: float) -> FitWarning:
    return FitWarning(
        "quantity-undefined",
        f"{name} is {'not defined' if math.isnan(value) else 'infinite'} for the fitted curve. "
        "Check its formula, and that the curve falls from its start to a final level.",
    )
