"""MALIK's stepping search (Grard, UCRL-10153, 1962)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from peelfit._data import Floats
from peelfit._parameters import Parameters, checked_count
from peelfit._solvers.base import Findings, Loss, Solution
from peelfit._solvers.searches.malik_errors import Survey
from peelfit._solvers.searches.steps import checked_fraction, checked_steps, first_steps
from peelfit._solvers.searches.walk import EXHAUSTED, LossScale, Walk

STOP = 0.001  # in ln L
_FAILURES = 3


@dataclass(frozen=True, kw_only=True)
class Malik:
    """The settings of MALIK's stepping search, for ``method=``.

    Each parameter in turn moves by its step, up or down, for as long as F = ln L rises. Then
    the steps shrink by `factor`. The search stops when such an iteration gains less than 0.001.
    The error matrix is the inverse of minus the second differences of F.

    Parameters
    ----------
    steps
        The first step, by parameter name. One that is left out is about a tenth of the start.
    factor
        What multiplies the steps after each iteration, between 0 and 1.
    iterations
        The most iterations allowed, restarts included.
    beta
        The increments of the second differences, as a fraction of the widths of L.

    References
    ----------
    Grard's program MALIK. docs/source-methods.md says what is kept and what differs.

    Examples
    --------
    >>> import peelfit as pf
    >>> method = pf.Malik(steps={"mu": 0.5})
    >>> r = pf.maximize(lambda mu: -0.5 * ((mu - 3) / 2) ** 2, start={"mu": 0}, method=method)
    >>> [round(width, 3) for width in r.findings.widths["mu"]]
    [-2.0, 2.0]
    """

    name: ClassVar[str] = "malik"

    steps: Mapping[str, float] | None = None
    factor: float = 0.1
    iterations: int = 100
    beta: float = 0.2

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", checked_steps(self.steps))
        object.__setattr__(self, "factor", checked_fraction(self.factor, "factor"))
        object.__setattr__(self, "iterations", checked_count(self.iterations, "iterations"))
        object.__setattr__(self, "beta", checked_fraction(self.beta, "beta"))


def malik(
    loss: Loss, start: Floats, parameters: Parameters, settings: Malik, noise: LossScale
) -> Solution:
    """Climb, survey the summit, and climb again if the survey meets higher ground."""
    walk = Walk(loss, start, parameters)
    first = first_steps(walk, noise, settings.steps)
    while not (failure := _climb(walk, first, settings, noise)):
        survey = Survey(walk, noise.variance(walk.loss), first, settings.beta)
        if survey.gain < STOP:
            walk.record("satisfactory", np.array(walk.trace[-1].steps))
            findings = survey.added_to(_findings(walk, noise))
            return Solution(
                walk.values, walk.loss, None, tuple(walk.trace), survey.covariance, findings
            )
        walk.values, walk.loss = survey.best_values, survey.best_loss
        walk.record("restart", first)
    return Solution(
        walk.values, walk.loss, failure, tuple(walk.trace), None, _findings(walk, noise)
    )


def _climb(walk: Walk, first: Floats, settings: Malik, noise: LossScale) -> str | None:
    """Iterate with ever shorter steps until the solution is satisfactory, or say why not."""
    steps, previous = first.copy(), math.inf
    for _ in range(settings.iterations - _count(walk, "iteration")):
        walk.record("iteration", steps)
        reduced, coarseness = _iterate(walk, steps, settings.factor)
        if walk.exhausted:
            return EXHAUSTED
        # Steps that overshoot the peak on both sides gain nothing however far off it is,
        # so the stop waits until they are short enough to see a gain of its own size.
        if max(previous - walk.loss, coarseness) < 2 * noise.variance(walk.loss) * STOP:
            return None
        previous = walk.loss
        steps[[index for index in walk.free if index not in reduced]] *= settings.factor
    return (
        f"MALIK reached its iteration limit of {settings.iterations}: "
        "allow more, or start nearer the answer"
    )


def _iterate(walk: Walk, steps: Floats, factor: float) -> tuple[set[int], float]:
    """Cycle through the parameters for as long as that gains anything.

    Returns those whose steps the three-failures rule reduced, and the most that any parameter
    would have lost in the last cycle by going the better of its two ways.
    """
    failures = dict.fromkeys(walk.free, 0)
    reduced: set[int] = set()
    while True:
        before, coarseness = walk.loss, 0.0
        for index in walk.free:
            rise = walk.attempt(index, steps[index])
            if rise >= 0:
                rise = min(rise, walk.attempt(index, -steps[index]))
            coarseness = max(coarseness, rise)
            failures[index] = 0 if rise < 0 else failures[index] + 1
            may_reduce = index not in reduced and len(reduced) < len(walk.free) - 1
            if failures[index] == _FAILURES and may_reduce:
                steps[index] *= factor
                reduced.add(index)
        walk.record("cycle", steps)
        if walk.loss == before or walk.exhausted:
            return reduced, coarseness


def _count(walk: Walk, event: str) -> int:
    return sum(step.event == event for step in walk.trace)


def _findings(walk: Walk, noise: LossScale) -> Findings:
    return Findings(
        names=walk.parameters.names,
        evaluations=walk.evaluations,
        iterations=_count(walk, "iteration"),
        restarts=_count(walk, "restart"),
        variance=noise.variance(walk.loss),
    )
