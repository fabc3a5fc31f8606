"""PARAFIT's shuffle."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._parameters import Parameters
from peelfit._solvers.base import Findings, Loss, Solution
from peelfit._solvers.searches.steps import checked_fraction, first_steps
from peelfit._solvers.searches.walk import EXHAUSTED, LossScale, Walk

_GROWTH = 1.2
_LONGEST = 0.8  # PARAFIT is unstable near 1, and at 1 a parameter would stick at 0
_SHORTEST = 1e-15  # a smaller fraction is lost in rounding
_VANISHED = 1e-6  # of a plain step
_RUNAWAY = 1e290  # out here only overflow stops a parameter


@dataclass(frozen=True, kw_only=True)
class Shuffle:
    """The settings of PARAFIT's shuffle, for ``method=``.

    Each parameter in turn is multiplied by 1 - e. If that lowers the standard deviation
    D = sqrt(objective / dof), e grows; if not, e is halved and changes sign. A parameter
    keeps the sign of its start.

    Parameters
    ----------
    step
        E1, the first e of every parameter, between 0 and 1.
    tolerance
        E: the search stops when a whole pass changes D by less than this fraction. A
        likelihood has no D, and there E applies to the change in ln L.

    References
    ----------
    The program PARAFIT. docs/source-methods.md says what is kept and what differs.

    Examples
    --------
    >>> import peelfit as pf
    >>> method = pf.Shuffle(step=0.3)
    >>> r = pf.fit([1, 2, 3], [2.1, 3.9, 6.0], "a*x", start={"a": 5}, method=method)
    >>> round(r.values["a"], 3), round(r.findings.standard_deviation, 3)
    (1.993, 0.098)
    """

    name: ClassVar[str] = "shuffle"

    step: float = 0.5
    tolerance: float = 1e-10

    def __post_init__(self) -> None:
        object.__setattr__(self, "step", checked_fraction(self.step, "step (E1)"))
        object.__setattr__(self, "tolerance", checked_fraction(self.tolerance, "tolerance (E)"))


def shuffle(
    loss: Loss, start: Floats, parameters: Parameters, settings: Shuffle, noise: LossScale
) -> Solution:
    """Pass through the parameters until the standard deviation settles."""
    if noise.dof is not None and noise.dof < 1:
        raise InputError("the shuffle needs more points than free parameters")
    walk = Walk(loss, start, parameters)
    fractions = np.where(parameters.free, settings.step, 0.0)
    signs, plain_steps = np.sign(walk.values), first_steps(walk, noise)
    walk.record("start", fractions)
    passes, previous, settled = 0, math.inf, False
    while not (settled or walk.exhausted):
        for index in walk.free:
            _leave_zero(walk, index, plain_steps[index], signs[index])
            fractions[index] = _shuffle_one(walk, index, float(fractions[index]))
        passes += 1
        walk.record("pass", fractions)
        settled = _change(previous, walk.loss, noise) < settings.tolerance
        previous = walk.loss
    findings = Findings(
        names=parameters.names,
        evaluations=walk.evaluations,
        passes=passes,
        standard_deviation=None if noise.dof is None else math.sqrt(walk.loss / noise.dof),
    )
    failure = None if settled else EXHAUSTED
    if np.abs(walk.values[walk.free]).max(initial=0.0) > _RUNAWAY:
        failure = "a parameter grew without end: bound it, or check the model"
    return Solution(walk.values, walk.loss, failure, tuple(walk.trace), None, findings)


def _shuffle_one(walk: Walk, index: int, fraction: float) -> float:
    """Turn round and halve until a step gains. Returns the fraction for the next pass."""
    trial = fraction
    while abs(trial) > _SHORTEST:
        if walk.attempt(index, -trial * float(walk.values[index])) < 0:
            return math.copysign(min(abs(trial) * _GROWTH, _LONGEST), trial)
        trial /= -2
    # It is at its best for now, and will need a usable step once the others have moved.
    return fraction


def _leave_zero(walk: Walk, index: int, step: float, sign: float) -> None:
    """No multiple of 0 moves, so a parameter that is all but 0 tries plain steps away from it."""
    if abs(walk.values[index]) >= _VANISHED * step:
        return
    for size in step * 0.5 ** np.arange(-math.log2(_VANISHED)):
        if any(walk.attempt(index, way * size) < 0 for way in ((sign,) if sign else (1, -1))):
            return


def _change(previous: float, loss: float, noise: LossScale) -> float:
    """The relative fall of the standard deviation, or for a likelihood the rise of ln L."""
    if noise.dof is None:
        return (previous - loss) / 2
    return math.sqrt(previous / loss) - 1 if loss > 0 else 0.0
