"""Gaussian peaks on a background."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from peelfit._data import Floats
from peelfit._models.base import LeastSquares, Model, Posed, check_count, check_flag
from peelfit._models.formula.model import pose_ready_made
from peelfit._models.peak_starts import start_peaks
from peelfit._parameters import Role, Settings
from peelfit._statistics.base import Noise

_MOST_PEAKS = 30


@dataclass(frozen=True)
class GaussianPeaks(Model):
    """``y = area1/(width1*sqrt(2*pi)) * exp(-((x - centre1)/width1)^2/2) + ... + c``.

    The peaks are numbered from left to right. A width is a standard deviation, and a dip has
    a negative area.

    Parameters
    ----------
    n
        The number of peaks, 1 to 30.
    background
        True for a constant `c`, ``"linear"`` for ``c + slope*x``, or False.
    shared_width
        Fit one `width` for all the peaks.

    Examples
    --------
    >>> import numpy as np, peelfit as pf
    >>> x = np.linspace(0, 10, 21)
    >>> result = pf.fit(x, 1 + 2 * np.exp(-((x - 4.5) ** 2) / 3), pf.GaussianPeaks())
    >>> round(result.values["centre1"], 6)
    4.5
    """

    n: int = 1
    _: KW_ONLY
    background: bool | Literal["linear"] = True
    shared_width: bool = False

    def __post_init__(self) -> None:
        check_count(self, "peaks", _MOST_PEAKS)
        check_flag(self, "background", "linear")
        check_flag(self, "shared_width")

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        terms, roles = [], {"c": Role.LEVEL}
        for area, centre, width in self._peak_names():
            terms.append(f"{area}*exp(-((x - {centre})/{width})^2/2)/({width}*sqrt(2*pi))")
            roles |= {area: Role.AMPLITUDE, centre: Role.POSITION, width: Role.WIDTH}
        sloping = self.background == "linear"
        terms += ["c"] * bool(self.background) + ["slope*x"] * sloping
        positive = [name for name, role in roles.items() if role is Role.WIDTH]
        # On a slope, c is the level at x = 0, which may lie far outside the data.
        positive += ["c"] * (noise.floors_curve and not sloping)
        return pose_ready_made(" + ".join(terms), roles, positive, noise.data, settings)

    def _starts(self, problem: LeastSquares, known: Floats) -> Iterable[Floats]:
        names = problem.parameters.names
        peaks = np.array([[names.index(name) for name in peak] for peak in self._peak_names()])
        return [start_peaks(problem, known, peaks)]

    def _peak_names(self) -> list[tuple[str, str, str]]:
        return [
            (f"area{i}", f"centre{i}", "width" if self.shared_width else f"width{i}")
            for i in range(1, self.n + 1)
        ]
