"""Controls as the page builds them: a list whose entries set fields, typed fields, or a file."""

from collections.abc import Iterable, Mapping

from peelfit._options import CONTROLS, OPTIONS
from peelfit._workbench.inputs.fields import Fields
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page.wording import for_page

Entry = tuple[str, Fields]  # a label, and the fields that choosing it sets; "" clears one


def choice(
    id: str,
    label: str,
    entries: Iterable[Entry],
    fields: Fields,
    *,
    by: Iterable[str] = (),
    note: str = "",
    help: str = "",
) -> Json:
    """The entry that is shown agrees with the fields `by`, or else with the field `id`."""
    listed, names = list(entries), list(by) or [id]
    matches = (
        index
        for index, (_, changes) in enumerate(listed)
        if all(changes.get(name, "") == fields.get(name, "") for name in names)
    )
    chosen = next(matches, 0)
    return {
        "id": id,
        "label": label,
        "entries": [{"label": text, "set": changes} for text, changes in listed],
        "chosen": chosen,
        "stated": chosen > 0,
        "note": for_page(note),
        "help": help,
    }


def simple_choice(
    id: str, label: str, labels: Mapping[str, str], fields: Fields, note: str = "", help: str = ""
) -> Json:
    entries = ((text, {id: key}) for key, text in labels.items())
    return choice(id, label, entries, fields, note=note, help=help)


def typed(
    id: str,
    label: str,
    fields: Fields,
    placeholders: str | Mapping[str, str] = "",
    note: str = "",
    help: str = "",
) -> Json:
    """One field named `id`, or a row of the fields that have `placeholders`."""
    boxes = {id: placeholders} if isinstance(placeholders, str) else placeholders
    return {
        "id": id,
        "label": label,
        "boxes": [
            {"name": name, "value": fields.get(name, ""), "placeholder": placeholder}
            for name, placeholder in boxes.items()
        ],
        "stated": any(name in fields for name in boxes),
        "note": for_page(note),
        "help": help,
    }


def attachment(role: str, label: str, names: list[str], invitation: str, note: str = "") -> Json:
    control = {"id": role, "label": label, "files": names, "invitation": invitation}
    return control | {"stated": bool(names), "note": for_page(note), "help": ""}


def of_option(keyword: str, fields: Fields, decided: str = "", note: str = "") -> Json:
    """From the table of options. `decided` is what the analysis made of one left open."""
    control, help = CONTROLS[keyword], OPTIONS[keyword].help
    if not control.entries:
        return typed(control.name, control.label, fields, decided, note, help)
    labels = {key: text for key, (text, _) in control.entries.items()}
    if decided and control.name not in fields:
        labels[""] = automatic(decided)
    return simple_choice(control.name, control.label, labels, fields, note, help)


def names_in(controls: Iterable[Json]) -> set[str]:
    """The controls' own, and those of the fields that they set."""
    names = set()
    for control in controls:
        names |= {control["id"], *(box["name"] for box in control.get("boxes", ()))}
        names.update(*(entry["set"] for entry in control.get("entries", ())))
    return names


def automatic(decided: str) -> str:
    return f"Auto: {decided}" if decided else "Automatic"


def half(control: Json) -> Json:
    """To stand beside another."""
    return control | {"half": True}
