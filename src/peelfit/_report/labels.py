"""What a report knows of the data beyond the numbers."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from peelfit._record import FitRecord


@dataclass(frozen=True)
class Labels:
    title: str = ""
    x: str = "x"
    y: str = "y"
    x_unit: str = ""
    y_unit: str = ""
    notes: tuple[str, ...] = ()  # on what was read, and what was left out

    @property
    def rate_unit(self) -> str:
        if not self.x_unit:
            return ""
        return f"1/{self.x_unit}" if self.x_unit.isalnum() else f"1/({self.x_unit})"

    def with_notes(self, *more: str) -> "Labels":
        return replace(self, notes=(*self.notes, *more))

    def without_notes(self) -> "Labels":
        return replace(self, notes=())


NO_LABELS = Labels()


def own_labels(record: FitRecord) -> Labels:
    """The units that came with the data, in Python."""
    x, y = record._units.x, record._units.y
    notes = () if x.epoch is None else (f"x is the time in seconds since {x.epoch}.",)
    return Labels(x_unit=x.label, y_unit=y.label, notes=notes)


def common_notes(notes: Collection[Sequence[str]]) -> tuple[str, ...]:
    """Those that hold for every one of several curves, and so are said once."""
    return tuple(note for note in next(iter(notes)) if all(note in own for own in notes))


def merged_notes(notes: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """The common notes, and then each other one after the name of its curve.

    >>> merged_notes({"A": ["x is t.", "A row is empty."], "B": ["x is t."]})
    ('x is t.', 'A: A row is empty.')
    """
    common = common_notes(notes.values())
    own = (f"{name}: {note}" for name in notes for note in notes[name] if note not in common)
    return (*common, *own)


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
