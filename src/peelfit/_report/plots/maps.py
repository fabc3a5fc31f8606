"""A lifetime image beside its intensity and its histogram."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from peelfit._data import Flags, Floats
from peelfit._report.labels import with_unit
from peelfit._report.plots.style import DATA_COLOUR, GUIDE_COLOUR, literal, new_figure, plot_style
from peelfit._report.plots.tiles import Sketch, Tiles, draw_sketches, draw_tiles
from peelfit._report.rounding import format_quantity
from peelfit._tables.curves.wells import plate_places
from peelfit._wording import counted

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

_UNFITTED, _DOUBTFUL = (0.0, 0.0, 0.0, 1.0), (0.55, 0.55, 0.55, 1.0)
_MOST_PLANES = 16
_MOST_PIXELS = 1500  # along a side of an image: more than a figure can show
_MOST_NAMES = 30  # on an axis
_MOST_POINTS = 2000  # that have error bars


@dataclass(frozen=True, eq=False, kw_only=True)
class MapView:
    title: str
    quantity: str
    unit: str
    values: Floats
    errors: Floats | None
    sound: Flags  # the curves that are shown
    fitted: Flags  # those, and the ones in doubt
    intensity: Floats
    dims: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    voxels: bool = False  # x is the first axis and y runs up, as in NIfTI
    sketches: Sequence[Sketch | None] = ()  # to draw on tiles, for a list of named curves
    limits: tuple[float, float] | None = None  # of the colours, if not those of `colour_limits`

    @property
    def label(self) -> str:
        return with_unit(self.quantity, self.unit)


def map_figure(view: MapView) -> "Figure":
    """An image for two axes, a mosaic of planes for more, and a row of points for fewer.

    The wells of a plate, and curves that come with sketches, are tiles.
    """
    shown = view.values[view.sound]
    shown = shown[np.isfinite(shown)]
    limits = view.limits or colour_limits(shown)
    with plot_style():
        if view.sketches or plate_places(view.names):
            figure, histogram = _tiled_figure(view, limits)
        elif sum(size > 1 for size in view.values.shape) < 2:
            figure = new_figure(10.0, 4.4)
            points, histogram = figure.subplots(1, 2, width_ratios=(2, 1))
            _draw_points(points, view)
        else:
            figure = new_figure(13.0, 4.7)
            bright, coloured, histogram = figure.subplots(1, 3, width_ratios=(1, 1, 0.8))
            _draw_images(bright, coloured, view, limits)
        _draw_histogram(histogram, view, shown, limits)
        figure.suptitle(literal(view.title), x=0.005, ha="left", weight="bold")
    return figure


def colour_map() -> "Colormap":
    """Viridis less its darkest part, which would be lost on the black of an image."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    return ListedColormap(colormaps["viridis"](np.linspace(0.15, 1, 256)))


def colour_limits(values: Floats) -> tuple[float, float]:
    """Wide enough for the bulk, so that a few wild fits cannot wash out the colours."""
    if not len(values):
        return 0.0, 1.0
    least, low, high, most = np.percentile(values, [0, 2, 98, 100])
    low, high = max(low - 0.15 * (high - low), least), min(high + 0.15 * (high - low), most)
    if high - low <= 1e-9 * abs(high):
        margin = 0.05 * abs(high) or 1.0
        return low - margin, high + margin
    return low, high


def paint(values: Floats, sound: Flags, fitted: Flags, limits: tuple[float, float]) -> Floats:
    good = sound & np.isfinite(values)
    colours = colour_map()((np.where(good, values, 0) - limits[0]) / (limits[1] - limits[0]))
    colours[~good] = _UNFITTED
    colours[~good & fitted] = _DOUBTFUL
    return colours


def _keys(view: MapView) -> "list[Artist]":
    """A legend's entries for the curves that have no colour."""
    from matplotlib.patches import Patch

    counts = {
        _DOUBTFUL: ("in doubt", np.count_nonzero(view.fitted & ~view.sound)),
        _UNFITTED: ("not fitted", np.count_nonzero(~view.fitted)),
    }
    return [
        Patch(color=colour, label=f"{what}: {n:,}") for colour, (what, n) in counts.items() if n
    ]


def _tiled_figure(view: MapView, limits: tuple[float, float]) -> "tuple[Figure, Axes]":
    """With the axes for its histogram. Sizes are in inches, and fixed so as to be quick."""
    tiles = Tiles.of(view.names)
    across, down = tiles.inches
    width, height = across + 4.6, max(down, 4.0) + 1.2
    figure = new_figure(width, height)
    figure.set_layout_engine(None)

    def add_axes(left: float, wide: float, high: float) -> "Axes":
        return figure.add_axes(
            (left / width, 1 - (0.8 + high) / height, wide / width, high / height)
        )

    plate, histogram = add_axes(0.4, across, down), add_axes(across + 1.3, 3.0, 2.4)
    colours = paint(view.values, view.sound, view.fitted, limits)
    draw_tiles(plate, tiles, colours)
    if view.sketches:
        draw_sketches(plate, tiles, colours, view.sketches)
        plate.set_xlabel("Each curve is drawn to its own scale.", loc="left", size=9)
    if keys := [*_keys(view), *plate.get_legend_handles_labels()[0]]:
        histogram.legend(handles=keys, loc="upper left", bbox_to_anchor=(0, -0.35))
    return figure, histogram


def _draw_images(
    bright: "Axes", coloured: "Axes", view: MapView, limits: tuple[float, float]
) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import PowerNorm
    from matplotlib.ticker import MaxNLocator

    intensity, values, sound, fitted = (
        _mosaic(each, view) for each in (view.intensity, view.values, view.sound, view.fitted)
    )
    planes, height, width = _planes(view.sound, view).shape
    extent = (-0.5, width - 0.5, height - 0.5, -0.5) if planes == 1 else None
    lit = intensity[np.isfinite(intensity) & (intensity != 0)]
    low, high = (min(lit.min(), 0), max(np.percentile(lit, 99.5), 0)) if len(lit) else (0, 1)
    greys = colormaps["gray"].with_extremes(bad="black")
    image = bright.imshow(intensity, greys, PowerNorm(0.7, low, high), extent=extent)
    bright.figure.colorbar(image, cax=bright.inset_axes((1.02, 0, 0.035, 1)), ticks=MaxNLocator(5))

    coloured.imshow(paint(values, sound == 1, fitted == 1, limits), extent=extent)
    if keys := _keys(view):
        coloured.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.11), ncols=2)
    bright.set_title("intensity (sum of each curve)")
    coloured.set_title(literal(view.label))
    for axes in (bright, coloured):
        _label_image(axes, view)


def _planes(array: NDArray[Any], view: MapView) -> NDArray[Any]:
    """As (plane, row, column), the way up in which such files are shown."""
    array = array.squeeze()
    array = array.T[..., ::-1, :] if view.voxels else array
    return array.reshape(-1, *array.shape[-2:])


def _mosaic(array: NDArray[Any], view: MapView) -> Floats:
    planes = _planes(array, view)
    planes = planes[
        np.linspace(0, len(planes) - 1, min(len(planes), _MOST_PLANES)).round().astype(int)
    ]
    count, height, width = planes.shape
    columns = min(max(round(math.sqrt(count * height / width)), 1), count)
    down, across = (
        math.ceil(side / _MOST_PIXELS)
        for side in (math.ceil(count / columns) * height, columns * width)
    )
    planes = planes[:, ::down, ::across]
    height, width = planes.shape[1:]
    tiles = np.full((math.ceil(count / columns) * columns, height, width), np.nan)
    tiles[:count] = planes
    return tiles.reshape(-1, columns, height, width).swapaxes(1, 2).reshape(-1, columns * width)


def _label_image(axes: "Axes", view: MapView) -> None:
    count, height, width = _planes(view.sound, view).shape
    axes.spines[:].set_visible(False)
    if max(height, width) > 4 * min(height, width) and count == 1:
        axes.set_aspect("auto")
    if count > 1 or view.voxels:
        axes.set(xticks=[], yticks=[])
        some = f"{_MOST_PLANES} evenly spaced of " * (count > _MOST_PLANES)
        axes.set_xlabel(some + counted(count, "plane"))
        return
    names = view.dims or [f"axis {axis}" for axis in range(view.values.ndim)]
    rows, columns = (name for name, size in zip(names, view.values.shape, strict=True) if size > 1)
    axes.set(xlabel=literal(columns), ylabel=literal(rows))
    axes.locator_params(integer=True, nbins=6)


def _draw_points(axes: "Axes", view: MapView) -> None:
    values, sound, fitted = view.values.ravel(), view.sound.ravel(), view.fitted.ravel()
    places = np.flatnonzero(sound & np.isfinite(values))
    few = len(places) <= _MOST_POINTS
    errors = view.errors.ravel()[places] if few and view.errors is not None else None
    style: dict[str, Any] = {"ms": 4 if few else 1, "lw": 1, "rasterized": not few}
    axes.errorbar(places + 1, values[places], errors, fmt="o", color=DATA_COLOUR, **style)
    for flags, mark, what in ((fitted & ~sound, "^", "in doubt"), (~fitted, "x", "not fitted")):
        if count := np.count_nonzero(flags):
            style |= {"transform": axes.get_xaxis_transform(), "label": f"{what}: {count:,}"}
            axes.plot(
                np.flatnonzero(flags) + 1, np.full(count, 0.02), mark, c=GUIDE_COLOUR, **style
            )
    if not sound.all():
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    axes.set(xlabel="curve", ylabel=literal(view.label), xlim=(0.5, len(values) + 0.5))
    if 0 < len(view.names) <= _MOST_NAMES:
        names = [literal(name[:20]) for name in view.names]
        axes.set_xticks(range(1, len(names) + 1), names, rotation=45, ha="right")
    else:
        axes.locator_params("x", integer=True)


def _draw_histogram(
    axes: "Axes", view: MapView, values: Floats, limits: tuple[float, float]
) -> None:
    """Its bars and the strip below them are the key to the image's colours."""
    bins = min(max(round(math.sqrt(len(values))), 8), 60)
    counts, edges = np.histogram(values, bins, limits)
    colours = colour_map()((np.arange(bins) + 0.5) / bins)
    axes.bar(edges[:-1], counts, np.diff(edges), align="edge", color=colours, snap=False)
    axes.set(xlim=limits, ylabel="curves")
    axes.tick_params(bottom=False, labelbottom=False)
    axes.locator_params("y", integer=True)
    strip = axes.inset_axes((0, -0.05, 1, 0.04))
    strip.imshow([np.linspace(0, 1, 256)], colour_map(), aspect="auto", extent=(*limits, 0, 1))
    strip.set(yticks=[], xlabel=literal(view.label))
    strip.spines[:].set_visible(False)
    if not len(values):
        axes.set_title("no fit is determined")
        return
    median, beyond = float(np.median(values)), len(values) - int(counts.sum())
    axes.axvline(median, color=DATA_COLOUR, lw=1, ls="--")
    typical = format_quantity(median, view.unit, 3)
    axes.set_title(literal(f"median {typical}, of {counted(len(values), 'curve')}"))
    if beyond:
        strip.set_xlabel(f"{literal(view.label)}\n{beyond:,} beyond the ends of the scale")
