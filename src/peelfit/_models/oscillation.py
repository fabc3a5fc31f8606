"""A damped oscillation."""

from dataclasses import dataclass

from peelfit._models.base import Posed, check_flag
from peelfit._models.formula.model import SearchedFormula, pose_ready_made
from peelfit._parameters import Role, Settings
from peelfit._statistics.base import Noise


@dataclass(frozen=True, kw_only=True)
class DampedOscillation(SearchedFormula):
    """``y = a*exp(-k*x)*sin(w*x + p) + c``, with the angular frequency w and the phase p at x = 0.

    Parameters
    ----------
    background
        Whether there is a constant `c`.

    Examples
    --------
    >>> import numpy as np, peelfit as pf
    >>> t = np.linspace(0, 20, 60)
    >>> result = pf.fit(t, 5 * np.exp(-0.1 * t) * np.sin(2 * t + 1), pf.DampedOscillation())
    >>> round(result.values["w"], 6), round(result.derive("2*pi/w").value, 4)
    (2.0, 3.1416)
    """

    background: bool = True

    def __post_init__(self) -> None:
        check_flag(self, "background")

    @property
    def _text(self) -> str:
        return "a*exp(-k*x)*sin(w*x + p)" + " + c" * self.background

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        roles = {"a": Role.AMPLITUDE, "k": Role.RATE, "w": Role.RATE, "c": Role.LEVEL}
        positive = ["w", *["c"] * noise.floors_curve]
        return pose_ready_made(self._text, roles, positive, noise.data, settings)
