"""The picture of a bare likelihood, which has no curve: the profile of each parameter."""

import math
from typing import TYPE_CHECKING

import numpy as np

from peelfit._errors import InputError
from peelfit._record import FitRecord
from peelfit._report.plots.style import FIT_COLOUR, GUIDE_COLOUR, literal
from peelfit._report.rounding import with_error
from peelfit._uncertainty.profile import trace_profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_STEPS = np.linspace(0, 3, 13)[1:]  # in standard errors from the best value


def draw_profiles(figure: "Figure", record: FitRecord) -> None:
    names = record.free[:_MOST_PANELS]
    if not names:
        raise InputError("every parameter is fixed, so there is no profile to plot")
    columns = min(len(names), 2 if len(names) == 4 else 3)
    rows = math.ceil(len(names) / columns)
    figure.set_size_inches(3.2 * columns + 0.4, 2.7 * rows + 0.5)
    for number, name in enumerate(names, 1):
        _draw_profile(figure.add_subplot(rows, columns, number), record, name)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    if len(names) < len(record.free):
        figure.suptitle(f"The first {len(names)} of {len(record.free)} free parameters")


def _draw_profile(axes: "Axes", record: FitRecord, name: str) -> None:
    value, error = record.values[name], record.errors[name]
    known = 0 < error < math.inf
    step = error if known else abs(value) / 3 or 1.0
    index = list(record.values).index(name)
    below, above = (trace_profile(record, index, value + way * step * _STEPS) for way in (-1, 1))
    x, rise = np.array([*below[::-1], (value, 0.0), *above]).T
    axes.plot(x, rise, color=FIT_COLOUR, label="Profile")
    if known:
        parabola = ((x - value) / error) ** 2
        axes.plot(x, parabola, "--", color=GUIDE_COLOUR, linewidth=1, label="Error matrix")
    for level in (1, 4):
        axes.axhline(level, color=GUIDE_COLOUR, linewidth=0.6, linestyle=":")
    axes.set(xlabel=literal(name), ylabel="Rise of \N{MINUS SIGN}2 ln L", ylim=(-0.3, 9))
    axes.set_title(literal(f"{name} = {with_error(value, error)}"), fontsize=10)
    axes.locator_params(nbins=5)
