"""Which axes are logarithmic, how far they reach, and which points can be seen on them."""

from typing import TYPE_CHECKING

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._record import FitRecord
from peelfit._report.series import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS = (640, 320)  # across and up; a cell is smaller than a dot


def set_scales(axes: "Axes", series: Series, record: FitRecord) -> None:
    from matplotlib.ticker import NullFormatter

    x = series.points.x
    log_y = _suits_log_y(series, record)
    if _is_logarithmic(x) or (not log_y and _crowds_the_start(x, record)):
        if x[0] > 0:
            axes.set_xscale("log")
        else:  # the point at 0 stays in the picture
            first = 10 ** np.floor(np.log10(x[x > 0][0]))
            axes.set_xscale("symlog", linthresh=first, linscale=0.4)
        log_y = log_y and (series.counts or _decades(series.points.expected) > 3)
    elif series.against_fit and log_y:
        axes.set_xscale("log")
    if log_y:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(_decade_label)
        axes.yaxis.set_minor_formatter(NullFormatter())
    _set_limits(axes, series, log_y)


def visible_rows(axes: "Axes", x: Floats, y: Floats) -> Indices:
    """One of the points in each small cell of the picture: the same image from far fewer dots."""
    cells = np.zeros(len(x), dtype=np.intp)
    for axis, values, count in zip((axes.xaxis, axes.yaxis), (x, y), _CELLS, strict=True):
        transform = axis.get_transform()
        low, high = transform.transform(np.array(axis.get_view_interval()))
        places = np.nan_to_num((transform.transform(values) - low) / (high - low))
        cells = cells * (count + 1) + (places.clip(0, 1) * count).astype(np.intp)
    occupant = np.full((_CELLS[0] + 1) * (_CELLS[1] + 1), -1)
    occupant[cells] = np.arange(len(x))
    return occupant[occupant >= 0]


def _is_logarithmic(x: Floats) -> bool:
    """Whether x was sampled in ratios, over so many decades that a linear axis would pile it up."""
    positive = x[x > 0]
    if x[0] < 0 or len(positive) < 5 or _decades(positive) < 2.5:
        return False
    return bool(positive[len(positive) // 2] < positive[-1] / 10)


def _crowds_the_start(x: Floats, record: FitRecord) -> bool:
    """Whether the fastest decay is over within the first hundredth of a linear axis."""
    if not record.components or x[0] < 0 or len(x) < 100:
        return False
    lifetime = record.components[0].lifetime
    return bool(x[2] < 3 * lifetime < x[-1] / 30)


def _suits_log_y(series: Series, record: FitRecord) -> bool:
    points = series.points
    if points.expected.min() <= 0:
        return False
    # Empty bins are marked at the foot of the axis. Noise about zero would be a meaningless cloud.
    if np.mean(points.y <= 0) > (0.7 if series.counts else 0.02):
        return False
    return _decades(points.expected) > (1.1 if record.components else 2)


def _decades(values: Floats) -> float:
    return float(np.log10(values.max()) - np.log10(values.min()))


def _set_limits(axes: "Axes", series: Series, log_y: bool) -> None:
    """The data set the view, not a pole of the model or the tail of a component."""
    points = series.points
    errors = 0.0 if points.errors is None else points.errors
    if log_y:
        shown = points.y > 0
        low = np.maximum(points.y - errors, points.y / 2)[shown].min()
        low = min(low, max(points.expected.min(), low / 10)) / (1 if shown.all() else 1.5)
    else:
        low = min((points.y - errors).min(), points.expected.min())
    high = max((points.y + errors).max(), points.expected.max())
    axes.update_datalim([(min(points.x[0], series.line.x[0]), low), (series.line.x[-1], high)])
    axes.margins(0.025, 0.05)
    axes.autoscale_view()
    axes.set_autoscale_on(False)


def _decade_label(value: float, _: int) -> str:
    exponent = round(np.log10(value))
    return f"{value:g}" if -3 <= exponent <= 4 else f"$10^{{{exponent}}}$"
