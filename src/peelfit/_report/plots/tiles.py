"""Curves as coloured tiles: at the places of their wells on a plate, or else in rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from peelfit._data import Floats
from peelfit._report.plots.style import literal
from peelfit._tables.curves.wells import ROW_NAMES, plate_places, plate_shape

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS = 80  # of one curve: a tile has room for no more
_MOST_NAMED = 600  # tiles, beyond which a name cannot be read
_MARGIN, _NAME_HEIGHT = 0.1, 0.2  # as shares of a tile


@dataclass(frozen=True)
class Sketch:
    """A curve and its fit, in the order of x."""

    x: Floats
    y: Floats
    expected: Floats
    warned: bool


@dataclass(frozen=True)
class Tiles:
    places: Sequence[tuple[int, int]]
    shape: tuple[int, int]
    names: Sequence[str] = ()  # none on a plate, whose edges name the wells

    @classmethod
    def of(cls, names: Sequence[str]) -> "Tiles":
        if places := plate_places(names):
            return cls(places, plate_shape(places))
        columns = math.ceil(math.sqrt(1.5 * len(names)))  # the shape of a plate
        places = [divmod(number, columns) for number in range(len(names))]
        return cls(places, (places[-1][0] + 1, columns), names)

    @property
    def inches(self) -> tuple[float, float]:
        """The width and height of all the tiles."""
        side = min(1.0, 13 / self.shape[1])
        return side * self.shape[1], side * self.shape[0]


def draw_tiles(axes: "Axes", tiles: Tiles, colours: Floats) -> None:
    """`colours` has a row of RGBA for each tile. Places with no curve stay white."""
    rows, columns = tiles.shape
    picture = np.ones((rows, columns, 4))
    picture[tuple(np.transpose(tiles.places))] = colours
    axes.pcolormesh(np.arange(columns + 1), np.arange(rows + 1), picture, edgecolors="white", lw=1)
    axes.set(xlim=(0, columns), ylim=(rows, 0), xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    if not tiles.names:
        axes.set_xticks(np.arange(columns) + 0.5, map(str, range(1, columns + 1)), fontsize=8)
        axes.set_yticks(np.arange(rows) + 0.5, ROW_NAMES[:rows], fontsize=8)
        axes.tick_params(length=0, labeltop=True, labelbottom=False)
    elif len(tiles.names) <= _MOST_NAMED:
        size = min(7, 120 / columns)
        for (row, column), name, ink in zip(tiles.places, tiles.names, _inks(colours), strict=True):
            text = literal(name if len(name) < 13 else f"{name[:5]}…{name[-6:]}")
            axes.text(column + 0.06, row + 0.06, text, size=size, va="top", c=ink, in_layout=False)


def draw_sketches(
    axes: "Axes", tiles: Tiles, colours: Floats, sketches: Sequence[Sketch | None]
) -> None:
    """Each curve fills its tile. They are drawn all at once, which is what makes this quick."""
    from matplotlib.collections import LineCollection

    top = _MARGIN + _NAME_HEIGHT * bool(tiles.names)
    dots, lines, inks, corners = [], [], [], []
    for (row, column), sketch, ink in zip(tiles.places, sketches, _inks(colours), strict=True):
        if sketch is None:
            continue
        shown = np.unique(np.linspace(0, len(sketch.x) - 1, _MOST_DOTS).round().astype(int))
        x = column + _MARGIN + (1 - 2 * _MARGIN) * _shares(sketch.x[shown])
        heights = _shares(np.stack([sketch.y[shown], sketch.expected[shown]]))
        y, expected = row + 1 - _MARGIN - (1 - _MARGIN - top) * heights
        dots.append(np.column_stack([x, y]))
        lines.append(np.column_stack([x, expected]))
        inks.append(ink)
        corners += [(column + 0.86, row + 0.14)] * sketch.warned
    for ink in set(inks):
        points = np.concatenate([each for each, own in zip(dots, inks, strict=True) if own == ink])
        size = min(2.5, 30 / tiles.shape[1])
        axes.plot(*points.T, "o", c=ink, ms=size, mew=0, alpha=0.55, rasterized=True)
    axes.add_collection(LineCollection(lines, colors=inks, linewidths=0.6), autolim=False)
    if corners:
        label = f"has a warning: {len(corners):,}"
        size = min(7, 120 / tiles.shape[1])
        axes.plot(*np.transpose(corners), "^", ms=size, mfc="white", mec="k", mew=0.6, label=label)


def _inks(colours: Floats) -> list[str]:
    """Black on light tiles and white on dark ones, by the luma of ITU-R BT.601."""
    return ["black" if luma > 0.45 else "white" for luma in colours[:, :3] @ [0.299, 0.587, 0.114]]


def _shares(values: Floats) -> Floats:
    low, high = values.min(), values.max()
    with np.errstate(all="ignore"):
        return np.nan_to_num((values - low) / (high - low), nan=0.5)
