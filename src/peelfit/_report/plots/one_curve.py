"""Drawing one fit: data, curve, band and components above, residuals below."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.summary import Component
from peelfit._record import FitRecord
from peelfit._report.labels import Labels, with_unit
from peelfit._report.plots.arrays import LeftOut, Line, Points, Series
from peelfit._report.plots.scales import Scales, set_scales, visible_rows
from peelfit._report.plots.style import (
    DATA_COLOUR,
    FIT_COLOUR,
    GUIDE_COLOUR,
    SERIES_COLOURS,
    literal,
)
from peelfit._report.rounding import format_number, with_error
from peelfit._uncertainty.levels import NINETY_FIVE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW = 300  # points that can each have an error bar
_MANY = 2000  # points above which dots are stored as pixels, and residuals get a running mean
_DENSE_COLOUR = "#8f99a6"
_PULSE_COLOUR = "#a78bd0"
_LEFT_OUT_COLOUR = "#c9cdd3"
_OUTLIER_COLOUR = "#b3261e"
_MEANS = 80


def draw_fit(
    top: "Axes", bottom: "Axes", series: Series, scales: Scales, record: FitRecord, labels: Labels
) -> None:
    """The two axes share x."""
    points, line = series.points, series.line
    set_scales(top, series, scales)
    _draw_data(top, points, beside_others=series.left_out is not None)
    if series.left_out is not None:
        _draw_left_out(top, series.left_out, len(points.x))
    _draw_line(top, line, _fit_label(record, labels))
    if not series.against_fit:
        _draw_terms(top, series, record, labels)
    if series.response is not None and len(series.response[0]):
        x, y = series.response
        top.plot(x, _near_view(top, y), color=_PULSE_COLOUR, linewidth=1, label="Response (scaled)")
    _draw_residuals(bottom, points, series.counts)
    unit = labels.y_unit if points.errors is None else None
    label_axes(top, bottom, series.x_label, series.y_label, unit)


def label_axes(top: "Axes", bottom: "Axes", x: str, y: str, residual_unit: str | None) -> None:
    """With no `residual_unit`, the residuals are in standard deviations."""
    top.set_ylabel(literal(y, 48))
    top.tick_params(which="both", labelbottom=False)
    top.xaxis.get_offset_text().set_visible(False)
    unit = "\N{GREEK SMALL LETTER SIGMA}" if residual_unit is None else residual_unit
    bottom.set_ylabel(literal(with_unit("Residual", unit)))
    bottom.set_xlabel(literal(x, 56))


def dot_style(total: int) -> dict[str, Any]:
    """The more points there are, the smaller they are drawn."""
    size = float(np.interp(np.log10(total), (1.3, 2.5, 3.5), (4.8, 2.8, 1.6)))
    return {"markersize": size, "markeredgewidth": 0, "rasterized": total > _MANY}


def _draw_data(axes: "Axes", points: Points, *, beside_others: bool) -> None:
    """A crowd of dots is pale, unless it must stand out from paler ones that were left out."""
    shown = points.y >= axes.get_ylim()[0]
    sides = np.zeros(len(shown)) if points.sides is None else points.sides
    for side, marker, label in ((-1, "v", "Below its limit"), (1, "^", "Above its limit")):
        if (limits := sides == side).any():
            style: dict[str, Any] = {
                "color": DATA_COLOUR,
                "markerfacecolor": "none",
                "markersize": 5,
            }
            axes.plot(points.x[limits], points.y[limits], marker, label=label, **style)
    below_axis, shown = ~shown, shown & (sides == 0)
    x, y = points.x[shown], points.y[shown]
    colour = {"color": DATA_COLOUR} if beside_others else {}
    _draw_dots(axes, x, y, len(points.x), label="Data", **colour)
    if points.errors is not None and len(points.x) <= _FEW:
        below, above = points.errors[:, shown]
        axes.vlines(x, y - below, y + above, color=DATA_COLOUR, linewidth=0.7, alpha=0.7)
    if points.reach is not None and len(points.x) <= _FEW:
        reach = points.reach[shown]
        axes.hlines(y, x - reach, x + reach, color=DATA_COLOUR, linewidth=0.7, alpha=0.7)
    if below_axis.any():
        x = points.x[below_axis]
        x = x[visible_rows(axes, x, np.ones(len(x)))]
        axes.plot(
            x,
            np.full(len(x), 0.015),
            "v",
            transform=axes.get_xaxis_transform(),
            color=GUIDE_COLOUR,
            markersize=3.5,
            markeredgewidth=0,
            label="Below the axis" if points.y[below_axis].any() else "Zero",
        )


def _draw_left_out(axes: "Axes", left_out: LeftOut, fitted: int) -> None:
    """An outlier beyond the axis is drawn at its edge."""
    x, y, outlier = left_out.x, left_out.y, left_out.outlier
    rest = ~outlier & (y >= axes.get_ylim()[0]) & (x >= axes.get_xlim()[0])
    if rest.any():
        _draw_dots(axes, x[rest], y[rest], fitted, label="Left out", color=_LEFT_OUT_COLOUR)
    if outlier.any():
        at = y[outlier].clip(*axes.get_ylim())
        style: dict[str, Any] = {"color": _OUTLIER_COLOUR, "markersize": 6, "clip_on": False}
        axes.plot(x[outlier], at, "x", label="Outlier, set aside", zorder=4, **style)


def _draw_dots(axes: "Axes", x: Floats, y: Floats, total: int, **options: Any) -> None:
    if total > _MANY:
        rows = visible_rows(axes, x, y)
        x, y = x[rows], y[rows]
    axes.plot(
        x,
        y,
        "o",
        color=options.pop("color", DATA_COLOUR if total <= _FEW else _DENSE_COLOUR),
        zorder=3 if total <= _FEW else 1,  # a crowd must not hide the curve
        **dot_style(total),
        **options,
    )


def _fit_label(record: FitRecord, labels: Labels) -> str:
    if not record.converged:
        return "Fit (did not converge)"
    if len(record.components) == 1:
        return literal(f"Fit, {_term_names(record, labels, 1)[0]}")
    return "Fit"


def _draw_line(axes: "Axes", line: Line, label: str) -> None:
    axes.plot(line.x, _near_view(axes, line.y), color=FIT_COLOUR, label=label, zorder=2.5)
    if (line.high > line.low).any():
        axes.fill_between(
            line.x,
            _near_view(axes, line.low),
            _near_view(axes, line.high),
            color=FIT_COLOUR,
            alpha=0.2,
            linewidth=0,
            rasterized=len(line.x) > _MANY,
            label=f"{NINETY_FIVE:.0%} confidence band",
        )


def _draw_terms(axes: "Axes", series: Series, record: FitRecord, labels: Labels) -> None:
    """On a log axis a component is a straight line. On a linear one it rests on the background."""
    logarithmic = axes.get_yscale() == "log"
    line, level = series.line, series.background
    count = line.terms.shape[1]
    names = _term_names(record, labels, count)
    if count == 1:  # it is the fit itself, unless a log axis sets it apart from the background
        names = ["Without background"] * bool(logarithmic and level)
    for name, term, colour in zip(names, line.terms.T, cycle(SERIES_COLOURS), strict=False):
        flipped = logarithmic and term.max() <= 0 and term.any()
        y = np.abs(term) if flipped else term if logarithmic else term + (level or 0.0)
        label = literal(name) + ", subtracted" * bool(flipped)
        style = "-." if flipped else "--"
        axes.plot(line.x, _near_view(axes, y), style, color=colour, linewidth=1.1, label=label)
    low, high = axes.get_ylim()
    if level is not None and low < level < high:
        axes.axhline(level, color=GUIDE_COLOUR, linestyle=":", linewidth=1.2, label="Background")


def _term_names(record: FitRecord, labels: Labels, count: int) -> list[str]:
    if not record.components:
        return [f"Term {name}" for name in record.values][:count]
    return [
        f"τ{chr(0x2080 + number) * (count > 1)} {_lifetime(each, labels.x_unit)}"
        for number, each in enumerate(record.components, 1)
    ]


def _lifetime(component: Component, unit: str) -> str:
    value, error = component.lifetime, component.lifetime_error
    if not error < np.inf:
        return "undetermined"
    time = with_error(value, error) if error > 1e-6 * abs(value) else format_number(value)
    return f"= {time} {unit}".rstrip() + " (grows)" * (component.rate < 0)


def _draw_residuals(axes: "Axes", points: Points, counts: bool) -> None:
    residuals, total = points.residuals, len(points.x)
    reach = 1.15 * np.abs(residuals[np.isfinite(residuals)]).max(initial=0.0)
    if points.errors is not None:
        reach = max(reach, 2.6)
        axes.axhspan(-1, 1, color=GUIDE_COLOUR, alpha=0.16, linewidth=0, zorder=0)
    axes.set_ylim(-reach or -1, reach or 1)
    axes.locator_params(axis="y", nbins=4, symmetric=True)
    axes.axhline(0, color=FIT_COLOUR, linewidth=1)
    _draw_dots(axes, points.x, residuals, total)
    if total > _MANY:
        axes.plot(*_running_mean(axes, points, counts), color=DATA_COLOUR, linewidth=1)


def _running_mean(axes: "Axes", points: Points, counts: bool) -> tuple[Floats, Floats]:
    """It shows a drift that a cloud of dots would hide."""
    place = axes.xaxis.get_transform().transform(points.x)
    starts = np.unique(place.searchsorted(np.linspace(place[0], place[-1], _MEANS, endpoint=False)))
    sizes = np.diff(starts, append=len(place))
    columns = (points.x, points.y, points.expected, points.residuals)
    x, y, expected, residuals = (np.add.reduceat(column, starts) / sizes for column in columns)
    if counts:  # the residuals of low counts do not average to zero, however good the fit
        return x, (y - expected) / np.sqrt(np.maximum(expected, np.finfo(float).tiny))
    return x, residuals


def _near_view(axes: "Axes", y: Floats) -> Floats:
    """Renderers fail on coordinates that lie absurdly far outside the picture."""
    low, high = axes.get_ylim()
    if axes.get_yscale() == "log":
        return y.clip(low / 1e3, high * 1e3)
    return y.clip(low - 10 * (high - low), high + 10 * (high - low))
