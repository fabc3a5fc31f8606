"""The figures of a study: the points and curves above, and the residuals or the spread below."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from peelfit._data import Flags
from peelfit._distribution import Distribution
from peelfit._distributions.grid import cell_edges
from peelfit._report.labels import Labels, with_unit
from peelfit._report.plots.scales import Scales
from peelfit._uncertainty.levels import NINETY_FIVE
from peelfit._workbench.fitting.shown import Shown
from peelfit._workbench.fitting.traces import (
    MOST_BANDS,
    Trace,
    traces_of,
)
from peelfit._workbench.inputs.fields import Fields
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page import figures

_MOST_OVERLAID = 96  # a plate
_MOST_NAMED = 12  # in a legend
_MOST_BARS = 300  # error bars, beyond which they hide the points
_EDGE = 0.02  # of an axis: how far inside it a point that lies beyond it is drawn
_FAR = 3.0  # widths of the fitted part, beyond which points left out do not widen the x axis
_FAR_BELOW = 3.0  # the same for a log axis of y, as a ratio to the least fitted point


def study_figures(shown: Shown) -> Json:
    """`figure` and `lower`, which shares its x axis unless it is a distribution."""
    with np.errstate(all="ignore"):
        traces = list(islice(traces_of(shown), _MOST_OVERLAID))
        axes = _axes(traces, shown.labels, shown.fields)
        drawn = [each for trace in traces for each in _draw(trace, len(traces), axes["y"])]
    figure = {**axes, "series": _named_once(drawn)}
    if isinstance(shown.record, Distribution):
        return {"figure": figure, "lower": _spreads(shown), "linked": False}
    return {"figure": figure, "lower": _residuals(traces, axes["x"]), "linked": True}


def _axes(traces: list[Trace], labels: Labels, fields: Fields) -> Json:
    x, y, fitted = (
        np.concatenate([getattr(t, name) for t in traces]) for name in ("x", "y", "fitted")
    )
    fitted = fitted if fitted.any() else ~fitted
    wishes = [each.scales for each in traces if each.line] or [Scales(False, False)]
    log_x = _switch(fields, "log_x", all(each.log_x for each in wishes) and x[fitted].min() > 0)
    log_y = _switch(fields, "log_y", 2 * sum(each.log_y for each in wishes) > len(wishes))
    # Points that were left out widen the axes, unless they would squeeze the fitted ones.
    reach = _FAR * np.ptp(x[fitted])
    near = (x >= x[fitted].min() - reach) & (x <= x[fitted].max() + reach)
    height = np.ptp(y[fitted])
    held = near & (y <= y[fitted].max() + height)
    held &= (
        (y >= y[fitted & (y > 0)].min(initial=np.inf) / _FAR_BELOW)
        if log_y
        else y >= y[fitted].min() - height
    )
    x_title = with_unit(labels.x, labels.x_unit)
    y_title = next(
        (each.y_title for each in traces if each.y_title), with_unit(labels.y, labels.y_unit)
    )
    return {
        "x": figures.axis(x_title, x[near], log=True)
        if log_x
        else figures.x_axis(x_title, x[near]),
        "y": figures.axis(y_title, y[held | fitted], log=log_y),
    }


def _switch(fields: Fields, name: str, usual: bool) -> bool:
    return bool(fields[name] == "yes" if name in fields else usual)


def _draw(trace: Trace, count: int, y_axis: Json) -> Iterator[Json]:
    """`count` traces share the figure."""
    yield from _points(trace, y_axis)
    floor = figures.below(y_axis)
    if trace.sigma is not None and count * len(trace.sigma) <= _MOST_BARS:
        x, y, sigma = (each[trace.fitted] for each in (trace.x, trace.y, trace.sigma))
        yield figures.error_bars(x, (y - sigma).clip(floor), y + sigma, trace.colour or "data")
    if trace.line is None:
        return
    (x, y), colour, few = trace.line, trace.colour or "fit", count <= _MOST_NAMED
    mark: figures.Mark = "ring" if not trace.joined else "line" if few else "thin"
    yield figures.series(trace.name * few, mark, colour, x, y)
    if trace.band and count <= MOST_BANDS and np.isfinite(trace.band).all():
        low, high = (each.clip(floor) for each in trace.band)
        yield figures.band(x, low, high, colour, named=count == 1)
    if count == 1:
        yield from figures.part_lines(x, trace.parts, y_axis)
        if trace.response is not None:
            at, pulse = trace.response
            yield figures.series("Response, scaled", "thin", "pulse", at, pulse.clip(floor))


def _points(trace: Trace, y_axis: Json) -> Iterator[Json]:
    """An outlier beyond the axis is drawn at its edge, as is any point below a log axis."""
    low, high = y_axis["range"]
    edges = np.array([low, high]) + _EDGE * (high - low) * np.array([1, -1])
    y = trace.y.clip(*(10**edges if y_axis["log"] else edges))
    outlier, fitted = np.isin(np.arange(len(y)), trace.outliers), trace.fitted
    below = y > trace.y
    kinds: list[tuple[str, figures.Mark, str, Flags]] = [
        ("Left out", "ring", "faint", ~fitted & ~outlier & (y == trace.y)),
        ("" if trace.colour else "Data", "dot", trace.colour or "data", fitted & ~below),
        ("Below the axis", "hollow", "faint", fitted & below),
        ("Outlier, set aside", "cross", "bad", outlier),
    ]
    for label, mark, ink, rows in kinds:
        if rows.any():
            hover = "off the axis" if (y != trace.y)[rows].any() else ""
            drawn = figures.series(
                label, mark, ink, trace.x[rows], y[rows], hover, trace.indices(rows)
            )
            yield drawn | {"set": trace.set}


def _named_once(series: list[Json]) -> list[Json]:
    """Every set has points that are left out, and the legend needs one entry for them."""
    first = {each["name"]: each for each in reversed(series)}
    series = sorted(series, key=lambda each: each["mark"] in ("ring", "hollow", "cross"))
    return [each if first[each["name"]] is each else each | {"name": ""} for each in series]


def _residuals(traces: list[Trace], x_axis: Json) -> Json:
    weighted = any(each.weighted for each in traces)
    every = np.concatenate([each.residuals for each in traces])
    drawn = [
        figures.series(
            "",
            "dot",
            trace.colour or "data",
            trace.x[trace.fitted],
            trace.residuals[trace.fitted],
            points=trace.indices(trace.fitted),
        )
        | {"set": trace.set}
        for trace in traces
    ]
    y_axis = figures.residual_axis("Residual / sd" if weighted else "Residual", every)
    return {"x": x_axis, "y": y_axis, "series": drawn}


def _spreads(shown: Shown) -> Json:
    drawn, lifetimes, tops = [], [np.ones(0)], [0.0]
    for index in shown.indices:
        record = shown.study.fits[index].outcome
        if not isinstance(record, Distribution):
            continue
        decades = np.diff(cell_edges(record.lifetimes)) / math.log(10)
        heights, low, high = (
            each / decades for each in (record.amplitudes, *record.band(NINETY_FIVE))
        )
        colour = figures.colour_of(index) if shown.only is None else "fit"
        drawn.append(figures.series("", "line", colour, record.lifetimes, heights))
        if len(shown.indices) <= MOST_BANDS:
            drawn.append(figures.band(record.lifetimes, low, high, colour, named=False))
        lifetimes.append(record.lifetimes)
        tops.append(1.25 * heights.max())
    title = with_unit("Lifetime", shown.labels.x_unit)
    return {
        "x": figures.axis(title, np.concatenate(lifetimes), log=True),
        "y": figures.axis("Amplitude per decade", np.array(tops)),
        "series": drawn,
    }
