"""The table that opens an analysis: each lifetime or parameter, with its 95% interval."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from peelfit._errors import FitWarning
from peelfit._record import FitRecord
from peelfit._report import tables
from peelfit._report.blocks import Block, Facts, Table
from peelfit._report.flaws import labels_of_curve
from peelfit._report.labels import Labels, with_unit
from peelfit._uncertainty.profile import Interval, profile_interval

LEVEL = 0.95
_SPAN = f"{LEVEL:.0%} interval"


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
        return {name: profile_interval(record, name, LEVEL) for name in names}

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
        opposed = len({each.amplitude < 0 for each in components}) > 1
        for number, each in enumerate(components, 1):
            name, remark = f"lifetime{number}", ""
            if each.rate < 0:
                remark = " (grows)"
            elif opposed and (each.amplitude < 0) != (components[-1].amplitude < 0):
                remark = " (rise)" if each.amplitude < 0 else " (fall)"
            share = tables.describe_derived(100 * each.share, 100 * each.share_error)
            rows.append(
                (
                    f"{number}{remark}",
                    tables.describe_derived(each.lifetime, each.lifetime_error),
                    self.span(name, each.lifetime, each.lifetime_error),
                    tables.describe_derived(each.half_life, each.half_life_error),
                    self.span(name, each.half_life, each.half_life_error, math.log(2)),
                    share * (len(components) > 1 and not opposed and not math.isnan(each.share)),
                )
            )
        lifetime, half_life = (with_unit(name, labels.x_unit) for name in ("Lifetime", "Half-life"))
        return Table(("Term", lifetime, _SPAN, half_life, _SPAN, "Area (%)"), rows, "<±<±<±")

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
        yield tables.without_empty_columns(self.table(labels))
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
