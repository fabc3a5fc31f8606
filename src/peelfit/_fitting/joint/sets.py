"""The input of a joint fit: each set's data, model and options."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from peelfit._errors import InputError
from peelfit._fitting.curves import fit
from peelfit._fitting.settings_by_set import settings_by_set
from peelfit._parameters import Parameters, Settings
from peelfit._result import Result

SETTINGS = tuple(vars(Settings()))


class SetError(InputError):
    """A fault in one set, kept apart so that a front end can name the file's line."""

    def __init__(self, name: str, fault: InputError) -> None:
        super().__init__(name, fault)
        self.name, self.fault = name, fault

    def __str__(self) -> str:
        return f"in the set {self.name}, {self.fault}"


@dataclass(frozen=True, eq=False)
class DataSet:
    name: str
    x: Any
    y: Any
    model: Any
    options: Mapping[str, Any]  # of `fit`, with the parameters under the model's own names
    outliers: tuple[int, ...] = ()

    def fit(
        self, held: Mapping[str, float] | None = None, known: Parameters | None = None
    ) -> Result:
        """By itself, with some parameters `held`. `known` tells their second names."""
        options = dict(self.options)
        if held and known:
            for option in SETTINGS:
                options[option] = {
                    name: value
                    for name, value in options[option].items()
                    if known.reciprocals.get(name, (name,))[0] not in held
                }
            options["fixed"] |= held
        try:
            return fit(self.x, self.y, self.model, **options)
        except InputError as fault:
            raise SetError(self.name, fault) from None

    def without_outliers(self) -> Self:
        """They are found with nothing shared. A point that only disagrees with the other sets is
        evidence of a difference, and must stay."""
        if not self.options.get("robust"):
            return self
        found = self.fit()
        rows = sorted({*found.options.get("exclude", ()), *found.outliers})
        options = {**self.options, "robust": False, "exclude": rows or None}
        return replace(self, options=options, outliers=found.outliers)

    def with_model(self, model: Any) -> Self:
        return replace(self, model=model)


def read_sets(
    sets: Any, model: Any, shared: Sequence[str], options: Mapping[str, Any]
) -> list[DataSet]:
    """A mapping, as the model or as an option, has a value for each set."""
    if not isinstance(sets, Mapping) or not sets:
        raise InputError(
            "the sets must be a mapping from each one's name to (x, y), such as "
            "{'cold': (x1, y1), 'warm': (x2, y2)}"
        )
    accepted = inspect.signature(fit).parameters
    for option in options:
        if option not in accepted or option in ("x", "y"):
            raise TypeError(f"fit_jointly() got an unexpected keyword argument {option!r}")
    names = {key: str(key) for key in sets}
    if len(set(names.values())) < len(names):
        raise InputError("two sets have the same name")
    given = Settings(*(options.get(option) for option in SETTINGS))
    settings = settings_by_set(given, list(names.values()), shared)
    found = []
    for key, name in names.items():
        columns = sets[key]
        if not isinstance(columns, tuple | list) or len(columns) not in (2, 3):
            raise InputError(f"the set {name} must be (x, y) or (x, y, sigma), not {columns!r:.40}")
        own = {
            option: _for_set(key, option, options[option]) for option in options.keys() - SETTINGS
        }
        own |= vars(settings[name])
        if len(columns) == 3:
            if own.get("sigma") is not None:
                raise InputError(f"the set {name} has its sigma twice: leave out sigma=")
            own["sigma"] = columns[2]
        found.append(DataSet(name, columns[0], columns[1], _for_set(key, "model", model), own))
    return found


def pool(sets: Sequence[DataSet]) -> DataSet:
    """The points of all the sets as one unweighted curve, from which to take a start."""
    first = sets[0]
    options = {key: value for key, value in first.options.items() if key in (*SETTINGS, "irf")}
    try:
        y = np.ma.concatenate([np.ma.asarray(each.y, dtype=float) for each in sets])
        if isinstance(first.x, Mapping):
            x: Any = {key: np.concatenate([each.x[key] for each in sets]) for key in first.x}
        else:
            x = np.concatenate([each.x for each in sets])
    except (ValueError, TypeError, KeyError, IndexError) as error:
        raise InputError("the sets cannot be pooled") from error
    return DataSet(first.name, x, y, first.model, options)


def _for_set(key: Any, option: str, given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    if key not in given:
        raise InputError(f"{option} has nothing for the set {key}")
    return given[key]
