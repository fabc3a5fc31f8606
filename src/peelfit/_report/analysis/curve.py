"""The report of an analysis: the answer, the decisions, the warnings, and how to repeat it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from peelfit._decision import Decision
from peelfit._errors import FitWarning
from peelfit._models.base import has_response
from peelfit._options import MODEL_OPTIONS, OPTIONS
from peelfit._problems.curve import CurveProblem
from peelfit._record import FitRecord
from peelfit._report import tables
from peelfit._report.analysis.answer import Answer
from peelfit._report.analysis.methods import methods_paragraph
from peelfit._report.blocks import Block, Cautions, Facts, Heading, Listing, Paragraph
from peelfit._report.distribution import distribution_blocks
from peelfit._report.fit.blocks import NO_EXTRAS, Extras, result_blocks
from peelfit._report.fit.derived import derived_table
from peelfit._report.fit.facts import fit_facts
from peelfit._report.fit.listing import trace_blocks
from peelfit._report.groups import Group
from peelfit._report.html import to_page
from peelfit._report.labels import Labels, own_labels
from peelfit._report.plots.distribution import distribution_figure
from peelfit._report.plots.figures import fit_figure
from peelfit._report.plots.style import picture
from peelfit._wording import capitalized

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Analysis:
    record: FitRecord
    labels: Labels
    command: str  # that repeats the fit
    extras: Extras = NO_EXTRAS

    @classmethod
    def in_python(cls, record: FitRecord) -> "Analysis":
        return cls(record, own_labels(record), python_call(record))

    @cached_property
    def answer(self) -> Answer:
        return Answer(self.record)

    @property
    def warnings(self) -> tuple[FitWarning, ...]:
        return tuple(dict.fromkeys(self.extras.warnings(self.record) + self.answer.warnings))

    def as_group(self, name: str) -> Group:
        return Group(name, self.labels, self.record, self.json_extras)

    @property
    def json_extras(self) -> Extras:
        return replace(self.extras, command=self.command)

    def blocks(self, *, details: bool = False) -> list[Block]:
        return [
            *([Heading(self.labels.title)] if self.labels.title else []),
            *self._answer(),
            *([] if details else self.requested()),
            decision_facts(self.record.decisions, self.labels.notes),
            Cautions.of(self.warnings),
            *repeating([self.command]),
            *([Heading("Details"), *self.details()] if details else []),
        ]

    def page(self) -> str:
        record, labels = self.record, self.labels
        blocks = [
            *self._answer(),
            Cautions.of(self.warnings),
            *self.pictures(),
            Heading("Decisions"),
            decision_facts(record.decisions, labels.notes),
            *repeating([self.command]),
            Heading("Methods"),
            Paragraph(methods_paragraph([record], labels)),
            Heading("Details"),
            *self.details(),
        ]
        return to_page(labels.title or "Analysis", blocks)

    def figure(self) -> "Figure":
        """Of the answer, which is the distribution where there is one."""
        if self.record.distribution is not None:
            return distribution_figure(self.record.distribution, self.labels)
        return fit_figure(self.record, self.labels)

    def pictures(self) -> Iterator[Block]:
        record, labels = self.record, self.labels
        if record.distribution is not None:
            yield picture(distribution_figure(record.distribution, labels), "The distribution")
        yield picture(fit_figure(record, labels, titled=False), "The data, fit and residuals")

    def requested(self) -> Iterator[Block]:
        """The tables that an option asks for, and the quantities that the model itself offers."""
        record, extras = self.record, self.extras
        if extras.trace:
            yield from trace_blocks(record)
        if extras.intervals and record.free:
            yield tables.interval_table(record, self.labels, extras.intervals)
        if derived := extras.quantities(record):
            yield derived_table(derived, self.labels)

    def details(self) -> Iterator[Block]:
        """What `fit` would report, less what has been said."""
        yield from trace_blocks(self.record) if self.extras.trace else ()
        yield fit_facts(self.record, self.labels.without_notes())
        yield from result_blocks(self.record, self.labels, self.extras)

    def spread(self) -> list[Block]:
        """The tables and the warnings of the distribution, where there is one."""
        if self.record.distribution is None:
            return []
        blocks = distribution_blocks(self.record.distribution, self.labels)
        return [block for block in blocks if not isinstance(block, Heading | Facts)]

    def _answer(self) -> Iterator[Block]:
        if spread := self.spread():
            yield Paragraph("The decay is a continuous spread of lifetimes:")
            yield from spread
            yield Paragraph("The nearest sum of exponentials, whose terms stand for nothing alone:")
        yield from self.answer.blocks(self.labels)


def decision_facts(decisions: Sequence[Decision], notes: Sequence[str]) -> Facts:
    """First the notes on what was read, since the decisions rest on them."""
    rows = [("Data", note) for note in notes]
    rows += [(capitalized(each.code.replace("-", " ")), each.message) for each in decisions]
    if any(" scores " in each.message for each in decisions):
        rows.append(("Scores", "A gap of 2 is slight evidence, and one of 10 is strong."))
    above = ["", *(label for label, _ in rows)]
    return Facts([(label * (label != above[i]), text) for i, (label, text) in enumerate(rows)])


def repeating(commands: Sequence[str]) -> Iterator[Block]:
    yield Paragraph("To repeat it, or to change a decision:")
    yield Listing("\n".join(f"  {command}" for command in commands))


def python_call(record: FitRecord) -> str:
    """The call of `fit`, with a name in place of each array."""
    shown: dict[str, Any] = {
        keyword: keyword if OPTIONS[keyword].kind.per_row else repr(value)
        for keyword, value in record.options.items()
    }
    shape = ", ".join(f"{key}={shown.pop(key)}" for key in MODEL_OPTIONS if key in shown)
    if isinstance(record._problem, CurveProblem):
        data = record._problem.data
        shown |= {name: name for name in ("sigma", "cov") if getattr(data, name) is not None}
        if has_response(record._problem.curve):
            shown["irf"] = "irf"
    model = f"pf.Exponentials({shape})" if record.components else "model"
    return f"pf.fit({', '.join(['x', 'y', model, *map('='.join, shown.items())])})"
