"""The report of one fit."""

from collections.abc import Iterator
from dataclasses import dataclass

from peelfit._errors import FitWarning
from peelfit._record import FitRecord, SeriesRecord
from peelfit._report import tables
from peelfit._report.blocks import Block, Cautions, Heading, Paragraph
from peelfit._report.comparison import Comparison, comparison_blocks
from peelfit._report.fit.derived import DerivedRow, derived_table, find_derived
from peelfit._report.fit.facts import fit_facts
from peelfit._report.fit.flaws import labels_of_curve
from peelfit._report.fit.listing import trace_blocks
from peelfit._report.fit.sets import has_matrices, set_blocks
from peelfit._report.intervals import Intervals
from peelfit._report.labels import NO_LABELS, Labels


@dataclass(frozen=True)
class Extras:
    """What a report shows only on request."""

    intervals: Intervals | None = None
    trace: bool = False
    derived: tuple[DerivedRow, ...] | None = None
    comparison: Comparison | None = None  # with the fit that shares nothing
    command: str | None = None  # that repeats an analysis

    def quantities(self, record: FitRecord) -> tuple[DerivedRow, ...]:
        return find_derived(record) if self.derived is None else self.derived

    def warnings(self, record: FitRecord) -> tuple[FitWarning, ...]:
        derived = tuple(warning for row in self.derived or () for warning in row.warnings)
        found = record.warnings + (self.intervals.warnings if self.intervals else ()) + derived
        codes = {each.code for each in found}
        tested = self.comparison.warnings if self.comparison else ()
        return (*found, *(each for each in tested if each.code not in codes))


NO_EXTRAS = Extras()


def fit_blocks(
    record: FitRecord, labels: Labels = NO_LABELS, extras: Extras = NO_EXTRAS
) -> list[Block]:
    """Warnings come last, where a terminal leaves them in view."""
    return [
        *([Heading(labels.title)] if labels.title else []),
        *(trace_blocks(record) if extras.trace else []),
        fit_facts(record, labels),
        *result_blocks(record, labels, extras),
        Cautions.of(extras.warnings(record)),
    ]


def outcome_blocks(outcome: FitRecord | str, labels: Labels, extras: Extras) -> list[Block]:
    """For one of several fits. Text in place of a fit says why there is none."""
    if isinstance(outcome, str):
        return [Heading(labels.title), *failure_blocks(outcome, labels)]
    return fit_blocks(outcome, labels, extras)


def failure_blocks(reason: str, labels: Labels) -> list[Block]:
    return [*map(Paragraph, labels.notes), Cautions([("not-fitted", reason)])]


def result_blocks(record: FitRecord, labels: Labels, extras: Extras) -> Iterator[Block]:
    labels = labels_of_curve(record, labels)
    if isinstance(record, SeriesRecord) and record.sets:
        yield from set_blocks(record, labels)
    else:
        yield tables.parameter_table(record, labels)
    if record.components:
        yield tables.component_table(record, labels)
    if extras.intervals and record.free:
        yield tables.interval_table(record, labels, extras.intervals)
    if derived := extras.quantities(record):
        yield derived_table(derived, labels)
    if len(record.free) > 1 and has_matrices(record):
        yield tables.correlation_facts(record)
    if len(record.candidates) > 1:
        yield tables.candidate_table(record)
    if extras.comparison:
        yield Heading("Do the sets differ?")
        yield from comparison_blocks(extras.comparison)
