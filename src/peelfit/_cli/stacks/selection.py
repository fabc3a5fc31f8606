"""The options that say which curves of a stack to fit, and where."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import click
from numpy.typing import NDArray

from peelfit._batch.binning import USUAL_REACH
from peelfit._cli.options.common import bundled, stacked
from peelfit._errors import InputError
from peelfit._formats.stacks import is_stack, read_stack
from peelfit._formats.stacks.nifti import are_mirrored
from peelfit._formats.stacks.recording import Part, Recording
from peelfit._formats.stacks.timing import Curves
from peelfit._tables import read_matrix

_NOT_SPACE = {"c", "channel", "sample", "page", "time", "t", "curve", "u", "v", "w"}


@dataclass(frozen=True)
class Selection:
    """Which curves are fitted, and together with which neighbours."""

    mask: str | None = None
    threshold: float | None = None
    binning: tuple[int, ...] | None = None
    bin_until: float | None = None

    def select(self, curves: Curves) -> tuple[dict[str, Any], tuple[str, ...]]:
        """The arguments for `fit_many`, and sentences that say what they do."""
        mask = None if self.mask is None else _read_mask(self.mask, curves)
        reach = self._reach(curves)
        arguments = {"mask": mask, "threshold": self.threshold, "binning": reach or 0}
        return arguments | {"bin_until": self.bin_until}, tuple(self._describe(reach))

    def _reach(self, curves: Curves) -> tuple[int, ...]:
        """One number is for the axes of space: channels and frames are kept apart."""
        count, binning = curves.y.ndim - 1, self.binning
        if self.bin_until is not None and not any(binning or ()):
            binning = (USUAL_REACH,)
        if binning is None or len(binning) > 1:
            return binning or (0,) * count
        spatial = [dim.lower() not in _NOT_SPACE for dim in curves.dims] or [True] * count
        if binning[0] and not any(spatial):
            flag = "--binning" if self.bin_until is None else "--bin-until"
            raise InputError(f"{flag} adds up the neighbours in an image, and this is none")
        return tuple(binning[0] * each for each in spatial)

    def _describe(self, reach: tuple[int, ...]) -> Iterator[str]:
        if self.mask is not None:
            yield f"Only curves where {self.mask} is not 0 are used."
        if any(reach):
            sides = " x ".join(str(2 * far + 1) for far in reach)
            if self.bin_until is None:
                yield f"Each curve is the sum of the {sides} around it."
            else:
                yield f"Each curve takes in up to {sides} neighbours, to sum to {self.bin_until:g}."
        if self.threshold is not None:
            yield f"Curves that sum to less than {self.threshold:g} are left out."


def _read_mask(path: str, curves: Curves) -> NDArray[Any]:
    """An image, a volume or a table of numbers. Axes of length 1 do not matter."""
    stored = read_stack(path, Part()) if is_stack(path) else Recording(y=read_matrix(path))
    mask, shape = stored.y, curves.y.shape[:-1]
    if mask.squeeze().shape != tuple(size for size in shape if size > 1):
        raise InputError(f"the mask {path} has the shape {mask.shape}, but the maps have {shape}")
    if are_mirrored(stored.geometry, curves.recording.geometry):
        raise InputError(
            f"the axes of the mask {path} point in other directions than those of "
            f"{curves.source}: resample the mask to the data's grid"
        )
    return mask.reshape(shape)


def _parse_binning(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    if not all(each.strip().isdecimal() for each in text.split(",")):
        raise click.BadParameter(f"{text!r} is not a whole number from 0, or a list such as 1,1,0")
    return tuple(int(each) for each in text.split(","))


selection_options = bundled(
    "selection",
    Selection,
    click.option("--mask", metavar="FILE", help="Fit only where this image is not 0."),
    click.option(
        "--threshold", type=float, metavar="SUM", help="Skip curves that, binned, sum to less."
    ),
    click.option(
        "--binning",
        metavar="N",
        callback=_parse_binning,
        help="Add the N neighbours on each side: 1 sums 3 x 3 pixels. N,N,N is for each axis.",
    ),
    click.option(
        "--bin-until",
        type=float,
        metavar="SUM",
        help=f"Add neighbours until a curve has this sum: at most --binning, or {USUAL_REACH}.",
    ),
)
running_options = stacked(
    click.option(
        "--threads", type=int, metavar="N", help="Every core is used if this is left out."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Fit on this dask.distributed cluster."),
)
