"""One option, as each front end spells it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from peelfit._options.kinds import Kind


@dataclass(frozen=True)
class Control:
    """A field of the workbench's page: a list if it has entries, and else as its kind suggests.

    Saved work holds `name`, with the chosen entry's key or the typed text.
    """

    name: str
    label: str
    # By key, a label and a value. The key "" leaves the option open.
    entries: Mapping[str, tuple[str, Any]] = field(default_factory=dict)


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
