"""Where a result's `plot` puts its drawing: in a file, in pyplot, or in the caller's axes."""

import os
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from peelfit._errors import InputError
from peelfit._report.plots.style import save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SaveTo: TypeAlias = str | os.PathLike[str] | None
OwnAxes: TypeAlias = "Axes | Sequence[Axes] | None"


def deliver(figure: "Figure", path: SaveTo) -> "Figure":
    """Save the figure, or else hand it to pyplot, so that `plt.show()` and notebooks show it."""
    if path is not None:
        save_figure(figure, path)
        return figure
    from matplotlib import pyplot

    # Before Matplotlib 3.11, pyplot takes over only a figure that it believes it has made.
    made: Any = lambda *_, **__: figure  # noqa: E731
    return pyplot.figure(FigureClass=made)


def deliver_around(axes: "Axes", path: SaveTo) -> "Figure":
    """The caller's whole figure, even from within a subfigure."""
    figure = axes.figure.figure
    if path is not None:
        save_figure(figure, path)
    return figure


def checked_axes(ax: OwnAxes, counts: Collection[int], uses: str) -> list["Axes"]:
    """`uses` tells the caller what each of the allowed `counts` of axes is for."""
    from matplotlib.axes import Axes

    given: list[Any] = list(getattr(ax, "flat", ax)) if isinstance(ax, Iterable) else [ax]
    if len(given) not in counts or not all(isinstance(each, Axes) for each in given):
        raise InputError(f"ax must be Matplotlib axes: {uses}")
    return given


def share_x(top: "Axes", bottom: "Axes") -> None:
    """Unless the caller has tied the lower axes to these, or to any others."""
    if len(bottom.get_shared_x_axes().get_siblings(bottom)) == 1:
        bottom.sharex(top)
