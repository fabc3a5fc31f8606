"""A distribution of lifetimes, beside the curve that it came from."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from peelfit._distributions.grid import cell_edges
from peelfit._distributions.record import DistributionRecord
from peelfit._report.labels import NO_LABELS, Labels, with_unit
from peelfit._report.plots.delivery import (
    OwnAxes,
    SaveTo,
    checked_axes,
    deliver,
    deliver_around,
    share_x,
)
from peelfit._report.plots.one_curve import dot_style, label_axes
from peelfit._report.plots.style import (
    DATA_COLOUR,
    FIT_COLOUR,
    GUIDE_COLOUR,
    literal,
    new_figure,
    plot_style,
)
from peelfit._report.rounding import format_quantity
from peelfit._uncertainty.levels import NINETY_FIVE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_DECADES = 6  # of a logarithmic axis of counts


def plot_distribution(record: DistributionRecord, path: SaveTo, ax: OwnAxes) -> "Figure":
    if ax is None:
        return deliver(distribution_figure(record), path)
    uses = "one for the distribution, or three for the curve, its residuals and the distribution"
    *curve, last = checked_axes(ax, (1, 3), uses)
    with plot_style():
        if curve:
            share_x(*curve)
            _draw_curve(curve[0], curve[1], record, NO_LABELS)
        _draw_distribution(last, record, NO_LABELS)
        last.legend(fontsize="small")  # one row would not fit in narrow axes
    return deliver_around(last, path)


def distribution_figure(record: DistributionRecord, labels: Labels = NO_LABELS) -> "Figure":
    with plot_style():
        figure = new_figure(11.0, 4.6)
        cells = figure.add_gridspec(2, 2, height_ratios=(3.2, 1), width_ratios=(1, 1.25))
        curve = figure.add_subplot(cells[0, 0])
        _draw_curve(curve, figure.add_subplot(cells[1, 0], sharex=curve), record, labels)
        _draw_distribution(figure.add_subplot(cells[:, 1]), record, labels)
        curve.set_title(literal(labels.title, 50), pad=12)
        figure.align_ylabels()
        return figure


def _draw_curve(top: "Axes", bottom: "Axes", record: DistributionRecord, labels: Labels) -> None:
    order = record._data.order
    t, y = record._data.axis[order], record._data.y[order]
    dots = {"color": DATA_COLOUR, **dot_style(len(t))}
    top.plot(t, y, "o", label="Data" if record.phase is None else "Phased echoes", **dots)
    top.plot(t, record._expected[order], c=FIT_COLOUR, label="Fit")
    bottom.axhline(0, c=GUIDE_COLOUR, lw=0.8)
    bottom.plot(t, record._pulls, "o", **dots)
    if record._experiment.response is not None:
        if (y > 0).any():
            top.set_yscale("log")
            top.set_ylim(max(y[y > 0].min() / 2, y.max() / 10**_MOST_DECADES), 2 * y.max())
    elif not record.origin:
        top.set_xscale("log") if t[0] > 0 else top.set_xscale("symlog", linthresh=t[t > 0][0])
        top.set_xlim(left=None if t[0] > 0 else 0)
    top.legend()
    x_label, y_label = with_unit(labels.x, labels.x_unit), with_unit(labels.y, labels.y_unit)
    label_axes(top, bottom, x_label, y_label, "" if record._errors_scaled else None)


def _draw_distribution(axes: "Axes", record: DistributionRecord, labels: Labels) -> None:
    lifetimes = record.lifetimes
    decades = np.diff(cell_edges(lifetimes)) / math.log(10)
    heights, low, high = (each / decades for each in (record.amplitudes, *record.band(NINETY_FIVE)))
    axes.fill_between(lifetimes, low, high, color=FIT_COLOUR, alpha=0.22, lw=0, label="95% band")
    axes.plot(lifetimes, heights, c=FIT_COLOUR)
    shade: dict[str, Any] = {"color": GUIDE_COLOUR, "alpha": 0.18, "lw": 0}
    label = "Beyond what the times show"
    for start, end in ((lifetimes[0], record.visible[0]), (record.visible[1], lifetimes[-1])):
        if start < end:
            axes.axvspan(start, end, label=label, **shade)
            label = ""
    if math.isfinite(record.log_mean):
        mean = f"Log-mean {format_quantity(record.log_mean, labels.x_unit, 3)}"
        axes.axvline(record.log_mean, 0, 0.9, c=DATA_COLOUR, lw=1, ls="--", label=literal(mean))
    for number, peak in enumerate(record.peaks, 1):
        place = (peak.top, float(np.interp(peak.top, lifetimes, heights)))
        axes.annotate(str(number), place, (5, 3), textcoords="offset points")
    tallest = max(heights.max(), min(np.nan_to_num(high).max(), 2 * heights.max()))
    axes.set(xscale="log", xlim=lifetimes[[0, -1]], ylim=(0, 1.28 * tallest or 1))
    axes.set(xlabel=literal(with_unit("Lifetime", labels.x_unit)), ylabel="Amplitude per decade")
    if record.optics is not None:
        scale: Any = record.optics.radius(1.0)
        radii = axes.secondary_xaxis("top", functions=(lambda x: x * scale, lambda x: x / scale))
        radii.set_xlabel("Hydrodynamic radius (nm)")
    axes.legend(loc="upper center", ncols=3, columnspacing=1.0)
