"""A curve under analysis: its data, what the user has stated, and the fits that were tried."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from peelfit._data import Data
from peelfit._fitting.curves import fit
from peelfit._fitting.rows import chosen_rows, excluded_indices
from peelfit._input import prepare_data
from peelfit._models.exponentials import Exponentials
from peelfit._options import OPTIONS
from peelfit._parameters import Settings
from peelfit._problems.curve import CurveProblem
from peelfit._report.rounding import format_number
from peelfit._result import Result

_SPARSE = 60  # points


@dataclass(frozen=True, eq=False)
class Subject:
    x: Any
    y: Any
    model: Any
    options: Mapping[str, Any] = field(default_factory=dict)  # of `fit`: stated, or decided since
    unit: str = ""  # of x, for the messages
    # Whether it is the analysis that looks for outliers, and not the user who has asked for that.
    screened: bool = False

    @classmethod
    def of(cls, x: Any, y: Any, model: Any, options: Mapping[str, Any], unit: str = "") -> Self:
        stated = {keyword: value for keyword, value in options.items() if value is not None}
        model = Exponentials() if model is None else model
        if isinstance(model, Exponentials) and stated.get("onset"):
            model = replace(model, onset=stated.pop("onset"))
        return cls(x, y, model, stated, unit)

    @cached_property
    def data(self) -> Data:
        """The rows that are fitted."""
        given = self.options
        columns = {key: given.get(key) for key, option in OPTIONS.items() if option.kind.per_row}
        data = prepare_data(self.x, self.y, given.get("sigma"), given.get("cov"), **columns)
        return chosen_rows(data, given.get("range"), self._excluded_of(data.given_rows))

    @property
    def excluded(self) -> tuple[int, ...]:
        return self._excluded_of(self.data.given_rows)

    def _excluded_of(self, rows: int) -> tuple[int, ...]:
        return excluded_indices(self.options.get("exclude", ()), rows)

    @property
    def settings(self) -> Settings:
        return Settings(*map(self.options.get, ("start", "fixed", "bounds", "constraints")))

    @property
    def is_exponential(self) -> bool:
        return isinstance(self.model, Exponentials)

    @property
    def is_sparse(self) -> bool:
        """So few points show the noise only dimly, and each has a say in the model."""
        return len(self.data.y) <= _SPARSE

    def states(self, *keywords: str) -> bool:
        return not self.options.keys().isdisjoint(keywords)

    def having(self, options: Mapping[str, Any]) -> Self:
        """With more options settled. Those of `Exponentials` may stand among them."""
        shape = {key: value for key, value in options.items() if key in SHAPE}
        others = {key: value for key, value in options.items() if key not in SHAPE}
        model = replace(self.model, **shape) if shape else self.model
        return replace(self, model=model, options={**self.options, **others})

    def fit(self) -> Result:
        return fit(self.x, self.y, self.model, **self.options)

    def at(self, x: float) -> str:
        """A value of x, for a message."""
        return f"{format_number(x, 4)} {self.unit}".rstrip()


SHAPE = frozenset(vars(Exponentials()))


def problem_of(result: Result) -> CurveProblem:
    assert isinstance(result._problem, CurveProblem)
    return result._problem
