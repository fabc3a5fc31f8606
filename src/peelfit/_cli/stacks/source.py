"""The options that say what to read from a stack's file, and when it was measured."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import click
import numpy as np

from peelfit._cli.options.common import bundled
from peelfit._cli.options.reading import (
    Reading,
    channel_option,
    dt_option,
    range_option,
    refuse_options,
    x_option,
)
from peelfit._errors import InputError
from peelfit._formats.stacks import is_stack, read_stack, read_stacks
from peelfit._formats.stacks.recording import Part, Times
from peelfit._formats.stacks.timing import Curves, settle_times
from peelfit._formats.stacks.wide import read_wide
from peelfit._tables import read, read_matrix, select_column


@dataclass(frozen=True)
class Source:
    """What `source_options` collects."""

    block: str | None = None
    channel: int | None = None
    frame: int | None = None
    axis: str | None = None
    x: str | None = None
    dt: float | None = None
    times: str | None = None
    unit: str | None = None
    range: tuple[float, float] | None = None

    def open(self, files: Sequence[str], reading: Reading) -> Curves:
        file = files[0] if len(files) == 1 else _name_of_set(files)
        if self.dt is not None and self.times is not None:
            raise InputError("give either --dt or --times")
        if len(files) == 1 and not is_stack(file):
            names = ("block", "channel", "frame", "axis", "times")
            refuse_options({name: getattr(self, name) for name in names}, f"the table {file}")
            recording = read_wide(reading.read(file), self.x, self.dt)
            return settle_times(file, recording, unit=self.unit, window=self.range)
        refuse_options({"x": self.x, **asdict(reading)}, f"{file}, which is no table")
        given = None if self.times is None else _read_times(self.times)
        part = Part(block=self.block, channel=self.channel, frame=self.frame)
        recording = read_stacks(files, part)
        return settle_times(
            file,
            recording,
            axis=self.axis,
            given=given,
            dt=self.dt,
            unit=self.unit,
            window=self.range,
        )


def expand_patterns(names: Sequence[str]) -> list[str]:
    """The shells of Windows leave `e*.nii.gz` to the program."""
    files = []
    for name in names:
        is_pattern = any(sign in name for sign in "*?") and not os.path.lexists(name)
        files += (sorted(glob.glob(name)) if is_pattern else []) or [name]  # noqa: PTH207
    return files


def _name_of_set(files: Sequence[str]) -> str:
    """A pattern for the files, such as e*.nii.gz."""
    patterns = {re.sub(r"\d+(?=\D*$)", "*", name) for name in files}
    return patterns.pop() if len(patterns) == 1 else f"{files[0]} and {len(files) - 1} more"


def _read_times(text: str) -> Times:
    if not os.path.exists(text) and "," in text:  # noqa: PTH110 - Path raises on an overlong name
        try:
            return Times(np.array([float(each) for each in text.split(",")]), "", "--times")
        except ValueError:
            raise InputError(f"--times is {text!r:.60}: give numbers, such as 10,20,40") from None
    if is_stack(text):
        values = read_stack(text, Part()).y.squeeze()
        if values.ndim != 1:
            raise InputError(f"the times must be one list, but {text} has the shape {values.shape}")
        return Times(values.astype(float), "", text)
    table = read(text)
    if len(table) == 1:
        return Times(read_matrix(text).ravel(), "", text)
    column = select_column(table)
    return Times(column.values, column.unit, f"{text} ({column.name})")


source_options = bundled(
    "source",
    Source,
    click.option(
        "--block", metavar="N", help="The data block (.sdt), series (TIFF) or array's name (Zarr)."
    ),
    channel_option,
    click.option("--frame", type=int, metavar="N", help="One frame (.ptu), not the sum of all."),
    click.option("--axis", metavar="N", help="The axis of time: a number from 0, or its name."),
    x_option,
    dt_option,
    click.option("--times", metavar="FILE|T,T,...", help="The times, in a file or as a list."),
    click.option("--unit", metavar="NAME", help="The unit of --dt or --times, such as ns."),
    range_option,
)
