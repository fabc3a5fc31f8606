"""Changes to several fields at once, as one choice or button makes them. "" clears a field."""

import re
from collections.abc import Iterable, Iterator

from peelfit._options.kinds import write_number
from peelfit._result import Result
from peelfit._statistics import NOISES, STATISTICS
from peelfit._workbench.inputs.fields import Fields
from peelfit._workbench.inputs.names import PARAMETER_FIELDS

_OF_MODEL = (
    *("n", "background", "origin", "onset", "amplitudes", "growth"),
    *("baseline", "variant", "predictors", "derive", "test"),
)
_COMPONENT = re.compile(r"(?:a|k|lifetime)([1-9])")


def noise_changes(name: str) -> dict[str, str]:
    """The page has one list for `statistic` and `noise`, since only one of them can be chosen."""
    return {"statistic": name * (name in STATISTICS), "noise": name * (name in NOISES)}


def to_form(fields: Fields, n: int | None, background: bool | None = None) -> dict[str, str]:
    """With the settings of any parameter that this takes away."""
    changes = {} if n is None else {"n": str(n)}
    changes |= {} if background is None else {"background": "yes" if background else "no"}
    for field, name in parameter_fields(fields):
        number = _COMPONENT.fullmatch(name)
        if (n and number and int(number[1]) > n) or (name == "c" and background is False):
            changes[field] = ""
    return changes


def model_changes(fields: Fields, kind: str) -> dict[str, str]:
    """Another kind of model has other parameters."""
    cleared = [*_OF_MODEL, *(field for field, _ in parameter_fields(fields))]
    if "scheme" in (kind, fields.get("model")):  # its points are counted through its series
        cleared += [name for name in fields if name.startswith("exclude:")]
    return dict.fromkeys(cleared, "") | {"model": kind}


def distribution_changes(fields: Fields, result: Result | None) -> dict[str, str]:
    """A distribution decides nothing itself, so it is handed what was decided for this fit."""
    changes = model_changes(fields, "distribution")
    if result is None:
        return changes
    options = result.options
    if noise := options.get("statistic") or options.get("noise"):
        changes |= noise_changes(noise)
    if "range" in options:
        changes["low"], changes["high"] = map(write_number, options["range"])
    if sum(each.amplitude for each in result.components) < 0:
        return changes | {"experiment": "inversion-recovery"}
    origin = "" if "shift" in result.values else write_number(options.get("origin"))
    return changes | {"background": "yes" * ("c" in result.values), "origin": origin}


def excluding(fields: Fields, points: Iterable[tuple[int, int]]) -> dict[str, str]:
    """With more points left out. Each is the index of its set, and its own index in that."""
    changes: dict[str, str] = {}
    for index, point in points:
        name = f"exclude:{index}"
        before = changes.get(name) or fields.get(name)
        changes[name] = f"{before}, {point + 1}" if before else str(point + 1)
    return changes


def parameter_fields(fields: Fields) -> Iterator[tuple[str, str]]:
    """Each field that sets a parameter, and that parameter's name without any group's."""
    for field in fields:
        kind, _, name = field.partition(":")
        if kind in PARAMETER_FIELDS:
            yield field, name.partition("[")[0]
