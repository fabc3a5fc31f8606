"""What is drawn of each set, as arrays: its points, residuals, curve, band and components."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from peelfit._cli.stacked import Stacked
from peelfit._data import Flags, Floats, Indices
from peelfit._distribution import Distribution
from peelfit._exponentials.summary import Component
from peelfit._problems.curve import CurveProblem
from peelfit._report.plots.arrays import errors_and_residuals, fit_series
from peelfit._report.plots.scales import Scales, choose_scales
from peelfit._result import Result, SeriesResult
from peelfit._tables import Curve
from peelfit._uncertainty.levels import NINETY_FIVE
from peelfit._workbench.fitting.answer import with_error_or_fixed
from peelfit._workbench.fitting.shown import Shown
from peelfit._workbench.fitting.study import Study, used_rows
from peelfit._workbench.page import figures

MOST_BANDS = 4  # curves that get a band, and their half-life in the legend
_GRID_POINTS = 300
_WIDE = 100  # the ratio of the last x to the first, from which x has a log axis
_SYMBOLS = {"half_life": "t½", "lifetime": "τ"}


@dataclass(frozen=True, eq=False)
class Trace:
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


def traces_of(shown: Shown) -> Iterator[Trace]:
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


def _species(index: int, curve: Curve, record: SeriesResult) -> Iterator[Trace]:
    """A species that was not measured has a curve and no points."""
    (residuals, weighted), bare = _pulls(record), _bare(curve)
    members = dict(record._members())
    series = curve.series if isinstance(curve, Stacked) else {next(iter(members)): slice(0, None)}
    x = np.union1d(np.linspace(curve.x.min(), curve.x.max(), _GRID_POINTS), curve.x[:_GRID_POINTS])
    for number, (name, member) in enumerate(members.items()):
        rows = series.get(name, slice(0, 0))
        yield Trace(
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


def _bare(curve: Curve) -> Trace:
    """Bins are drawn at their middles, and for each unit of x."""
    widths, blank = curve.carried.get("widths"), np.full(len(curve.x), np.nan)
    if widths is None:
        return Trace(curve.x, curve.y, blank)
    return Trace(curve.x + widths / 2, curve.y / widths, blank)


def _trace(shown: Shown, index: int, joint: tuple[dict[int, Floats], bool] | None) -> Trace:
    fitted = shown.study.fits[index]
    bare, outcome = _bare(fitted.curve), fitted.outcome
    if isinstance(outcome, str):
        return bare
    if isinstance(outcome, Distribution):
        used = used_rows(fitted.curve, fitted.chosen)
        bare.residuals[used], x = outcome.residuals, np.unique(bare.x[used])
        pulsed = shown.study.irf.response is not None
        scales = Scales(not pulsed and x[0] > 0 and x[-1] > _WIDE * x[0], pulsed)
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
    band = record._band_of(member, x, NINETY_FIVE) if len(shown.indices) <= MOST_BANDS else None
    line = x, member.curve.evaluate(x, record._solution.values[member.places])
    residuals, weighted = joint[0][index], joint[1]
    return replace(alone, residuals=residuals, weighted=weighted, line=line, band=band, parts={})


def _has_several_predictors(result: Result) -> bool:
    problem = result._problem
    named = problem.data.x if isinstance(problem, CurveProblem) else None
    return isinstance(named, Mapping) and len(named) > 1


def _at_its_points(trace: Trace, expected: Floats, curve: Curve) -> Trace:
    """The fit is known only at the points. They make a line if no other predictor varies."""
    rows = np.flatnonzero(trace.fitted)[trace.x[trace.fitted].argsort()]
    is_a_line = all(np.ptp(column) == 0 for column in curve.extra.values())
    line, scales = (trace.x[rows], expected[rows]), Scales(False, False)
    return replace(trace, line=line, band=None, scales=scales, joined=is_a_line)


def _grid(trace: Trace) -> Floats:
    return trace.line[0] if trace.line else np.linspace(trace.x.min(), trace.x.max(), _GRID_POINTS)


def _alone(shown: Shown, bare: Trace, result: Result) -> Trace:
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
    if own is None or len(own.components) != 1 or len(shown.indices) > MOST_BANDS:
        return name
    return f"{name}: {_time(shown, own.components[0])}"
