"""The report of one fit as a web page, with its plot."""

from peelfit._record import FitRecord
from peelfit._report.blocks import Block, Cautions
from peelfit._report.fit.blocks import NO_EXTRAS, Extras, result_blocks
from peelfit._report.fit.facts import fit_facts
from peelfit._report.fit.listing import trace_blocks
from peelfit._report.html import to_page
from peelfit._report.labels import NO_LABELS, Labels
from peelfit._report.plots.figures import fit_figure
from peelfit._report.plots.style import picture


def fit_page(record: FitRecord, labels: Labels = NO_LABELS, extras: Extras = NO_EXTRAS) -> str:
    return to_page(labels.title or "Fit", page_blocks(record, labels, extras))


def page_blocks(record: FitRecord, labels: Labels, extras: Extras) -> list[Block]:
    """Warnings come early, where a page's reader meets them before the numbers."""
    return [
        fit_facts(record, labels),
        Cautions.of(extras.warnings(record)),
        picture(fit_figure(record, labels, titled=False), "The data, the fit and the residuals"),
        *result_blocks(record, labels, extras),
        *(trace_blocks(record) if extras.trace else []),
    ]
