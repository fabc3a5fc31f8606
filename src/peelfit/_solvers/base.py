"""What a solver hands back."""

from dataclasses import dataclass

from peelfit._data import Floats


@dataclass(frozen=True)
class Step:
    """One line of a method's trace."""

    event: str
    objective: float
    values: tuple[float, ...]
    steps: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats  # of all the parameters, fixed ones too
    loss: float
    failure: str | None = None  # why it did not converge, and what to try
    trace: tuple[Step, ...] = ()
    covariance: Floats | None = None  # unscaled, from a method that has its own
