"""The table that opens an analysis: each lifetime or parameter, with its 95% interval."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peelfit._errors import FitWarning
from peelfit._problems.curve import CurveProblem
from peelfit._record import FitRecord
from peelfit._report import tables
from peelfit._report.blocks import Block, Facts, Table
from peelfit._report.fit.flaws import labels_of_curve
from peelfit._report.labels import Labels, with_unit
from peelfit._tables.units import SECONDS
from peelfit._uncertainty.levels import NINETY_FIVE
from peelfit._uncertainty.profile import Interval, profile_interval

_SPAN = f"{NINETY_FIVE:.0%} interval"
_SMALL_UNITS = ("ps", "ns", "µs", "ms")
_LONGEST_IN_UNIT = 200  # a record that is longer takes the next unit
_OPEN = {"undetermined", "rates-unresolved"}
_WIDTH = 80  # characters


@dataclass(frozen=True, eq=False)
class Answer:
    """What a reader wants of a fit: its lifetimes, or else its free parameters."""

    record: FitRecord

    @cached_property
    def intervals(self) -> Mapping[str, Interval]:
        record, parameters = self.record, self.record._problem.parameters
        names = list(record.free)
        if record.components:
            lifetimes = (f"lifetime{i}" for i in range(1, len(record.components) + 1))
            names = [name for name in lifetimes if parameters.reciprocals[name][0] in record.free]
        # A profile starts from a minimum, and needs residuals to measure the noise by.
        if not record.converged or (record.dof == 0 and record.errors_scaled):
            names = []
        # Among terms that stand in for each other a profile has no end, and the warning says more.
        is_open = any(each.code in _OPEN for each in record.warnings)
        if is_open and (len(record.components) > 2 or not record._problem.compiled):
            names = []
        if record.distribution is not None:  # the answer is that, and has its own intervals
            names = []
        return {name: profile_interval(record, name, NINETY_FIVE) for name in names}

    @property
    def warnings(self) -> tuple[FitWarning, ...]:
        return tuple(each for found in self.intervals.values() for each in found.warnings)

    def span(self, name: str, value: float, error: float, factor: float = 1.0) -> str:
        if (found := self.intervals.get(name)) is None:
            return ""
        ends = (factor * found.low, factor * found.high)
        step = error if error < math.inf else min(abs(end - value) for end in ends)
        return tables.describe_span(ends, value, step)

    def table(self, labels: Labels) -> Table:
        """With every column, used or not, so that the tables of groups can be joined."""
        return self._lifetimes(labels) if self.record.components else self._parameters(labels)

    def _lifetimes(self, labels: Labels) -> Table:
        components, rows = self.record.components, []
        unit, scale = self._time_unit(labels)
        opposed = len({each.amplitude < 0 for each in components}) > 1
        for number, each in enumerate(components, 1):
            name, remark = f"lifetime{number}", ""
            if each.rate < 0:
                remark = " (grows)"
            elif opposed and (each.amplitude < 0) != (components[-1].amplitude < 0):
                remark = " (rise)" if each.amplitude < 0 else " (fall)"
            share = tables.describe_derived(100 * each.share, 100 * each.share_error)
            cells = [f"{number}{remark}"]
            for factor in (scale, scale * math.log(2)):
                value, error = factor * each.lifetime, factor * each.lifetime_error
                cells += [tables.describe_derived(value, error)]
                cells += [self.span(name, value, error, factor)]
            is_shared = len(components) > 1 and not opposed and not math.isnan(each.share)
            rows.append((*cells, share * is_shared))
        lifetime, half_life = (with_unit(name, unit) for name in ("Lifetime", "Half-life"))
        return Table(("Term", lifetime, _SPAN, half_life, _SPAN, "Area (%)"), rows, "<±<±<±")

    def _time_unit(self, labels: Labels) -> tuple[str, float]:
        """An oscilloscope saves seconds, but its user thinks in those of the screen."""
        problem = self.record._problem
        if labels.x_unit == "s" and isinstance(problem, CurveProblem):
            length = float(np.ptp(problem.data.axis))
            for unit in _SMALL_UNITS:
                if length < _LONGEST_IN_UNIT * SECONDS[unit]:
                    return unit, 1 / SECONDS[unit]
        return labels.x_unit, 1.0

    def _parameters(self, labels: Labels) -> Table:
        record = self.record
        units = tables.parameter_units(record, labels_of_curve(record, labels))
        rows = [
            (
                name,
                tables.describe_value(record, name),
                self.span(name, value, record.errors[name]),
                units.get(name, ""),
            )
            for name, value in record.values.items()
        ]
        return Table(("Parameter", "Value", _SPAN, "Unit"), rows, "<±<<")

    def blocks(self, labels: Labels) -> Iterator[Block]:
        yield from narrow_tables(self.table(labels))
        yield Facts(list(self._beside(labels)))

    def _beside(self, labels: Labels) -> Iterator[tuple[str, str]]:
        """The rest of a sum of exponentials: its heights, and any onset or shift."""
        record = self.record
        if not record.converged:
            yield "Fit", "DID NOT CONVERGE: these values are where it stopped"
        yield "Model", record.model
        if not record.components:
            return
        units = tables.parameter_units(record, labels_of_curve(record, labels))
        rates = {rate for rate, _ in record._problem.parameters.reciprocals.values()}
        for name in record.values:
            if name not in rates:
                value = tables.describe_value(record, name)
                yield "", f"{name} = {value} {units.get(name, '')}".rstrip()


def narrow_tables(table: Table) -> Iterator[Table]:
    """One that is too wide is parted before its half-lives, which keeps each interval in place."""
    table = tables.without_empty_columns(table)
    columns = list(zip(table.header, *table.rows, strict=True))
    values = [i for i, align in enumerate(table.align) if align == "±"]
    if len(values) < 2 or sum(max(map(len, column)) + 2 for column in columns) < _WIDTH:
        yield table
        return
    first, second, after = [*values, len(columns)][:3]
    for part in (
        [*range(second), *range(after, len(columns))],
        [*range(first), *range(second, after)],
    ):
        header, *rows = zip(*(columns[i] for i in part), strict=True)
        yield Table(header, rows, "".join(table.align[i] for i in part))
