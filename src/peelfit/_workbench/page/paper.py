"""A figure for a paper. It is drawn from the very series and ranges that the page draws."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from peelfit._errors import InputError
from peelfit._report.plots import style
from peelfit._report.plots.scales import label_decades
from peelfit._workbench.inputs.fields import Fields, optional_number, typed_number
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page.figures import unpacked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("pdf", "svg", "png")
SIZE = {"width": 140.0, "height": 105.0}  # mm
_SIDES = (40, 500)  # mm
_INCH = 25.4  # mm
_MOST_DECADES = 300  # a double ends near 1e308
_NARROW = 100  # mm, below which the text is set smaller, as for one column of a journal
_MANY = 2000  # points, above which they are stored as pixels
_COLOURS = {
    "data": style.DATA_COLOUR,
    "fit": style.FIT_COLOUR,
    "faint": "#a7b0bc",
    "bad": "#b3261e",
    "negative": "#b5508a",
    "pulse": "#a78bd0",
    **{f"series-{index}": colour for index, colour in enumerate(style.SERIES_COLOURS)},
}
_MARKS: Mapping[str, dict[str, Any]] = {
    "dot": {"marker": "o", "linestyle": "", "markeredgewidth": 0},
    "ring": {"marker": "o", "linestyle": "", "markerfacecolor": "none", "markeredgewidth": 0.6},
    "hollow": {"marker": "v", "linestyle": "", "markerfacecolor": "none", "markeredgewidth": 0.6},
    "cross": {"marker": "x", "linestyle": "", "markersize": 5.5, "zorder": 4},
    "line": {"linewidth": 1.3, "zorder": 3},
    "thin": {"linewidth": 0.8},
    "bars": {"linewidth": 0.6},
    "dashes": {"linewidth": 1.0, "linestyle": "--"},
}


def paper_figure(view: Json, fields: Fields, kind: str, zoom: Any = None) -> bytes:
    """`view` has the `figure` and the `lower` one. `zoom` has the ranges that the page shows."""
    from matplotlib import rcParams

    width, height = (_side(fields, name) for name in SIZE)
    linked = view.get("linked", True)
    with style.plot_style():
        size = 7 if width < _NARROW else 9
        rcParams.update(
            {"font.size": size, "legend.fontsize": size - 1, "axes.titlesize": size + 1}
        )
        figure = style.new_figure(width / _INCH, height / _INCH)
        if linked and fields.get("residuals") == "no":
            top = figure.subplots()
        else:
            ratios = (3.2, 1) if linked else (1, 1)
            top, bottom = figure.subplots(2, sharex=linked, height_ratios=ratios)
            _draw(bottom, view["lower"])
            if linked:
                bottom.axhline(0, color=style.GUIDE_COLOUR, linewidth=0.6, zorder=0)
        _draw(top, _zoomed(view["figure"], zoom))
        if linked and len(figure.axes) > 1:
            top.set_xlabel("")
        if top.get_legend_handles_labels()[1]:
            top.legend()
        top.set_title(style.literal(fields.get("title", "")))
        figure.align_ylabels()
        return style.figure_bytes(figure, kind)


def _side(fields: Fields, name: str) -> float:
    typed = optional_number(fields, name, f"the {name}")
    if typed is not None and not _SIDES[0] <= typed <= _SIDES[1]:
        raise InputError(f"the {name} is {typed:g} mm: give {_SIDES[0]} to {_SIDES[1]}")
    return typed or SIZE[name]


def _zoomed(figure: Json, zoom: Any) -> Json:
    if zoom is None:
        return figure
    try:
        ranges = {
            name: [typed_number(zoom[name][end], "the zoom") for end in (0, 1)] for name in "xy"
        }
    except (TypeError, KeyError, IndexError):
        raise InputError("the zoom needs a range of x and of y") from None
    if any(figure[name]["log"] and max(map(abs, ranges[name])) > _MOST_DECADES for name in "xy"):
        raise InputError("the zoom lies beyond all numbers")
    return figure | {name: figure[name] | {"range": ranges[name]} for name in "xy"}


def _draw(axes: "Axes", figure: Json) -> None:
    for name in "xy":
        axis = figure[name]
        ends = [10.0**end if axis["log"] else end for end in axis["range"]]
        if axis["log"]:
            axes.set(**{f"{name}scale": "log"})
        axes.set(**{f"{name}lim": ends, f"{name}label": style.literal(axis["title"], 60)})
        if axis["log"]:
            label_decades(getattr(axes, f"{name}axis"))
    drawn = [(each, unpacked(each["x"]), unpacked(each["y"])) for each in figure["series"]]
    points = sum(len(x) for each, x, _ in drawn if "marker" in _MARKS.get(each["mark"], ()))
    dot = float(np.interp(np.log10(max(points, 1)), (1.3, 2.5, 3.5), (4.2, 2.6, 1.4)))
    for each, x, y in drawn:
        # A label that began with an underscore would be left out of the legend.
        label = "\N{ZERO WIDTH SPACE}" * each["name"].startswith("_") + style.literal(each["name"])
        common: dict[str, Any] = {"color": _COLOURS[each["colour"]], "label": label}
        if each["mark"] == "band":
            axes.fill(x, y, alpha=0.16, linewidth=0, **common)
        else:
            mark = {"markersize": dot, **_MARKS[each["mark"]]}
            axes.plot(x, y, rasterized="marker" in mark and points > _MANY, **common, **mark)
