"""Figures of fits."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from peelfit._errors import InputError
from peelfit._record import FitRecord, SeriesRecord
from peelfit._report.labels import NO_LABELS, Labels, own_labels
from peelfit._report.plots.arrays import fit_series
from peelfit._report.plots.delivery import (
    OwnAxes,
    SaveTo,
    checked_axes,
    deliver,
    deliver_around,
    share_x,
)
from peelfit._report.plots.one_curve import draw_fit
from peelfit._report.plots.profiles import draw_profiles
from peelfit._report.plots.scales import Scales, choose_scales
from peelfit._report.plots.several_curves import draw_series, draw_spectra
from peelfit._report.plots.style import literal, new_figure, plot_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LONGEST_LEGEND = 8
# A panel of a grid, in inches. Fixed margins keep a hundred panels quick to lay out.
_PANEL_WIDTH, _PANEL_HEIGHT = 5.2, 4.4
_LEFT, _AXES_WIDTH = 0.9, 4.1
_RESIDUALS, _CURVE = (0.6, 0.85), (1.6, 2.4)  # bottom and height


def plot_fit(record: FitRecord, path: SaveTo, ax: OwnAxes) -> "Figure":
    labels = own_labels(record)
    if ax is None:
        return deliver(fit_figure(record, labels), path)
    given = checked_axes(ax, (1, 2), "one for the curve, or a pair for it and the residuals")
    if record.points is None:
        raise InputError("a bare likelihood has a panel for each parameter: leave out ax")
    top = given[0]
    with plot_style():
        # Residuals that were not asked for go to a figure that nobody sees.
        bottom = given[1] if len(given) == 2 else new_figure().subplots()
        share_x(top, bottom)
        _draw(top, bottom, record, labels)
        if not isinstance(record, SeriesRecord):
            top.legend()
        if len(given) == 1:
            top.set_xlabel(bottom.get_xlabel())
            top.tick_params(axis="x", which="both", labelbottom=True)
    return deliver_around(top, path)


def fit_figure(record: FitRecord, labels: Labels = NO_LABELS, *, titled: bool = True) -> "Figure":
    with plot_style():
        figure = new_figure()
        if record.points is None:
            draw_profiles(figure, record)
            return figure
        place: Any = figure
        if isinstance(record, SeriesRecord) and record.spectra:
            figure.set_figwidth(1.6 * figure.get_figwidth())
            place, beside = place.subfigures(1, 2, width_ratios=(1.4, 1))
            draw_spectra(beside.subplots(), record.spectra, labels)
        top, bottom = place.subplots(2, sharex=True, height_ratios=(3.2, 1))
        _draw(top, bottom, record, labels)
        if not isinstance(record, SeriesRecord):
            _add_legend(figure, top)
        if titled:
            top.set_title(literal(labels.title), pad=12)
        figure.align_ylabels()
        return figure


def _draw(top: "Axes", bottom: "Axes", record: FitRecord, labels: Labels) -> None:
    """Several series bring their own legend. That of one curve is left to the caller."""
    if isinstance(record, SeriesRecord):
        draw_series(top, bottom, record, labels)
    else:
        series = fit_series(record, labels)
        draw_fit(top, bottom, series, choose_scales(series, record), record, labels)


def grid_figure(fits: Sequence[tuple[FitRecord | str, Labels]]) -> "Figure":
    """A panel for each fit. Text in place of a fit says why there is none."""
    columns = len(fits) if len(fits) <= 3 else math.ceil(math.sqrt(len(fits)))
    rows = math.ceil(len(fits) / columns)
    series, wishes = {}, []
    for number, (outcome, labels) in enumerate(fits):
        if not isinstance(outcome, str | SeriesRecord):
            series[number] = fit_series(outcome, labels)
            wishes.append(choose_scales(series[number], outcome))
    # Panels are there to be compared, so an axis is logarithmic in all of them or in none.
    scales = Scales(all(wish.log_x for wish in wishes), all(wish.log_y for wish in wishes))
    with plot_style():
        figure = new_figure(columns * _PANEL_WIDTH, rows * _PANEL_HEIGHT)
        figure.set_layout_engine(None)
        for number, (outcome, labels) in enumerate(fits):
            top = figure.add_axes(_place(number, rows, columns, *_CURVE))
            top.set_title(literal(labels.title, 48))
            if isinstance(outcome, str):
                lines = textwrap.wrap(f"Not fitted: {outcome}", 50)
                top.text(0, 0.9, "\n".join(map(literal, lines)), va="top")
                top.set_axis_off()
                continue
            bottom = figure.add_axes(_place(number, rows, columns, *_RESIDUALS), sharex=top)
            if isinstance(outcome, SeriesRecord):
                draw_series(top, bottom, outcome, labels)
                continue
            draw_fit(top, bottom, series[number], scales, outcome, labels)
            top.legend(fontsize=8)
        return figure


def _place(
    number: int, rows: int, columns: int, bottom: float, height: float
) -> tuple[float, float, float, float]:
    """A rectangle of a panel, as fractions of the whole figure."""
    row, column = divmod(number, columns)
    return (
        (column + _LEFT / _PANEL_WIDTH) / columns,
        (rows - row - 1 + bottom / _PANEL_HEIGHT) / rows,
        _AXES_WIDTH / _PANEL_WIDTH / columns,
        height / _PANEL_HEIGHT / rows,
    )


def _add_legend(figure: "Figure", axes: "Axes") -> None:
    """A long one would hide the curves, so it stands beside them."""
    if len(axes.get_legend_handles_labels()[1]) <= _LONGEST_LEGEND:
        axes.legend()
    else:
        figure.set_figwidth(figure.get_figwidth() + 2)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
