"""The direct search of Hooke and Jeeves, with which PEEL refines a peeled fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from peelfit._data import Floats
from peelfit._parameters import Parameters
from peelfit._solvers.base import Findings, Loss, Solution
from peelfit._solvers.searches.steps import checked_fraction, checked_steps, first_steps
from peelfit._solvers.searches.walk import EXHAUSTED, LossScale, Walk


@dataclass(frozen=True, kw_only=True)
class HookeJeeves:
    """The settings of PEEL's direct search, for ``method=``.

    An exploration tries a step up and down in each parameter. Once it has led from the base
    point b to a better one b', the search leaps on to 2 b' - b and explores there. When no
    exploration gains, the steps shrink.

    Parameters
    ----------
    steps
        The first step, by parameter name. One that is left out is about a tenth of the start.
    factor
        What multiplies the steps when no exploration gains, between 0 and 1.
    tolerance
        The search stops when the steps fall below this fraction of the first ones.

    References
    ----------
    Hooke and Jeeves's method, as in Smith's program PEEL (SLAC). See docs/source-methods.md.

    Examples
    --------
    >>> import peelfit as pf
    >>> method = pf.HookeJeeves(steps={"a": 1.0})
    >>> r = pf.fit([1, 2, 3], [2.1, 3.9, 6.0], "a*x", start={"a": 5}, method=method)
    >>> round(r.values["a"], 3)
    1.993
    """

    name: ClassVar[str] = "hooke-jeeves"

    steps: Mapping[str, float] | None = None
    factor: float = 0.5
    tolerance: float = 1e-10

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", checked_steps(self.steps))
        object.__setattr__(self, "factor", checked_fraction(self.factor, "factor"))
        object.__setattr__(self, "tolerance", checked_fraction(self.tolerance, "tolerance"))


def hooke_jeeves(
    loss: Loss, start: Floats, parameters: Parameters, settings: HookeJeeves, noise: LossScale
) -> Solution:
    """Explore and follow the pattern, with ever shorter steps."""
    walk = Walk(loss, start, parameters)
    first = first_steps(walk, noise, settings.steps)
    walk.record("start", first)
    scale, iterations = 1.0, 0
    while walk.free and scale >= settings.tolerance and not walk.exhausted:
        _descend(walk, first * scale)
        scale *= settings.factor
        iterations += 1
        walk.record("reduce", first * scale)
    findings = Findings(names=parameters.names, evaluations=walk.evaluations, iterations=iterations)
    failure = EXHAUSTED if walk.exhausted else None
    return Solution(walk.values, walk.loss, failure, tuple(walk.trace), None, findings)


def _descend(walk: Walk, steps: Floats) -> None:
    """Go as far as steps of one size lead."""
    while not walk.exhausted:
        base, base_loss = walk.values, walk.loss
        _explore(walk, steps)
        if walk.loss == base_loss:
            return
        walk.record("explore", steps)
        _follow_pattern(walk, base, steps)


def _explore(walk: Walk, steps: Floats) -> None:
    for index in walk.free:
        if walk.attempt(index, steps[index]) >= 0:
            walk.attempt(index, -steps[index])


def _follow_pattern(walk: Walk, previous: Floats, steps: Floats) -> None:
    """Repeat the last move and explore around its end, for as long as that beats the base."""
    while not walk.exhausted:
        base, base_loss = walk.values, walk.loss
        with np.errstate(over="ignore"):
            leap = walk.confine(base + (base - previous))
        if not np.isfinite(leap).all():
            return
        walk.values, walk.loss = leap, walk.evaluate(leap)
        _explore(walk, steps)
        # A move of less than a step is rounding, and following it would creep for ever.
        if walk.loss >= base_loss or (np.abs(walk.values - base) <= steps / 2).all():
            walk.values, walk.loss = base, base_loss
            return
        walk.record("pattern", steps)
        previous = base
