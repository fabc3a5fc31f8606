"""The figures of a study: the points and curves above, and the residuals or the spread below."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from peelfit._cli.stacked import Stacked
from peelfit._data import Flags, Floats, Indices
from peelfit._distribution import Distribution
from peelfit._distributions.grid import cell_edges
from peelfit._exponentials.summary import Component
from peelfit._problems.curve import CurveProblem
from peelfit._report.labels import Labels, with_unit
from peelfit._report.plots.arrays import errors_and_residuals, fit_series
from peelfit._report.plots.scales import Scales, choose_scales
from peelfit._result import Result, SeriesResult
from peelfit._tables import Curve
from peelfit._uncertainty.levels import NINETY_FIVE
from peelfit._workbench.fitting.answer import with_error_or_fixed
from peelfit._workbench.fitting.shown import Shown
from peelfit._workbench.fitting.study import Study, used_rows
from peelfit._workbench.inputs.fields import Fields, excluded, fit_options
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page import figures

_MOST_OVERLAID = 96  # a plate
_MOST_NAMED = 12  # in a legend
_MOST_BANDS = 4  # curves that get a band, and their half-life in the legend
_MOST_BARS = 300  # error bars, beyond which they hide the points
_GRID_POINTS = 300
_FAR = 3.0  # widths of the fitted part, beyond which points left out do not widen the x axis
_SYMBOLS = {"half_life": "t½", "lifetime": "τ"}


@dataclass(frozen=True, eq=False)
class _Trace:
    """One set. The arrays of points cover all its rows, with NaN residuals where not fitted."""

    x: Floats
    y: Floats
    residuals: Floats
    scales: Scales = field(default_factory=lambda: Scales(False, False))
    weighted: bool = False
    outliers: tuple[int, ...] = ()
    line: tuple[Floats, Floats] | None = None
    joined: bool = True  # whether the line is drawn as one, or only marked at its points
    band: tuple[Floats, Floats] | None = None
    parts: dict[str, Floats] = field(default_factory=dict)
    response: tuple[Floats, Floats] | None = None
    y_title: str = ""
    sigma: Floats | None = None
    set: int = 0
    first: int | None = 0  # the index of its first point in the set; None if none can be excluded
    name: str = ""
    colour: str = ""  # where it is one of several

    @property
    def fitted(self) -> Flags:
        return ~np.isnan(self.residuals)

    def indices(self, rows: Flags) -> Indices | None:
        return None if self.first is None else self.first + np.flatnonzero(rows)


def study_figures(shown: Shown) -> Json:
    """`figure` and `lower`, which shares its x axis unless it is a distribution."""
    with np.errstate(all="ignore"):
        traces = list(islice(_traces(shown), _MOST_OVERLAID))
        axes = _axes(traces, shown.labels, shown.fields)
        drawn = [each for trace in traces for each in _draw(trace, len(traces), axes["y"])]
    figure = {**axes, "series": _named_once(drawn)}
    if isinstance(shown.record, Distribution):
        return {"figure": figure, "lower": _spreads(shown), "linked": False}
    return {"figure": figure, "lower": _residuals(traces, axes["x"]), "linked": True}


def _traces(shown: Shown) -> Iterator[_Trace]:
    joint = _joint_residuals(shown.study, shown.study.joint) if shown.study.joint else None
    for index in shown.indices:
        curve, outcome = shown.study.fits[index].curve, shown.study.fits[index].outcome
        if isinstance(outcome, SeriesResult):
            yield from _species(index, curve, outcome)
            continue
        colour = figures.colour_of(index) if shown.only is None else ""
        sigma = None if "widths" in curve.carried else curve.sigma
        name = _fit_name(shown, index)
        yield replace(_trace(shown, index, joint), set=index, name=name, colour=colour, sigma=sigma)


def _species(index: int, curve: Curve, record: SeriesResult) -> Iterator[_Trace]:
    """A species that was not measured has a curve and no points."""
    (residuals, weighted), bare = _pulls(record), _bare(curve)
    members = dict(record._members())
    series = curve.series if isinstance(curve, Stacked) else {next(iter(members)): slice(0, None)}
    x = np.union1d(np.linspace(curve.x.min(), curve.x.max(), _GRID_POINTS), curve.x[:_GRID_POINTS])
    for number, (name, member) in enumerate(members.items()):
        rows = series.get(name, slice(0, 0))
        yield _Trace(
            bare.x[rows],
            bare.y[rows],
            residuals[rows],
            weighted=weighted,
            outliers=tuple(row - rows.start for row in record.outliers),
            line=(x, member.curve.evaluate(x, record._solution.values[member.places])),
            set=index,
            first=rows.start,
            name=name if name in series else f"{name}, not measured",
            colour=figures.colour_of(number),
        )


def _bare(curve: Curve) -> _Trace:
    """Bins are drawn at their middles, and for each unit of x."""
    widths, blank = curve.carried.get("widths"), np.full(len(curve.x), np.nan)
    if widths is None:
        return _Trace(curve.x, curve.y, blank)
    return _Trace(curve.x + widths / 2, curve.y / widths, blank)


def _trace(shown: Shown, index: int, joint: tuple[dict[int, Floats], bool] | None) -> _Trace:
    fitted = shown.study.fits[index]
    bare, outcome = _bare(fitted.curve), fitted.outcome
    if isinstance(outcome, str):
        return bare
    if isinstance(outcome, Distribution):
        rows = {"exclude": excluded(shown.fields, index, len(bare.x))}
        used = used_rows(fitted.curve, fit_options(shown.fields) | rows)
        bare.residuals[used], x = outcome.residuals, np.unique(bare.x[used])
        pulsed = shown.study.pulse.response is not None
        scales = Scales(not pulsed and x[0] > 0 and x[-1] > 100 * x[0], pulsed)
        return replace(bare, scales=scales, line=(x, outcome.predict(x)))
    alone = _alone(shown, bare, outcome)
    if _has_several_predictors(outcome):
        residuals = outcome.residuals
        if joint and shown.study.joint:
            alone = replace(alone, residuals=joint[0][index], weighted=joint[1])
            residuals = shown.study.by_set(shown.study.joint.residuals)[index]
        return _at_its_points(alone, bare.y - residuals, fitted.curve)
    if joint is None or shown.study.joint is None:
        return alone
    record, key = shown.study.joint, shown.study.key(index)
    member, x = dict(record._members())[key], _grid(alone)
    band = record._band_of(member, x, NINETY_FIVE) if len(shown.indices) <= _MOST_BANDS else None
    line = x, member.curve.evaluate(x, record._solution.values[member.places])
    residuals, weighted = joint[0][index], joint[1]
    return replace(alone, residuals=residuals, weighted=weighted, line=line, band=band, parts={})


def _has_several_predictors(result: Result) -> bool:
    problem = result._problem
    named = problem.data.x if isinstance(problem, CurveProblem) else None
    return isinstance(named, Mapping) and len(named) > 1


def _at_its_points(trace: _Trace, expected: Floats, curve: Curve) -> _Trace:
    """The fit is known only at the points. They make a line if no other predictor varies."""
    rows = np.flatnonzero(trace.fitted)[trace.x[trace.fitted].argsort()]
    is_a_line = all(np.ptp(column) == 0 for column in curve.extra.values())
    line, scales = (trace.x[rows], expected[rows]), Scales(False, False)
    return replace(trace, line=line, band=None, scales=scales, joined=is_a_line)


def _grid(trace: _Trace) -> Floats:
    return trace.line[0] if trace.line else np.linspace(trace.x.min(), trace.x.max(), _GRID_POINTS)


def _alone(shown: Shown, bare: _Trace, result: Result) -> _Trace:
    series, problem = fit_series(result, shown.labels), result._problem
    if isinstance(problem, CurveProblem):
        bare.residuals[~np.isnan(result.residuals)] = errors_and_residuals(result)[1]
    else:  # the bins of a histogram of events
        bare = replace(bare, residuals=series.points.residuals, first=None)
    line = series.line
    parts = dict(zip(_term_names(shown, result), line.terms.T, strict=False))
    if series.background is not None:
        parts["Background"] = np.full(len(line.x), series.background)
    return replace(
        bare,
        scales=choose_scales(series, result),
        weighted=series.points.errors is not None,
        outliers=result.outliers,
        line=(line.x, line.y),
        band=(line.low, line.high),
        parts=parts if len(result.components) > 1 else {},
        response=series.response,
        y_title=series.y_label,
    )


def _pulls(record: SeriesResult) -> tuple[Floats, bool]:
    """The residuals of all series in a row, and whether they are in standard deviations."""
    problem = record._problem
    assert isinstance(problem, CurveProblem)
    errors, residuals = errors_and_residuals(record)
    return problem.data.spread(residuals), errors is not None


def _joint_residuals(study: Study, record: SeriesResult) -> tuple[dict[int, Floats], bool]:
    residuals, weighted = _pulls(record)
    return study.by_set(residuals), weighted


def _time(shown: Shown, component: Component) -> str:
    value = with_error_or_fixed(*shown.time_of(component))
    return f"{_SYMBOLS[shown.time]} = {value} {shown.time_unit}".strip()


def _term_names(shown: Shown, result: Result) -> list[str]:
    return [f"Component {n}: {_time(shown, each)}" for n, each in enumerate(result.components, 1)]


def _fit_name(shown: Shown, index: int) -> str:
    name = shown.study.sets.names[index] if shown.several else "Fit"
    own = shown.own(index)
    if own is None or len(own.components) != 1 or len(shown.indices) > _MOST_BANDS:
        return name
    return f"{name}: {_time(shown, own.components[0])}"


def _axes(traces: list[_Trace], labels: Labels, fields: Fields) -> Json:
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
        (y >= y[fitted & (y > 0)].min(initial=np.inf) / 3)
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


def _draw(trace: _Trace, count: int, y_axis: Json) -> Iterator[Json]:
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
    if trace.band and count <= _MOST_BANDS and np.isfinite(trace.band).all():
        low, high = (each.clip(floor) for each in trace.band)
        yield figures.band(x, low, high, colour, named=count == 1)
    if count == 1:
        yield from figures.part_lines(x, trace.parts, y_axis)
        if trace.response is not None:
            at, pulse = trace.response
            yield figures.series("Response, scaled", "thin", "pulse", at, pulse.clip(floor))


def _points(trace: _Trace, y_axis: Json) -> Iterator[Json]:
    """An outlier beyond the axis is drawn at its edge, as is any point below a log axis."""
    low, high = y_axis["range"]
    edges = np.array([low, high]) + 0.02 * (high - low) * np.array([1, -1])
    y = trace.y.clip(*(10**edges if y_axis["log"] else edges))
    outlier, fitted = np.isin(np.arange(len(y)), trace.outliers), trace.fitted
    sunk = y > trace.y
    kinds: list[tuple[str, figures.Mark, str, Flags]] = [
        ("Left out", "ring", "faint", ~fitted & ~outlier & (y == trace.y)),
        ("" if trace.colour else "Data", "dot", trace.colour or "data", fitted & ~sunk),
        ("Below the axis", "hollow", "faint", fitted & sunk),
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


def _residuals(traces: list[_Trace], x_axis: Json) -> Json:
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
        if len(shown.indices) <= _MOST_BANDS:
            drawn.append(figures.band(record.lifetimes, low, high, colour, named=False))
        lifetimes.append(record.lifetimes)
        tops.append(1.25 * heights.max())
    title = with_unit("Lifetime", shown.labels.x_unit)
    return {
        "x": figures.axis(title, np.concatenate(lifetimes), log=True),
        "y": figures.axis("Amplitude per decade", np.array(tops)),
        "series": drawn,
    }
