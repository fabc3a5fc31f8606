"""The pictures of the peeling view: the remaining points, the ruler on them, and the outcome."""

import math

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.peeling.steps import Peeling
from peelfit._report.labels import Labels, with_unit
from peelfit._wording import counted
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page import figures

# Terms are peeled slowest first. They are numbered only at the end, since a fit's 1 is fastest.
ORDINALS = (
    "Slowest",
    *(f"{nth} slowest" for nth in ("2nd", "3rd", *(f"{n}th" for n in range(4, 11)))),
)
_BEYOND = 0.12  # of the width, to show of the tail that was cut off
_CURVE_POINTS = 300
# With many points, the axis reaches a few times lower than all but the lowest share of them.
_MANY_POINTS, _LOWEST, _ROOM_BELOW = 50, 0.05, 4.0


def remaining_figure(peeling: Peeling, labels: Labels) -> Json:
    shown, samples, state = peeling._shown(), peeling._samples, peeling._state
    beyond = shown.x[-1] + _BEYOND * (shown.x[-1] - shown.x[0])
    count = len(shown.x)
    cut = samples.part(slice(count, max(samples.x.searchsorted(beyond), count + 1)))
    taken = ["background"] * (state.background is not None)
    taken += [counted(len(state.terms), "term")] * bool(state.terms)
    title = with_unit(labels.y, labels.y_unit) + (f" less {' and '.join(taken)}" if taken else "")
    sizes = np.abs(shown.y)
    line_start = np.clip(abs(state.line.amplitude), sizes.max(), 2 * sizes.max())
    y_axis = figures.axis(title, np.append(_worth_showing(sizes), line_start), log=True)
    points = figures.log_points("Remaining data" if taken else "Data", shown.x, shown.y, y_axis)
    if len(cut.x):
        left = np.abs(cut.y - peeling.predict(cut.x))
        left = np.maximum(left, figures.floor_of(y_axis))
        points.insert(0, figures.series("Cut off", "dot", "faint", cut.x, left, "cut off"))
    x_axis = figures.x_axis(with_unit(labels.x, labels.x_unit), np.append(shown.x, cut.x))
    return {"x": x_axis, "y": y_axis, "series": points}


def _worth_showing(sizes: Floats) -> Floats:
    """Noise about zero reaches down for decades, and its lowest points must not set the axis."""
    positive = sizes[sizes > 0]
    if len(positive) < _MANY_POINTS:
        return positive
    return positive[positive >= np.quantile(positive, _LOWEST) / _ROOM_BELOW]


def ruler_marks(peeling: Peeling) -> Json:
    """Lines as two points each, with heights in powers of ten."""
    state, x = peeling._state, peeling._shown().x
    first, last = float(x[0]), float(x[-1])

    def line(lift: float = 0.0, tilt: float = 0.0) -> list[list[float]]:
        start = math.log(abs(state.line.amplitude)) + lift
        end = start - (state.line.rate - tilt) * (last - first)
        return [[first, start / math.log(10)], [last, end / math.log(10)]]

    return {
        "line": line(),
        "tilt": [line(tilt=sign * state.tilt_step) for sign in (1, -1)],
        "lift": [line(lift=sign * state.lift_step) for sign in (1, -1)],
        "cutoff": state.line.cutoff,
    }


def component_names(peeling: Peeling) -> list[str]:
    """In the order of peeling, the name that each term has in a fit."""
    order = np.argsort([-term.rate for term in peeling._state.terms], kind="stable")
    return [f"Component {rank + 1}" for rank in order.argsort()]


def outcome_figure(peeling: Peeling, labels: Labels) -> Json:
    """The data, with the peeled terms and their sum."""
    samples = peeling._samples
    titles = with_unit(labels.x, labels.x_unit), with_unit(labels.y, labels.y_unit)
    figure = figures.point_figure(*titles, samples.x, samples.y)
    x = samples.x[0] + np.ptp(samples.x) * np.linspace(0, 1, _CURVE_POINTS) ** 2
    named = zip(component_names(peeling), peeling._state.terms, strict=True)
    parts = {name: peeling._sum(x, (term,), None) for name, term in sorted(named)}
    if peeling.background is not None:
        parts["Background"] = np.full(len(x), peeling.background)
    total = figures.series("Your peeling", "line", "fit", x, peeling.predict(x))
    return {
        **figure,
        "series": [*figure["series"], total, *figures.part_lines(x, parts, figure["y"])],
    }
