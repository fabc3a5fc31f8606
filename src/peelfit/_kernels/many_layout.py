"""What the kernel for many curves is handed. Importing this compiles nothing.

Its parameters are a1, k1, ..., c, and with a response the shift. A model with no background
holds c at 0. An array "of lanes" has one column for each of the curves in hand.
"""

from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peelfit._data import Floats, Indices
from peelfit._kernels.pulses import Pulses

WIDTH = 8  # curves fitted side by side
# Read in place. Any other type is converted to the first, a block at a time.
DTYPES = ("f8", "f4", "u1", "u2", "u4", "i2", "i4", "i8")
# The columns of `runs`. A run is a stretch of evenly spaced rows, each the mean of points
# whose times have the variance SPREAD.
COUNT, FIRST, STEP, SPREAD = range(4)


class Finding(IntFlag):
    """What the kernel noticed about a curve."""

    NOT_FINITE = 1
    NEGATIVE = 2
    EMPTY = 4
    FLAT = 8
    UNFINISHED = 16
    UNDETERMINED = 32
    STRUCTURED = 64  # neighbouring residuals go together
    AT_BOUND = 128
    MARGINAL = 256  # barely determined, so that another minimum may be as low


class Source(NamedTuple):
    """Point j of curve i is element `i * curve_stride + j * point_stride`."""

    memory: NDArray[np.uint8]
    dtype: int  # an index into DTYPES
    itemsize: int
    curve_stride: int
    point_stride: int


class Excitation(NamedTuple):
    pulses: Pulses  # with a zero at each end of the train
    arrived: Indices  # how many weights of the train are not zero, before each index
    steps: int  # to a channel
    edges: Indices  # of the bins that are summed, in rows
    rise_width: int  # rows over which a curve rises
    shift: float  # at which the starts are tabulated
    rise: int  # the row at which a curve rises with that shift
    earliest: float  # the shifts between which the kernel looks
    latest: float


class Points(NamedTuple):
    runs: Floats
    y: Floats  # of lanes
    openings: Floats  # of lanes: room for three numbers a run and component
    pulls: Floats  # of lanes: room for the weighted residuals
    weights: Any  # of lanes, or None for the Poisson likelihood
    excitation: Excitation | None


class Starts(NamedTuple):
    """Tabulated decays, and the combinations of them to choose a start from."""

    rates: Floats
    edges: Indices  # of the bins
    shapes: Floats  # a row for each rate, over those bins
    combinations: Indices  # a row each: the index of every component's rate
    handicap: float  # against amplitudes of mixed sign, in variances
    align: bool  # whether to start the shift from the curve's rise


class Task(NamedTuple):
    lower: tuple[float, ...]  # the user's bounds and the model's
    upper: tuple[float, ...]
    slowest: float  # the rates between which the kernel looks
    fastest: float
    span: float  # of the times
    first_gap: float
    order: Indices  # of the points, by time
    in_order: bool  # whether they are so already
    edges: Indices  # of the bins, in rows
    binned_steps: bool  # whether the first steps are taken on the bins
    lead: float  # from the origin to the time at which the kernel states amplitudes
    counts: bool
    neyman: bool
    pearson: bool
    absolute: bool  # whether the noise is known
    dof: int


class Outcome(NamedTuple):
    """A column for each curve."""

    values: Floats
    errors: Floats
    objective: Floats
    loss: Floats  # what was minimised, by which a second try is judged
    findings: NDArray[np.uint16]


class Scratch(NamedTuple):
    """Arrays of lanes."""

    sums: Floats
    moved: Floats
