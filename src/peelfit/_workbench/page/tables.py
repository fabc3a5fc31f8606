"""The report's tables, as the page takes them."""

from functools import lru_cache

from peelfit._record import FitRecord
from peelfit._report.blocks import Table
from peelfit._report.intervals import Intervals, find_intervals
from peelfit._report.rounding import format_number
from peelfit._workbench.inputs.work import Json

_REMARKS = {"unresolved": "terms too alike", "grows": "a term grows"}
_HOPELESS = 1e6  # a score that says no more than "far worse"


@lru_cache(maxsize=16)
def intervals_of(record: FitRecord) -> Intervals:
    return find_intervals(record)


def plain_table(table: Table) -> Json:
    return {"header": table.header, "rows": table.rows, "align": table.align}


def candidate_table(record: FitRecord) -> Json:
    """The models that were tried, and how far each is behind the best."""
    rows = []
    for each in record.candidates:
        behind = f"{format_number(round(each.score, 1), 3)} worse"
        rating = "best" if each.chosen else behind if each.score < _HOPELESS else "far worse"
        remark = _REMARKS.get(each.remark, each.remark)
        rows.append([str(each.n), "yes" if each.background else "no", rating, remark])
    return plain_table(Table(("Components", "Background", "Score", ""), rows, "<<<<"))
