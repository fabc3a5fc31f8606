"""Figures as the page draws them: two axes with their ranges, and series of points or lines."""

import base64
from typing import Literal

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._uncertainty.levels import NINETY_FIVE
from peelfit._workbench.inputs.work import Json

MOST_POINTS = 20_000  # drawn of one series; all are used
_PADDING = 0.05  # of an axis, at each end
_X_PADDING = 0.02
_DECADES = 12  # the most that a log axis spans, or one point near zero would flatten the rest
_COLOURS = 9  # in the style sheet
_STEEP = 5.0  # the ratio of the largest y to the least, from which a log axis is of use
_FEW_NEGATIVE = 0.1  # the share of points below zero that a log axis may set apart

Mark = Literal["dot", "ring", "hollow", "cross", "line", "thin", "dashes", "bars", "band"]


def axis(title: str, values: Floats, *, log: bool = False) -> Json:
    """An axis that holds the finite `values`. On a log axis, the range is in powers of ten."""
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    low, high = (float(values.min()), float(values.max())) if len(values) else (1.0, 1.0)
    if log:
        high = float(np.log10(high))
        low = max(float(np.log10(low)), high - _DECADES)
    padding = _PADDING * (high - low) or (0.5 if log or not high else abs(high) / 2)
    return {"title": title, "log": log, "range": [low - padding, high + padding]}


def x_axis(title: str, x: Floats) -> Json:
    padding = _X_PADDING * float(np.ptp(x)) or abs(float(x[0])) or 1.0
    ends = [float(x.min()) - padding, float(x.max()) + padding]
    return {"title": title, "log": False, "range": ends}


def colour_of(index: int) -> str:
    return f"series-{index % _COLOURS}"


def series(
    name: str,
    mark: Mark,
    colour: str,
    x: Floats,
    y: Floats,
    hover: str = "",
    points: Indices | None = None,
) -> Json:
    """`colour` is a name in the page's style sheet, and `hover` a Plotly template for y.

    Points that can be clicked have `points`: the index of each in its curve.
    """
    rows = _thinned(y) if len(y) > MOST_POINTS else slice(None)
    drawn = {"x": _packed(x[rows]), "y": _packed(y[rows]), "hover": hover or None}
    if points is not None:
        drawn["points"] = _packed(points[rows])
    return {"name": name, "mark": mark, "colour": colour, **drawn}


def band(x: Floats, low: Floats, high: Floats, colour: str, *, named: bool = True) -> Json:
    outline = np.append(x, x[::-1]), np.append(high, low[::-1])
    return series(f"{NINETY_FIVE:.0%} band" * named, "band", colour, *outline)


def error_bars(x: Floats, low: Floats, high: Floats, colour: str) -> Json:
    """As one line, with a gap after each bar."""
    ends = np.column_stack([low, high, np.full(len(x), np.nan)])
    return series("", "bars", colour, x.repeat(3), ends.ravel())


def below(y_axis: Json) -> float:
    """A height out of sight, at which a line that has no logarithm can still be drawn."""
    return 10.0 ** (y_axis["range"][0] - 1) if y_axis["log"] else -np.inf


def floor_of(log_axis: Json) -> float:
    """Where points that lie below a log axis are marked."""
    low, high = log_axis["range"]
    return 10 ** (low + 0.4 * _PADDING * (high - low))


def log_points(name: str, x: Floats, y: Floats, y_axis: Json) -> list[Json]:
    """Points for a log axis. Those with no logarithm are marked, not lost."""
    floor = floor_of(y_axis)
    size = np.maximum(np.abs(y), floor)
    kinds: list[tuple[str, Mark, str, np.ndarray, str]] = [
        (name, "dot", "data", y >= floor, ""),
        ("Negative, at their size", "hollow", "negative", y <= -floor, "-%{y:.6~g}"),
        ("Zero or off the axis", "cross", "negative", np.abs(y) < floor, "below the axis"),
    ]
    return [
        series(label, mark, colour, x[rows], size[rows], hover)
        for label, mark, colour, rows, hover in kinds
        if rows.any()
    ]


def point_figure(
    x_title: str, y_title: str, x: Floats, y: Floats, *, log: bool | None = None
) -> Json:
    """The data by themselves: on a log axis if they suit one, unless `log` says."""
    if log is None:
        positive = y[y > 0]
        falls = len(positive) > 0 and positive.max() / _STEEP > positive.min()
        falls = falls and y[x.argmax()] < positive.max() / 2
        log = bool(falls and np.mean(y < 0) < _FEW_NEGATIVE)
    y_axis = axis(y_title, np.abs(y) if log else y, log=log)
    points = log_points("Data", x, y, y_axis) if log else [series("Data", "dot", "data", x, y)]
    return {"x": x_axis(x_title, x), "y": y_axis, "series": points}


def residual_axis(title: str, residuals: Floats) -> Json:
    reach = 1.15 * np.abs(residuals[np.abs(residuals) < 1e300]).max(initial=0)
    return axis(title, np.array([-reach, reach]))


def part_lines(x: Floats, parts: dict[str, Floats], y_axis: Json) -> list[Json]:
    """The parts of a sum. A negative one is drawn at its size, unless the axis goes below zero."""
    lines = []
    for index, (name, part) in enumerate(parts.items() if len(parts) > 1 else ()):
        if part[0] < 0 and (y_axis["log"] or y_axis["range"][0] > -y_axis["range"][1] / 4):
            name, part = f"{name}, sign flipped", -part
        lines.append(
            series(name, "dashes", "faint" if name == "Background" else colour_of(index), x, part)
        )
    return lines


def _thinned(y: Floats) -> Indices:
    """The earliest rows, where fast terms live, an even spread of the rest, and the outliers."""
    early, blocks = MOST_POINTS // 10, MOST_POINTS // 40
    spread = np.linspace(early, len(y) - 1, MOST_POINTS - early - 2 * blocks).astype(np.intp)
    width = len(y) // blocks
    grid, starts = y[: width * blocks].reshape(blocks, width), width * np.arange(blocks)
    extremes = [starts + grid.argmin(axis=1), starts + grid.argmax(axis=1)]
    return np.unique(np.concatenate([np.arange(early), spread, *extremes]))


def unpacked(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f8")


def _packed(values: Floats | Indices) -> str:
    """Doubles in base64, which is many times quicker than JSON at both ends."""
    return base64.b64encode(values.astype("<f8").tobytes()).decode()
