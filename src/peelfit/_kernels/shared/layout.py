"""What the kernel for shared rates is handed. Importing this compiles nothing.

A curve's own parameters are a1, ..., an and c. The shared ones are k1, ..., kn and the shift.
So both have n + 1 members: one that the model lacks is held at 0.
"""

from typing import NamedTuple

from peelfit._data import Floats

# The rows of `Profiles.scalars`.
LOSS, PEARSON, UNFINISHED, AT_ZERO, IMPOSSIBLE = range(5)


class Basis(NamedTuple):
    """The unit decays and a constant, at one choice of the shared values. A row for each point."""

    columns: Floats
    by_rate: Floats
    by_shift: Floats
    areas: Floats  # the sum of each column
    lower: tuple[float, ...]  # of a curve's own parameters
    upper: tuple[float, ...]
    poisson: bool


class Workspace(NamedTuple):
    """Arrays of lanes, a row for each point."""

    y: Floats
    weights: Floats  # 1 / variance, or for counts how many curves `y` is the mean of
    expected: Floats  # always positive; it meets the model as the steps converge
    ratios: Floats  # y / expected in the end, and in an empty bin the Lagrange multiplier


class Profiles(NamedTuple):
    """Each curve at its best amplitudes. The last axis is the curve, padded to whole lanes.

    Derivatives are of half the loss in the shared values, with the amplitudes following them.
    """

    scalars: Floats
    amplitudes: Floats
    covariance: Floats  # of the amplitudes, were the shared values exact
    sensitivities: Floats  # [shared, own]: how an amplitude follows a shared value
    score: Floats  # downhill
    curvature: Floats  # as observed
    information: Floats  # as expected

    @property
    def variances(self) -> Floats:
        return self.covariance.diagonal().T
