"""What a plot of a fit shows, as arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from peelfit._data import Data, Flags, Floats, Indices, Predictors, named_like
from peelfit._errors import InputError
from peelfit._problems.correcting import centres
from peelfit._problems.curve import CurveProblem
from peelfit._problems.events import EventProblem
from peelfit._problems.recording import counted
from peelfit._record import FitRecord
from peelfit._report.labels import Labels, with_unit
from peelfit._report.rounding import format_quantity
from peelfit._statistics.counts import count_errors, deviance_residuals
from peelfit._uncertainty.levels import NINETY_FIVE
from peelfit._uncertainty.propagation import confidence_band

_LINE_POINTS = 4096
_GRID_POINTS = 300


@dataclass(frozen=True)
class Points:
    """In the order of x."""

    x: Floats
    y: Floats
    errors: Floats | None  # two rows: below and above
    expected: Floats
    residuals: Floats  # in standard deviations, where the errors are known
    sides: Floats | None = None  # -1 or 1 where y is only a limit
    reach: Floats | None = None  # along x, to either side: half a bin, or the error in x


@dataclass(frozen=True)
class LeftOut:
    x: Floats
    y: Floats
    outlier: Flags  # as against left out by the range or by hand


@dataclass(frozen=True)
class Line:
    x: Floats
    y: Floats
    low: Floats
    high: Floats
    terms: Floats  # one column a component; none where the model has no parts


@dataclass(frozen=True)
class Series:
    points: Points
    line: Line
    x_label: str
    y_label: str
    counts: bool = False
    against_fit: bool = False  # x is the fitted value, since there are several predictors
    response: tuple[Floats, Floats] | None = None  # x and y of the pulse, as high as the fit
    left_out: LeftOut | None = None
    background: float | None = None  # under a sum of exponentials, in the unit of the y axis


def fit_series(record: FitRecord, labels: Labels) -> Series:
    problem = record._problem
    with np.errstate(all="ignore"):
        if isinstance(problem, EventProblem):
            return _histogram(record, problem, labels)
        assert isinstance(problem, CurveProblem)
        return _curve(record, problem, labels)


def _curve(record: FitRecord, problem: CurveProblem, labels: Labels) -> Series:
    data, y_label = problem.data, y_axis_label(problem.data, labels)
    expected = problem.expected(record._solution.values)
    several = not isinstance(data.x, np.ndarray) and len(data.x) > 1
    x = expected if several else centres(data)
    order = x.argsort(kind="stable")
    errors, residuals = errors_and_residuals(record)
    errors = None if errors is None else errors[:, order]
    sides = data.censored[order] if data.censored is not None and data.is_censored else None
    points = Points(x[order], data.y[order], errors, expected[order], residuals[order], sides)
    line = None if several else _smooth_line(record, problem, points)
    if line is None:
        rows = order[_spread(len(order))]
        whole = _line(record, x, data.x)
        line = Line(*(column[rows] for column in vars(whole).values()))
    x_label = f"Fitted {y_label}" if several else with_unit(labels.x, labels.x_unit)
    counts = problem.noise.counts
    if (mean := problem.noise.mean(expected, record.noise)) is not expected:
        points, line = replace(points, expected=mean[order]), _as_seen(record, problem, line)
    if not data.is_direct:
        points, line = _as_recorded(data, order, points, line)
    left_out = None if several else _left_out(record, problem)
    response = _response(problem.curve, record._solution.values, points)
    level = _background(record)
    return Series(points, line, x_label, y_label, counts, several, response, left_out, level)


def y_axis_label(data: Data, labels: Labels) -> str:
    label = with_unit(labels.y, labels.y_unit)
    return label if data.widths is None else f"{label} per {labels.x_unit or f'unit of {labels.x}'}"


def _background(record: FitRecord, bin_width: float = 1.0) -> float | None:
    return bin_width * record.values["c"] if record.components and "c" in record.values else None


def _as_recorded(data: Data, order: Indices, points: Points, line: Line) -> tuple[Points, Line]:
    """Bins are drawn for each unit of x, and the line with what dead time has taken from it."""
    widths = np.ones(len(order)) if data.widths is None else data.widths[order]
    reach = data.x_sigma if data.widths is None else data.widths / 2
    points = replace(
        points,
        y=points.y / widths,
        expected=points.expected / widths,
        errors=None if points.errors is None else points.errors / widths,
        reach=None if reach is None else reach[order],
    )
    if data.dead_time is None:
        return points, line
    dead_time = np.interp(line.x, points.x, data.dead_time[order] * widths)
    y, low, high = (counted(each, dead_time)[0] for each in (line.y, line.low, line.high))
    return points, replace(line, y=y, low=low, high=high)


def _as_seen(record: FitRecord, problem: CurveProblem, line: Line) -> Line:
    """Where the noise lifts the points off the curve, the line must go through the points."""
    nearest_zero = np.clip(0.0, line.low, line.high)
    y, *ends = (
        problem.noise.mean(each, record.noise)
        for each in (line.y, line.low, line.high, nearest_zero)
    )
    return Line(line.x, y, np.min(ends, axis=0), np.max(ends, axis=0), line.terms[:, :0])


def _left_out(record: FitRecord, problem: CurveProblem) -> LeftOut | None:
    whole = problem.data.whole
    if whole is None:
        return None
    rows = ~np.isin(whole.rows, problem.data.rows)
    y = whole.y if whole.widths is None else whole.y / whole.widths
    return LeftOut(centres(whole)[rows], y[rows], np.isin(whole.rows[rows], record._aside))


def _response(curve: Any, values: Floats, points: Points) -> tuple[Floats, Floats] | None:
    """Where the fit has shifted it to, and as far as it lies among the points."""
    if not hasattr(curve, "placed_response"):
        return None
    x, pulse = curve.placed_response(values)
    if period := curve.response.period:
        x += period * np.ceil((points.x[0] - x[-1]) / period)
    among = (x >= points.x[0]) & (x <= points.x[-1])
    height = points.expected[np.abs(points.expected).argmax()]
    return x[among], pulse[among] * height / pulse.max()


def errors_and_residuals(record: FitRecord) -> tuple[Floats | None, Floats]:
    """For each fitted point. With error bars, residuals are in standard deviations."""
    problem = record._problem
    assert isinstance(problem, CurveProblem)
    noise, expected = problem.noise, problem.apparent(record._solution.values)
    own = noise.estimates(expected, max(problem.dof, 1))
    errors, pulls = noise.error_bars(expected, own), noise.pulls(expected, own)
    if errors is None:  # a limit that the curve respects has no pull, and so no residual
        return None, np.where(pulls, noise.y - noise.mean(expected, own), 0.0)
    return errors, pulls


def line_grid(x: Floats, first: float, last: float) -> Floats:
    """Where to draw a curve from `first` to `last`, so that it passes the sorted points `x`."""
    return np.union1d(x[_spread(len(x))], _grid(first, last))


def passes_points(grid: Floats, curve: Floats, x: Floats, expected: Floats) -> bool:
    """A user's function may integrate or convolve along x, and then depends on the grid."""
    rows = _spread(len(x))
    again, before = curve[grid.searchsorted(x[rows])], expected[rows]
    return np.allclose(again, before, atol=1e-9 * np.abs(before).max(initial=0.0))


def _smooth_line(record: FitRecord, problem: CurveProblem, points: Points) -> Line | None:
    """The curve between the points too, or None if the model is only known at them."""
    data = problem.data
    last = points.x[-1] if data.widths is None else (data.axis + data.widths).max()
    x = line_grid(points.x, data.axis.min(), last)
    try:
        line = _line(record, x, named_like(data.x, x))
    except InputError:
        return None
    if not data.is_direct:  # the fit itself has evaluated the curve between the points
        return line
    return line if passes_points(x, line.y, points.x, points.expected) else None


def _line(record: FitRecord, x: Floats, predictors: Predictors) -> Line:
    problem = record._problem
    assert isinstance(problem, CurveProblem | EventProblem)
    curve, values = problem.curve, record._solution.values
    split: Callable[[Predictors, Floats], Floats] | None = getattr(curve, "terms", None)
    terms = split(predictors, values) if split else np.empty((len(x), 0))
    low, high = confidence_band(record, predictors, NINETY_FIVE)
    return Line(x, curve.evaluate(predictors, values), low, high, terms)


def _grid(low: float, high: float) -> Floats:
    """Even steps, and ever finer ones towards the start, where fast components live."""
    fractions = np.union1d(np.linspace(0, 1, _GRID_POINTS), np.geomspace(1e-8, 1, _GRID_POINTS))
    return low + (high - low) * fractions


def _spread(count: int) -> Indices:
    """Enough rows to draw a line through, with all of the earliest ones."""
    if count <= _LINE_POINTS:
        return np.arange(count)
    even, early = np.linspace(1, count, _LINE_POINTS), np.geomspace(1, count, _GRID_POINTS)
    return np.union1d(even.round(), early.round()).astype(np.intp) - 1


def _histogram(record: FitRecord, problem: EventProblem, labels: Labels) -> Series:
    frame = problem.observed.frame if problem.observed else 0.0
    width, edges = _bins(problem.events, problem.window, frame)
    counts = np.histogram(problem.events, edges)[0].astype(float)
    expected = problem.expected_counts(edges, record._solution.values)
    residuals = deviance_residuals(counts, expected)
    scale = width / np.diff(edges)  # the window may cut the outer bins short
    if problem.observed:  # or fewer were watched in some bins than in others
        within = edges[:-1, np.newaxis] + np.outer(np.diff(edges), (np.arange(16) + 0.5) / 16)
        whole = record.predict(within.ravel()).reshape(within.shape).mean(axis=1) * width
        scale = np.divide(whole, expected, out=np.full(len(whole), np.nan), where=expected > 0)
    centres = (edges[:-1] + edges[1:]) / 2
    errors = count_errors(counts) * scale
    points = Points(centres, counts * scale, errors, expected * scale, residuals)
    x = _grid(edges[0], edges[-1])
    rate = _line(record, x, x)
    line = Line(x, *(width * column for column in (rate.y, rate.low, rate.high, rate.terms)))
    y_label = f"Events per bin of {format_quantity(width, labels.x_unit)}"
    if (seen := problem.observed) and (seen.running.any() or len(seen.windows.counts) > 1):
        y_label += ", had all been watched"
    x_label, level = with_unit(labels.x, labels.x_unit), _background(record, width)
    return Series(points, line, x_label, y_label, counts=True, background=level)


def _bins(events: Floats, window: tuple[float, float], frame: float) -> tuple[float, Floats]:
    """A round width. With times from a clock's ticks it is a whole number of them, or the
    bins would beat against the clock.
    """
    first, last = float(events[0]), float(events[-1])
    low = window[0] if math.isfinite(window[0]) else first - frame / 2
    high = window[1] if math.isfinite(window[1]) else last + frame / 2
    if low == high:
        low, high = max(low - 0.5, window[0]), min(high + 0.5, window[1])
    wanted = (high - low) / min(2 * math.sqrt(len(events)), 100)
    decade = 10.0 ** math.floor(math.log10(wanted))
    width = decade * min(step for step in (1, 2, 2.5, 5, 10, 20) if step * decade >= wanted)
    start = low
    if tick := frame or _clock_tick(events):
        width = tick * max(round(width / tick), 1)
        start = first - tick / 2 - tick * math.floor((first - low) / tick)
    inner = np.arange(start + width, high - width / 4, width)
    return width, np.concatenate([[low], inner, [high]])


def _clock_tick(events: Floats) -> float:
    """The usual step between distinct times, if many events share a time. Otherwise 0."""
    gaps = np.diff(events)
    steps = gaps[gaps > 0]
    return float(np.median(steps)) if 0 < len(steps) < len(gaps) / 2 else 0.0
