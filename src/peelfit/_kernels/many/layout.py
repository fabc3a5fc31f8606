"""What the kernels for many curves are handed. Importing this compiles nothing.

Their parameters are a1, k1, ..., c, and with a response the shift. A model with no background
holds c at 0. An array "of lanes" has one column for each of the curves in hand. A "table" has a
row for each curve, and holds a symmetric matrix as its lower triangle, row by row.
"""

from enum import IntFlag
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peelfit._data import Floats, Indices
from peelfit._kernels.pulses import Pulses

AS_GIVEN, BY_SIGMA, BY_COUNT = range(3)  # how the points are weighed
NODES = 3  # the most that stand for one panel of points
BUNDLE = 6  # sums that are formed side by side: with AVX2, more would not fit in the registers

# Gains, in variances of a point, below which a step is the last, and is taken without another pass.
# The loose one serves where the last step on the points is short, or a rate is undetermined.
TOLERANCE, LOOSE_TOLERANCE = 1e-3, 0.03
LINEAR_STEP = 0.1  # the relative change of a rate within which a step does what it promises
SHORT_STEP = 0.005  # and one that moves the errors by no more than 1%
LARGEST_FACTOR = 2.5  # by which one step may change a rate
POOR_FIT = 2.0  # the loss for each degree of freedom that is too much for chance

# The rows of the facts, which have the curves on their last axis.
FAULT = 0  # the finding that rules the curve out, or 0
PRESENT = 1  # the number of its points
MEAN = 2  # their weighted mean
FLOOR = 3  # the variance of a point at which rounding takes over from noise
LEVEL = 4  # the loss of the best constant, on the nodes
DROPPED = 5  # whether uneven weights left a node with none
DELAY = 6  # the rows by which the curve rises late

# The rows of the scores, likewise.
LOSS = 0
GAIN = 1  # the fall in the loss that one more step promises
MISFIT = 2  # the weighted sum of the squared residuals
SERIAL = 3  # and of the products of neighbouring ones
DIP = 4  # the lowest expected count, if that is negative
VARIANCE = 5  # of a point, once the fit is concluded
FINDINGS = 6  # also then
STEPPED = 7  # from here on, the values that the step leads to


class Finding(IntFlag):
    """What was noticed about a curve."""

    NOT_FINITE = 1
    INVALID = 2
    EMPTY = 4
    FLAT = 8
    UNFINISHED = 16
    UNDETERMINED = 32
    STRUCTURED = 64  # neighbouring residuals go together
    AT_BOUND = 128
    MARGINAL = 256  # barely determined
    CREEPING = 512  # a background of hardly any counts is still moving


class Source(NamedTuple):
    """Point j of curve i is element `i * curve_stride + j * point_stride`."""

    memory: NDArray[np.uint8]
    dtype: int  # an index into DTYPES
    curve_stride: int
    point_stride: int


class Curves(NamedTuple):
    """The caller's arrays."""

    y: Source
    weights: Source  # 0 at a masked point
    sigma: Source
    masked: bool  # whether any point is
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
    """Points or nodes, and a workspace for those of the curves in hand."""

    times: Floats
    step: float  # between even times, or 0
    rough: bool  # whether exponentials of six digits will do
    poisson: bool
    least_variance: float  # of a count
    y: Floats  # of lanes, as the rest are
    weights: Floats
    expected: Floats
    decays: Floats  # at uneven times, a row for each time and component


class Starts(NamedTuple):
    """Tabulated decays, and the combinations of them to choose a start from."""

    rates: Floats
    # A row for each node: each decay, then the product of each pair of them as a lower triangle,
    # then zeros that fill up the last bundle.
    products: Floats
    combinations: Indices  # a row each: the index of every component's rate
    sign_penalty: float  # the factor on the misfit of a combination with amplitudes of mixed sign


class Goal(NamedTuple):
    """Stop when a step would gain under `tolerance` times the variance of a point.

    That is `loss / dof`, but at most `ceiling`.
    """

    tolerance: float
    steps: int  # at most
    dof: float
    ceiling: float


class Rules(NamedTuple):
    """What a fit is judged by. Each tuple has a number for every parameter."""

    free: tuple[float, ...]  # 1 or 0
    lower: tuple[float, ...]  # the bounds that are worth a finding; NaN for the others
    upper: tuple[float, ...]
    span: float  # of the times
    first_gap: float
    poisson: bool
    absolute: bool  # whether the noise is known
