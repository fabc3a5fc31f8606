"""The plot of an evaluation: the net rates with their fit, then each output beside its limits."""

import textwrap
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._report.plots.delivery import OwnAxes, SaveTo, checked_axes, deliver, deliver_around
from peelfit._report.plots.style import (
    DATA_COLOUR,
    FIT_COLOUR,
    GUIDE_COLOUR,
    SERIES_COLOURS,
    literal,
    new_figure,
    plot_style,
)
from peelfit._report.rounding import format_number
from peelfit._tables.units import SECONDS
from peelfit.counting._rates import Rates, net_rates
from peelfit.counting._report import title
from peelfit.counting._results import Findings, Output

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_MOST_PANELS = 4  # channels side by side
_RATE_LABEL = "Net rate (1/s)"
_VISIBLE_SHIFT = 0.3  # of an error bar
_TIME_UNITS = ("a", "d", "h", "min", "s")  # the axis takes the first of which it spans three


def plot_counts(findings: Findings, path: SaveTo, ax: OwnAxes) -> "Figure":
    if ax is None:
        return deliver(counts_figure(findings), path)
    channels, outputs = _channels(findings), findings.outputs
    uses = f"one for each output ({len(outputs)})"
    if channels:
        uses = f"one for each channel ({len(channels)}), {uses}, or both"
    given = checked_axes(
        ax, {len(channels), len(outputs), len(channels) + len(outputs)} - {0}, uses
    )
    if len(given) not in (len(channels), len(channels) + len(outputs)):
        channels = []
    with plot_style():
        if channels:
            rates = net_rates(findings)
            for axes, channel in zip(given, channels, strict=False):
                entries = _draw_channel([axes], *channel, findings, rates)
                axes.set_ylabel(_RATE_LABEL)
                axes.legend(entries.values(), entries)
        for axes, output in zip(given[len(channels) :], outputs, strict=False):
            _draw_output(axes, output)
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return deliver_around(given[0], path)


def counts_figure(findings: Findings, *, titled: bool = True) -> "Figure":
    channels = _channels(findings)
    bands = [channels[i : i + _MOST_PANELS] for i in range(0, len(channels), _MOST_PANELS)]
    heights = [3.9] * len(bands) + [0.4 + 0.75 * len(findings.outputs)]
    with plot_style():
        figure = new_figure(
            max(7.0, 3.0 * min(len(channels), _MOST_PANELS)), sum(heights) + 0.3 * titled
        )
        *panels, last = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        for panel, band in zip(panels, bands, strict=True):
            _draw_channels(panel, band, findings)
        _draw_outputs(last, findings)
        if titled:
            figure.suptitle(literal(textwrap.shorten(title(findings._project), 80)), fontsize=11)
        return figure


def _channels(findings: Findings) -> list[tuple[str, Indices]]:
    """A single count has no curve to show."""
    counts = findings._project.counts
    return list(counts.channels.items()) if len(counts) > 1 else []


def _draw_channels(
    panel: "SubFigure", channels: list[tuple[str, Indices]], findings: Findings
) -> None:
    rates = net_rates(findings)
    ratios = (3, 1) if findings.dof else (1,)
    grid = panel.subplots(
        len(ratios), len(channels), sharex=True, height_ratios=ratios, squeeze=False
    )
    entries: dict[str, Any] = {}
    for column, channel in zip(grid.T, channels, strict=True):
        entries |= _draw_channel(list(column), *channel, findings, rates)
    for axes, name in zip(grid[:, 0], (_RATE_LABEL, "Residual / u"), strict=False):
        axes.set_ylabel(name)
    panel.legend(entries.values(), entries, loc="outside upper center", ncols=5, columnspacing=1.2)
    panel.align_ylabels()


def _draw_channel(
    column: list["Axes"], name: str, rows: Indices, findings: Findings, rates: Rates
) -> dict[str, Any]:
    """The rates, and in a second axes their residuals. Returns the legend's entries."""
    x, label = _abscissa(findings)
    rows = rows[np.argsort(x[rows], kind="stable")]
    entries = _draw_rates(column[0], x, rows, rates, joined=label != "Row")
    column[0].set_title(literal(name and f"Channel {name}"))
    column[-1].set_xlabel(label)
    if label == "Row":
        column[-1].locator_params("x", integer=True)
    for axes in column[1:]:
        axes.axhspan(-2, 2, color=GUIDE_COLOUR, alpha=0.15, linewidth=0)
        axes.axhline(0, color=GUIDE_COLOUR, linewidth=0.8)
        axes.plot(x[rows], rates.residuals[rows], "o", color=DATA_COLOUR, markersize=3)
        reach = max(3, 1.15 * np.abs(rates.residuals).max())
        axes.set_ylim(-reach, reach)
    return entries


def _abscissa(findings: Findings) -> tuple[Floats, str]:
    """The middle of each count, unless the model is not one curve in time."""
    project, counts = findings._project, findings._project.counts
    rates = [each.rate for each in project.components if each.mode != "omit"]
    if any(len(rate.pieces) > len(counts.channels) for rate in rates) or not np.ptp(counts.start):
        return np.arange(1.0, len(counts) + 1), "Row"
    middles = counts.start + counts.time / 2
    unit = next((each for each in _TIME_UNITS if np.ptp(middles) >= 3 * SECONDS[each]), "s")
    return middles / SECONDS[unit], f"Middle of the count ({unit})"


def _draw_rates(
    axes: "Axes", x: Floats, rows: Indices, rates: Rates, *, joined: bool
) -> dict[str, Any]:
    """Returns the legend's entries. The fit is a mean over each count, so lines are straight."""
    joined = joined and len(rows) > 1

    def draw(y: Floats, colour: str, style: str, width: float) -> Any:
        look: dict[str, Any] = {"ls": style} if joined else {"ls": "", "marker": "_", "ms": 22}
        return axes.plot(x[rows], y[rows], color=colour, lw=width, mew=width, **look)[0]

    points = x[rows], rates.net[rows], rates.u[rows]
    entries = {
        "measured": axes.errorbar(*points, fmt="o", color=DATA_COLOUR, ms=3.5, lw=1, zorder=3),
        "fit": draw(rates.fitted, FIT_COLOUR, "-", 1.8),
    }
    if joined and np.max(np.abs(rates.shifted - rates.fitted) / rates.u) > _VISIBLE_SHIFT:
        entries["fit + shared errors"] = draw(rates.shifted, FIT_COLOUR, ":", 1.2)
    if len(rates.parts) > 1:
        for (name, part), colour in zip(rates.parts.items(), cycle(SERIES_COLOURS)):
            entries[f"{literal(name)} alone"] = draw(part, colour, "--", 1.2)
    axes.axhline(0, color=GUIDE_COLOUR, linewidth=0.8, zorder=0)
    axes.margins(x=0.05 if joined else 0.2)
    return entries


def _draw_outputs(panel: "SubFigure", findings: Findings) -> None:
    column = panel.subplots(len(findings.outputs), squeeze=False)[:, 0]
    for axes, output in zip(column, findings.outputs, strict=True):
        _draw_output(axes, output)
    entries = {
        label: handle
        for axes in column
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    panel.legend(entries.values(), entries, loc="outside upper center", ncols=4, columnspacing=1.2)


def _draw_output(axes: "Axes", output: Output) -> None:
    interval = output.coverage_low, output.coverage_high
    axes.plot(output.value, 0, "o", color=DATA_COLOUR, label="result", zorder=3)
    axes.plot(
        interval, (0, 0), color=GUIDE_COLOUR, lw=5, solid_capstyle="butt", label="coverage interval"
    )
    for value, colour, style, label in (
        (output.decision_threshold, SERIES_COLOURS[5], "-", "decision threshold"),
        (output.detection_limit, SERIES_COLOURS[6], "--", "detection limit"),
    ):
        if value is not None:
            axes.axvline(value, color=colour, linestyle=style, label=label)
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()
    axes.xaxis.set_major_formatter(lambda value, _: format_number(value))
    unit = f"\n({literal(output.unit)})" if output.unit else ""
    axes.set_yticks([0], [literal(output.name) + unit])
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
