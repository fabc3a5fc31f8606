"""One map of the fits to many groups, or to the wells of a plate."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from peelfit._data import Floats
from peelfit._problems.separable import SeparableProblem
from peelfit._progress import reported
from peelfit._record import FitRecord
from peelfit._report.labels import Labels
from peelfit._report.plots.arrays import fit_series
from peelfit._report.plots.maps import MapView, map_figure
from peelfit._report.plots.tiles import Sketch
from peelfit._report.tables import parameter_units
from peelfit._tables.curves.wells import plate_places

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Fits = Sequence[tuple[FitRecord | str, Labels]]

_MOST_PANELS = 25  # more make a picture that is slow to draw and too large to take in
_LARGEST_ERROR = 0.5  # as a share of the value, beyond which its colour would mislead


def needs_map(names: Sequence[str]) -> bool:
    return len(names) > _MOST_PANELS or plate_places(names) is not None


def groups_map(title: str, names: Sequence[str], fits: Fits) -> "Figure":
    records = [None if isinstance(outcome, str) else outcome for outcome, _ in fits]
    quantity, unit, values, errors = _quantity(records, fits[0][1])
    fitted = np.array([record is not None for record in records])
    converged = np.array([record is not None and record.converged for record in records])
    view = MapView(
        title=title,
        quantity=quantity,
        unit=unit,
        values=values,
        errors=errors,
        sound=converged & (errors <= _LARGEST_ERROR * np.abs(values)),
        fitted=fitted,
        intensity=np.zeros(len(fits)),
        names=tuple(names),
        sketches=[_sketch(*fit) for fit in reported(fits, "curves drawn")],
    )
    return map_figure(view)


def _quantity(
    records: Sequence[FitRecord | None], labels: Labels
) -> tuple[str, str, Floats, Floats]:
    """What to colour by: its name, its unit, and its value and error in each fit.

    Groups may get different models, and the largest component is what they have in common.
    """
    fits = [record for record in records if record]
    if most := max((len(record.components) for record in fits), default=0):
        name = "lifetime" if most == 1 else "lifetime of the largest component"
        unit, pairs = labels.x_unit, [_main_lifetime(each) for each in records]
    else:
        name = _shaping_parameter(fits[0]) if fits else ""
        unit = parameter_units(fits[0], labels)[name] if name else ""
        pairs = [
            (each.values[name], each.errors[name])
            if each and name in each.values
            else (math.nan, math.nan)
            for each in records
        ]
    values, errors = np.array(pairs, dtype=np.float64).T
    return name, unit, values, errors


def _shaping_parameter(record: FitRecord) -> str:
    """The first fitted parameter that does more than scale the curve, a rate before others."""
    problem, names = record._problem, record._problem.parameters.names
    linear = np.flatnonzero(problem.linear if isinstance(problem, SeparableProblem) else ())
    rates = {names[index] for index in problem.parameters.rates}
    heights = {names[index] for index in [*problem.parameters.heights, *linear]}
    return min(record.free, key=lambda name: (name not in rates, name in heights), default="")


def _main_lifetime(record: FitRecord | None) -> tuple[float, float]:
    if record is None or not record.components:
        return math.nan, math.nan
    main = max(record.components, key=lambda each: abs(each.amplitude))
    return (main.lifetime, main.lifetime_error) if main.lifetime > 0 else (math.nan, math.nan)


def _sketch(outcome: FitRecord | str, labels: Labels) -> Sketch | None:
    if isinstance(outcome, str):
        return None
    points = fit_series(outcome, labels).points
    return Sketch(points.x, points.y, points.expected, bool(outcome.warnings))
