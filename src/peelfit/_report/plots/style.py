"""How every figure looks, and how it is saved. Nothing here touches pyplot."""

import io
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from peelfit._errors import InputError
from peelfit._files import replacing
from peelfit._report.blocks import Picture
from peelfit._report.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "tif", "tiff", "webp")

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
DATA_COLOUR = "#2b3440"
FIT_COLOUR = "#d55e00"
GUIDE_COLOUR = "#8a9099"
SERIES_COLOURS: tuple[str, ...] = ("#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
SERIES_COLOURS += ("#332288", "#999933", "#882255", "#117733")  # and Tol's, for nine components

_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.usetex": False,
    "text.parse_math": True,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 6),
    "axes.formatter.use_mathtext": True,
    "legend.fontsize": 9,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.85,
    "legend.handlelength": 1.8,
    "legend.labelspacing": 0.35,
    "lines.linewidth": 1.5,
    "pdf.fonttype": 42,  # journals refuse the default Type 3 fonts
    "svg.hashsalt": "peelfit",  # the same figure gives the same file
}
_DPI = 200
_MOST_PIXELS = 8000  # along a side
_DRAWING = threading.RLock()  # Matplotlib's settings are global, so threads take turns


@contextmanager
def plot_style() -> Iterator[None]:
    """Draw inside this block. The caller's Matplotlib settings are as before afterwards."""
    import matplotlib

    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def new_figure(width: float = 7.0, height: float = 5.2) -> "Figure":
    """An empty figure, sized in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def literal(text: str, longest: int = 80) -> str:
    """Users' text for a label, where Matplotlib would read `$` as the start of a formula.

    An overlong one loses its middle, since a unit stands at the end.
    """
    if len(text) > longest:
        text = f"{text[: longest - 15]}…{text[-14:]}"
    return printable(text).replace("$", r"\$")


def figure_format(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FIGURE_FORMATS:
        endings = ", ".join(f".{each}" for each in FIGURE_FORMATS)
        raise InputError(f"cannot tell what kind of picture {path} is: end its name with {endings}")
    return kind


def figure_bytes(figure: "Figure", kind: str) -> bytes:
    content = io.BytesIO()
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
    dpi = min(_DPI, _MOST_PIXELS / max(figure.get_size_inches()))
    with plot_style():
        figure.savefig(content, format=kind, dpi=dpi, metadata=undated.get(kind))
    return content.getvalue()


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write the whole file or none of it, in the format that its ending names."""
    content = figure_bytes(figure, figure_format(path))
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def picture(figure: "Figure", description: str) -> Picture:
    """The figure as a block of an HTML page."""
    return Picture(figure_bytes(figure, "svg"), "image/svg+xml", description)
