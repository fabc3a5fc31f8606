"""What a solver hands back."""

from collections.abc import Mapping
from dataclasses import dataclass

from peelfit._data import Floats


@dataclass(frozen=True)
class Step:
    """One line of a method's trace: what happened, and where the search then stood.

    `values` and `steps` run over all the parameters. A fixed one has a step of 0.
    """

    event: str
    objective: float
    values: tuple[float, ...]
    steps: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """What a source method reports of its own. A member that it does not give is None.

    Attributes
    ----------
    names
        The parameters, in the order of the trace.
    evaluations
        How often the search computed the objective.
    iterations
        How many step sizes MALIK or Hooke-Jeeves went through.
    passes, standard_deviation
        PARAFIT's M, and its D = sqrt(objective / dof), which only a curve has.
    restarts
        How often MALIK started again from a saddle.
    variance
        MALIK's ln L is -objective / (2 variance). It is 1 unless the noise was estimated.
    widths
        By free parameter, the negative and the positive increment that lower ln L by 1/2.
        NaN where ln L does not fall so far within the bounds.
    positive_differences, negative_differences
        The second derivatives of ln L over the free parameters, from each sign of increment.
    error_matrix
        The inverse of minus their mean. None where that is not positive definite.
    """

    names: tuple[str, ...]
    evaluations: int
    iterations: int | None = None
    passes: int | None = None
    standard_deviation: float | None = None
    restarts: int | None = None
    variance: float | None = None
    widths: Mapping[str, tuple[float, float]] | None = None
    positive_differences: Floats | None = None
    negative_differences: Floats | None = None
    error_matrix: Floats | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats  # of all the parameters, fixed ones too
    loss: float
    failure: str | None = None  # why it did not converge, and what to try
    trace: tuple[Step, ...] = ()
    covariance: Floats | None = None  # unscaled, from a method that has its own
    findings: Findings | None = None
