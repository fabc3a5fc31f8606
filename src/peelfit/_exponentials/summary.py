"""What a fit of exponentials reports beyond its parameters."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Component:
    """One exponential. A growing one has a negative rate, lifetime and half-life.

    `share` is its part of the area under all the components from the origin on. It is NaN
    where a component does not decay, since the area is then infinite.
    """

    amplitude: float
    amplitude_error: float
    rate: float
    rate_error: float
    lifetime: float
    lifetime_error: float
    half_life: float
    half_life_error: float
    share: float
    share_error: float


@dataclass(frozen=True, slots=True)
class Candidate:
    """A model that was tried. `score` is how far it lies behind the chosen one."""

    n: int
    background: bool
    objective: float
    dof: int
    score: float
    chosen: bool
    remark: str = ""  # "grows" or "unresolved", where that counts against it
