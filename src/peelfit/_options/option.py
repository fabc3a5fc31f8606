"""One option, as each front end spells it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from peelfit._options.kinds import Kind


@dataclass(frozen=True)
class Control:
    """A list on the workbench's page. Saved work holds `name` and the chosen entry's key."""

    name: str
    label: str
    entries: Mapping[str, tuple[str, Any]]  # by key, a label and a value; "" is the default's key


@dataclass(frozen=True)
class Option:
    keyword: str  # in Python, in a result's `options`, and in the JSON
    flag: str  # "--on/--off" for a switch that may also be left open
    kind: Kind
    help: str
    default: Any = None
    control: Control | None = None

    def arguments(self, value: Any) -> Iterator[str]:
        """The words that give it this value at the command line."""
        kind, flags = self.kind, self.flag.split("/")
        if kind.by_name:
            for name, each in value.items():
                yield from (self.flag, f"{name}={kind.write(each)}")
        elif not kind.words:
            yield flags[0] if value else flags[-1]
        else:
            yield self.flag
            yield from map(kind.write, value if kind.words > 1 else [value])
