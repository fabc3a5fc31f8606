"""What a report knows of the data beyond the numbers."""

from dataclasses import dataclass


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


NO_LABELS = Labels()


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
