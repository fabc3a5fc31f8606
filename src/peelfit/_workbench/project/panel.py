"""The controls of a counting project: one for each value of its form, and the table of counts."""

from typing import Any

from peelfit._options.kinds import write_number
from peelfit._wording import capitalized
from peelfit._workbench.inputs.fields import Fields
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page.controls import simple_choice, typed
from peelfit._workbench.project.form import (
    BLANK,
    ENTRIES,
    ROWS,
    Document,
    Place,
    field_name,
    is_removed,
    leaves,
    table_of_counts,
)
from peelfit.counting._project import METHODS

_MOST_ROWS = 200  # of counts, that get fields
_HALF_WIDTH = 18  # characters that fit in a field which stands beside another
# By the last key of a place: the choices of a list, and what a blank stands for.
_LISTS = {
    "method": tuple(METHODS),
    "mode": ("fit", "fixed", "omit"),
    "shared_background": ("true", "false"),
}
_BLANKS = {
    "method": "WLS",
    "mode": "fit",
    "shared_background": "automatic",
    "u": "such as 2 %",
    "half_life": "such as 64 h",
    "efficiency": "1",
    "factor": "1",
    "alpha": "0.05",
    "beta": "0.05",
    "coverage_factor": "1",
}
_WORDS = {"u": "uncertainty", "half_life": "half-life"}


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return write_number(value) if value is BLANK or isinstance(value, int | float) else str(value)


def sections_of(form: Document, fields: Fields) -> list[Json]:
    """One for the project's own keys, one for each entry, and one for each other table."""
    sections: dict[Place, Json] = {(): {"title": "Project", "controls": []}}
    for place, value in leaves(form):
        is_table = place[:2] in (ROWS, ("counts", "columns"))
        if place == ("format",) or is_table or is_removed(place, fields):
            continue
        depth = 0 if len(place) == 1 else 2 if place[0] in ENTRIES else 1
        label = ", ".join(_word(key) for key in place[depth:] if key != "value") or "value"
        if place[:depth] not in sections:
            sections[place[:depth]] = _section(place[:depth], fields)
        control = _control(place, capitalized(label), value, fields)
        sections[place[:depth]]["controls"].append(control)
    check = simple_choice("monte_carlo", "Monte Carlo check", {"": "No", "yes": "Yes"}, fields)
    sections[()]["controls"].append(check | {"half": True})
    return list(sections.values())


def _section(place: Place, fields: Fields) -> Json:
    if len(place) == 1:
        return {"title": str(place[0]), "controls": []}
    removal = {field_name(place, "remove"): "yes"}
    if (added := field_name(place, "add")) in fields:
        own = field_name(place)
        typed_in = (name for name in fields if name == own or name.startswith(f"{own}."))
        removal |= dict.fromkeys([added, *typed_in], "")
    word = ENTRIES[str(place[0])][0]
    return {"title": word, "name": place[1], "removal": removal, "controls": []}


def _word(key: str | int) -> str:
    return str(key + 1) if isinstance(key, int) else _WORDS.get(key, key.replace("_", " "))


def _control(place: Place, label: str, value: Any, fields: Fields) -> Json:
    name, key, own = field_name(place), str(place[-1]), _text(value)
    if key in _LISTS and (value is BLANK or own in _LISTS[key]):
        own = own or _BLANKS[key]
        others = {each: each for each in _LISTS[key] if each != own}
        return simple_choice(name, label, {"": own, **others}, fields) | {"half": True}
    control = typed(name, label, {name: own, **fields}, _BLANKS.get(key, ""))
    short = max(len(fields.get(name, own)), len(label)) <= _HALF_WIDTH
    is_formula = key == "formula" or place[0] == "formulas"
    return control | {"stated": name in fields, "half": short and not is_formula}


def rows_of(form: Document, fields: Fields) -> Json | None:
    """The last is blank, for a new count."""
    if not table_of_counts(form) or len(rows := form["counts"]["rows"]) > _MOST_ROWS:
        return None

    def described(number: int) -> Json:
        place = (*ROWS, number)
        own = {field_name(each): _text(value) for each, value in leaves(rows[number], place)}
        cells = [{"name": n, "value": fields.get(n, own[n]), "stated": n in fields} for n in own]
        is_last = number == len(rows) - 1
        return {
            "cells": cells,
            "removal": None if is_last else {field_name(place, "remove"): "yes"},
        }

    kept = (number for number in range(len(rows)) if not is_removed((*ROWS, number), fields))
    header = [capitalized(_word(str(each))) for each in form["counts"]["columns"]]
    return {"header": header, "rows": list(map(described, kept))}
