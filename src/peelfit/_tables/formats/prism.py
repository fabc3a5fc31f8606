"""The XY tables of GraphPad Prism's .pzfx files."""

import re
from itertools import zip_longest
from xml.etree.ElementTree import Element

from peelfit._errors import InputError
from peelfit._tables.cells.numbers import Stored
from peelfit._tables.cells.splitting import check_extent
from peelfit._tables.columns.headers import make_heading
from peelfit._tables.columns.runs import Run
from peelfit._tables.file import File
from peelfit._tables.formats.base import Field, Format, make_run, with_signals
from peelfit._tables.formats.markup import parse_xml, text_of

# What follows the mean in a table of summaries, by the table's YFormat.
_SUMMARIES = {
    **{code: (name,) for code, name in (("SD", "SD"), ("SE", "SEM"), ("CV", "%CV"))},
    **{code: (name, "N") for code, name in (("SDN", "SD"), ("SEN", "SEM"), ("CVN", "%CV"))},
    "low-high": ("plus", "minus"),
    "upper-lower-limits": ("upper", "lower"),
}


def _read(file: File) -> list[Run]:
    root = parse_xml(file.data, file.name)
    tables = [each for each in root if each.tag in ("Table", "HugeTable")]
    runs = [
        _run(table, file)
        for table in tables
        if table.find("XColumn/Subcolumn/d") is not None
        and table.find("YColumn/Subcolumn/d") is not None
    ]
    if not runs:
        raise InputError(
            f"{file.name} is a Prism file with no XY table: export the table as CSV (File > Export)"
        )
    return runs


def _run(table: Element, file: File) -> Run:
    """Replicates become rows with the same x, so that a fit uses them all, as Prism's does."""
    x = _subcolumns(table.findall("XColumn")[0])[:1] or [[]]
    summary = _SUMMARIES.get(table.get("YFormat", ""), ())
    sets = [(_title(each), _subcolumns(each)) for each in table.findall("YColumn")]
    sets = [(title, parts) for title, parts in sets if any(map(any, parts))]
    copies = 1 if summary else max((len(parts) for _, parts in sets), default=1)
    length = max(len(part) for _, parts in [("", x), *sets] for part in parts)
    check_extent(len(sets), (len(sets) + 1) * copies * length, file.name)
    fields = [_field(_title(table.findall("XColumn")[0]), x * copies, copies)]
    signals = []
    for title, parts in sets:
        signals.append(len(fields))
        fields.append(_field(title, parts[:copies], copies))
        for name, part in zip(summary, parts[1:], strict=False):
            fields.append(Field(f"{fields[signals[-1]].name} {name}".strip(), "", part))
    notes = [f"The {copies} replicates are rows with the same x."] if copies > 1 else []
    run = make_run(file, fields, title=_title(table), notes=notes)
    return with_signals(run, signals)


def _field(title: str, replicates: list[list[str]], copies: int) -> Field:
    heading = make_heading(title)
    absent: list[list[str]] = [[]] * (copies - len(replicates))
    rows = zip_longest(*replicates, *absent, fillvalue="")
    return Field(heading.name, heading.unit, [cell for row in rows for cell in row])


def _title(element: Element) -> str:
    return text_of(element.find("Title"))


def _subcolumns(column: Element) -> list[list[str]]:
    return [[_cell(each) for each in part.findall("d")] for part in column.findall("Subcolumn")]


def _cell(element: Element) -> str:
    text = text_of(element)
    if text and element.get("Excluded") == "1":
        return "excluded"
    is_number = re.fullmatch(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?", text, re.A)
    return Stored(text.replace(",", ".")) if is_number else text


FORMAT = Format(
    "a Prism project",
    lambda file: file.head.lstrip().startswith("<") and "<GraphPadPrismFile" in file.head,
    _read,
    first_run_is_default=True,
)
