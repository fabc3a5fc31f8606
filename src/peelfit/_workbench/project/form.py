"""A counting project as a form: its values, blanks for those it may have, and what was typed.

A *place* is the list of keys that leads to a value. The field "edit:PLACE" changes that value,
"add:TABLE.NAME" makes a new entry, and "remove:PLACE" drops an entry or a row of counts. Only the
keys that are listed here can be added, and none of them names a file.
"""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

from peelfit._workbench.inputs.fields import Fields, of_kind
from peelfit._workbench.inputs.names import PROJECT_FIELDS

Place = tuple[str | int, ...]
Document = dict[str, Any]

BLANK = None  # which TOML cannot hold, so that no file's value is taken for one
ROWS = ("counts", "rows")
# The tables whose entries can be added and removed, with the word for one and a new one's keys.
ENTRIES: dict[str, tuple[str, Any]] = {
    "inputs": ("Input", {"value": BLANK}),
    "formulas": ("Formula", BLANK),
    "components": ("Component", {"half_life": BLANK}),
    "outputs": ("Output", {"formula": BLANK}),
}
# The keys that are offered where they are absent, each with those that rule it out.
_OPTIONAL: dict[str, dict[str, tuple[str, ...]]] = {
    "inputs": {"u": ("half_width", "distribution"), "unit": ()},
    "components": {"mode": (), "efficiency": ("formula", "daughters")},
    "outputs": {"factor": ("formula",), "unit": (), "guideline": ()},
    "counts": {"shared_background": ()},
    "limits": {"alpha": ("k_alpha",), "beta": ("k_beta",), "coverage_factor": ()},
}
_TEXTS = ("title", "unit", "note", "notes", "formula", "channel")


def field_name(place: Place, kind: str = "edit") -> str:
    return f"{kind}:" + ".".join(map(str, place))


def is_edited(fields: Fields) -> bool:
    return any(of_kind(fields, kind) for kind in PROJECT_FIELDS)


def is_removed(place: Place, fields: Fields) -> bool:
    return any(field_name(place[:depth], "remove") in fields for depth in (2, 3))


def leaves(part: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    """Each single value of a document, after its place."""
    if isinstance(part, Mapping | list):
        for key, item in part.items() if isinstance(part, Mapping) else enumerate(part):
            yield from leaves(item, (*place, key))
    else:
        yield place, part


def form_of(document: Document, fields: Fields) -> Document:
    """The file's own values, with the new entries and a blank for each that may be typed."""
    form = copy.deepcopy(document)
    for added in of_kind(fields, "add"):
        table, _, name = added.partition(".")
        if table in ENTRIES and isinstance(form.setdefault(table, {}), dict):
            form[table].setdefault(name, copy.deepcopy(ENTRIES[table][1]))
    form.setdefault("method", BLANK)
    form.setdefault("limits", {})
    for table, optional in _OPTIONAL.items():
        for place, entry in _entries(form, table):
            absent = (key for key, rivals in optional.items() if not entry.keys() & {key, *rivals})
            entry |= dict.fromkeys(absent, BLANK)
            if fields.get(field_name((*place, "mode"))) == "fixed":
                entry.setdefault("amplitude", BLANK)
    if table_of_counts(form):
        _add_rows(form["counts"], fields)
    return form


def _entries(form: Document, table: str) -> list[tuple[Place, dict[str, Any]]]:
    """A file that has anything else in their place is refused when it is evaluated."""
    content = form.get(table)
    if not isinstance(content, dict):
        return []
    if table not in ENTRIES:
        return [((table,), content)]
    return [((table, name), each) for name, each in content.items() if isinstance(each, dict)]


def table_of_counts(form: Document) -> bool:
    counts = form.get("counts")
    if not (isinstance(counts, dict) and isinstance(counts.get("rows"), list)):
        return False
    columns = counts.get("columns")
    return bool(columns) and all(isinstance(each, list) for each in (columns, *counts["rows"]))


def _add_rows(counts: Document, fields: Fields) -> None:
    """Blank ones, up to the first that has not been typed in full."""
    rows, columns = counts["rows"], range(len(counts["columns"]))
    while True:
        rows.append([BLANK for _ in columns])
        if not all(field_name((*ROWS, len(rows) - 1, each)) in fields for each in columns):
            return


def filled_in(document: Document, fields: Fields) -> Document:
    """The project as the user has changed it."""
    form = form_of(document, fields)
    if table_of_counts(form):
        form["counts"]["rows"].pop()
    filled: Document = _filled(form, (), fields)
    return {key: part for key, part in filled.items() if part != {}}


def _filled(part: Any, place: Place, fields: Fields) -> Any:
    if not isinstance(part, dict | list):
        text = fields.get(field_name(place))
        return part if text is None else _value(text, part, place)
    items = part.items() if isinstance(part, dict) else enumerate(part)
    kept = {
        key: value
        for key, item in items
        if not is_removed((*place, key), fields)
        and (value := _filled(item, (*place, key), fields)) is not BLANK
    }
    return kept if isinstance(part, dict) else list(kept.values())


def _value(text: str, old: Any, place: Place) -> Any:
    if isinstance(old, bool) or place[-1] == "shared_background":
        return text.lower() in ("true", "yes")
    if place[-1] in _TEXTS or place[0] == "formulas":
        return text
    try:
        return float(text)
    except ValueError:
        return text  # such as "20 h" or "3 %"
