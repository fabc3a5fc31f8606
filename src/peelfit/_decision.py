"""What `analyze` says of each choice that it makes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, slots=True)
class Decision:
    """A stable `code`, a `message` with the evidence, and the `options` of `fit` that it set."""

    code: str
    message: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.message
