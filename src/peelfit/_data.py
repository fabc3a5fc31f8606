"""The checked arrays of a fit, and the names of their types."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import InputError, RowError

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Predictors: TypeAlias = Floats | Mapping[str, Floats]

# The optional fields of `Data` with a number for each row: which values are good, and the remedy.
ROW_COLUMNS: dict[str, tuple[Callable[[Floats], Flags], str]] = {
    "sigma": (lambda sigma: sigma > 0, "every sigma must be positive"),
    "weights": (
        lambda weights: weights > 0,
        "a weight must be positive. To drop a row, exclude it",
    ),
    "censored": (
        lambda sides: np.isin(sides, (-1, 0, 1)),
        "it must be -1 for a value below the limit, 1 for one above it, or 0 for a measured one",
    ),
    "widths": (lambda widths: widths > 0, "every bin must have a positive width"),
    "x_sigma": (lambda sigma: sigma >= 0, "it must be positive, or 0 for an exact x"),
    "dead_time": (lambda share: share >= 0, "it cannot be negative"),
}


@dataclass(frozen=True, eq=False)
class Data:
    """Finite columns of one length, in the caller's order, less the masked rows.

    Several series stand one after another, and `series` says which each row belongs to.
    """

    x: Predictors
    y: Floats
    sigma: Floats | None = None
    cov: Floats | None = None
    kept: Flags | None = None  # over the caller's rows; None where none was masked
    every_x: Floats | None = None  # with the masked rows, where there are some and x is known
    series: Indices | None = None  # an index into `series_names` for each row
    series_names: tuple[str, ...] = ()
    weights: Floats | None = None  # relative, as 1/variance
    censored: Floats | None = None  # -1 or 1 where y is a limit that the value lies below or above
    widths: Floats | None = None  # y is the curve's integral from x to x + width
    x_sigma: Floats | None = None
    dead_time: Floats | None = None  # as a share of the row's bin
    whole: "Data | None" = None  # before rows were set aside, where some were

    if not TYPE_CHECKING:

        def __init__(self, x, y, sigma=None, **columns):
            """All at once, which is far quicker than a frozen dataclass's own way."""
            vars(self).update(columns, x=x, y=y, sigma=sigma)

    @property
    def is_censored(self) -> bool:
        return self.censored is not None and bool(self.censored.any())

    @property
    def is_direct(self) -> bool:
        """Whether each y measures the curve's own value at its x."""
        return self.widths is None and self.x_sigma is None and self.dead_time is None

    @property
    def has_axis(self) -> bool:
        return isinstance(self.x, np.ndarray) or len(self.x) == 1

    @property
    def axis(self) -> Floats:
        """x, for the models that have a single predictor."""
        if isinstance(self.x, np.ndarray):
            return self.x
        if len(self.x) > 1:
            raise InputError(f"this model takes one x, but got {', '.join(self.x)}")
        return next(iter(self.x.values()))

    @cached_property
    def order(self) -> Indices:
        """The rows by ascending x."""
        return self.axis.argsort(kind="stable")

    @cached_property
    def order_in_series(self) -> Indices:
        """The rows series by series, each by ascending x."""
        if not self.has_axis:
            return np.arange(len(self.y))
        return self.order if self.series is None else np.lexsort((self.axis, self.series))

    def split(self) -> dict[str, "Data"]:
        """Each series by itself."""
        series = np.asarray(self.series)
        return {name: self.only(series == i) for i, name in enumerate(self.series_names)}

    def series_rows(self) -> dict[str, slice]:
        ends = np.searchsorted(np.asarray(self.series), range(len(self.series_names) + 1)).tolist()
        return {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(self.series_names)}

    def only(self, rows: Flags) -> "Data":
        """The same data as if the other rows were masked."""
        if rows.all():
            return self
        kept = rows if self.kept is None else self.spread(rows.astype(float)) == 1
        columns = {name: getattr(self, name) for name in ("y", "series", *ROW_COLUMNS)}
        x = self.x
        return replace(
            self,
            x=x[rows] if isinstance(x, np.ndarray) else {name: x[name][rows] for name in x},
            cov=None if self.cov is None else self.cov[np.ix_(rows, rows)],
            kept=kept,
            every_x=self.axis if self.kept is None and self.has_axis else self.every_x,
            **{name: column[rows] for name, column in columns.items() if column is not None},
        )

    def without(self, rows: Flags) -> "Data":
        """With these rows set aside. Unlike masked ones, they are remembered and drawn."""
        if rows.all():
            raise InputError("no points are left to fit: widen the range, or exclude fewer rows")
        return replace(self.only(~rows), whole=self.whole or self) if rows.any() else self

    @property
    def given_rows(self) -> int:
        return len(self.y if self.kept is None else self.kept)

    @property
    def rows(self) -> Indices:
        """The caller's index of each row."""
        return np.arange(len(self.y)) if self.kept is None else np.flatnonzero(self.kept)

    def row(self, index: int) -> int:
        """The caller's index of a kept row."""
        return index if self.kept is None else int(np.flatnonzero(self.kept)[index])

    def spread(self, column: Floats) -> Floats:
        """A column over the caller's rows, with NaN at the masked ones."""
        if self.kept is None:
            return column
        whole = np.full(len(self.kept), np.nan)
        whole[self.kept] = column
        return whole

    def require(self, good: Flags, name: str, column: Floats, remedy: str) -> None:
        """Refuse the first row that is not `good`."""
        if len(good) and not good[index := int(good.argmin())]:
            within = "" if self.series is None else f" of {self.series_names[self.series[index]]}"
            raise RowError(f"{name}{within} is {column[index]:g}", self.row(index), remedy)


def stack_data(sets: Sequence[Data], series_names: Sequence[str]) -> Data:
    """One after another. A set is one series, unless it has several. Covariances are left out."""
    first = sets[0].x
    named = () if isinstance(first, np.ndarray) else tuple(first)
    tables: list[Any] = [each.x for each in sets]
    if any((() if isinstance(x, np.ndarray) else tuple(x)) != named for x in tables):
        raise InputError("the sets must all have the same predictors, in the same order")
    x = {name: np.concatenate([each[name] for each in tables]) for name in named}
    fields: dict[str, Any] = {"x": x or np.concatenate(tables), "series_names": tuple(series_names)}
    for name in ("y", *ROW_COLUMNS):
        parts = [getattr(each, name) for each in sets]
        fields[name] = None if any(part is None for part in parts) else np.concatenate(parts)

    def filled(name: str, blanks: Sequence[Any]) -> NDArray[Any]:
        pairs = zip(sets, blanks, strict=True)
        own = [(getattr(each, name), np.full(len(each.y), blank)) for each, blank in pairs]
        return np.concatenate([blank if part is None else part + blank for part, blank in own])

    counts = [len(each.series_names) or 1 for each in sets]
    fields["series"] = filled("series", np.cumsum([0, *counts[:-1]]).tolist())
    for name in ("censored", "x_sigma", "dead_time"):  # where 0 stands for none
        if any(getattr(each, name) is not None for each in sets):
            fields[name] = filled(name, [0.0] * len(sets))
    if fields["widths"] is None and any(each.widths is not None for each in sets):
        raise InputError("give widths for all the sets or for none: they change the unit of y")
    if any(each.kept is not None for each in sets):
        fields["kept"] = np.concatenate([each.spread(each.y * 0) == 0 for each in sets])
    if any(each.whole for each in sets):
        fields["whole"] = stack_data([each.whole or each for each in sets], series_names)
    return Data(**fields)


def axis_of(x: Predictors) -> Floats:
    """The values of a single x, with or without a name. Of several, those of the first."""
    return x if isinstance(x, np.ndarray) else next(iter(x.values()))


def rows_of(x: Predictors, rows: slice | Indices) -> Predictors:
    return x[rows] if isinstance(x, np.ndarray) else {name: x[name][rows] for name in x}


def named_like(predictors: Predictors, x: Floats) -> Predictors:
    """Other values of a single x, under its name if it has one."""
    return x if isinstance(predictors, np.ndarray) else dict.fromkeys(predictors, x)


def is_whole(y: Floats) -> bool:
    return float(y[0]).is_integer() and bool((y == np.rint(y)).all())
