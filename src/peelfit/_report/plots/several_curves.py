"""The figure of a fit to several series: each in its own colour, with the residuals below."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from peelfit._data import Data, Floats, Predictors, rows_of
from peelfit._errors import InputError
from peelfit._models.series import Member, SeriesCurve
from peelfit._problems.correcting import centres
from peelfit._problems.curve import CurveProblem
from peelfit._record import SeriesRecord, Spectra
from peelfit._report.labels import Labels, with_unit
from peelfit._report.plots.arrays import (
    errors_and_residuals,
    line_grid,
    passes_points,
    y_axis_label,
)
from peelfit._report.plots.one_curve import dot_style, label_axes
from peelfit._report.plots.scales import label_decades, suits_log_y
from peelfit._report.plots.style import GUIDE_COLOUR, SERIES_COLOURS, literal
from peelfit._uncertainty.levels import NINETY_FIVE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 40
_WAVELENGTHS_DRAWN = 10


class _Trace(NamedTuple):
    name: str
    x: Floats
    y: Floats
    residuals: Floats
    line: tuple[Floats, Floats]
    band: tuple[Floats, Floats] | None


def draw_series(top: "Axes", bottom: "Axes", record: SeriesRecord, labels: Labels) -> None:
    problem = record._problem
    assert isinstance(problem, CurveProblem)
    data, expected = problem.data, problem.expected(record._solution.values)
    along, widths = _axis_name(data), 1.0 if data.widths is None else data.widths
    y, expected = data.y / widths, expected / widths  # bins are drawn for each unit of x
    with np.errstate(all="ignore"):
        errors, residuals = errors_and_residuals(record)
        traces = list(_traces(record, along, y, expected, residuals))
    dots = dot_style(sum(len(each.x) for each in traces))
    named = len(traces) <= len(SERIES_COLOURS)
    for number, (trace, colour) in enumerate(zip(traces, _colours(len(traces)), strict=True)):
        shown = named or number in np.linspace(0, len(traces) - 1, 6).round()
        label = literal(trace.name, 30) + " (not observed)" * (not len(trace.x)) if shown else None
        top.plot(trace.x, trace.y, "o", color=colour, alpha=0.7, **dots)
        style = "-" if len(trace.x) else "--"
        top.plot(*trace.line, style, color=colour, linewidth=1.2, label=label, zorder=2.5)
        bottom.plot(trace.x, trace.residuals, "o", color=colour, **dots)
    components = max((len(each.components) for each in record.sets.values()), default=0)
    _scale_y(top, y, expected, suits_log_y(y, expected, problem.noise.counts, components))
    for trace, colour in zip(traces, _colours(len(traces)), strict=True):
        if trace.band is not None:
            top.fill_between(trace.line[0], *trace.band, color=colour, alpha=0.18, linewidth=0)
    count = len(data.series_names)
    title = f"{len(traces)} of {count:,} drawn" if count > len(traces) else None
    if title is None and any(trace.band is not None for trace in traces):
        title = f"Fits, with {NINETY_FIVE:.0%} bands"
    top.legend(title=title, title_fontsize=9)
    bottom.axhline(0, color=GUIDE_COLOUR, linewidth=1, zorder=0)
    reach = max(map(abs, bottom.get_ylim()))
    bottom.set_ylim(-reach, reach)
    y_label = y_axis_label(data, labels)
    x_label = f"Fitted {y_label}" if along is None else with_unit(labels.x, labels.x_unit)
    label_axes(top, bottom, x_label, y_label, labels.y_unit if errors is None else None)


def draw_spectra(axes: "Axes", spectra: Spectra, labels: Labels) -> None:
    order = spectra.wavelengths.argsort()
    x, names = spectra.wavelengths[order], list(spectra.values)
    for name, colour in zip(names, _colours(len(names)), strict=True):
        axes.plot(x, spectra.values[name][order], color=colour, label=literal(name, 30))
    axes.set_ylim(axes.get_ylim())
    for name, colour in zip(names, _colours(len(names)), strict=True):
        y, error = spectra.values[name][order], spectra.errors[name][order]
        axes.fill_between(x, y - error, y + error, color=colour, alpha=0.2, linewidth=0)
    axes.axhline(0, color=GUIDE_COLOUR, linewidth=1, zorder=0)
    axes.set_xlabel("Wavelength")
    axes.set_ylabel(
        literal(with_unit(f"{labels.y} for one unit of the species", labels.y_unit), 56)
    )
    axes.legend(title="Spectra, with errors", title_fontsize=9)


def _axis_name(data: Data) -> str | None:
    """The one predictor that varies within the series, "" for a plain x, or None."""
    if isinstance(data.x, np.ndarray):
        return ""
    within = np.diff(np.asarray(data.series)) == 0
    varying = [name for name, column in data.x.items() if np.diff(column)[within].any()]
    return varying[0] if len(varying) == 1 else None


def _traces(
    record: SeriesRecord, along: str | None, y: Floats, expected: Floats, residuals: Floats
) -> Iterator[_Trace]:
    problem = record._problem
    assert isinstance(problem, CurveProblem)
    assert isinstance(problem.curve, SeriesCurve)
    data, members = problem.data, list(problem.curve.members.items())
    axis = expected
    if along is not None:
        axis = data.x if isinstance(data.x, np.ndarray) else data.x[along]
        axis = axis if data.widths is None else centres(data)
    most = _WAVELENGTHS_DRAWN if record.spectra else _MOST_DRAWN
    for index in np.linspace(0, len(members) - 1, min(len(members), most)).round():
        name, member = members[int(index)]
        rows = np.flatnonzero(data.series == index)
        rows = rows[axis[rows].argsort(kind="stable")]
        line, band = (axis[rows], expected[rows]), None
        # Dead time takes from the curve, so there the line only joins the fitted points.
        if along is not None and (len(rows) or not along) and data.dead_time is None:
            span = axis[rows] if len(rows) else axis
            grid = line_grid(axis[rows], span.min(), span.max())
            x = _on_grid(rows_of(data.x, rows[:1]), along, grid)
            smooth = _smooth(record, member, x)
            if smooth is not None and (not data.is_direct or passes_points(grid, smooth, *line)):
                line = grid, smooth
                if len(members) <= len(SERIES_COLOURS):
                    band = record._band_of(member, x, NINETY_FIVE)
        yield _Trace(name, axis[rows], y[rows], residuals[rows], line, band)


def _on_grid(first: Predictors, along: str, grid: Floats) -> Predictors:
    if isinstance(first, np.ndarray):
        return grid
    return {name: np.full(len(grid), column[0]) for name, column in first.items()} | {along: grid}


def _smooth(record: SeriesRecord, member: Member, x: Predictors) -> Floats | None:
    """None if the model is only known at the points."""
    try:
        return member.curve.evaluate(x, record._solution.values[member.places])
    except InputError:
        return None


def _colours(count: int) -> list[Any]:
    if count <= len(SERIES_COLOURS):
        return list(SERIES_COLOURS[:count])
    from matplotlib import colormaps

    return list(colormaps["viridis"](np.linspace(0, 0.92, count)))


def _scale_y(axes: "Axes", y: Floats, expected: Floats, logarithmic: bool) -> None:
    """The data and the curves set the view, and not the bands."""
    positive = y[y > 0]
    if logarithmic and len(positive):
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(positive.min() / 1.5, max(positive.max(), expected.max()) * 1.5)
        label_decades(axes.yaxis)
    axes.set_ylim(axes.get_ylim())
