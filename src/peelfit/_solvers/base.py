"""What a solver hands back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from peelfit._data import Floats

Loss: TypeAlias = Callable[[Floats], float]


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

    def __post_init__(self) -> None:
        for matrix in (self.positive_differences, self.negative_differences, self.error_matrix):
            if matrix is not None:
                matrix.flags.writeable = False


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats  # of all the parameters, fixed ones too
    loss: float
    failure: str | None = None  # why it did not converge, and what to try
    trace: tuple[Step, ...] = ()
    covariance: Floats | None = None  # unscaled, from a method that has its own
    findings: Findings | None = None
    idle: tuple[str, ...] = ()  # the parameters that have no effect here, if that is the failure

    def reordered(self, order: Sequence[int]) -> Self:
        """The same solution, where the i-th name goes to what was parameter `order[i]`."""
        trace = tuple(
            replace(step, values=_picked(step.values, order), steps=_picked(step.steps, order))
            for step in self.trace
        )
        solution = replace(self, values=self.values[list(order)], trace=trace)
        found = self.findings
        if found is None or found.widths is None:
            return solution
        renamed = {name: found.names[old] for name, old in zip(found.names, order, strict=True)}
        widths = {new: found.widths[old] for new, old in renamed.items() if old in found.widths}
        rows = [list(found.widths).index(renamed[name]) for name in widths]
        findings = replace(
            found,
            widths=widths,
            positive_differences=_permuted(found.positive_differences, rows),
            negative_differences=_permuted(found.negative_differences, rows),
            error_matrix=_permuted(found.error_matrix, rows),
        )
        return replace(solution, covariance=_permuted(self.covariance, rows), findings=findings)


def _picked(numbers: tuple[float, ...], order: Sequence[int]) -> tuple[float, ...]:
    return tuple(numbers[index] for index in order) if numbers else ()


def _permuted(matrix: Floats | None, rows: list[int]) -> Floats | None:
    return None if matrix is None else matrix[np.ix_(rows, rows)]
