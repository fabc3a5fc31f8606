"""What the kernels for many curves are handed. Importing this compiles nothing.

Their parameters are a1, k1, ..., c, and with a response the shift. A model with no background
holds c at 0. An array "of lanes" has one column for each of the curves in hand. A "table" has a
row for each curve, and holds a symmetric matrix as its lower triangle, row by row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peelfit._data import Floats, Indices
from peelfit._kernels.pulses import Pulses

AS_GIVEN, BY_SIGMA, BY_COUNT = range(3)  # how the points are weighed
STRAIGHT = 0.1  # the relative change of a rate within which a step does what it promises
NODES = 3  # the most that stand for one panel of points
SOUND, NOT_FINITE, INVALID, EMPTY, CONSTANT = range(5)  # what rules a curve out

# The columns of the table of facts:
# what rules the curve out; its number of points, and their weighted mean; the weighted sum of
# the nodes' squares; their loss about a constant; whether a node had to be dropped; and the
# rows by which the curve rises late.
FAULT, PRESENT, MEAN, SQUARES, LEVEL, DROPPED, DELAY = range(7)
# The rows of the scores, before the values that a step leads to:
# the loss, and the gain that the step promises; the weighted sums of the squared residuals and of
# the products of neighbouring ones; and the lowest expected count, if that is negative.
LOSS, GAIN, MISFIT, SERIAL, DIP, STEPPED = range(6)


class Source(NamedTuple):
    """Point j of curve i is element `i * curve_stride + j * point_stride`."""

    memory: NDArray[np.uint8]
    dtype: int  # an index into DTYPES
    itemsize: int
    curve_stride: int
    point_stride: int


class Curves(NamedTuple):
    """The caller's arrays."""

    y: Source
    weights: Source  # 0 at a masked point
    sigma: Source
    weighing: int  # by what else the weights are multiplied
    order: Indices  # of the points, by time
    in_order: bool  # whether they are so already


class Panels(NamedTuple):
    """Stretches of points, each of which is condensed to a few nodes."""

    edges: Indices  # in points
    firsts: Indices  # in nodes
    shares: Floats  # of each point in its panel's nodes


class Excitation(NamedTuple):
    pulses: Pulses  # with a zero at each end of the train, and a position for each row
    arrived: Indices  # how many weights of the train are not zero, before each index


class Rows(NamedTuple):
    """Points or nodes, and room for those of the curves in hand."""

    times: Floats
    step: float  # between even times, or 0
    rough: bool  # whether exponentials of six digits will do
    poisson: bool
    y: Floats  # of lanes, as the rest are
    weights: Floats
    expected: Floats
    decays: Floats  # at uneven times, a row for each time and component


class Starts(NamedTuple):
    """Tabulated decays, and the combinations of them to choose a start from."""

    rates: Floats
    shapes: Floats  # a row for each rate, over the nodes
    combinations: Indices  # a row each: the index of every component's rate
    handicap: float  # the factor on the misfit of amplitudes of mixed sign


class Goal(NamedTuple):
    """Stop when a step would gain under `tolerance` times the variance of a point.

    That is `loss / dof`, but at most `ceiling`. A gain of `loose_tolerance` is enough where the
    step shows that a rate is undetermined.
    """

    tolerance: float
    loose_tolerance: float
    steps: int
    dof: float
    ceiling: float
