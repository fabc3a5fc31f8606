"""Which axes are logarithmic, how far they reach, and which points can be seen on them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._record import FitRecord
from peelfit._report.plots.arrays import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_CELLS = (640, 320)  # across and up; a cell is smaller than a dot
_ROOM_FOR_LEFT_OUT = np.array([3.0, 1.0])  # in widths and heights of the fitted part
# Decades of y that earn a log axis, by the number of components that it would show. Several
# components need the fewest, since only a log axis shows them as separate straight lines.
_DECADES = {0: 2.0, 1: 1.1}
_DECADES_FOR_SEVERAL = 0.7
_DECADES_FOR_LOG_LOG = 3.5  # with x on a log axis, each decay is a step on a linear y already
_DECADES_OF_LOG_GRID = 2.5  # of x
_SLIVER = 1 / 150  # of the x axis: a few pixels
_MOSTLY_EMPTY = 0.7  # share of empty bins, beyond which a log axis would show too few points
_MOST_SWAMPED = 0.05  # share of points whose noise is about as large as the curve


class Scales(NamedTuple):
    log_x: bool
    log_y: bool


def choose_scales(series: Series, record: FitRecord) -> Scales:
    points, x = series.points, series.points.x
    log_y = suits_log_y(points.y, points.expected, series.counts, series.line.terms.shape[1])
    if series.response is not None:  # photon counts, which span decades however they are weighted
        y = series.points.y
        return Scales(
            False, bool(y.min() >= 0 and y.any() and _decades(y[y > 0]) > _DECADES_FOR_SEVERAL)
        )
    if series.against_fit:
        return Scales(log_y, log_y)
    if _is_logarithmic(x) or _crowds_the_start(x, record, log_y):
        is_deep = log_y and _decades(series.points.expected) > _DECADES_FOR_LOG_LOG
        return Scales(True, is_deep or (log_y and series.counts))
    return Scales(False, log_y)


def set_scales(axes: "Axes", series: Series, scales: Scales) -> None:
    x = series.line.x
    if scales.log_x and x[0] > 0:
        axes.set_xscale("log")
    elif scales.log_x:  # the point at 0 stays in the picture
        first = series.points.x[series.points.x > 0][0]
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(first)), linscale=0.4)
    if scales.log_y:
        axes.set_yscale("log")
    _set_limits(axes, series, scales.log_y)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            label_decades(axis)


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
    if x[0] < 0 or len(positive) < 5 or _decades(positive) < _DECADES_OF_LOG_GRID:
        return False
    return bool(positive[len(positive) // 2] < positive[-1] / 10)


def _crowds_the_start(x: Floats, record: FitRecord, log_y: bool) -> bool:
    """Whether a decay that the points resolve is over within a sliver of a linear axis."""
    if len(record.components) < (3 if log_y else 1) or x[0] < 0 or len(x) < 100:
        return False
    return any(x[2] < each.lifetime < _SLIVER * x[-1] for each in record.components)


def suits_log_y(y: Floats, expected: Floats, counts: bool, components: int) -> bool:
    if expected.min() <= 0:
        return False
    # Empty bins are marked at the foot of the axis. Noise about zero would be a meaningless cloud.
    swamped = np.abs(y - expected) > 0.9 * expected
    hidden, most = (y == 0, _MOSTLY_EMPTY) if counts else (swamped, _MOST_SWAMPED)
    if np.mean(hidden) > most:
        return False
    return _decades(expected) > _DECADES.get(components, _DECADES_FOR_SEVERAL)


def _decades(values: Floats) -> float:
    return float(np.log10(values.max()) - np.log10(values.min()))


def _set_limits(axes: "Axes", series: Series, log_y: bool) -> None:
    """The data set the view, not a pole of the model or the tail of a component."""
    points = series.points
    below, above = (0.0, 0.0) if points.errors is None else points.errors
    if log_y:
        shown = points.y > 0
        low = np.maximum(points.y - below, points.y / 3)[shown].min()
        low = min(low, max(points.expected.min(), low / 3)) / (1 if shown.all() else 1.3)
        low = max(low, points.expected.min() / 20)  # noise can bring a point close to zero
    else:
        low = min((points.y - below).min(), points.expected.min())
    high = max((points.y + above).max(), points.expected.max())
    if not log_y:  # the band may widen the view a little
        room = (high - low) / 4
        low = max(np.fmin.reduce(series.line.low, initial=low), low - room)
        high = min(np.fmax.reduce(series.line.high, initial=high), high + room)
    axes.update_datalim([(min(points.x[0], series.line.x[0]), low), (series.line.x[-1], high)])
    _reach_left_out(axes, series, low, high)
    axes.margins(0.025, 0.05)
    axes.autoscale_view()
    axes.set_autoscale_on(False)


def _reach_left_out(axes: "Axes", series: Series, low: float, high: float) -> None:
    """Points that were not fitted widen the view, but may not squeeze the fit into a corner."""
    if series.left_out is None:
        return
    places = np.column_stack([series.left_out.x, series.left_out.y])
    fitted = np.array([[series.points.x[0], low], [series.points.x[-1], high]])
    with np.errstate(all="ignore"):
        scaled, (least, most) = map(axes.transScale.transform, (places, fitted))
    room = _ROOM_FOR_LEFT_OUT * (most - least)
    near = (scaled >= least - room) & (scaled <= most + room)
    near[:, 1] &= near[:, 0] & (
        (places[:, 1] >= low) | (axes.get_yscale() != "log") | series.left_out.outlier
    )
    axes.update_datalim(places[near[:, 0]], updatey=False)
    axes.update_datalim(places[near[:, 1]], updatex=False)


def label_decades(axis: "Axis") -> None:
    """Plain numbers where they are short, and 2 and 5 as well where the decades are few."""
    from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter

    view = np.array(axis.get_view_interval())
    if _decades(view) < 2.6:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    plain = view[0] > 1e-4 and view[1] < 1e6
    scientific = LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf))
    axis.set_major_formatter("{x:g}" if plain else scientific)
    axis.set_minor_formatter(NullFormatter())
