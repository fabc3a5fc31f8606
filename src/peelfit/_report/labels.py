"""What a report knows of the data beyond the numbers."""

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

    def without_notes(self) -> "Labels":
        return replace(self, notes=())


NO_LABELS = Labels()


def own_labels(record: FitRecord) -> Labels:
    """The units that came with the data, in Python."""
    x, y = record._units.x, record._units.y
    notes = () if x.epoch is None else (f"x is the time in seconds since {x.epoch}.",)
    return Labels(x_unit=x.label, y_unit=y.label, notes=notes)


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
