"""Several series of a file that are fitted as one curve."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import accumulate
from typing import Any

import numpy as np

from peelfit._input import prepare_data
from peelfit._kinetics.scheme import is_spectral
from peelfit._report.labels import merged_notes
from peelfit._tables import Curve
from peelfit._wording import listed

PER_ROW = ("x", "y", "sigma", "lines", "rows", "censored")  # fields of a `Curve`
_BY_SERIES = ("x", "y", "sigma", "weights", "censored", "widths", "x_sigma")  # arguments of `fit`


@dataclass(frozen=True, eq=False, kw_only=True)
class Stacked(Curve):
    """Several series, one after another."""

    series: Mapping[str, slice]

    def split(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """The arguments of `fit`, with each column as a mapping by series."""
        columns = {name: arguments[name] for name in _BY_SERIES if arguments.get(name) is not None}
        prepare_data(**columns)  # here a fault's row is counted as this curve counts it
        split = {
            k: {name: v[rows] for name, rows in self.series.items()} for k, v in columns.items()
        }
        return arguments | split


def stack_series(series: Mapping[str, Curve], group: str | None) -> Stacked:
    series = {name: curve for name, curve in series.items() if len(curve.y)} or series
    curves, ends = (
        list(series.values()),
        [*accumulate((len(c.y) for c in series.values()), initial=0)],
    )
    own = {field.name: getattr(curves[0], field.name) for field in fields(Curve)}
    for name in PER_ROW:
        if any(getattr(curve, name) is not None for curve in curves):
            parts = ((getattr(curve, name), np.zeros(len(curve.y), int)) for curve in curves)
            own[name] = np.concatenate([blank if part is None else part for part, blank in parts])
    own["carried"] = {k: np.concatenate([c.carried[k] for c in curves]) for k in own["carried"]}
    own |= {"group": group, "left_out": sum(c.left_out for c in curves), "notes": _notes(series)}
    if len({curve.y_name for curve in curves}) > 1:
        own["y_name"] = "signal" if is_spectral(series) else "amount"
    if len({curve.y_unit for curve in curves}) > 1:
        own["y_unit"] = ""
    return Stacked(**own, series={name: slice(*ends[i : i + 2]) for i, name in enumerate(series)})


def _notes(series: Mapping[str, Curve]) -> tuple[str, ...]:
    """The first note of each series says what was read."""
    first, *others = series.values()
    read = first.notes[:1]
    if more := [curve.y_name for curve in others if curve.notes[:1] != read]:
        read = (*read, f"Also fitted: {listed(more, 20)}.")
    return read + merged_notes({name: curve.notes[1:] for name, curve in series.items()})
