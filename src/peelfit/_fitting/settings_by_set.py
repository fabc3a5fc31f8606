"""Settings for several sets: a plain name speaks of every set, and a1[cold] of one."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from peelfit._errors import InputError
from peelfit._models.exponentials import MAX_COMPONENTS, time_names
from peelfit._parameters import Settings
from peelfit._wording import listed

_IN_SET = re.compile(r"([^\[]+)\[(.*)\]", re.DOTALL)


def settings_by_set(
    given: Settings, sets: Sequence[str], shared: Collection[str]
) -> dict[str, Settings]:
    """Each set's, under the model's own names."""
    meant = {name: of for name, (of, _) in time_names(MAX_COMPONENTS).items()}
    targets = {meant.get(name, name) for name in shared}
    by_set: dict[str, dict[str, Any]] = {name: {} for name in sets}
    for option, chosen in vars(given).items():
        common = {name: v for name, v in (chosen or {}).items() if split_name(str(name))[1] is None}
        for own in by_set.values():
            own[option] = dict(common)
        for full in (name for name in chosen or {} if name not in common):
            name, within = split_name(full)
            if within not in by_set:
                raise InputError(
                    f"{option} names {full!r}, but the sets are {listed(list(sets), 10)}"
                )
            if (target := meant.get(name, name)) in targets:
                raise InputError(f"{option} names {full!r}, but {target} is shared: write {name}")
            by_set[within][option][name] = chosen[full]
    return {name: Settings(**own) for name, own in by_set.items()}


def split_name(name: str) -> tuple[str, str | None]:
    """
    >>> split_name("a1[cold]"), split_name("k1")
    (('a1', 'cold'), ('k1', None))
    """
    match = _IN_SET.fullmatch(name)
    return (match[1], match[2]) if match else (name, None)
