"""The options that choose and tune a source method."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from peelfit._cli.options.common import flag_for, stacked, table_options
from peelfit._errors import InputError
from peelfit._options.kinds import VALUES, Kind, parse_number
from peelfit._options.option import Option
from peelfit._solvers.searches import METHODS, Search


def _parse_setting(text: str) -> float:
    """Whole numbers stay whole, since one setting is a count."""
    number = parse_number(text)
    return int(number) if number.is_integer() else number


_OPTIONS = stacked(
    table_options("method"),
    flag_for(
        Option(
            "tuning",
            "--tune",
            Kind("KEY=V", _parse_setting, by_name=True),
            "A setting of the method. malik: factor, iterations, beta. shuffle: step, tolerance. "
            "hooke-jeeves: factor, tolerance. Repeatable.",
        )
    ),
    flag_for(
        Option(
            "steps",
            "--step",
            VALUES,
            "A parameter's first step, for malik and hooke-jeeves. Repeatable.",
        )
    ),
)


def method_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --method, --tune and --step. The command gets one argument, `method`, for the fit."""

    @functools.wraps(command)
    def with_method(
        *arguments: Any,
        method: str | None,
        tuning: dict[str, float] | None,
        steps: dict[str, float] | None,
        **options: Any,
    ) -> Any:
        return command(*arguments, method=_build(method, tuning or {}, steps), **options)

    return _OPTIONS(with_method)


def _build(
    name: str | None, tuning: dict[str, Any], steps: dict[str, float] | None
) -> Search | None:
    if name is None:
        if tuning or steps:
            raise InputError("--tune and --step set up a method: choose one with --method")
        return None
    kind = METHODS[name]
    fields = [field.name for field in dataclasses.fields(kind)]
    keys = [key for key in fields if key != "steps"]
    for key in tuning:
        if key not in keys:
            raise InputError(f"{name} has no setting {key!r}: --tune takes {', '.join(keys)}")
    if steps is None:
        return kind(**tuning)
    if "steps" not in fields:
        raise InputError(f"{name} has one step for all parameters: use --tune step=V, not --step")
    return kind(**{**tuning, "steps": steps})
